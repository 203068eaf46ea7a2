import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from scipy import stats

from sktime_vstap import VSTAPSurrogate, VSTAPWarning, compare, plotting, surrogate_test

from .helpers import ar1, errors, plain_correlations, rms

AWKWARD = [r"$\oops$", "_hidden", "<b>&</b>", "wind"]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_the_report_agrees_with_plain_computations(skewed):
    drawn = VSTAPSurrogate().fit(skewed).sample(400, 30, random_state=0)
    report = compare(skewed, drawn)
    assert (report.ensemble_error, report.realization_error) == pytest.approx(errors(skewed, drawn))
    miss = np.mean([plain_correlations(s, 20) for s in drawn], axis=0) - plain_correlations(
        skewed, 20
    )
    assert report.ensemble_error_beyond == pytest.approx(rms(miss[6:]))
    assert report.to_frame("lag")["ensemble_error"][3] == pytest.approx(rms(miss[3]))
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


PLOTS = {
    "traces": lambda x, model, drawn: plotting.plot_traces(x, drawn),
    "quantiles": lambda x, model, drawn: plotting.plot_quantiles(x, drawn),
    "correlations": lambda x, model, drawn: plotting.plot_correlations(x, drawn),
    "marginal fit": lambda x, model, drawn: plotting.plot_marginal_fit(model),
    "psi": lambda x, model, drawn: plotting.plot_psi(model),
    "comparison": lambda x, model, drawn: compare(x, drawn).plot(),
    "test": lambda x, model, drawn: surrogate_test(x, "time_reversal", n_surrogates=9).plot(),
}


@pytest.mark.parametrize("name", PLOTS)
def test_labels_are_shown_as_written(weather, name):
    x = weather.set_axis(AWKWARD, axis=1)
    model = VSTAPSurrogate(1, season="quarter", random_state=0).fit(x)
    figure = np.ravel(PLOTS[name](x, model, model.sample(n_realizations=3)))[0].figure
    figure.canvas.draw()
    texts = [text.get_text() for text in figure.findobj(plt.Text)]
    assert all(any(label in text for text in texts) for label in AWKWARD)


def test_plots_draw_the_data_on_the_given_axes(skewed):
    _, axes = plt.subplots(2, 2)
    drawn = VSTAPSurrogate().fit(skewed).sample(n_realizations=5)
    assert (plotting.plot_correlations(skewed, drawn, 4, axes=axes) == axes).all()
    assert axes[1, 0].lines[1].get_ydata() == pytest.approx(plain_correlations(skewed, 4)[:, 1, 0])
    ax = plotting.plot_psi(VSTAPSurrogate.from_spec(stats.uniform(), [[1]]), ax=plt.subplots()[1])
    rho, psi = ax.lines[1].get_data()
    assert psi == pytest.approx(6 / np.pi * np.arcsin(rho / 2), abs=1e-4)
    result = surrogate_test(skewed[:, 0], np.std, n_surrogates=9, surrogate=VSTAPSurrogate())
    assert result.plot().lines[0].get_xdata()[0] == result.statistic


def test_too_many_variables_are_cut_with_a_warning():
    x = ar1(0.5, 200, 13)
    with pytest.warns(VSTAPWarning, match="12 of 13"):
        assert len(plotting.plot_quantiles(x, x)) == 12
    assert len(plotting.plot_quantiles(x, x, variables=[12])) == 1
