import pandas as pd
import pytest

from sktime_vstap import VSTAPSurrogate
from tests.support.inputs import ar1, tolerant


@pytest.mark.parametrize("params", [{}, {"season": "month", "order": 1}, {"method": "rank"}])
@pytest.mark.parametrize("chunk_size", [999, 30_000])
@tolerant
def test_a_stream_adds_up_to_the_sample(weather, params, chunk_size):
    n = len(weather) if "method" in params else 40_000
    model = VSTAPSurrogate(**params).fit(weather)
    pieces = list(model.stream(n, chunk_size, random_state=0))
    assert len(pieces[0]) == min(n, chunk_size)
    pd.testing.assert_frame_equal(
        pd.concat(pieces), model.sample(n, random_state=0), check_exact=True, check_freq=False
    )


def test_a_stream_starts_at_once_however_long():
    assert next(VSTAPSurrogate(season=4).fit(ar1(0.5, 400, 1)).stream(10**14, 10)).shape == (10, 1)
