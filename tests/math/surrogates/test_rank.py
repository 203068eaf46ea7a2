import numpy as np

from sktime_vstap._math.data.seasons import SeasonOrder, StepSeasons
from sktime_vstap._math.surrogates.rank import Reordering
from tests.support.inputs import ar1


def test_reordering_equals_argsort(rng):
    values, keys = ar1(0.5, 2, 500), rng.standard_normal((3, 2, 500), dtype=np.float32)
    truth = np.take_along_axis(
        np.sort(values)[None], keys.argsort(kind="stable").argsort(), axis=-1
    )
    assert np.array_equal(Reordering.of(values, StepSeasons.single(500))(keys), truth)


def test_values_trade_places_only_within_their_season_and_gaps_stay(rng):
    values, keys = ar1(0.5, 2, 500), rng.standard_normal((3, 2, 500), dtype=np.float32)
    values[rng.random(values.shape) < 0.1] = np.nan
    season = np.arange(500) % 7
    truth = np.full(keys.shape, np.nan)
    for m, k, s in np.ndindex(3, 2, 7):
        steps = np.flatnonzero((season == s) & ~np.isnan(values[k]))
        truth[m, k, steps[keys[m, k, steps].argsort()]] = np.sort(values[k, steps])
    reorder = Reordering.of(values, StepSeasons(season, SeasonOrder(7, 1)))
    assert np.array_equal(reorder(keys), truth, equal_nan=True)
    too_many_to_pack = Reordering(reorder.ordered, reorder.group.astype(np.int64) << 30)
    assert np.array_equal(too_many_to_pack(keys), truth, equal_nan=True)
