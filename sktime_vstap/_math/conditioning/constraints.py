"""What ``given`` and ``totals`` ask of the values of one cell, and whether it can be had."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from ..data.messages import Names, Warnings
from ..draws import Totals
from ..marginals.continuation import FAR_OUT
from ..numerics.arrays import Array
from .disaggregation import (
    Contrast,
    Limits,
    Steered,
    Sums,
    Wanted,
    in_whole_numbers,
    meet_totals,
    off_the_limits,
)

#: Sums that differ by under this share of their size differ by rounding alone.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Range:
    """What a variable can be at each step.

    ``least`` and ``most`` are (N,), and what the model draws. The ``limits`` cannot be passed at
    all, and ``whole`` says that samples are whole numbers. The ``dark`` steps are as good as always
    zero, as sunshine is at night.
    """

    least: Array
    most: Array
    limits: Limits
    whole: bool
    dark: Array


class Constraints:
    """The (N, K) ``given`` values, or NaN, and the totals of one cell.

    ``orders`` has each variable that is above another, and that other, from the lowest up.
    """

    def __init__(
        self,
        given: Array,
        totals: Totals | None,
        ranges: dict[int, Range],
        orders: list[tuple[int, int]],
    ) -> None:
        self.given = given.copy()
        self._totals = totals
        self._ranges = ranges
        self._orders = orders
        self._rests: dict[int, Array] = {}
        self._movable: dict[int, Array] = {}
        self.contrasts: dict[int, Contrast] = {}

    def bounded_variables(self) -> list[int]:
        """List the variables with totals that have a ceiling, or a floor that is not 0 or 1."""
        return [
            variable
            for variable, own_range in self._ranges.items()
            if own_range.limits.ceiling is not None
            or own_range.limits.floor is None
            or own_range.limits.floor.max() > own_range.whole
        ]

    def check(self, names: Names, cell: int, warnings: Warnings) -> None:
        """Raise if a total cannot be met. Values that are bound to be zero become given."""
        totals = self._totals
        if totals is None:
            return
        for variable, own_range in self._ranges.items():
            wanted = totals.values[0, :, variable]
            own = self.given[:, variable]
            rest = wanted - totals.add_up(np.nan_to_num(own))
            slack = _ROUNDING * (np.abs(wanted) + totals.add_up(np.abs(np.nan_to_num(own))))
            rest[np.abs(rest) <= slack] = 0
            if own_range.least.min() >= 0:
                own[np.isnan(own) & (totals.at_steps(rest == 0) > 0)] = 0
                # Nights stay dark, unless a total has no other steps to go to.
                has_light = (rest > 0) & (totals.add_up(np.isnan(own) & ~own_range.dark) > 0)
                own[np.isnan(own) & own_range.dark & (totals.at_steps(has_light) > 0)] = 0
            movable = np.isnan(own) & (totals.at_steps(~np.isnan(rest)) > 0) & ~totals.closed
            self._rests[variable] = rest
            self._movable[variable] = movable
            self._check_range(variable, slack, names.column(variable, cell), warnings)
        for upper, lower in self._orders:
            below = np.flatnonzero(totals.values[0, :, upper] < totals.values[0, :, lower])
            if below.size:
                raise ValueError(
                    f"The total of {names.column(upper, cell)} in period {totals.labels[below[0]]} "
                    f"cannot be met: it is below that of {names.variables[lower]!r}, which kinds "
                    "has it above. Correct it, or set it to NaN."
                )

    def _check_range(self, variable: int, slack: Array, column: str, warnings: Warnings) -> None:
        totals = self._totals
        assert totals is not None
        own_range = self._ranges[variable]
        rest = self._rests[variable]
        movable = self._movable[variable]
        wanted = totals.values[0, :, variable]

        def range_of(low: Array | None, high: Array | None) -> Array:
            """Return the least and the greatest total of each period."""
            unbounded = np.where(totals.add_up(movable) > 0, np.inf, 0.0)
            least = -unbounded if low is None else totals.add_up(low * movable)
            most = unbounded if high is None else totals.add_up(high * movable)
            return wanted - rest + np.array([least, most])

        word, units = "total", np.ones(len(wanted))
        if variable in totals.from_means:
            word, units = "mean", np.maximum(totals.sizes, 1)

        def described(period: int) -> str:
            return f"The {word} of {column} in period {totals.labels[period]}"

        least, most = range_of(*own_range.limits)
        for period in np.flatnonzero((wanted < least - slack) | (wanted > most + slack)).tolist():
            found, low, high = (each[period] / units[period] for each in (wanted, least, most))
            raise ValueError(
                f"{described(period)} is {found:g} and cannot be met: that of its steps, with any "
                f"given values, is between {low:g} and {high:g}. Correct it, or set it to NaN."
            )
        least, most = range_of(own_range.least, own_range.most)
        extent = own_range.most.max() - own_range.least.min()
        slack = slack + FAR_OUT * extent * totals.add_up(movable)
        beyond = np.flatnonzero((wanted < least - slack) | (wanted > most + slack)).tolist()
        for period in beyond[:1]:
            found, low, high = (each[period] / units[period] for each in (wanted, least, most))
            warnings.add(
                "totals",
                len(beyond),
                f"{described(period)} is {found:g}, where its marginal gives {low:.4g} to "
                f"{high:.4g} ({len(beyond)} periods in all). Values are scaled past its range to "
                "meet it. Check the units, and that the period is whole.",
            )

    def sums(self) -> Sums:
        """Return the sums that are left for the latent series to be steered to."""
        length, width = self.given.shape
        entries = []
        numbers = []
        wanted = []
        positive = []
        count = 0
        for variable, movable in self._movable.items():
            assert self._totals is not None
            period = self._totals.at_steps(np.arange(len(self._rests[variable])))[movable]
            periods, number = np.unique(period.astype(int), return_inverse=True)
            entries.append(np.flatnonzero(movable) * width + variable)
            numbers.append(count + number)
            wanted.append(self._rests[variable][periods])
            positive.append(np.full(len(periods), self._ranges[variable].least.min() >= 0))
            count += len(periods)
        # A value above one that is not given is a sum too: of that one, and a distance.
        for upper, lower in self._orders:
            steps = np.flatnonzero(~np.isnan(self.given[:, upper]) & np.isnan(self.given[:, lower]))
            entries.append(steps * width + upper)
            numbers.append(count + np.arange(len(steps)))
            wanted.append(self.given[steps, upper])
            positive.append(np.zeros(len(steps), bool))
            count += len(steps)
        if not count:
            return Sums(sparse.csr_array((0, length * width)), np.empty(0), np.empty(0, bool))
        places = (np.concatenate(numbers), np.concatenate(entries))
        members = sparse.csr_array((np.ones(len(places[0])), places), (count, length * width))
        return Sums(members, np.concatenate(wanted), np.concatenate(positive))

    def meet(self, steered: Steered) -> Array:
        """Return (M, N, K) values that agree exactly, given latent series that nearly do."""
        values = steered.values_of(steered.z)
        is_free = np.isnan(self.given)
        values = np.where(is_free, values, self.given)
        self._keep_orders(values, is_free)
        uppers = [upper for upper, _ in self._orders]
        for variable in sorted(self._movable, key=lambda k: uppers.index(k) if k in uppers else -1):
            assert self._totals is not None
            own_range = self._ranges[variable]
            limits = own_range.limits
            fixed = [k for upper, k in self._orders if upper == variable and k in self._movable]
            if fixed:
                floor = values[..., fixed].max(axis=-1)
                if limits.floor is not None:
                    floor = np.maximum(floor, limits.floor)
                limits = limits._replace(floor=floor)
            movable = self._movable[variable]
            wanted = Wanted(self._totals, self._rests[variable], movable, limits)
            meet = partial(meet_totals, wanted=wanted, likeliest=steered.latent_of(variable))
            shifted = partial(steered.shifted, variable)
            own = meet(off_the_limits(values[..., variable], shifted, wanted))
            if variable in self.contrasts:
                own = meet(
                    np.where(
                        movable, self.contrasts[variable].apply(own.clip(0), self._totals), own
                    )
                )
            values[..., variable] = in_whole_numbers(own, movable) if own_range.whole else own
            is_free[movable, variable] = False
        self._keep_orders(values, is_free)
        return values

    def _keep_orders(self, values: Array, is_free: Array) -> None:
        """Move the free values that are on the wrong side of a fixed one."""
        for upper, lower in reversed(self._orders):
            lowered = np.minimum(values[..., lower], values[..., upper])
            values[..., lower] = np.where(is_free[:, lower], lowered, values[..., lower])
        for upper, lower in self._orders:
            raised = np.maximum(values[..., lower], values[..., upper])
            values[..., upper] = np.where(is_free[:, upper], raised, values[..., upper])
