"""Reorder a record's values until a realization has the record's own lagged correlations.

Each round whitens the realization y with its own VAR and colours it with the record's, which
gives a series v with the right correlations but other values. A latent u follows v - y, and y
becomes the record's values in the rank order of u.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..correlations import lagged_products
from ..record import Record
from ..var.filters import least_movement, make_filter
from ..var.twins import Twins
from ..var.yule_walker import regress
from ..windows import Cycle, to_windows, with_floor
from .reordering import Reordering

#: White noise added to both VARs. Without it the step chases directions that hold almost no
#: variance, where reordering itself makes noise, and persistent records never converge.
_RIDGE = 0.015
#: The share of u - y that a round keeps. A long memory moves ties and extreme values, a short
#: one settles; each stretch of rounds tries one, starting again from the best so far.
_MEMORIES = (0.9, 0.97, 0.8, 0.93, 1.0, 0.85, 0.95, 0.9)
_STRETCH = 40
#: Under this miss, a realization also stops once two stretches have gained little.
_GOOD_ENOUGH = 1e-3


class Matcher:
    """Matches realizations to a record of one cell, at lags up to ``order``."""

    def __init__(self, record: Record, order: int) -> None:
        self._record, self._order = record, order
        series = record.anomalies()
        self._twins = Twins.find(record.correlate(series, order)[0])
        self._distinct = np.flatnonzero(self._twins.original[0])
        series = series[0, self._distinct]
        self._values = Reordering.of(series, record.seasons)
        self._plain = self._values.group is None
        self._target = self._correlate(series)
        lowest = np.linalg.eigvalsh(to_windows(self._target, record.cycle)).min()
        ridge = _RIDGE - 1.5 * min(lowest, 0)
        self._steps = [_Recolouring(record, self._target, ridge, back) for back in (False, True)]
        # A nearly singular record is sensitive to small misses.
        self._tolerance = np.clip(0.01 * lowest, 1e-4, 2.5e-4)
        work = record.cycle.count * ((order + 1) * len(series)) ** 3
        self._rounds = int(np.clip(2e10 / work, 4, _STRETCH * len(_MEMORIES)))

    def __call__(self, z: Array, tick: Callable[[int], object]) -> tuple[Array, Array]:
        """Start from (M, K, n) Gaussian series. Returns keys to reorder by, and the misses."""
        start = z[:, self._distinct]
        u = np.nan_to_num(self._values(start)) + 1e-4 * start
        best, least = u.copy(), np.full(len(z), np.inf)
        active, earlier = np.arange(len(z)), [least.copy()] * 3
        for done in range(self._rounds):
            stretch, into = divmod(done, _STRETCH)
            if stretch and not into:
                earlier.append(least.copy())
                going = (least > _GOOD_ENOUGH) | (least < 0.9 * earlier[-3])
                active = active[going[active]]
                u = best[active]
            if not active.size:
                break
            y = self._values(u)
            own = self._correlate(y)
            miss = np.sqrt(np.square(own - self._target).reshape(len(y), -1).mean(axis=1))
            better = miss < least[active]
            best[active[better]], least[active[better]] = u[better], miss[better]
            if not (going := miss > self._tolerance).all():
                active, u, y, own = active[going], u[going], y[going], own[going]
            if active.size:
                y = y if self._plain else np.nan_to_num(y)
                u -= y
                u *= _MEMORIES[stretch]
                u += self._steps[done % 2](y, own)
            tick(0)
        sources = np.searchsorted(self._distinct, self._twins.source[0])
        return best[:, sources] * self._twins.sign[0, :, None], least

    def _correlate(self, y: Array) -> Array:
        if self._plain:
            return lagged_products(y, self._order)[..., None, :, :, :]
        return self._record.correlate(y, self._order)[0]


class _Recolouring:
    """Gives series the target's correlations by filtering, forward or ``backward`` in time."""

    def __init__(self, record: Record, target: Array, ridge: float, backward: bool) -> None:
        self._time = slice(None, None, -1 if backward else 1)
        self._backward, self._ridge, self._width = backward, ridge, target.shape[-1]
        self._cycle = Cycle(record.cycle.count, record.cycle.step * self._time.step)
        self._pairwise = record.seasons is not None or bool(np.isnan(record.values).any())
        self._seasons = None
        self._steps: list[Array | slice] = [slice(None)]
        if record.seasons is not None:
            seasons = record.seasons[self._time]
            self._seasons = self._cycle.led_in(seasons)
            self._steps = [np.flatnonzero(seasons == s) for s in range(self._cycle.count)]
        weights, self._innovation = self._regress(target)
        gain = np.broadcast_to(np.eye(self._width), self._innovation.shape)
        self._colour = make_filter(weights[None], gain[None], self._cycle, None)

    def _regress(self, correlations: Array) -> tuple[Array, Array]:
        if self._backward:
            lags = np.arange(correlations.shape[-3])
            correlations = correlations[..., self._cycle.before(lags), lags, :, :].mT
        windows = to_windows(correlations, self._cycle)
        windows = windows + self._ridge * np.eye(windows.shape[-1])
        if self._pairwise:  # Such estimates need not be positive definite.
            windows = with_floor(windows, _RIDGE / 2)
        return regress(windows, self._width)

    def __call__(self, y: Array, own: Array) -> Array:
        """Filter (M, K, n) series whose correlations are ``own``."""
        count, width, n = y.shape
        weights, innovation = self._regress(own)
        move = least_movement(innovation, self._innovation)
        taps = np.concatenate([-weights @ move, move], axis=-2)
        size = weights.shape[-2]
        flat = np.zeros((count, size + n * width))
        flat[:, size:].reshape(count, n, width)[...] = y[..., self._time].mT
        windows = np.lib.stride_tricks.sliding_window_view(flat, size + width, axis=1)[:, ::width]
        noise = np.empty((count, n, width))
        for season, steps in enumerate(self._steps):
            if isinstance(steps, slice):
                # BLAS takes rows that do not overlap, so every (p+1)-th window goes in together.
                for phase in (np.s_[k :: size // width + 1] for k in range(size // width + 1)):
                    np.matmul(windows[:, phase], taps[:, season], out=noise[:, phase])
            else:
                noise[:, steps] = np.ascontiguousarray(windows[:, steps]) @ taps[:, season]
        v, _ = self._colour.run(noise[:, None], np.zeros((count, 1, size)), self._seasons)
        return v[:, 0, self._time].mT
