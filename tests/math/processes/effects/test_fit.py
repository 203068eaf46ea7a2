import numpy as np
import pytest
from scipy import stats

from sktime_vstap import VSTAPWarning
from tests.support.entities import between, cube, fitted, long
from tests.support.inputs import tolerant


def test_a_gaussian_panel_gives_its_parameters_and_no_more():
    process = fitted(long(np.exp(cube(1000, 10, 2, share=0.6, memory=0.4))))._process
    # The standard error of a share is about 0.015, and so is that of the coefficient.
    assert process.effects[0].diagonal() == pytest.approx([0.6, 0.6, 0, 0], abs=0.05)
    assert process.within.coefs[0, 0, 0] == pytest.approx(0.4 * np.eye(2), abs=0.05)
    assert not process.tails.any() and not process.course.any()


def test_own_spreads_go_to_the_column_that_has_them():
    rng, z = np.random.default_rng(1), cube(600, 12, 2, share=0)
    z[..., 0] *= np.exp(0.5 * rng.standard_normal((600, 1)))
    X = long(z + rng.standard_normal((600, 1, 2)))
    real, drawn = (
        np.log(each.groupby("id").std()[["a", "b"]]).std()
        for each in (X, fitted(X).sample(None, 3000))
    )
    assert real["a"] > 2 * real["b"] and drawn.tolist() == pytest.approx(real.tolist(), abs=0.06)


def test_changes_keep_their_heavy_tails():
    rng = np.random.default_rng(2)
    X = long(0.3 * rng.standard_t(3, (600, 12, 1)) + rng.standard_normal((600, 1, 1)))
    changes = [
        each.groupby("id")["a"].diff().dropna() for each in (X, fitted(X).sample(None, 3000))
    ]
    real, drawn = (each.abs().quantile(0.99) / each.abs().median() for each in changes)
    assert drawn == pytest.approx(real, rel=0.15) and drawn > 1.2 * stats.norm.isf(0.005) / 0.674


def test_a_flag_that_seldom_changes_keeps_its_rate_of_changes():
    X = long((cube(1000, 8, share=0.9, memory=0.8) > 0.8).astype(int))
    real, drawn = (
        each.groupby("id")["a"].diff().abs().mean() for each in (X, fitted(X).sample(None, 10_000))
    )
    assert real < 0.06 and drawn == pytest.approx(real, abs=0.006)


def test_those_who_drop_out_differ_and_make_no_trend():
    z, rng = cube(1500, 8, share=0.7), np.random.default_rng(3)
    lengths = np.rint(4.5 + 2 * z.mean(axis=(1, 2)) + rng.standard_normal(1500)).clip(1, 8)
    X = long(z)[(np.arange(8) < lengths[:, None]).ravel()]
    drawn = fitted(X).sample(None, 8000)

    def figures(table):
        by_entity = table.groupby("id")["a"]
        link = by_entity.size().corr(by_entity.mean())
        last = table.loc[table["t"] == 7, "a"].mean()
        return [
            link,
            by_entity.size().mean() / 4,
            by_entity.diff().mean(),
            between(table, "a"),
            last / 2,
        ]

    assert figures(X)[0] > 0.7 and figures(drawn) == pytest.approx(figures(X), abs=0.05)


@tolerant
def test_correlations_that_cannot_be_had_get_a_warning():
    level = np.repeat(cube(3000, 1), 4, axis=1)[..., 0]
    X = long(np.dstack([level > 1.3, level < -1.3, np.abs(level) < 1.3, np.abs(level)]) * 1.0)
    with pytest.warns(VSTAPWarning, match="No model of random effects has all the correlations"):
        fitted(X)
