import numpy as np
import pytest

from sktime_vstap._math.correlation.between_within import Design, PanelStatistics
from sktime_vstap._math.correlation.expansion import Expanded
from sktime_vstap._math.numerics.matrices import as_correlations
from sktime_vstap._math.processes.effects.solve import Solver
from sktime_vstap._math.processes.var import GaussianVAR
from tests.support.entities import cube, long, record_of_table

LEVELS = np.array([[0.5, 0.2, 0.3], [0.2, 0.7, -0.4], [0.3, -0.4, 1]])
SCALES = np.sqrt(1 - LEVELS.diagonal())


def solved(within, length, levels=LEVELS):
    """Solve for the exact statistics of ``levels`` and the lag-0 and lag-1 correlations of w."""
    record = record_of_table(long(cube(5, length, 3)))
    series = record.anomalies()[0]
    design = Design.of(record, series, SCALES == 0)
    lags = GaussianVAR.having(np.array([within])).correlations_to(length)[0, 0]
    lags = levels + lags * np.outer(SCALES, SCALES)
    variograms = lags[0] - (lags + lags.mT) / 2
    aim = PanelStatistics(
        np.zeros(design.is_shared.shape),
        lags[0],
        np.array([variograms[1], np.tensordot(design.lag_weights(), variograms, 1)]),
        (lags - lags.mT)[1:2] / 2,
        np.zeros((3, 6)),
        np.zeros(3),
    )
    plain = np.eye(3), as_correlations(LEVELS)
    solver = Solver(Expanded.of_gaussian(series), design, np.ones(3), (-1, -1), *plain)
    return solver.solved(aim), lags


def test_short_series_give_back_their_levels():
    now = np.array([[1, 0.4, 0], [0.4, 1, 0], [0, 0, 1]])
    process, lags = solved([now, np.diag([0.6, 0.3, 0]) @ now], 7)
    assert np.allclose(process.effects[0, :3, :3], LEVELS, atol=0.005)
    assert np.allclose(process.correlations_to(7)[0, 0], lags, atol=0.005)


def test_one_column_may_lead_another():
    process, lags = solved([np.eye(3), [[0.3, 0, 0], [0.6, 0, 0], [0, 0, 0]]], 200)
    assert np.allclose(process.correlations_to(3)[0, 0], lags[:4], atol=0.005)


def test_impossible_links_are_repaired_and_own_lags_are_kept():
    levels = LEVELS + 0.35 * np.array([[0, 1, 1], [1, 0, -1], [1, -1, 0]])
    process, lags = solved([np.eye(3), np.diag([0.6, 0.3, 0])], 7, levels)
    assert np.linalg.eigvalsh(levels)[0] < -0.2 < 0 < np.linalg.eigvalsh(process.effects[0])[0]
    own = process.correlations_to(1)[0, 0, 1].diagonal()
    assert own == pytest.approx(lags[1].diagonal(), abs=0.005)


def test_a_repair_leaves_no_column_to_follow_from_the_others():
    process, _ = solved([np.eye(3), np.diag([0.6, 0.3, 0])], 7, LEVELS + 0.8 * (1 - np.eye(3)))
    for covariance in process.effects[0, :3, :3], process.within.innovation[0, 0]:
        assert np.linalg.eigvalsh(as_correlations(covariance))[0] > 0.05
