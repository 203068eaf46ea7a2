import tracemalloc
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from sktime_vstap import Above, Intermittent
from sktime_vstap._math.correlation.entries import Entries
from sktime_vstap._math.correlation.repair import Repair
from sktime_vstap._math.data.messages import Warnings
from sktime_vstap._math.data.seasons import SINGLE_SEASON
from sktime_vstap._math.fit import STEPS_OF_FIT
from sktime_vstap._math.marginals.trend_curves import Line
from sktime_vstap._math.outputs.matched import MatchedOutput
from sktime_vstap._math.outputs.quantile import QuantileOutput
from sktime_vstap._math.processes.base import Process, ProcessFit
from sktime_vstap._math.processes.dense import AllPairs
from sktime_vstap._math.processes.moving_average import MovingAverage
from sktime_vstap._math.settings import ColumnKinds
from sktime_vstap._math.simulate import ModelSampler
from sktime_vstap._math.stages.above import Differences
from tests.support.builders import batch_of, fit_of, horizon_of, record_of, said, settings_of, whole
from tests.support.inputs import ar1, leading_pair, oscillation, station
from tests.support.references import plain_correlations


def fitted(x, fewest=100, advance=lambda done: None, process=None, **changes):
    record, warnings = record_of(x), Warnings()
    settings = settings_of(record.width, **changes)
    model = fit_of(record, settings, fewest, process, warnings, advance=advance)
    return model, said(lambda other: other.include(warnings))


def test_a_fit_has_the_record_s_correlations_and_reports_its_progress():
    x = np.exp(leading_pair(500) / 2)
    done = []
    model, message = fitted(x, advance=done.append)
    implied = model.implied_correlations(QuantileOutput(), 1, 1e-7)[0, 0]
    assert implied == pytest.approx(plain_correlations(x, 1), abs=1e-6)
    assert sum(done) == STEPS_OF_FIT and not message


def test_the_variables_must_overlap_up_to_the_order_and_their_amounts_need_not():
    x = np.column_stack([ar1(0, 300), np.arange(300) % 50 == 0])
    model, _ = fitted(x, kinds=ColumnKinds({1: Intermittent()}))
    assert model.n_components == 3
    x[np.arange(300) % 4 > 1, 1] = np.nan
    assert fitted(x, max_lag=8, process=AllPairs(MovingAverage))[0].process.max_lag == 8
    with pytest.raises(ValueError, match="Too little overlap.*at lag 2"):
        fitted(x, order=2)


def test_an_output_that_matches_the_target_is_not_warned_of_a_repair():
    x = np.exp(oscillation(500))
    assert "repaired" in fitted(x, order=8)[1] and not fitted(x, order=8, output=MatchedOutput())[1]


def test_a_sum_is_corrected_to_its_marginal_unless_there_is_a_trend():
    x = station(400)[["high", "low"]].to_numpy()
    for trends in {}, {Line: [0, 1]}, {Line: [0]}, {Line: [1]}:
        model, _ = fitted(x, kinds=ColumnKinds({0: Above(1)}), trends=trends)
        assert model.stages.all_of(Differences)[0].distances[0].shifts.any() == (not trends)


@dataclass(frozen=True)
class IndependentAR(Process):
    """An AR(1) for each column, which holds nothing but their (C, K) coefficients."""

    rho: np.ndarray

    history_steps = 1
    correlations_to = to_arrays = band_entries = fewest_steps = None

    def correlations(self, entries):
        return (entries.i == entries.j) * self.rho[entries.cell, entries.i] ** entries.lag

    def sampler(self, horizon, known, innovations):
        def generate(batch):
            z = innovations.blocks(horizon, batch, self.rho.shape[1])(slice(0, horizon.length))
            for t in range(1, horizon.length):
                z[:, :, t] = self.rho * z[:, :, t - 1] + np.sqrt(1 - self.rho**2) * z[:, :, t]
            yield slice(0, horizon.length), z

        return SimpleNamespace(generate=generate, fewest_realizations=1)


class IndependentARFit(ProcessFit):
    def fit(self, goal, warnings):
        series = goal.record.anomalies()
        lag_1 = np.mean(series[..., 1:] * series[..., :-1], axis=2)
        cell, k = np.indices(lag_1.shape).reshape(2, -1)
        entries = Entries(cell, 0 * k, 0 * k + 1, k, k, SINGLE_SEASON)
        solved = goal.psi().inverse(entries, lag_1.ravel(), None)
        return IndependentAR(1, 1, SINGLE_SEASON, Repair(), solved.rho[None])


def test_a_process_without_dense_arrays_is_fitted_and_drawn_without_any():
    width = 8000
    x = np.exp(ar1(0.6, 60, width) / 2)
    tracemalloc.start()
    model, _ = fitted(x, 60, process=IndependentARFit(), n_breakpoints=5)
    drawn = whole(ModelSampler(model, QuantileOutput(), horizon_of(60), None).generate(batch_of(1)))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 8 * width**2 / 4

    def memory(values):
        z = stats.zscore(values)
        return np.mean(z[1:] * z[:-1])

    # A series of 60 steps shows a correlation that is about 0.05 too low.
    assert memory(drawn[0, 0]) == pytest.approx(memory(x) - 0.05, abs=0.02)
