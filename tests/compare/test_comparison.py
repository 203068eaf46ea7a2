import numpy as np
import pytest
import xarray as xr
from scipy import stats

from sktime_vstap import VSTAPSurrogate, compare
from tests.support.references import errors, plain_correlations, rms


def test_the_report_agrees_with_plain_computations(skewed):
    drawn = VSTAPSurrogate().fit(skewed).sample(400, 30, random_state=0)
    report = compare(skewed, drawn)
    assert (report.ensemble_error, report.realization_error) == pytest.approx(errors(skewed, drawn))
    error = np.mean([plain_correlations(s, 20) for s in drawn], axis=0) - plain_correlations(
        skewed, 20
    )
    assert report.ensemble_error_beyond == pytest.approx(rms(error[6:]))
    assert report.to_frame("lag")["ensemble_error"][3] == pytest.approx(rms(error[3]))
    sides, row = (skewed[:, 1], drawn[..., 1].ravel()), report.to_frame().loc[1]
    assert row["ks"] == pytest.approx(stats.ks_2samp(*sides).statistic)
    assert row["wasserstein"] == pytest.approx(stats.wasserstein_distance(*sides) / sides[0].std())


@pytest.mark.parametrize("container", [lambda x: x, xr.DataArray])
def test_the_worst_pair_is_named(weather, container):
    spoilt = weather.assign(
        wind=weather["wind"] + 3 * weather["precipitation"].shift(3, fill_value=0)
    )
    report = compare(container(weather), container(spoilt))
    assert report.worst["pair"] == ("wind", "precipitation") and report.worst["lag"] == 3
    assert "'wind' with 'precipitation' at lag 3" in repr(report)


def test_one_realization_in_any_form(weather):
    x = weather.to_numpy()
    for pair in (
        (x, x.tolist()),
        (x, [x, x]),
        (x[:, 0], x[:, 0]),
        (weather["wind"], [weather["wind"]]),
    ):
        assert compare(*pair).realization_error == 0


def test_other_variables_are_refused(weather):
    with pytest.raises(ValueError, match="samples has variables"):
        compare(weather, weather.iloc[:, ::-1])
