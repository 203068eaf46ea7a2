import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sktime_vstap import AutoVSTAP, Categorical, VSTAPSurrogate
from sktime_vstap._math.settings import LabelSet
from sktime_vstap._math.stages.labels import Labels
from tests.support.builders import record_of
from tests.support.entities import chain, change_rate
from tests.support.inputs import ar1, tolerant

SHARES = np.array([0.05, 0.4, 0.15, 0.3, 0.1])


def test_each_question_is_asked_until_one_is_answered_yes():
    stage = Labels((LabelSet(0, (7.0, 2.0, 5.0), ("x", "y", "z")),), 1)
    answers = stage.remove(record_of([7, 2, 5, np.nan]))
    wanted = [[1, np.nan], [0, 1], [0, 0], [np.nan, np.nan]]
    assert np.array_equal(answers.values[0], wanted, equal_nan=True)
    assert answers.names.variables == ("a: x", "a: y")


@given(st.lists(st.integers(0, 6), min_size=1, max_size=30), st.booleans())
def test_the_answers_give_the_labels_back_whatever_is_not_asked(labels, unasked):
    codes = tuple(map(float, dict.fromkeys(labels)))
    sets = tuple(LabelSet(k, codes, tuple(map(str, codes))) for k in (0, 2))
    stage, values = Labels(sets, 3), np.column_stack([labels, labels, labels[::-1]])
    answers = np.nan_to_num(stage.remove(record_of(values)).values, nan=unasked)
    assert np.array_equal(stage.restore(answers[None], None)[0, 0], values)


@tolerant
@pytest.mark.parametrize("stay", [0, 0.6, 0.9])
def test_samples_have_the_shares_and_the_persistence(stay):
    x = chain(20_000, SHARES, stay)
    drawn = (
        VSTAPSurrogate(3, kinds=Categorical()).fit(x[:, None]).sample(200_000, random_state=0)[:, 0]
    )
    error = np.sqrt(0.25 * (1 + stay) / (1 - stay) / 100_000)
    assert np.bincount(drawn) / len(drawn) == pytest.approx(np.bincount(x) / len(x), abs=4 * error)
    assert change_rate(drawn) == pytest.approx(change_rate(x), rel=0.08)
    assert np.mean(drawn[3:] == drawn[:-3]) == pytest.approx(np.mean(x[3:] == x[:-3]), abs=0.03)


@tolerant
def test_weak_links_to_a_column_are_kept_with_the_shares():
    x = chain(10_000, SHARES, 0)
    X = pd.DataFrame(
        {"label": pd.Categorical(x), "y": np.array([1, 0, -0.6, 0.3, 0])[x] + ar1(0, len(x))}
    )
    drawn = VSTAPSurrogate(0).fit(X).sample(100_000, random_state=0)
    real, found = (each.groupby("label", observed=True)["y"].mean() for each in (X, drawn))
    assert found.tolist() == pytest.approx(real.tolist(), abs=0.08)
    assert np.bincount(drawn["label"]) / 1e5 == pytest.approx(np.bincount(x) / 1e4, abs=0.008)


@tolerant
def test_shares_follow_the_calendar():
    days = pd.date_range("2000", periods=3653)
    warmth = ar1(0.5, len(days)) - 1.5 * np.cos(2 * np.pi * days.day_of_year / 365.25)
    x = pd.Series(np.array(["snow", "rain", "sun"])[np.digitize(warmth, [-1.2, 0.5])], days)
    model = AutoVSTAP(0, innovations="gaussian").fit(x)
    assert model.surrogate_.cycles == "year"
    real, drawn = (
        pd.crosstab(each.index.quarter, each, normalize="index")
        for each in (x, model.sample(36_525))
    )
    assert np.abs(real - drawn).max(axis=None) < 0.06


def test_a_label_that_the_record_lacks_is_refused():
    model = VSTAPSurrogate(0, kinds=Categorical()).fit(chain(200, [0.5, 0.5], 0)[:, None])
    with pytest.raises(ValueError, match="given has the label 3 in column 0"):
        model.sample(given=[[3]])
    with pytest.raises(ValueError, match="labels do not add up"):
        model.sample(4, totals=[[1]])
