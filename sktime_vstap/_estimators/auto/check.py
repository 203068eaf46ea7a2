"""Say what the samples of a fitted model do not reproduce, and what they cannot do."""

from dataclasses import replace
from itertools import chain

import numpy as np

from ..._compare.comparison import marginal_distances
from ..._compare.ensemble import Ensemble
from ..._compare.statistics_table import StatisticsTable
from ..._containers.labelled_model import LabelledModel
from ..._execution.batches import Engine
from ..._execution.simulator import FIXED_SEED, SeededSimulator
from ..._math.data.times import scattered
from ..._math.draws import Horizon
from ..._math.outputs.quantile import QuantileOutput
from ..._math.simulate import ModelSampler
from ..._math.stages.labels import label_sets
from ..._math.stages.trends.idle import Idle
from ..._time.axis import TimeAxis
from ..vstap.column_options import AnyTrend, by_position
from ..vstap.extremes import kept_in_range
from ..vstap.parameters import Parameters
from .survey import listed

#: The number of samples. With the record there are 40 series, so a rank test at 5% rejects for the
#: two most extreme ranks.
_REALIZATIONS = 39
#: The statistics use at most ``_COLUMNS_JUDGED`` columns, and at most ``_VALUES_JUDGED`` values of
#: these columns together.
_COLUMNS_JUDGED = 12
_VALUES_JUDGED = 2**17

#: A short record shows little beyond chance, so these differences are named even if they are not:
#: a Kolmogorov distance, a factor in the size of changes, and a gap in their autocorrelation.
_LARGE_DISTANCE = 0.1
_LARGE_FACTOR = 1.2
_LARGE_CORRELATION = 0.18
#: The most discrepancies that are named. ``compare`` has them all.
_MOST_NAMED = 4

#: What the futures of a column do, under each trend and after a closure.
_OF_FUTURES: dict[AnyTrend, str] = {
    "linear": "follow their line for ever, as if it were certain",
    "smooth": "keep the last level, as if it were certain",
    "shift": "keep the last level, as if it were certain",
    "stochastic": "go on from the last state, and allow for no turn of a kind that X lacks",
}
_OF_CLOSURE = "stay at the last value of X, which has lasted long. If that may end, set trend=None"


def ensemble_of(
    labelled: LabelledModel, params: Parameters, engine: Engine, of_errors: bool = False
) -> Ensemble:
    """Return the record and ``_REALIZATIONS`` samples of its model, drawn with a fixed seed.

    They cover the first cell only, and are cut to ``_COLUMNS_JUDGED`` and ``_VALUES_JUDGED``. With
    ``of_errors``, a column that wanders is replaced by its one-step errors.
    """
    cell, members = slice(0, 1), labelled.members
    width = len(labelled.layout.names.variables)
    chunked, columns = labelled.model.narrowed(scattered(width, _COLUMNS_JUDGED))
    assert chunked.training is not None
    model, record = chunked.load(cell), chunked.training.load(cell)
    if of_errors:
        model, record = model.stationary_part(record)
    record = record.first(_VALUES_JUDGED // len(columns))
    sampler = ModelSampler(model, QuantileOutput(), Horizon.of(record), None)
    simulator = SeededSimulator(FIXED_SEED, engine=engine)
    drawn = simulator(sampler, record.values.shape, _REALIZATIONS, trial=0)
    gaps = np.where(np.isnan(record.values), np.nan, 0)
    samples = [replace(record, values=x + gaps).for_columns(columns) for x in chain(*drawn)]
    axis = TimeAxis.counted(record.length) if members.is_panel else labelled.layout.time
    axes = [axis] * (1 + len(samples))
    ensemble = Ensemble(record.for_columns(columns), samples, axes, True, params.season)
    sets = {each.column: each for each in label_sets(model.stages)}
    return ensemble.with_indicators(
        {
            k: dict(zip(sets[column].codes, sets[column].texts))
            for k, column in enumerate(columns.tolist())
            if column in sets
        }
    )


def describe_samples(labelled: LabelledModel, params: Parameters, engine: Engine) -> list[str]:
    """Return sentences on what samples miss, and then on what they cannot do."""
    if labelled.model.training is None:
        return []
    if params.output.reorders:
        return [f"Samples of method={params.method!r} were not checked. Use compare for that."]
    ensemble = ensemble_of(labelled, params, engine)
    whole = labelled.model.training.values.shape
    scope = ""
    n_columns = ensemble.record.width - sum(len(own) - 1 for own in ensemble.labels)
    if (share := ensemble.record.length * n_columns / np.prod(whole)) < 1:
        scope = f" in the {share:.0%} of X that was checked"
    with np.errstate(over="ignore", invalid="ignore"):  # Such a statistic is left out.
        misses = _misses(ensemble)
    if not misses:
        found = [f"The statistics of compare find nothing that samples miss{scope}."]
    else:
        rest = len(misses) - _MOST_NAMED
        found = [
            f"Samples do not reproduce{scope}:",
            *(f"- {miss}" for miss in misses[:_MOST_NAMED]),
        ]
        found += [f"- and {rest} more, which compare lists"] * (rest > 0)
    return found + _limits(labelled, params)


def _misses(ensemble: Ensemble) -> list[str]:
    """Describe the discrepancies that are large or significant, one for each kind and column."""
    names, misses = ensemble.record.names, []
    for k in range(ensemble.record.width):
        distance, _ = marginal_distances(ensemble, k)
        if distance > _LARGE_DISTANCE:
            misses.append(f"the marginal of {names.subject(k)}: Kolmogorov distance {distance:.2f}")

    rows = StatisticsTable.of(ensemble, None).rows
    statistic = rows.index.get_level_values("statistic").astype(str)
    record, median = rows["record"], rows["median"]
    is_off = np.maximum(record, median) > _LARGE_FACTOR * np.minimum(record, median)
    is_large = (statistic == "mean size of changes") & is_off
    is_large |= statistic.str.startswith("autocorrelation of changes") & (
        np.abs(record - median) > _LARGE_CORRELATION
    )
    rows = rows.assign(is_large=is_large, size=rows["score"].abs())[is_large | rows["flagged"]]
    rows = rows.sort_values(["is_large", "size"], ascending=False)
    told = set()
    for (name, label), row in rows.iterrows():
        if row["is_large"] or (row["hint"], label) not in told:
            told.add((row["hint"], label))
            column = "" if label is None else f" in column {label!r}"
            doubt = "" if row["outside"] else ", which may be chance"
            misses.append(
                f"{name}{column}: {row['record']:.3g}, against {row['median']:.3g}{doubt}"
            )
    return misses


def _limits(labelled: LabelledModel, params: Parameters) -> list[str]:
    """Say which columns keep to the record's range, and which trends stop or go on."""
    layout = labelled.layout
    names = layout.names
    trends: dict[int, AnyTrend] = by_position("trend", params.trend, layout)

    def subject(columns: list[int]) -> str:
        is_all = len(columns) == len(names.variables)
        return "" if is_all else " of " + listed([repr(names.variables[k]) for k in columns], ", ")

    sentences = []
    if kept := kept_in_range(params, layout):
        sentences.append(
            f"Samples{subject(kept)} stay within the record's range, unless tail or marginals is "
            "set."
        )
    stages = labelled.model.overall.stages
    if params.random_effects:
        sentences.append(
            "Past the record's last time, a trend that all series share slowly levels off. Set "
            "trend='linear' to keep its slope."
        )
    closed = {
        k for idle in stages.all_of(Idle) for k in np.flatnonzero(idle.active[0, :, 1] < np.inf)
    }
    futures = {k: _OF_CLOSURE if k in closed else _OF_FUTURES[trend] for k, trend in trends.items()}
    for what in dict.fromkeys(futures.values()):
        columns = [k for k, own in futures.items() if own == what]
        sentences.append(f"Futures{subject(columns)} {what}.")
    return sentences
