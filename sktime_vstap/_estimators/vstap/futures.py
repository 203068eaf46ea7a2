"""Draw the futures of every series of a panel that is passed as a history, or as given values."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..._arguments import SEED_BITS
from ..._containers.layout import REALIZATION
from ..._containers.members import Members
from ..._containers.panel_forms import LongTable, Numbered, Panel, PanelLike
from ..._execution.batches import progress
from ...exceptions import summarised
from .drawing import Drawing
from .known_values import read_arguments


def futures_of_panel(
    drawing: Drawing,
    read_like_training: Callable[..., Any],
    find_panel: Callable[[Any], Panel | None],
    arguments: Mapping[str, Any],
    n_realizations: int | None,
) -> PanelLike:
    """Continue each series of ``arguments["history"]``, or else complete each of ``given``.

    Each gets shocks of its own. ``arguments`` has those of :func:`read_arguments`, by name. Any
    other known values are a panel of as many series, or one series that holds for all.
    ``read_like_training`` and ``find_panel`` are the estimator's.
    """
    panels = {name: panel for name, X in arguments.items() if (panel := find_panel(X))}
    leader = "history" if "history" in panels else "given"
    form, histories = panels[leader]
    for name, panel in panels.items():
        if len(panel.series) != len(histories):
            raise ValueError(
                f"{name} has {len(panel.series)} series, and {leader} has {len(histories)}. Pass "
                "one for each, in the same order."
            )
    level = getattr(form, "dim", getattr(form, "name", None))
    if n_realizations is not None and (isinstance(form, Numbered) or level == REALIZATION):
        raise ValueError(
            f"The series of {leader} are labelled {REALIZATION!r}, which n_realizations needs for "
            "its own. Leave n_realizations out, to draw one future for each."
        )

    if isinstance(form, LongTable) and isinstance(drawing.labelled.members.form, LongTable):
        form = replace(form, columns=drawing.labelled.members.form.columns)

    # Each series is read and labelled as a single one, whatever the training data was.
    labelled = replace(drawing.labelled, members=Members.of_one(drawing.labelled.layout))
    seeds = np.random.default_rng(drawing.seeding.seed).integers(2**SEED_BITS, size=len(histories))
    futures = []
    with (
        summarised("other series"),
        progress(drawing.verbose, len(histories), "sample", "series") as advance,
    ):
        for number, seed in enumerate(seeds.tolist()):
            of_series = {
                **arguments,
                **{name: each.series[number] for name, each in panels.items()},
            }
            seeding = drawing.seeding._replace(seed=seed)
            alone = replace(drawing, labelled=labelled, seeding=seeding, verbose=0)
            futures.append(
                alone.sample(
                    read_arguments(labelled, read_like_training, **of_series), n_realizations
                )
            )
            advance(1)
    return form.futures(futures, arguments[leader], stacked=n_realizations is not None)
