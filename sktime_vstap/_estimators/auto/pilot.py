"""Choose ``memory`` and ``innovations``, by what ``compare`` finds amiss in a pilot model."""

from dataclasses import replace
from functools import partial
from itertools import chain

import pandas as pd

from ..._compare.built_in import BuiltInName
from ..._compare.ensemble import Ensemble
from ..._compare.statistics_table import StatisticsTable
from ..._execution.chunks import ChunkedModel
from ..._execution.simulator import fixed_simulator
from ..._math.conditioning.latent import affordable_order
from ..._math.data.times import scattered
from ..._math.draws import Horizon
from ..._math.innovations.empirical_fit import FEWEST_INNOVATIONS
from ..._math.outputs.quantile import QuantileOutput
from ..._math.processes.moving_average import ORDER_FOR_TIES
from ..._math.simulate import ModelSampler
from ..._time.axis import TimeAxis
from ..vstap.fitting import fit_record
from ..vstap.parameters import Parameters
from .survey import Choice, Survey

#: With the record that makes 40, so that a 5% test has two places to give.
_REALIZATIONS = 39
#: Statistics are taken of at most this many columns, and of at most this many of their values.
_COLUMNS_JUDGED = 12
_VALUES_JUDGED = 2**17
#: A discrepancy is clear if ``compare`` flags it, and it is this many standard deviations in size.
#: Skewed linear processes get that far in at most 2 records of 100.
_CLEAR_FOR_MEMORY = 2.75
_CLEAR_FOR_INNOVATIONS = 4.0

#: Two years of days span a drought. A longer memory costs more, and is mostly sampling noise.
_LONGEST_MEMORY = 730
#: Up to this lag, or twice the order, the VAR's own correlations serve.
_SHORTEST_MEMORY = 20
#: A memory is at most this share of the record, which then has eight stretches to tell it from.
_MEMORY_SHARE = 1 / 8

#: Runs of empirical innovations carry the longer lags themselves, and a long filter rings where two
#: runs join. On Santa Fe B, a classifier's AUC is 0.52 up to this order, and 0.70 at order 40.
_HIGHEST_EMPIRICAL_ORDER = 10

_OF_MEMORY: list[BuiltInName] = ["block_means", "storage"]
_OF_INNOVATIONS: list[BuiltInName] = [
    "quantile_spells",
    "asymmetry",
    "absolute_values",
    "joint_extremes",
    "mean_in_extremes",
    "seasonal_correlations",
]


def choose_memory(survey: Survey, params: Parameters) -> Choice:
    """Take a long memory if the record's slow swings are larger than those of a VAR."""
    memory = min(int(_MEMORY_SHARE * survey.members.length), _LONGEST_MEMORY)
    if memory <= max(2 * int(params.order), _SHORTEST_MEMORY):
        return Choice(None, "X is too short to show correlations far past the order")
    rows = _discrepancies(survey, params, _OF_MEMORY)
    rows = rows[rows["score"] >= _CLEAR_FOR_MEMORY]
    if rows.empty:
        return Choice(None, "a VAR's slow swings are as large as those of X")
    return Choice(memory, _described(rows, "without it"))


def choose_innovations(survey: Survey, params: Parameters) -> Choice:
    """Take the record's own innovations if its dependence is not of the Gaussian shape."""
    if survey.n_steps - int(params.order) < FEWEST_INNOVATIONS:
        return Choice("gaussian", f"X has under {FEWEST_INNOVATIONS} innovations to draw from")
    rows = _discrepancies(survey, params, _OF_INNOVATIONS)
    rows = rows[rows["score"].abs() >= _CLEAR_FOR_INNOVATIONS]
    if rows.empty:
        return Choice("gaussian", "they give the asymmetry, volatility and joint extremes of X")
    return Choice("empirical", _described(rows, "with Gaussian ones"))


def revise_memory(survey: Survey, params: Parameters, choice: Choice) -> Choice:
    """Give up a memory for empirical innovations, if the two together would take many minutes."""
    if not choice.value or _affordable(survey, params, ORDER_FOR_TIES) == ORDER_FOR_TIES:
        return choice
    return Choice(
        None,
        f"{choice.evidence}; but memory={choice.value} would make the fit several times as slow, "
        "with so many tied or missing values",
    )


def revise_order(survey: Survey, params: Parameters, choice: Choice) -> Choice:
    """Lower the order to one that suits empirical innovations."""
    order = min(int(params.order), _HIGHEST_EMPIRICAL_ORDER)
    if not params.memory and not params.n_factors:
        order = _affordable(survey, params, order)
    if order == choice.value:
        return choice
    return Choice(order, f"lowered from {choice.value}, to suit empirical innovations")


def _affordable(survey: Survey, params: Parameters, order: int) -> int:
    """Lower an order until the latent series of the whole record can be drawn."""
    chunked, cell = _pilot(survey, params), slice(0, 1)
    assert chunked.training is not None
    return affordable_order(chunked.load(cell), chunked.training.load(cell), order)


def _discrepancies(survey: Survey, params: Parameters, names: list[BuiltInName]) -> pd.DataFrame:
    """Return the rows of ``compare`` in which a Gaussian model differs, the clearest first."""
    ensemble = survey.remembered(("samples", params.memory), partial(_ensemble, survey, params))
    return StatisticsTable.of(ensemble, None, defaults=names).flagged


def _pilot(survey: Survey, params: Parameters) -> ChunkedModel:
    """Fit a Gaussian model. From one of these choices to the next, only its memory can change."""
    plain = replace(params, innovations="gaussian", method="quantile", calibrate=False)
    fit = partial(fit_record, survey.record, survey.members, plain, draw_seed=lambda: 0)
    return survey.remembered(("fit", params.memory), fit).model


def _ensemble(survey: Survey, params: Parameters) -> Ensemble:
    """Draw part of one cell of the pilot, with a seed that is always the same."""
    cell = slice(0, 1)
    chunked, columns = _pilot(survey, params).narrowed(scattered(survey.width, _COLUMNS_JUDGED))
    assert chunked.training is not None
    record = chunked.training.load(cell).first(_VALUES_JUDGED // len(columns))
    sampler = ModelSampler(chunked.load(cell), QuantileOutput(), Horizon.of(record), None)
    drawn = fixed_simulator(cell)(sampler, record.values.shape, _REALIZATIONS, trial=0)
    samples = [replace(record, values=x).for_columns(columns) for x in chain(*drawn)]
    axis = TimeAxis.counted(record.length) if survey.members.is_panel else survey.layout.time
    axes = [axis] * (1 + len(samples))
    return Ensemble(record.for_columns(columns), samples, axes, True, params.season)


def _described(rows: pd.DataFrame, model: str) -> str:
    (statistic, label), row = next(rows.iterrows())
    column = "" if label is None else f" in column {label!r}"
    return f"{statistic}{column}: {row['record']:.3g}, against {row['median']:.3g} {model}"
