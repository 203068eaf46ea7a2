"""Tails by column and by side, and the warning of a sample that cannot pass its record."""

import warnings

import numpy as np
import pandas as pd
import pytest

from sktime_vstap import VSTAPSurrogate, VSTAPWarning
from tests.support.inputs import ar1

X = pd.DataFrame(np.exp(ar1(0.5, 500, 2) / 2), columns=["a", "b"])


@pytest.mark.parametrize("params", [{}, {"n_factors": 1}])
@pytest.mark.parametrize(
    ("tail", "passed"),
    [
        ("pareto", [[1, 1], [1, 1]]),
        ((None, "pareto"), [[0, 1], [0, 1]]),
        ({"b": ["pareto", None]}, [[0, 0], [1, 0]]),
        ({"a": "pareto", "b": (None, None)}, [[1, 1], [0, 0]]),
    ],
)
def test_only_the_named_sides_pass_the_record(tail, passed, params):
    model = VSTAPSurrogate(1, tail=tail, random_state=0, **params).fit(X)
    drawn = VSTAPSurrogate.from_dataset(model.to_dataset()).sample(100_000)
    found = np.column_stack([drawn.min() < X.min() - 1e-9, drawn.max() > X.max() + 1e-9])
    assert found.astype(int).tolist() == passed


@pytest.mark.parametrize("tail", ["upper", ("pareto",), {"a": (1, 0)}, np.ones(2)])
def test_a_wrong_tail_is_refused(tail):
    with pytest.raises(ValueError, match=r"tail.* must be None or 'pareto', or a pair"):
        VSTAPSurrogate(tail=tail).fit(X)


@pytest.mark.parametrize("draw", ["sample", "sample_lazy", "stream"])
def test_a_long_sample_names_the_column_that_piles_up(draw):
    model = VSTAPSurrogate(1, tail={"a": "pareto"}).fit(X)
    with pytest.warns(VSTAPWarning, match=f"20 times .* 'b' .* of {X['b'].max():.6g}.*tail="):
        getattr(model, draw)(10_000)


@pytest.mark.parametrize(
    ("record", "params", "length"),
    [
        (X, {}, 4999),
        (X, {"tail": (None, "pareto")}, 10_000),
        (X.clip(upper=2), {}, 10_000),
        (X.round(), {}, 10_000),
    ],
)
def test_no_warning_for_a_shorter_sample_a_tail_a_ceiling_or_a_rating(record, params, length):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        VSTAPSurrogate(1, **params).fit(record).sample(length, 3)
    assert seen == []
