import numpy as np
import pytest
from scipy import stats

from sktime_vstap import VSTAPSurrogate, VSTAPWarning
from sktime_vstap._math.data.messages import Warnings
from sktime_vstap._math.marginals.fitted import (
    FittedMarginals,
    MarginalChoices,
    _at_resolution_of,
    fit_parametric,
)
from sktime_vstap._math.marginals.resolution import Lattice
from sktime_vstap._math.marginals.segments import Segments
from sktime_vstap._math.marginals.tails import BOTH_SIDES
from sktime_vstap._math.numerics.normal import plotting_scores
from tests.support.builders import fitting_of, record_of, said, settings_of
from tests.support.inputs import ar1
from tests.support.marginals import RAIN


def test_a_poor_family_is_reported(rng):
    with pytest.warns(VSTAPWarning, match=r"norm fits column 0 poorly.*0\.\d\d"):
        VSTAPSurrogate(marginals=stats.norm).fit(rng.permutation(RAIN.T))


def test_one_distribution_for_all_seasons_is_pointed_out(weather):
    frozen = {"temp_max": stats.norm(18, 7)}
    with pytest.warns(
        VSTAPWarning, match="'temp_max' one distribution.*mean differs by up to 17.9"
    ):
        VSTAPSurrogate(1, season="month", marginals=frozen).fit(weather)
    assert VSTAPSurrogate(1, season=12, marginals=stats.norm()).fit(ar1(0.5, 600, 2)).season == 12


def test_marginals_are_not_used_by_rank(skewed):
    with pytest.warns(VSTAPWarning, match="not used"):
        model = VSTAPSurrogate(method="rank", tail="pareto").fit(skewed)
    assert np.array_equal(np.sort(model.sample(), axis=0), np.sort(skewed, axis=0))


def parametric_of(record, choices, warnings):
    limits = fitting_of(record, settings_of(record.width, marginals=choices)).limits
    return fit_parametric(record, choices, limits, warnings)


def marginals_of(record, *choices, tail=None, breakpoints=None):
    tails = {0: tail} if tail else {}
    parametric = parametric_of(record, MarginalChoices(choices, tails), Warnings())
    return FittedMarginals(record.slot_shape, record.names, record, parametric, breakpoints)


def test_each_cell_and_season_gets_its_own_fit_and_keeps_it_when_cells_are_moved():
    values = np.exp(ar1(0, 3, 200, 3)) * np.arange(1, 4)[:, None, None]
    record = record_of(values, period=2)
    marginals = marginals_of(record, stats.expon, None, stats.uniform(1, 2))
    means = np.reshape([each.mean() for each in marginals.distributions()], (3, 2, 3))
    by_season = values.reshape(3, 100, 2, 3).mean(axis=1)
    assert means[..., :2] == pytest.approx(by_season[..., :2], rel=0.03)
    assert marginals.supports()[2, 1].tolist() == [[0, np.inf], [-np.inf, np.inf], [1, 3]]

    parts = [marginals.for_cells(cells) for cells in (slice(1, 3), slice(0, 1))]
    moved = FittedMarginals.concatenate(parts)
    assert parts[0].shape == (2, 2, 3) and moved.shape == (3, 2, 3)
    found = [moved.parametric[slot].distribution.mean() for slot in range(0, 18, 3)]
    assert found == pytest.approx(by_season[[1, 2, 0], :, 0].ravel())


def test_whole_and_coarse_columns_are_steps_and_fine_ones_are_rounded_lines():
    z = ar1(0, 500)
    record = record_of(np.column_stack([np.rint(1e4 * z), np.rint(2 * z) / 3, z.round(3), z]))
    marginals = marginals_of(record, *[None] * 4)
    drawn = marginals.exact.from_normal(ar1(0, 99, 4, seed=1), np.arange(4))
    assert [np.isin(drawn[:, k], record.values[0, :, k]).all() for k in range(4)] == [1, 1, 0, 0]
    assert marginals.lattices == {2: Lattice(1, 1000, 0)}
    ranges = marginals.integer_ranges()[0, 0]
    assert ranges[0].tolist() == np.rint([1e4 * z.min(), 1e4 * z.max()]).tolist()
    assert np.isnan(ranges[1:]).all()


@pytest.mark.parametrize("spacing", [1, 5, 0.2])
def test_tails_keep_the_resolution_and_make_no_zeros(spacing):
    values = spacing * np.ceil(np.exp(2 + ar1(0, 2000)))
    marginals = marginals_of(record_of(values), None, tail=BOTH_SIDES)
    ends = marginals.exact.of_one(np.array([-9.0, 9]), 0)
    assert ends[0] == pytest.approx(spacing) and ends[1] > values.max()
    if spacing < 1:
        assert marginals.lattices[0].spacing == spacing
    else:
        assert (
            marginals.integer_ranges().ravel().tolist() == ends.tolist() and not ends[1] % spacing
        )


def test_added_variables_get_no_tails():
    choices = MarginalChoices((None,), {0: BOTH_SIDES}).with_own_values([1])
    assert list(parametric_of(record_of(ar1(0, 400, 2)), choices, Warnings())) == [0]
    assert choices.any_empirical and not choices.all_empirical
    assert not MarginalChoices((stats.norm,)).any_empirical
    mixed = MarginalChoices((stats.norm, None))
    assert mixed.any_empirical and not mixed.all_empirical


def test_the_distance_of_a_poor_family_is_kolmogorov_s():
    values = np.sort(np.exp(2 * ar1(0, 400)))
    distance = stats.kstest(values, stats.norm(values.mean(), values.std()).cdf).statistic
    message = said(parametric_of, record_of(values), MarginalChoices((stats.norm,)))
    assert float(message.split("up to ")[1][:4]) == pytest.approx(distance, abs=0.01)


@pytest.mark.parametrize(
    ("shift", "scale", "message"), [(0.45, 1, ""), (0.8, 1, "mean"), (0, 3, "standard deviation")]
)
def test_seasons_differ_past_three_tenths_of_the_spread_and_six_standard_errors(
    shift, scale, message
):
    z = plotting_scores(400)
    record = record_of(np.ravel([z, shift + scale * z], "F"), period=2)
    found = said(parametric_of, record, MarginalChoices((stats.norm(),)))
    assert f"its {message}" in found if message else not found


@pytest.mark.parametrize(("least", "lowest"), [(0.5, 0.5), (-1.0, -4.0)])
def test_a_rounded_tail_stays_positive_only_if_the_record_is(least, lowest):
    values = np.repeat(np.arange(least, 10, 0.5), 20)
    curve = Segments.through(np.array([-8.0, 8.0]), np.array([[-4.0, 12.0]]))
    found = _at_resolution_of(values, curve, 0 if values[0] > 0 else -np.inf).segments.from_normal(
        np.array([-8.0])
    )
    assert found == pytest.approx(lowest)
