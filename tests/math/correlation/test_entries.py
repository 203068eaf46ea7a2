from itertools import product

import numpy as np
import pytest
from scipy import stats

from sktime_vstap._math.correlation.entries import (
    FreeEntries,
    HermiteTable,
    SlotPsi,
    apply_psi,
    feasible_bounds,
)
from sktime_vstap._math.data.seasons import SINGLE_SEASON, SeasonOrder
from sktime_vstap._math.marginals.distributions import tabulate
from tests.support.inputs import leading_pair
from tests.support.marginals import maps_of
from tests.support.references import lognormal_psi, plain_correlations

SKEWS = np.array([[0.3, 1.0], [0.6, 0.2], [1.2, 0.8]])
MAPS = maps_of(*(tabulate(stats.lognorm(s)) for s in SKEWS.ravel()), n_seasons=3)


def test_free_entries_list_each_correlation_once():
    correlations = np.array([plain_correlations(leading_pair(50, seed), 2) for seed in range(3)])[
        None
    ]
    entries = FreeEntries.of(correlations.shape, SeasonOrder(3, 1))
    assert len(entries.lag) == 3 * (1 + 2 * 4)
    assert entries.fill(correlations[entries.index]) == pytest.approx(correlations)
    assert entries.take(slice(9, None)).position(2) == [0, 1, 1, 0, 1]
    assert set(FreeEntries.of(correlations.shape, SeasonOrder(3, 1), first_cell=4).cell) == {4}


@pytest.mark.parametrize("advance", [0, 1])
def test_the_earlier_step_has_the_marginal_of_its_own_season(advance):
    gaussian = np.full((1, 3, 3, 2, 2), 0.6)
    found = apply_psi(gaussian, MAPS, SeasonOrder(3, advance), 1e-7)[0]
    for s, lag, i, j in product(range(3), (1, 2), range(2), range(2)):
        expected = lognormal_psi(0.6, SKEWS[s, i], SKEWS[(s - advance * lag) % 3, j])
        assert found[s, lag, i, j] == pytest.approx(expected, abs=1e-5)

    psi = SlotPsi(MAPS, 1e-7)
    entries = FreeEntries.of(gaussian.shape, SeasonOrder(3, advance))
    assert psi.inverse(entries, found[None][entries.index], None).rho == pytest.approx(
        0.6, abs=1e-5
    )
    assert psi.rough(entries, gaussian[entries.index])[0] == pytest.approx(
        found[None][entries.index], abs=1e-5
    )


def test_the_bounds_of_each_season():
    signs = np.array([-1, 1])[:, None, None]
    expected = lognormal_psi(signs, SKEWS[:, None, :, None], SKEWS[:, None, None, :])
    assert feasible_bounds(MAPS)[0] == pytest.approx(expected, abs=1e-5)


def test_a_table_is_a_polynomial_for_each_entry():
    # The lags have psi = 0.1 + 0.5 rho + 0.2 rho^2, the same twice more, and a constant.
    products = np.array([[0, 1, 0, 0], *[[0.1, 0.5, 0.2, 0]] * 3, [0.3, 0, 0, 0]])
    table = HermiteTable(products.reshape(1, 1, 5, 1, 1, 4), -0.5, 0.9, 1e-10)
    entries = FreeEntries.of((1, 1, 5, 1, 1), SINGLE_SEASON)
    rho, feasible = table.inverse(entries, np.array([0.008, 0.9, -0.4, 0.5]), None)
    assert rho == pytest.approx([-0.2, 0.9, -0.5, 0])
    assert feasible == pytest.approx([0.008, 0.712, -0.1, 0.3])
    assert table(entries, rho) == pytest.approx(feasible)
    assert table.rough(entries, rho)[1] == pytest.approx([0.42, 0.86, 0.3, 0])
