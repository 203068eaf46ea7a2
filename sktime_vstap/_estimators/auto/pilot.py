"""Choose ``memory`` and ``innovations`` by comparing the record with a pilot model.

The *pilot* has the options chosen so far, and Gaussian innovations. An option is chosen if the
statistics of ``compare`` show that the pilot's samples lack what the option would add.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..._compare.built_in import BuiltInName
from ..._compare.statistics_table import StatisticsTable
from ..._containers.labelled_model import LabelledModel
from ..._math.conditioning.latent import affordable_order
from ..._math.innovations.empirical_fit import FEWEST_INNOVATIONS
from ..._math.processes.moving_average import ORDER_FOR_TIES
from ..vstap.fitting import fit_record
from ..vstap.parameters import Parameters
from .check import ensemble_of
from .survey import Choice, Survey

#: A discrepancy is clear if ``compare`` flags it, and its standard score reaches this threshold.
#: Skewed linear processes reach it in at most 2 records of 100.
_CLEAR_FOR_MEMORY = 2.75
_CLEAR_FOR_INNOVATIONS = 3.75

#: Two years of days span a drought. A longer memory costs more, and is mostly sampling noise.
_LONGEST_MEMORY = 730
#: No memory is chosen unless it exceeds this lag and twice the order. Up to there, the VAR's
#: correlations are good enough.
_SHORTEST_MEMORY = 20
#: A memory is at most this share of the record's length, so that the record has eight stretches of
#: that length to estimate it from.
_MEMORY_SHARE = 1 / 8

#: The highest order with empirical innovations. They are resampled in runs, which carry the longer
#: lags themselves, and a long filter oscillates where two runs join. On the Santa Fe B record, a
#: classifier of samples against the record has an AUC of 0.52 up to this order, and 0.70 at order
#: 40.
_HIGHEST_EMPIRICAL_ORDER = 10

#: Empirical innovations make a label change in a tenth of the steps or so, however seldom it does
#: in the record. So they are not chosen beside one that changes in less than this share.
_FEWEST_CHANGES = 0.2

#: The statistics that show the need for a long memory, and for empirical innovations.
_OF_MEMORY: list[BuiltInName] = ["block_means", "storage"]
_REGARDLESS_OF_MEMORY: list[BuiltInName] = [
    "asymmetry",
    "joint_extremes",
    "mean_in_extremes",
    "seasonal_correlations",
]
_OF_INNOVATIONS: list[BuiltInName] = ["quantile_spells", "absolute_values", *_REGARDLESS_OF_MEMORY]


def choose_memory(survey: Survey, params: Parameters) -> Choice:
    """Choose a long memory if the record has more low-frequency variation than the pilot."""
    if params.random_effects:
        return Choice(None, "the levels of the series are their long memory")
    memory = min(int(_MEMORY_SHARE * survey.members.length), _LONGEST_MEMORY)
    if memory <= max(2 * int(params.order), _SHORTEST_MEMORY):
        return Choice(None, "X is too short to show correlations far past the order")
    if params.trend == "stochastic":
        return Choice(None, "the stochastic trend has the slow swings of X")
    rows = _discrepancies(survey, params, _OF_MEMORY)
    rows = rows[rows["score"] >= _CLEAR_FOR_MEMORY]
    if rows.empty:
        return Choice(None, "a VAR's slow swings are as large as those of X")
    return Choice(memory, _described(rows, "without it"))


def choose_innovations(survey: Survey, params: Parameters) -> Choice:
    """Choose empirical innovations if the record's dependence clearly differs from a Gaussian's."""
    if params.random_effects:
        return Choice("gaussian", "random effects give them heavy tails where X has these")
    for column in survey.layout.coded if len(survey.columns) else ():
        if np.nanmean(np.sign(np.diff(survey.columns[column])) ** 2) < _FEWEST_CHANGES:
            label = survey.layout.names.variables[column]
            return Choice("gaussian", f"empirical ones would make the labels of {label!r} flicker")
    if survey.n_steps - int(params.order) < FEWEST_INNOVATIONS:
        return Choice("gaussian", f"X has under {FEWEST_INNOVATIONS} innovations to draw from")
    trials = [(params, _OF_INNOVATIONS)]
    if params.memory:
        # The pilot without memory is fitted already, and for some statistics it will do.
        trials.insert(0, (replace(params, memory=None), _REGARDLESS_OF_MEMORY))
    for of_pilot, names in trials:
        rows = _discrepancies(survey, of_pilot, names)
        rows = rows[rows["score"].abs() >= _CLEAR_FOR_INNOVATIONS]
        if not rows.empty:
            return Choice("empirical", _described(rows, "with Gaussian ones"))
    return Choice("gaussian", "they give the asymmetry, volatility and joint extremes of X")


def revise_memory(survey: Survey, params: Parameters, choice: Choice) -> Choice:
    """Return the ``choice`` of memory, or unset it if it would make the fit take many minutes.

    That happens with empirical innovations and many tied or missing values. The fit draws their
    latent values, for which a long-memory process uses a VAR of order ``ORDER_FOR_TIES``.
    """
    if not choice.value or _affordable(survey, params, ORDER_FOR_TIES) == ORDER_FOR_TIES:
        return choice
    return Choice(
        None,
        f"{choice.evidence}; but memory={choice.value} would make the fit several times as slow, "
        "with so many tied or missing values",
    )


def revise_order(survey: Survey, params: Parameters, choice: Choice) -> Choice:
    """Return the ``choice`` of order, lowered if necessary to suit empirical innovations.

    The order is at most ``_HIGHEST_EMPIRICAL_ORDER``. Without memory or factors, it is also limited
    by :func:`_affordable`.
    """
    order = min(int(params.order), _HIGHEST_EMPIRICAL_ORDER)
    if not params.memory and not params.n_factors:
        order = _affordable(survey, params, order)
    if order == choice.value:
        return choice
    return Choice(order, f"lowered from {choice.value}, to suit empirical innovations")


def _affordable(survey: Survey, params: Parameters, order: int) -> int:
    """Return the highest order up to ``order`` at which the record's latent series can be drawn.

    The limit is the size of the banded precision matrix, which grows with the order and with the
    number of tied or missing values. It is judged on the first cell, and never lowers an order
    below 1.
    """
    chunked, cell = _pilot(survey, replace(params, memory=None)).model, slice(0, 1)
    assert chunked.training is not None
    return affordable_order(chunked.load(cell), chunked.training.load(cell), order)


def _discrepancies(survey: Survey, params: Parameters, names: list[BuiltInName]) -> pd.DataFrame:
    """Return the significant discrepancies between the record and the pilot, largest first.

    They are the flagged rows of a ``StatisticsTable`` of the statistics in ``names``.
    """
    ensemble = survey.remembered(
        ("samples", params.memory),
        lambda: ensemble_of(_pilot(survey, params), params, survey.run.engine, of_errors=True),
    )
    return StatisticsTable.of(ensemble, None, defaults=names).flagged


def _pilot(survey: Survey, params: Parameters) -> LabelledModel:
    """Return the fitted pilot model. If nothing is added to it, it is the final model too."""
    plain = replace(params, innovations="gaussian", method="quantile", calibrate=False)
    return fit_record(survey.record, survey.members, plain, survey.run)


def _described(rows: pd.DataFrame, model: str) -> str:
    """Describe the first of ``rows`` as evidence. The phrase ``model`` names the pilot."""
    (statistic, label), row = next(rows.iterrows())
    column = "" if label is None else f" in column {label!r}"
    return f"{statistic}{column}: {row['record']:.3g}, against {row['median']:.3g} {model}"
