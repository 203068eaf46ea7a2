import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

from sktime_vstap import (
    Intermittent,
    VSTAPSurrogate,
    VSTAPWarning,
    compare,
    plotting,
    surrogate_test,
)
from sktime_vstap.datasets import make_field
from tests.support.inputs import ar1
from tests.support.references import plain_correlations

AWKWARD = [r"$\oops$", "_hidden", "<b>&</b>", "wind"]


PLOTS = {
    "traces": lambda x, model, drawn: plotting.plot_traces(x, drawn),
    "quantiles": lambda x, model, drawn: plotting.plot_quantiles(x, drawn),
    "correlations": lambda x, model, drawn: plotting.plot_correlations(x, drawn),
    "marginal fit": lambda x, model, drawn: plotting.plot_marginal_fit(model),
    "psi": lambda x, model, drawn: plotting.plot_psi(model),
    "comparison": lambda x, model, drawn: compare(x, drawn).plot(),
    "statistics": lambda x, model, drawn: plotting.plot_statistics(
        compare(x, drawn, statistics="asymmetry")
    ),
    "mean cycle": lambda x, model, drawn: plotting.plot_mean_cycle(x, drawn),
    "spells": lambda x, model, drawn: plotting.plot_spells(x, drawn, variables=AWKWARD),
    "duration curves": lambda x, model, drawn: plotting.plot_duration_curves(x, drawn),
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


def record_line(ax):
    return next(line for line in ax.lines if line.get_label() == "record")


def test_curves_show_the_records_own_statistics(weather):
    rain = weather["precipitation"]
    drawn = VSTAPSurrogate().fit(rain).sample(None, 3, 0)
    (ax,) = plotting.plot_mean_cycle(rain, drawn)
    assert ax.get_xlabel() == "month"
    assert record_line(ax).get_ydata() == pytest.approx(rain.groupby(rain.index.month).mean())

    wet = rain > 0
    spells = wet[wet].groupby((~wet).cumsum()).size()
    lengths, shares = record_line(plotting.plot_spells(rain, drawn)[0, 1]).get_data()
    assert shares == pytest.approx([np.mean(spells >= length) for length in lengths])

    z, values = record_line(plotting.plot_duration_curves(rain, drawn)[0]).get_data()
    assert values == pytest.approx(rain.quantile(stats.norm.sf(z)).to_numpy())


def test_traces_take_a_window_and_a_log_scale(weather):
    wind = weather["wind"]
    ax = plotting.plot_traces(wind, wind, window=("2013-03-01", "2013-03-31"), log=True)[0, 0]
    assert ax.lines[0].get_ydata() == pytest.approx(wind["2013-03"].to_numpy())
    assert ax.get_yscale() == plotting.plot_quantiles(wind, wind, log=True)[0].get_xscale() == "log"
    assert len(plotting.plot_traces(wind, wind, window=50)[0, 1].lines[0].get_ydata()) == 50
    with pytest.raises(ValueError, match="window has no steps"):
        plotting.plot_traces(wind, wind, window=("2020", "2021"))


def test_loadings_are_maps_for_a_grid_and_points_for_a_table(weather):
    field = make_field(200, 6, random_state=0).rename(x=AWKWARD[0])
    model = VSTAPSurrogate(0, n_factors=20).fit(field.to_dataset().assign(other=-field))
    (ax,) = plotting.plot_loadings(model, [1], variable="other")
    ax.figure.canvas.draw()
    assert np.array_equal(ax.collections[0].get_array(), model.loadings_["other"][1])
    assert ax.get_xlabel() == AWKWARD[0] and len(plotting.plot_loadings(model)) == 4

    kinds = {AWKWARD[0]: Intermittent()}
    model = VSTAPSurrogate(1, n_factors=2, cycles="year", kinds=kinds)
    model.fit(weather.set_axis(AWKWARD, axis=1))
    _, ax = plotting.plot_loadings(model)
    ax.figure.canvas.draw()
    assert np.array_equal(ax.lines[1].get_ydata(), model.loadings_[1])
    assert [label.get_text() for label in ax.get_xticklabels()] == AWKWARD
    with pytest.raises(ValueError, match="factors must be numbers from 0 to 1"):
        plotting.plot_loadings(model, [2])
    with pytest.raises(ValueError, match="model has no factors"):
        plotting.plot_loadings(VSTAPSurrogate(1, cycles="year").fit(weather))
