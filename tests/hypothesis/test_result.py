import numpy as np
import pandas as pd
import pytest
import xarray as xr

from sktime_vstap import FourierSurrogate, surrogate_test
from tests.support.inputs import ar1

NAMES = ["<b>rain</b>", "wind"]
X = pd.DataFrame(ar1(0.5, 200, 2), columns=NAMES)


def result_of(statistic):
    return surrogate_test(
        X, statistic, surrogate=FourierSurrogate("ft"), n_surrogates=19, random_state=0
    )


@pytest.mark.parametrize(
    "statistic",
    [
        lambda x: x.skew(),
        lambda x: dict(x.skew()),
        lambda x: xr.DataArray(x.skew().to_numpy(), {"variable": NAMES}),
        lambda x: x.skew().to_numpy(),
    ],
)
def test_entries_keep_their_labels(statistic):
    table = result_of(statistic).to_frame()
    assert list(table.index) == NAMES
    assert table["statistic"].to_numpy() == pytest.approx(X.skew())


def test_a_frame_gives_two_levels():
    result = result_of(lambda x: x.agg(["skew", "max"]))
    row = result.to_frame().loc[("max", "wind")]
    assert row["statistic"] == X["wind"].max()
    assert row["median"] == pytest.approx(np.median(result.null_distribution[:, 1, 1]))
    assert row["pvalue"] == result.pvalue[1, 1]


def test_entries_are_matched_by_label_whatever_their_order():
    in_any_order = result_of(lambda x: x.skew().sort_values()).to_frame().sort_index()
    pd.testing.assert_frame_equal(in_any_order, result_of(pd.DataFrame.skew).to_frame())


def test_reports_are_short_and_escape_labels():
    result = result_of("time_reversal")
    assert "FourierSurrogate(method='ft')" in repr(result)
    assert NAMES[0] in repr(result)
    assert "&lt;b&gt;rain" in result._repr_html_()
    assert NAMES[0] not in result._repr_html_()
    assert len(repr(result_of(lambda x: x[:100])).splitlines()) < 20
