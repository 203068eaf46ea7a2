from sktime_vstap._math.data.messages import Warnings
from sktime_vstap._math.innovations.base import InnovationFit
from tests.support.builders import fit_of, record_of, said
from tests.support.inputs import ar1


def test_gaussian_innovations_leave_the_model_as_it_is_and_simulate_nothing():
    record = record_of(ar1(0.5, 100))
    model = fit_of(record)
    assert InnovationFit().fit(model, record, None, Warnings()) is model
    assert model.innovations.is_gaussian and not said(InnovationFit().check, model, record, None)
