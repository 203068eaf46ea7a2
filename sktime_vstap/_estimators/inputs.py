"""How :class:`VSTAPSurrogate` reads its data and the arguments of a draw."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from .._arguments import check_integer
from .._containers.layout import Layout
from .._containers.members import Members, read_members
from .._containers.panel_forms import Panel, find_panel
from .._containers.partial import with_all_variables
from .._containers.reading import is_labelled, read
from .._execution.chunks import ChunkedRecord
from .._time.start import Start
from .._types import Dims, Grid, TimeSeriesLike
from .attributes import FittedAttributes
from .conditions import Arguments, Data, check_summable


class Inputs(FittedAttributes):
    """Reads series and panels."""

    independent_dims: Dims | None
    instance_dim: Hashable | None

    def _find_panel(self, X: TimeSeriesLike) -> Panel | None:
        return find_panel(X, self.time_dim, self.instance_dim)

    def _read_training(self, X: TimeSeriesLike) -> tuple[ChunkedRecord, Layout, Members | None]:
        panel = self._find_panel(X)
        if panel is not None:
            gap = self._gap_between_series()
            record, members = read_members(panel, gap, self.time_dim, self.independent_dims)
            return record, members.longest, members
        if self.instance_dim is not None:
            dims = list(X.dims) if isinstance(X, Grid) else f"none, being a {type(X).__name__}"
            raise ValueError(
                f"instance_dim={self.instance_dim!r} is not a dimension of X, which has {dims}. "
                "Name one of them, or leave instance_dim=None."
            )
        return *read(X, self.time_dim, self.independent_dims), None

    def _read_panel_like_training(self, panel: Panel, gap: int) -> tuple[ChunkedRecord, Members]:
        training = self._labelled.layout
        return read_members(panel, gap, self.time_dim, training.names.cell_dims or None, training)

    def _upright(self, X: TimeSeriesLike) -> TimeSeriesLike:
        """Put time first in one series, if the panel of the training data had it last."""
        members = self._labelled.members
        if members is None or is_labelled(X) or np.ndim(X) != 2:
            return X
        return members.form.alone(np.asanyarray(X))

    def _read_arguments(
        self,
        n_samples: int | None,
        start: Start | None,
        history: TimeSeriesLike | None,
        given: TimeSeriesLike | None,
        totals: TimeSeriesLike | None,
    ) -> Arguments:
        """Check and read the arguments that say what a sample covers."""
        training = self._labelled.layout
        check_integer("n_samples", n_samples, 1, or_none=True)
        arguments = Arguments(n_samples, start)
        if history is not None:
            arguments = arguments._replace(
                history=Data(*self._read_like_training(self._upright(history), "history"))
            )
        if given is not None:
            arguments = arguments._replace(given=self._read_partial(given, training, "given"))
        if totals is not None:
            # Totals have a pace of their own.
            untimed = replace(training, time=replace(training.time, clock=None))
            summed = self._read_partial(totals, untimed, "totals")
            check_summable(summed.record, self._model.overall.chain.directions)
            arguments = arguments._replace(totals=summed)
        return arguments

    def _read_partial(self, X: TimeSeriesLike, like: Layout, argument: str) -> Data:
        completed = with_all_variables(self._upright(X), like, argument)
        return Data(*self._read_like_training(completed, argument, like, keep_blank=True))
