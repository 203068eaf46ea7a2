"""Return levels, against pandas' annual extremes and the Gumbel distribution."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sktime_vstap import compare
from sktime_vstap.plotting import plot_return_levels


def months(rng, years):
    index = pd.date_range("1900", periods=12 * years, freq="MS")
    return pd.Series(rng.gumbel(size=len(index)), index, name="flow")


def test_the_record_s_levels_are_weibull_quantiles_of_its_whole_years(rng):
    x = months(rng, 31)
    x["1905-02":"1905-08"] = np.nan
    report = compare(x, [months(rng, 31) for _ in range(20)], statistics="return_levels")
    years = x.groupby(x.index.year).agg(["max", "min"]).drop(1905)
    highest = np.quantile(years["max"], [0.5, 0.9], method="weibull")
    lowest = np.quantile(years["min"], [0.5, 0.1], method="weibull")
    found = report.return_levels([2, 10, 50])["record"]
    np.testing.assert_allclose(found, [*highest, np.nan, *lowest, np.nan])
    rows = report.statistics["record"].droplevel("variable")
    expected = {"10-year maximum": highest[1], "10-year minimum": lowest[1]}
    assert rows.to_dict() == pytest.approx(expected)


def test_samples_give_the_levels_past_the_record_and_a_band_of_its_length(rng):
    table = compare(months(rng, 19), [months(rng, 190) for _ in range(40)]).return_levels([10, 100])
    ten, hundred = table.loc["maximum", "flow"].to_dict("records")
    annual = stats.gumbel_r(np.log(12))
    # The standard error of this quantile is sqrt(100 / 7600).
    assert hundred["samples"] == pytest.approx(annual.isf(0.01), abs=0.35)
    assert np.isnan([hundred["record"], hundred["low"]]).all()
    # The 10-year level of 19 years is their second largest.
    band = annual.ppf(stats.beta(18, 2).ppf([0.025, 0.975]))
    np.testing.assert_allclose([ten["low"], ten["high"]], band, rtol=0.08)


def test_a_record_of_summers_has_every_year(rng):
    x = months(rng, 12)
    x = x[x.index.month.isin([6, 7, 8])]
    level = compare(x, [x]).return_levels(13).loc["maximum", "record"].item()
    assert level == x.max()


def test_the_plot_shows_each_annual_extreme(rng):
    x = months(rng, 9)
    (ax,) = plot_return_levels(x, [months(rng, 90) for _ in range(5)], "minimum")
    periods, levels = ax.lines[1].get_data()
    np.testing.assert_allclose(periods, 10 / np.arange(9, 0, -1))
    np.testing.assert_allclose(levels, np.sort(x.groupby(x.index.year).min())[::-1])
    assert ax.lines[0].get_xdata().max() == pytest.approx(45)


def test_what_is_refused(rng):
    x = months(rng, 5)
    with pytest.raises(ValueError, match="need X to be one series with dates"):
        compare(x.to_numpy(), x.to_numpy()).return_levels()
    with pytest.raises(ValueError, match="periods must be numbers of years above 1"):
        compare(x, x).return_levels([0.01])
