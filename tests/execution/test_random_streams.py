import math

import numpy as np
import pytest
from scipy import stats

from sktime_vstap._execution.random_streams import RandomStreams, box_muller


def test_normals_are_normal_independent_and_distinct():
    z = RandomStreams(0, range(4), range(2)).normals(500_000).reshape(8, -1)
    assert stats.kstest(z.ravel(), "norm").pvalue > 0.001
    assert np.sum(np.abs(z) > 4) == pytest.approx(z.size * 2 * stats.norm.sf(4), abs=4 * 16)
    pairs = np.vstack([z[:, ::2], z[:, 1::2]])
    for values in pairs, pairs**2:
        assert np.corrcoef(values) == pytest.approx(np.eye(16), abs=4.5 / np.sqrt(250_000))
    assert len(np.unique(z)) > z.size - 10


def plain_box_muller(word):
    """The textbook transform of one word, in double precision."""
    turn = (word % 2**24) / 2**24
    radius = math.sqrt(-2 * math.log((word // 2**24 + 0.5) / 2**40))
    return [radius * math.cos(2 * math.pi * turn), radius * math.sin(2 * math.pi * turn)]


def test_the_fast_transform_equals_the_textbook_one(rng):
    words = rng.integers(2**64, size=20_000, dtype=np.uint64)
    truth = np.array([plain_box_muller(int(word)) for word in words])
    radius = np.hypot(*truth.T)[:, None]
    # Single precision rounds the angle by 3e-7, and u by 6e-8, which moves the radius by that / r.
    error = np.abs(box_muller(words).reshape(-1, 2) - truth)
    assert (error < 6e-7 * radius + 1e-7 / radius).all()


def test_the_extreme_words_give_finite_values():
    smallest, largest = box_muller(np.array([0, 2**64 - 1], np.uint64)).reshape(2, 2)
    assert smallest == pytest.approx([math.sqrt(82 * math.log(2)), 0])
    assert largest == pytest.approx([0, 0], abs=1e-6)
