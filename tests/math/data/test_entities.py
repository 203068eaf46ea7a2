import numpy as np
import pytest

from sktime_vstap._math.data import entities
from tests.support.entities import cube, long, record_of_table


def test_spans_run_from_the_first_value_to_the_last():
    X = long(cube(3, 6))
    X = X[(X["id"] != 1) | X["t"].between(2, 4)]
    X.loc[X["id"].eq(2) & X["t"].isin([0, 3, 5]), "a"] = np.nan
    record = record_of_table(X)
    assert entities.spans_of(record).tolist() == [[0, 6], [2, 3], [1, 4]]
    assert entities.varying_spans(record) == (True, True)
    assert entities.varying_spans(record_of_table(long(cube(3, 6)))) == (False, False)


def test_own_means_are_those_of_pandas():
    X = long(cube(20, 5, 2)).sample(frac=0.7, random_state=0).sort_index()
    record = record_of_table(X)
    means, counts = entities.own_means(record.values[0].T, record.starts)
    assert np.allclose(means.T, X.groupby("id")[["a", "b"]].mean())
    assert np.array_equal(counts[0], X.groupby("id").size())


def test_static_columns_and_ages_are_found_through_gaps_and_rounding():
    X = long(cube(400, 6))
    level = X.groupby("id")["a"].transform("first")
    age = (50 + level + X["t"] / 4).astype("float32")
    X = X.assign(static=level, age=age, slope=level * X["t"], nearly=level)
    X.loc[len(X) - 1, "nearly"] += 1
    X.loc[X["t"] == 2, ["static", "age"]] = np.nan
    assert entities.find_fixed(record_of_table(X)) == {1: 0, 2: pytest.approx(0.25)}


def test_a_sample_keeps_whole_entities_with_their_times(monkeypatch):
    monkeypatch.setattr(entities, "_MOST_VALUES", 100)
    X = long(cube(2000, 4))
    record = record_of_table(X.assign(a=X["id"] + X["t"] / 10))
    part = entities.some_entities(record)
    assert len(part.starts) == 500 and np.ptp(part.values[0, part.starts, 0]) > 1990
    x, elapsed = part.values[0, :, 0], part.times.elapsed(slice(0, part.length))
    assert np.allclose((x % 1)[part.is_open], elapsed[part.is_open] / 10)
