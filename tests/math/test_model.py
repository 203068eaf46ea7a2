from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from sktime_vstap import Above, Intermittent, VSTAPSurrogate
from sktime_vstap._math.correlation.measures import PEARSON
from sktime_vstap._math.data.messages import Warnings
from sktime_vstap._math.model import Model
from sktime_vstap._math.outputs.matched import MatchedOutput
from sktime_vstap._math.outputs.quantile import QuantileOutput
from sktime_vstap._math.settings import ColumnKinds
from sktime_vstap._math.simulate import ModelSampler
from tests.support.builders import (
    batch_of,
    fit_of,
    horizon_of,
    model_of,
    record_of,
    settings_of,
    specified,
    values_of,
    whole,
)
from tests.support.inputs import ar1, station
from tests.support.references import lognormal_psi


def test_cells_are_taken_apart_and_joined():
    values = np.array([station(400, seed).to_numpy() for seed in range(3)])
    record = record_of(values)
    settings = settings_of(4, kinds=ColumnKinds({0: Intermittent(), 2: Above(1)}))
    model = fit_of(record, settings)
    assert (model.n_cells, model.width, model.n_components, model.is_plain) == (3, 4, 5, False)

    parts = [
        model.for_cells(cells, record.for_cells(cells)) for cells in (slice(2, 3), slice(0, 2))
    ]
    joined = parts[0].without_record().followed_by(parts[1:])
    assert joined.record is None and joined.n_cells == 3
    first = joined.for_cells(slice(1, 2), record.for_cells(slice(0, 1)))
    z = ar1(0, 1, 50, 5)
    assert np.array_equal(values_of(first, z, horizon_of(50)), values_of(model, z, horizon_of(50)))


def test_a_history_and_given_values_follow_one_another():
    model = specified(stats.norm(1, 2), [1, 0.5])
    known = model.known(record_of([3, 5]), record_of([np.nan, -1]), Warnings())
    assert known.n_past == 2 and known.low.ravel() == pytest.approx([1, 2, np.nan, -1], nan_ok=True)
    assert model.known(None, record_of([3]), Warnings()).n_past == 0
    assert model.known(None, None, Warnings()) is None


def test_implied_correlations_go_on_past_the_order():
    model = specified(stats.lognorm(1), [1, lognormal_psi(0.7, 1, 1)])
    expected = lognormal_psi(0.7 ** np.arange(4), 1, 1)
    assert model.implied_correlations(QuantileOutput(), 3, 1e-7).ravel() == pytest.approx(
        expected, abs=1e-5
    )
    aimed = replace(
        model, process=replace(model.process, target=np.array([1, 0.2]).reshape(1, 1, 2, 1, 1))
    )
    found = aimed.implied_correlations(MatchedOutput(), 3, 1e-7).ravel()
    assert found == pytest.approx([1, 0.2, *expected[2:]], abs=1e-5)
    assert aimed.implied_correlations(MatchedOutput(), 0, 1e-7).shape[2] == 1


@pytest.mark.parametrize(
    "params",
    [
        {},
        {"cycles": "year"},
        {"kinds": Intermittent()},
        {"cycles": "year", "kinds": Intermittent()},
    ],
)
def test_psi_is_the_one_that_the_fit_inverted(weather, params):
    model = VSTAPSurrogate(2, **params).fit(weather[["precipitation"]])
    aimed = model.to_dataset()["target_correlations"].to_numpy()
    gaussian = model.gaussian_correlations_
    assert model.psi(gaussian[1, 0, 0]) == pytest.approx(aimed[1, 0, 0], abs=2e-5)
    assert model.psi(gaussian[2, 0, 0], lag=2) == pytest.approx(aimed[2, 0, 0], abs=2e-5)
    with pytest.raises(ValueError, match="lag must be one that was fitted, from 0 to 2"):
        model.psi(0.5, lag=3)


@pytest.mark.parametrize("params", [{}, {"memory": 20}])
def test_a_process_of_one_season_drives_marginals_of_many(params):
    level = np.resize([0, 10, 20], 3000)
    seasonal = model_of((level + ar1(0, 3000))[:, None], 1, season=3)
    process = specified(
        stats.norm(), 0.8 ** np.arange(params.get("memory", 1) + 1), **params
    ).process
    model = Model(seasonal.stages, process, PEARSON)
    history = record_of([0, 10, 22], period=3)
    sampler = ModelSampler(model, QuantileOutput(), horizon_of(3, 3, history=history), None)
    drawn = whole(sampler.generate(batch_of(2000)))
    # The marginals and the means each have a standard error of about 0.04.
    assert drawn.mean(axis=0).ravel() == pytest.approx(
        level[:3] + 2 * 0.8 ** np.arange(1, 4), abs=0.15
    )
