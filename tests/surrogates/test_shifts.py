import numpy as np
from scipy import stats

from sktime_vstap._surrogates.shifts import TimeShifts


def steps(length, width=3):
    return np.tile(np.arange(float(length))[:, None], width)


def test_each_variable_but_the_first_is_rolled_by_a_uniform_shift_of_its_own():
    drawn = TimeShifts().fit(steps(6)).sample(3600, 0)
    assert (drawn[..., 0] == np.arange(6)).all() and (np.diff(drawn, axis=1) % 6 == 1).all()
    pairs = np.bincount((6 * drawn[:, 0, 1] + drawn[:, 0, 2]).astype(int), minlength=36)
    assert stats.chisquare(pairs).pvalue > 0.001


def test_a_gap_never_makes_false_neighbours_and_a_long_shared_one_stays():
    X = steps(40, 2)
    X[10:25] = X[30, 1] = np.nan
    drawn = TimeShifts().fit(X).sample(50, 0)[..., 1]
    changes = np.diff(drawn)
    assert set(changes[~np.isnan(changes)]) == {1, -39}
    assert np.isnan(drawn[:, 11:25]).all() and (np.isnan(drawn).sum(axis=1) == 16).all()


def test_trials_of_one_length_are_shuffled_whole_and_others_are_shifted():
    trials = [slice(k, k + 4) for k in range(0, 20, 4)] + [slice(20, 27)]
    shifts = TimeShifts(trials).fit(steps(27, 2))
    drawn = shifts.sample(1000, 0)[..., 1]
    assert (drawn[:, :20] % 4 == np.arange(20) % 4).all()
    assert (np.diff(drawn[:, :20].reshape(-1, 4)) == 1).all()
    assert len(np.unique(drawn[:, :20], axis=0)) == 120 and set(drawn[:, 20]) == set(range(20, 27))
    assert repr(shifts) == "shuffled trials and circular time shifts"


def test_a_hidden_seam_is_one_gap_in_place_of_the_first_value():
    drawn = TimeShifts(hides_seam=True).fit(steps(6, 2)).sample(60, 0)[..., 1]
    changes = np.diff(drawn)
    assert set(changes[~np.isnan(changes)]) == {1}
    assert np.array_equal(np.isnan(drawn).sum(axis=1), drawn[:, 0] != 0)


def test_with_few_surrogates_all_variables_stay_some_steps_apart():
    shifts = TimeShifts(n_surrogates=9).fit(steps(200, 4)).sample(2000, 0)[:, 0]
    distances = np.diff(np.sort(shifts), append=200)
    assert distances.min() == 200 / (4 * 10)
