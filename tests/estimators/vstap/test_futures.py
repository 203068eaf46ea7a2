import numpy as np
import pandas as pd
import pytest
import xarray as xr

from sktime_vstap import BaggedSurrogate, VSTAPSurrogate
from tests.support.inputs import ar1

CUBE = ar1(0.9, 200, 6, 2).swapaxes(0, 1)
DAYS = pd.date_range("2020", periods=200, name="time")
ROWS = pd.concat(
    {k: pd.DataFrame(x, DAYS, ["a", "b"]) for k, x in zip("uvwxyz", CUBE)}, names=["id"]
)
GRID = xr.DataArray(CUBE, {"id": list("uvwxyz"), "time": DAYS}, ["id", "time", "k"])
#: A panel, its parameters, and what turns its stacked futures into (realization, series, step, K).
FORMS = {
    "rows": (ROWS, {}, lambda drawn: drawn.to_numpy().reshape(-1, 6, 3, 2)),
    "cube": (CUBE, {"time_dim": 1}, np.asarray),
    "time last": (CUBE.mT, {"time_dim": 2}, lambda drawn: drawn.mT),
    "list": (list(CUBE.mT), {"time_dim": 2}, lambda drawn: np.stack(drawn, axis=1).mT),
    "grid": (GRID, {"instance_dim": "id"}, np.asarray),
}


@pytest.mark.parametrize("is_bagged", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_each_series_goes_on_from_its_own_end_with_shocks_of_its_own(form, is_bagged):
    X, params, as_array = FORMS[form]
    model = VSTAPSurrogate(1, **params, random_state=0)
    model = (BaggedSurrogate(model, 2, 0) if is_bagged else model).fit(X)
    firsts = as_array(model.sample(3, 400, history=X))[:, :, 0]
    assert firsts.mean(axis=0) == pytest.approx(0.9 * CUBE[:, -1], abs=0.3)
    assert np.abs(np.corrcoef(firsts[..., 0].T) - np.eye(6)).max() < 4 / np.sqrt(400)
    assert np.size(model.sample(3, history=X)) == 6 * 3 * 2


def test_futures_keep_their_labels_and_take_given_values():
    model = VSTAPSurrogate(1, random_state=0).fit(ROWS)
    past, later = (ROWS.groupby("id").head(150), ROWS.groupby("id").tail(50))
    drawn = model.sample(n_realizations=2, history=past, given=later[["a"]])
    assert drawn.index.names == ["realization", "id", "time"] and drawn.loc[1, "a"].equals(
        later["a"]
    )
    assert model.sample(50, history=past).index.equals(later.index)
    with pytest.raises(ValueError, match="given has 2 series, and history has 6"):
        model.sample(history=past, given=later.loc[["u", "v"]])
    with pytest.raises(ValueError, match="Leave n_realizations out"):
        model.sample(3, 2, history=past.rename_axis(["realization", "time"]))
