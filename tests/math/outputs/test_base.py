import numpy as np
import pytest

from sktime_vstap import VSTAPSurrogate
from sktime_vstap._math.outputs import OUTPUT_METHODS
from sktime_vstap._math.outputs.quantile import QuantileOutput
from tests.support.builders import model_of
from tests.support.inputs import METHODS


class StepOutput(QuantileOutput):
    """One more output method: draws only the record's values, with replacement."""

    def sample_maps(self, marginals):
        return marginals.exact.stepwise


def test_a_new_output_method_needs_only_its_entry(skewed, monkeypatch):
    monkeypatch.setitem(OUTPUT_METHODS, "steps", StepOutput())
    model = VSTAPSurrogate(2, method="steps", random_state=0).fit(skewed)
    drawn = model.sample(1000, history=skewed)
    assert np.isin(drawn, skewed).all() and model.score(skewed) > -0.2
    restored = VSTAPSurrogate.from_dataset(model.to_dataset())
    assert np.array_equal(restored.sample_lazy(1000, history=skewed), drawn)


@pytest.mark.parametrize("method", METHODS)
def test_the_method_of_a_fitted_model_can_be_changed(skewed, method):
    changed = VSTAPSurrogate(2, None, random_state=0).fit(skewed).set_params(method=method)
    fitted_so = VSTAPSurrogate(2, None, method=method, random_state=0).fit(skewed)
    # Interpolated and stepwise marginals give Gaussian correlations that differ a little.
    assert changed.implied_correlations_ == pytest.approx(fitted_so.implied_correlations_, abs=0.01)
    reorders = np.array_equal(np.sort(changed.sample(), axis=0), np.sort(skewed, axis=0))
    assert reorders == (method in ("rank", "matched"))


@pytest.mark.parametrize(("breakpoints", "approximate"), [(20, ["quantile", "rank"]), (None, [])])
def test_which_methods_show_the_approximation(skewed, breakpoints, approximate):
    marginals = model_of(skewed, 1, breakpoints).marginals
    assert [
        name for name in METHODS if OUTPUT_METHODS[name].is_approximate(marginals)
    ] == approximate
