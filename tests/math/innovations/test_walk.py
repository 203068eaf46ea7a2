from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from sktime_vstap._math.innovations.states import Past
from sktime_vstap._math.innovations.walk import JITTER, PULL, Library, Start, Walk
from tests.support.builders import batch_of
from tests.support.inputs import stochastic_volatility

N = 2000


def angles_of(steps, periods):
    return 2 * np.pi * (np.arange(steps.start, steps.stop)[:, None] / np.array(periods) % 1)


def numbered(run_length, periods=()):
    """A library whose innovation at step t is (1, t), so that a walk shows where it has been."""
    noise = np.random.default_rng(0).standard_normal((N, 2))
    library = Library.of(Past.of(noise, noise), angles_of(slice(0, N), periods))
    innovations = np.column_stack([np.ones(N), np.arange(N)])
    return replace(library, innovations=innovations, run_length=run_length)


def walk(library, length, count=1, periods=(), start=None, ahead=0):
    batch = batch_of(count)
    return Walk(library, start, batch, lambda steps: angles_of(steps, periods), length, ahead)


def steps_of(innovations):
    return np.rint(innovations[..., 1] / innovations[..., 0]).astype(int)


def test_runs_go_on_by_one_step_and_are_joined_by_moves():
    library = numbered(5)
    innovations = walk(library, 500).take(500)
    runs = steps_of(innovations).reshape(100, 5)
    assert (np.diff(runs) % N == 1).all()
    assert all(then in library.moves[(now + 1) % N] for now, then in zip(runs[:, -1], runs[1:, 0]))
    sizes = innovations[0, :, 0].reshape(100, 5)
    assert np.ptp(sizes, axis=1).max() == 0
    assert 0.9 * JITTER < np.abs(sizes - 1).max() <= JITTER


def test_every_step_is_met_equally_often():
    visits = np.bincount(steps_of(walk(numbered(2), 2000, 200).take(2000)).ravel(), minlength=N)
    # Independent draws would leave a spread of 7%, and the rounding of the moves adds 8%.
    assert visits.std() / visits.mean() < 0.15


def test_a_walk_keeps_to_the_season_of_its_sample():
    met = steps_of(walk(numbered(1, (100,)), 2000, 50, (100,)).take(2000))
    agreement = np.cos(2 * np.pi * (met - np.arange(2000)) / 100).mean()
    assert agreement == pytest.approx(special.i1(PULL) / special.i0(PULL), abs=0.005)


@pytest.mark.parametrize("periods", [(), (100,)])
def test_pieces_length_and_company_change_nothing(periods):
    library = numbered(3, periods)
    whole = walk(library, 3000, 4, periods, ahead=10**6).take(3000)
    in_pieces = walk(library, 1700, 2, periods)
    pieces = np.concatenate([in_pieces.take(count) for count in (1, 600, 99, 1000)], axis=1)
    assert np.array_equal(pieces, whole[:2, :1700])
    assert np.array_equal(walk(library, 7, 1, periods).take(7), whole[:1, :7])


def test_a_start_sets_the_first_step_and_a_size_that_fades():
    start = Start(np.array([17, 900]), np.full((2, 2), 3.0), np.full(2, 0.97))
    innovations = walk(numbered(1), 200, 400, start=start).take(200)
    assert set(steps_of(innovations)[:, 0]) == {17, 900}
    sizes = innovations[..., 0].mean(axis=0)
    assert sizes[[0, 23, 199]] == pytest.approx([3, np.sqrt(3), 1], rel=0.03)


def test_a_history_starts_at_steps_like_it_with_its_own_volatility():
    returns = stochastic_volatility(N)
    library = Library.of(Past.of(returns, returns), np.empty((N, 0)))
    sizes = []
    for scale in 0.5, 10:  # The second is far past anything in the record.
        history = scale * np.resize([[1.0], [-1.0]], (150, 1))
        start = library.start_after(Past.of(history, history), np.empty((1, 0)))
        sizes.append(np.sqrt(np.mean((returns[start.steps] * start.factors) ** 2)))
    assert sizes == pytest.approx([0.5, 10], rel=0.25)
