import numpy as np
import pytest

from sktime_vstap._math.correlation.between_within import Design
from tests.support.entities import cube, long, record_of_table


def measured(X, order=2):
    record = record_of_table(X)
    series = record.anomalies()
    design = Design.of(record, series[0], np.zeros(record.width, bool))
    return design, design.measure(series, order)


def test_the_statistics_are_those_of_pandas():
    X = long(cube(200, 6, 2) @ [[1, 0.6], [0, 0.8]]).query("t <= 1 + id % 5")
    design, found = measured(X)
    assert not design.is_shared.any()
    x = X[["a", "b"]]
    x = (x - x.mean()) / x.std(ddof=0)
    by_entity = x.groupby(X["id"])
    assert np.allclose(found.correlations, x.corr())
    for lag in 1, 2:
        changes = by_entity.diff(lag).dropna()
        assert np.allclose(found.variograms[lag - 1], changes.T @ changes / len(changes) / 2)
    within = x - by_entity.transform("mean")
    assert np.allclose(found.variograms[2], within.T @ within / (len(X) - 200))
    changes = by_entity.diff().dropna()
    assert np.allclose(found.tails, np.log((changes**2).mean() / changes.abs().mean() ** 2))


def test_a_lead_has_the_sign_of_the_later_column():
    z = cube(100, 40, 2, memory=0)
    z[:, 1:, 1] = z[:, :-1, 0]
    _, found = measured(long(z))
    assert found.leads[0, 1, 0] == pytest.approx(0.25, abs=0.04) == -found.leads[0, 0, 1]


def test_each_lag_weighs_as_its_pairs_over_the_length():
    design, _ = measured(long(cube(4, 4)).query("id < 2 or t < 2"), 1)
    pairs = 2 * np.array([0, 3, 2, 1, 0]) / 4 + 2 * np.array([0, 1, 0, 0, 0]) / 2
    assert np.allclose(design.lag_weights(), pairs / pairs.sum())


def test_a_shared_trend_is_found_and_dropping_out_makes_none():
    z = cube(500, 8, 2)
    stays = np.arange(8) <= 3 + 2 * z[:, :, 1].mean(axis=1, keepdims=True).clip(-1)
    X = long(z).assign(a=lambda X: X["a"] + 0.2 * X["t"])[stays.ravel()]
    assert X.groupby("t")["b"].mean().diff().mean() > 0.1
    design, found = measured(X)
    line = design.basis[:, 0] * found.course[0, 0]
    t, a = (X[["t", "a"]] - X.groupby("id").transform("mean")[["t", "a"]]).to_numpy().T
    assert np.diff(line) * X["a"].std(ddof=0) == pytest.approx(t @ a / (t @ t))
    assert not found.course[:, 1].any()
