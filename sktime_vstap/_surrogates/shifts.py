"""Surrogates that move the variables of a record against each other, and leave each one whole.

They keep each variable's own dynamics, linear or not, and break only its coupling to the others.
With many surrogates, every move is equally likely, including those that change little. Leaving
these out would give p-values that the record is too short to support.
"""

from collections import defaultdict
from typing import Any, Self

import numpy as np

from .._math.numerics.arrays import Array

#: Trials are shuffled if at least this many have the same length. Five have 120 orders, and with
#: the 24 of four, no two-sided test could reject at 5%.
_FEWEST_TRIALS = 5


class TimeShifts:
    """Shifts each variable but the first by a random number of steps, round a circle.

    The variables of a panel are shuffled between its trials instead, which also keeps whatever all
    trials have in common, such as the response to a stimulus. That takes ``_FEWEST_TRIALS`` trials
    of one length. Other trials are shifted.

    ``trials`` has the steps of each series of the record. By default it is one series.

    A shift puts a variable's first value after its last. In a deterministic series, that one false
    transition is enough to bias a statistic. With ``hides_seam``, the first value becomes a gap.

    A shift of a few steps keeps the coupling. In a test with few surrogates, one such draw would
    hide a finding by chance. So two variables stay ``n / (4 (n_surrogates + 1))`` steps apart. That
    leaves out half a surrogate on average, and so moves the record's rank by less than that.
    """

    def __init__(
        self, trials: list[slice] | None = None, hides_seam: bool = False, n_surrogates: int = 999
    ) -> None:
        self.n_surrogates = n_surrogates
        self.trials = trials
        self.hides_seam = hides_seam

    def __repr__(self) -> str:
        moves = {"shuffled trials": self._shuffled, "circular time shifts": self._circles}
        return " and ".join(name for name, steps in moves.items() if steps)

    def fit(self, X: Any) -> Self:
        """Take a record of (n, K) values, with NaN for gaps."""
        self._values = np.asarray(X, float)
        is_blank = np.isnan(self._values).all(axis=1)
        by_length = defaultdict(list)
        for trial in self.trials or [slice(0, len(is_blank))]:
            by_length[trial.stop - trial.start].append(np.arange(trial.start, trial.stop))
        #: The (trials, length) steps of each group that is shuffled, and the steps of each circle.
        self._shuffled: list[Array] = []
        self._circles: list[Array] = []
        for group in by_length.values():
            if len(group) >= _FEWEST_TRIALS:
                self._shuffled.append(np.array(group))
            else:
                self._circles += [steps[_moves(is_blank[steps])] for steps in group]
        return self

    def sample(self, n_realizations: int, random_state: int | np.random.Generator) -> Array:
        """Return (n_realizations, n, K) surrogates."""
        rng = np.random.default_rng(random_state)
        length, width = self._values.shape
        # The step of the record that each value is taken from. One past the last stands for a gap.
        sources = np.tile(np.arange(length)[:, None], (n_realizations, 1, width))
        for steps in self._circles:
            shifted = np.arange(len(steps))[:, None] + self._shifts(len(steps), n_realizations, rng)
            is_seam = self.hides_seam & (shifted == len(steps))
            sources[:, steps, 1:] = np.where(is_seam, length, steps[shifted % len(steps)])
        for steps in self._shuffled:
            orders = rng.random((n_realizations, len(steps), width - 1)).argsort(axis=1)
            sources[:, steps, 1:] = steps[orders].mT
        return np.vstack([self._values, np.full(width, np.nan)])[sources, np.arange(width)]

    def _shifts(self, length: int, count: int, rng: np.random.Generator) -> Array:
        """Return (count, 1, K - 1) shifts on a circle of ``length`` steps."""
        width = self._values.shape[1]
        apart = length // (4 * max(self.n_surrogates + 1, width))
        # Draw points on a shorter circle, and put the least distance back before each.
        points = rng.integers(length - width * apart, size=(count, 1, width - 1))
        return points + apart * (1 + points.argsort().argsort())


def _moves(is_blank: Array) -> Array:
    """Return an (n,) mask of the steps that take part in a shift, given those without any value.

    A gap moves with its variable, so that values on either side of it never become neighbours. But
    a long gap that all variables share would then hide twice as much of a surrogate as of the
    record. So only its first step moves, and the rest stays in place.
    """
    return ~(is_blank & np.append(False, is_blank[:-1]))
