from dataclasses import replace

import numpy as np
import pytest

from sktime_vstap._math.draws import Picked, Pointwise
from sktime_vstap._math.marginals.fitted import FittedMarginals
from sktime_vstap._math.numerics.arrays import spans
from sktime_vstap._math.numerics.normal import equiprobable
from sktime_vstap._math.outputs.base import Draw
from sktime_vstap._math.outputs.quantile import PiecewiseOutput, QuantileOutput
from sktime_vstap._math.processes.var import GaussianVAR
from tests.support.builders import batch_of, horizon_of, record_of, whole
from tests.support.inputs import ar1


@pytest.mark.parametrize(("n_cells", "period"), [(1, 1), (1, 3), (3, 1), (3, 3)])
@pytest.mark.parametrize("output", [QuantileOutput(), PiecewiseOutput()])
def test_each_value_has_the_map_and_the_resolution_of_its_slot(n_cells, period, output):
    scale = 1 + np.arange(n_cells)[:, None, None] + np.arange(900)[:, None] % period
    values = scale * ar1(0, n_cells, 900, 2)
    values[..., 1] = values[..., 1].round(3)
    record = record_of(values, period)
    names = replace(record.names, cell_dims=("x",) * (n_cells > 1))
    marginals = FittedMarginals(record.slot_shape, names, record, {}, equiprobable(3))

    cells = slice(n_cells // 2, n_cells)
    z = ar1(0, 2, cells.stop - cells.start, 11, 2, seed=1)
    draw = Draw(output, GaussianVAR, None, horizon_of(11, period), None)
    forward = output.converter(marginals, draw)
    pieces = ((steps, z[:, :, steps].copy()) for steps in spans(11, 4))
    found = whole(forward.apply(pieces, replace(batch_of(2), cells=cells)))
    maps = output.sample_maps(marginals)
    expected = maps.from_normal(z, maps.slots[cells][:, np.arange(11) % period])
    assert found == pytest.approx(expected, abs=0.01)
    assert [np.array_equal(own, own.round(3)) for own in found.T] == [
        False,
        output.keeps_resolution,
    ]
    assert isinstance(forward, Pointwise) == (n_cells == 1)
    if n_cells == 1:
        picked = Picked(batch_of(2), slice(4, 8), np.array([0, 3, 1]), np.array([1, 0, 0]))
        at = 0, 0, [4, 7, 5], [1, 0, 0]
        assert forward.at(z[at], picked) == pytest.approx(found[at])
