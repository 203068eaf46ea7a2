"""Decide what a call will draw, on which time axis, and how it is labelled."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._containers.fitted import Fitted
from .._containers.layout import Layout
from .._containers.time_axis import TimeAxis
from .._math.arrays import Array, spans
from .._math.marginals.maps import REORDERING
from .._math.record import Record
from .._math.sampling.continuation import informative_steps
from .._math.sampling.gaussian import Request
from .._progress import progress
from .drawing import Draw

#: The seasons of a longer draw are computed as it goes, which keeps a stream's memory constant.
_MOST_SEASONS_HELD = 2**20


@dataclass(frozen=True)
class Plan:
    """A draw and its labels. Only the steps in ``present`` are returned, if that is given."""

    draw: Draw
    layout: Layout
    axis: TimeAxis
    whole: Array
    present: Array | None = None

    def wrap(self, values: Any, stacked: bool, start: int = 0, lazy: bool = False) -> Any:
        """Label (M, C, N, K) values that begin at step ``start``."""
        stamps = self.axis.stamps(start, start + values.shape[2])
        if self.present is not None:
            kept = np.flatnonzero(self.present[start : start + len(stamps)])
            values, stamps = values[:, :, kept], stamps[kept]
        wrap = self.layout.wrap_lazy if lazy else self.layout.wrap
        return wrap(values, stamps, self.whole, stacked)

    def stream(self, chunk_size: int, verbose: int) -> Iterator[Any]:
        """Yield one labelled series in pieces."""
        length = self.draw.request.length
        with progress(verbose, length, "stream", "step") as tick:
            for steps, values in zip(spans(length, chunk_size), self.draw.stream(chunk_size)):
                tick(values.shape[2])
                if self.present is None or self.present[steps].any():
                    yield self.wrap(values, False, steps.start)


def plan_sample(
    fitted: Fitted, method: str, length: int | None, seed: int, past: tuple[Record, Layout] | None
) -> Plan:
    """Plan ``length`` steps from the start of the record, or from the end of ``past``."""
    model, layout = fitted.model, fitted.layout
    axis, history, present, gaps = layout.time, None, None, False
    if method in REORDERING:
        present = _rows_to_reorder(fitted, method, length, past is not None)
        length, gaps = len(axis.index), _has_gaps(model.record)
    elif length is None:
        if model.record is None:
            raise ValueError("A model from from_spec has no length of its own. Pass n_samples.")
        length = model.record.length
    if past is not None:
        history, axis = _recent(fitted, *past)
    axis, whole = axis.reaching(length), model.whole_ranges(method)
    seasons: Any = fitted.calendar and fitted.calendar.along(axis, layout.time)
    if seasons and length <= _MOST_SEASONS_HELD:
        seasons = seasons[0:length]
    request = Request(method, int(length), seed, seasons, history)
    return Plan(
        Draw(model, request, layout.buffer_dtype(whole, gaps)), layout, axis, whole, present
    )


def plan_transform(fitted: Fitted, method: str, record: Record, layout: Layout, seed: int) -> Plan:
    """Plan one surrogate of ``record``."""
    record = fitted.seasonal(record, layout.time)
    if method in REORDERING:
        whole = np.zeros((fitted.model.var.width, 2))  # X's own values, so its dtypes hold them.
    else:
        whole = fitted.model.whole_ranges(method)
    if method == "matched" and record.length < fitted.model.var.order + 2:
        method = "rank"  # So few rows have no lagged correlations to match.
    request = Request(method, record.length, seed, record.seasons)
    dtype = layout.buffer_dtype(whole, _has_gaps(record))
    return Plan(Draw(fitted.model, request, dtype, record), layout, layout.time, whole)


def _has_gaps(record: Record | None) -> bool:
    return record is not None and (record.lazy or bool(np.isnan(record.values).any()))


def _rows_to_reorder(
    fitted: Fitted, method: str, length: int | None, history: bool
) -> Array | None:
    """Mark the steps that the record has rows for, unless all; raise if reordering cannot do."""
    rows, span = fitted.layout.rows, len(fitted.layout.time.index)
    present = np.isin(np.arange(span), rows)
    if fitted.model.record is None:
        cause = "and a model from from_spec has none (transform reorders the X that it is given)"
    elif history:
        cause = "so it cannot continue a history"
    elif length not in (None, span, present.sum()):
        cause = f"so n_samples must be its length, {present.sum()}, not {length}"
    else:
        return None if present.all() else present
    raise ValueError(f"method={method!r} reorders the record, {cause}. Use method='quantile'.")


def _recent(fitted: Fitted, record: Record, layout: Layout) -> tuple[Record, TimeAxis]:
    """Return the end of the history, and the axis that follows it."""
    var, training = fitted.model.var, fitted.layout.time
    if record.length < var.order:
        raise ValueError(
            f"history has {record.length} time steps, and order={var.order} needs as many. Pass "
            "more of it; steps that are not known may be NaN."
        )
    own, following = layout.time, layout.time.following()
    if own.clock is None and len(training.index):
        # Rows without stamps are taken to end where the training data does.
        following = training.following()
        own = replace(training, skip=len(training.index) - record.length)
    skipped = max(record.length - informative_steps(var), 0)
    record = replace(record, values=np.asarray(record.values[:, skipped:]))
    return fitted.seasonal(record, replace(own, skip=own.skip + skipped)), following
