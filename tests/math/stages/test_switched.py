"""A column that is zero whenever a flag is off."""

import numpy as np
import pandas as pd
import pytest

from sktime_vstap import AutoVSTAP, Intermittent, VSTAPImputer, VSTAPSurrogate
from sktime_vstap._screening.switches import find_switches
from tests.support.builders import record_of
from tests.support.inputs import ar1, tolerant

pytestmark = tolerant


def shop(length=1500):
    z = ar1(0.7, length, 4)
    shut = (z[:, 0] > 0.8).astype(int)
    columns = {"sales": np.exp(5 + z[:, 1] / 5).round(), "returns": z[:, 2].clip(0), "net": z[:, 3]}
    X = pd.DataFrame(columns, pd.date_range("2020", periods=length)).mul(1 - shut, axis=0)
    return X.astype({"sales": int}).assign(shut=shut)


@pytest.mark.parametrize(
    "model",
    [
        VSTAPSurrogate(2),
        VSTAPSurrogate(1, kinds={"returns": Intermittent()}, cycles="week", trend="linear"),
        VSTAPSurrogate(1, season="dayofweek", tail={"sales": "pareto"}),
        AutoVSTAP(),
    ],
)
def test_what_is_off_stays_off_and_what_is_on_keeps_its_values(model):
    X = shop()
    drawn = type(model).from_dataset(model.fit(X).to_dataset()).sample(None, 20, random_state=0)
    assert drawn.dtypes.equals(X.dtypes)
    assert (drawn[drawn["shut"] == 1].drop(columns="shut") == 0).all(axis=None)
    found, wanted = (x[x["shut"] == 0] for x in (drawn, X))
    assert (found["sales"] > 0).all()
    assert found["sales"].mean() == pytest.approx(wanted["sales"].mean(), rel=0.01)
    assert (found["returns"] == 0).mean() == pytest.approx(
        (wanted["returns"] == 0).mean(), abs=0.02
    )
    assert (drawn.corr() - X.corr()).abs().max(axis=None) < 0.05


def test_known_values_tell_the_flag_and_the_flag_tells_them():
    X = shop()
    model = VSTAPSurrogate(1, random_state=0).fit(X)
    assert model.sample(given=X[["sales"]][:200])["shut"].equals(X["shut"][:200])
    assert (model.sample(given=X[["shut"]][:200])["sales"] == 0).equals(X["shut"][:200] == 1)
    filled = VSTAPImputer().fit(X).transform(X.assign(sales=X["sales"].mask(X.index.day == 3)))
    assert (filled["sales"][X["shut"] == 1] == 0).all()


def test_totals_go_to_the_open_days():
    X = shop()
    months = X[["sales", "net"]][:"2020"].resample("MS").sum()
    model = VSTAPSurrogate(1, random_state=0).fit(X)
    drawn = model.sample(totals=months, given=X[["shut"]][:"2020"])
    np.testing.assert_allclose(drawn[["sales", "net"]].resample("MS").sum(), months)
    assert (drawn[["sales", "net"]][drawn["shut"] == 1] == 0).all(axis=None)
    assert drawn["sales"][drawn["shut"] == 0].std() == pytest.approx(30, rel=0.2)
    free = model.sample(totals=months[["sales"]])
    assert (free["sales"] == 0).equals(free["shut"] == 1)


def test_one_exception_or_a_coincidence_is_no_switch(rng):
    X = shop()
    found = find_switches(record_of(X.to_numpy(float)), range(4))
    assert found == ((0, 3, 1, 0, False), (1, 3, 1, 0, True), (2, 3, 1, 0, False))
    X.loc[X["shut"].idxmax(), "sales"] = 1
    assert find_switches(record_of(X.to_numpy(float)), [0]) == ()
    for _ in range(50):
        rare = np.column_stack([rng.poisson(0.3, 100), np.arange(100) % 40 == 7])
        assert find_switches(record_of(rare.astype(float)), [0]) == ()
