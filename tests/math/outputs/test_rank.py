from dataclasses import replace

import numpy as np
import pytest

from sktime_vstap._math.data.seasons import SeasonOrder, StepSeasons
from sktime_vstap._math.numerics.arrays import spans
from sktime_vstap._math.outputs.rank import RankConverter, Reordering
from tests.support.builders import batch_of, record_of, whole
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


def test_each_cell_s_own_values_take_the_order_of_z():
    record = record_of(ar1(0, 3, 8, 2), period=2)
    z = ar1(0, 2, 2, 8, 2, seed=1)
    pieces = ((steps, z[:, :, steps]) for steps in spans(8, 3))
    found = whole(RankConverter(record).apply(pieces, replace(batch_of(2), cells=slice(1, 3))))
    ranks = z[1, :, 1::2].argsort(axis=1).argsort(axis=1)
    expected = np.take_along_axis(np.sort(record.values[1:, 1::2], axis=1), ranks, axis=1)
    assert np.array_equal(found[1, :, 1::2], expected)


@pytest.mark.parametrize(("size", "floor"), [(10, 16), (2**20, 4), (2**23, 1)])
def test_batches_of_a_large_record_are_smaller(size, floor):
    converter = RankConverter(record_of(np.zeros(1)))
    converter._record = replace(converter._record, values=np.broadcast_to(0, (1, size, 1)))
    assert converter.batch_floor(16) == floor
