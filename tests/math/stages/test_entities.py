import numpy as np
import pytest

from tests.support.entities import cube, fitted, long
from tests.support.inputs import tolerant

RNG = np.random.default_rng(0)
COUNT = 400


def staggered():
    """Entities that enter and leave at times of their own, with an attribute and two ages."""
    X = long(cube(COUNT, 12))
    entry, length = RNG.integers(0, 6, COUNT).repeat(12), RNG.integers(2, 8, COUNT).repeat(12)
    level = X.groupby("id")["a"].transform("mean")
    X = X.assign(size=(10 + 3 * level).round(2), tenure=X["t"] - entry)
    X["age"] = RNG.integers(20, 60, COUNT).repeat(12) + X["t"] / 2
    return X[X["tenure"].between(0, length - 1)]


X = staggered()


@pytest.fixture(scope="module")
def model():
    return fitted(X)


def test_attributes_stay_and_ages_rise_from_the_entry(model):
    drawn = model.sample(None, 3000)
    by_entity = drawn.groupby("id")
    assert drawn.dtypes.equals(X.dtypes) and by_entity["size"].nunique().max() == 1
    assert drawn["tenure"].equals(by_entity.cumcount())
    assert (by_entity[["age", "t"]].diff().dropna() == [0.5, 1]).all(axis=None)
    assert drawn["size"].corr(drawn["a"]) == pytest.approx(X["size"].corr(X["a"]), abs=0.04)


def test_entries_and_lengths_are_drawn_as_the_record_has_them(model):
    real, drawn = (
        each.groupby("id")["t"].agg(["min", "size"]) for each in (X, model.sample(None, 5000))
    )
    for part in real:
        gap = real[part].value_counts(normalize=True) - drawn[part].value_counts(normalize=True)
        assert gap.abs().max(skipna=False) < 4 * np.sqrt(0.2 * 0.8 / 5000)
    assert (model.sample(20, 5).groupby("id").size() == 20).all()


@tolerant
def test_known_attributes_hold_exactly_even_past_the_range(model):
    history = X[X["id"] == 3].assign(size=25.123, age=lambda one: one["age"] + 50)
    future = model.sample(3, history=history)
    assert (future["size"] == 25.123).all()
    assert future["age"].tolist() == (history["age"].iloc[-1] + np.array([0.5, 1, 1.5])).tolist()


@pytest.mark.parametrize(("column", "rule"), [("size", "is constant"), ("age", "rises by 0.5")])
def test_an_attribute_that_changes_in_a_history_is_refused(model, column, rule):
    history = X[X["id"] == 3].copy()
    history[column] += 0.1 * history["t"]
    with pytest.raises(ValueError, match=f"column '{column}' {rule}.* but not so in history"):
        model.sample(2, history=history)
