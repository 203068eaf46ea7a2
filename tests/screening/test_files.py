import numpy as np
import pytest

from sktime_vstap import VSTAPSurrogate, VSTAPWarning
from sktime_vstap._screening.files import find_faults_of_file
from tests.support.builders import record_of, said
from tests.support.inputs import ar1, framed


def faults(x):
    return said(find_faults_of_file, record_of(x))


@pytest.mark.parametrize(
    ("values", "found"),
    [
        ([-99, 0, 400], True),
        ([-99, -60, 1], True),
        ([-99, -70, 1], False),
        ([0, 600, 999], True),
        ([0, 700, 999], False),
        ([-98, 0, 1], False),
        ([999, 999, np.nan], False),
        ([0, 9, 99], False),
    ],
)
def test_a_code_stands_apart_by_its_sign_or_by_half_the_range(values, found):
    assert ("occurs 1 times" in faults(values)) == found


@pytest.mark.parametrize("code", [99, 99.9, -9.9])
def test_a_code_near_the_data_is_told_from_a_limit(code):
    x = (45 + 14 * ar1(0.5, 2000)).clip(-2, 92).round(1)
    x[::50] = code
    assert f"{code:g} occurs 40 times" in faults(x)
    assert not faults((45 + 40 * ar1(0.5, 2000)).round(1).clip(-9.9, max(code, 99)))


def test_a_stuck_sensor_is_named_with_its_place():
    x = (20 + ar1(0.9, 2000)).round(1)
    assert not faults(x)
    x[700:800] = 20.05
    assert "20.05 lasts for 100 steps in column 'a', from time step 700" in faults(x)


@pytest.mark.parametrize(
    "make",
    [
        lambda z: z.clip(0),
        lambda z: z.clip(max=1),
        lambda z: z[:40].repeat(50),
        lambda z: (5 + z).round(),
    ],
)
def test_dry_spells_limits_and_slow_steps_are_not_stuck(make):
    assert not faults(make(ar1(0.99, 2000)))


def test_a_flag_that_is_one_or_blank():
    z = ar1(0.5, 500)
    X = framed(np.column_stack([z, np.where(z > 0, 1, np.nan)]))
    with pytest.warns(
        VSTAPWarning, match=f"1 in column 'b', and it is blank in {np.mean(z <= 0):.0%}"
    ):
        VSTAPSurrogate(1).fit(X)
    assert not faults(X.fillna(0).to_numpy())
    assert not faults(X.assign(b=1.0).mask(X["a"] < 0).to_numpy())


@pytest.mark.parametrize("digits", [1, 9])
def test_a_total_is_named_with_its_parts_even_if_all_are_rounded(digits):
    parts = 50 + 10 * ar1(0.5, 300, 4)
    total = parts[:, [0, 1, 3]].sum(axis=1)
    x = np.column_stack([parts[:, :2], total, parts[:, 2:]]).round(digits)
    assert "column 'c' is the sum of 'a', 'b', 'e'" in faults(x)
    x[:, 2] += 2 * ar1(0, 300, seed=1)
    assert not faults(x)


def test_a_duplicate_beside_a_constant_is_no_total():
    z = ar1(0.5, 300, 2)
    assert not faults(np.column_stack([z, z[:, 0], 0 * z[:, 0], 0 * z[:, 0] + 0.1]))


def test_a_pause_is_named_and_a_launch_is_not():
    x = np.exp(ar1(0.5, 900))
    x[::50] = 0
    assert not faults(x * (np.arange(900) > 90))
    x[301:390] = 0
    assert "0 lasts for 90 steps in column 'a', from time step 300" in faults(x)


def test_each_code_is_named():
    x = (15 + 3 * ar1(0, 900, 2)).round(1)
    x[::40] = 99.9, -9999
    assert "99.9 occurs" in faults(x) and "-9999 occurs" in faults(x)
