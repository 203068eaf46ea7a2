"""The constraints that ``given`` and ``totals`` put on one cell: checking them, and meeting them.

P is the number of periods that have totals. A step is *movable* if its value is not given, and
counts towards a total.
"""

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
    Steered,
    StepLimits,
    Sums,
    Wanted,
    in_whole_numbers,
    meet_totals,
    off_the_limits,
)

#: Sums that differ by less than this share of their size differ by rounding error alone.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Range:
    """The values that a variable can take at each of N steps.

    ``least`` and ``most``, (N,), are the extremes that the model draws. Values may be scaled past
    them to meet a total, but never past the ``limits``. ``whole`` says that samples are whole
    numbers. ``dark`` is an (N,) mask of the steps that are almost always zero, as sunshine is at
    night.
    """

    least: Array
    most: Array
    limits: StepLimits
    whole: bool
    dark: Array


class Constraints:
    """The given values and the totals of one cell.

    ``given`` is (N, K), with NaN where a value is to be drawn. ``ranges`` describes each variable
    that has a total. ``orders`` lists the pairs (upper, lower) of variables of which the first must
    not fall below the second, from the lowest pair up. The caller may add to ``contrasts``, which
    reshape a variable's values within each period.

    :meth:`check` must be called before :meth:`sums` and :meth:`meet`.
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

    def positive_variables(self) -> list[int]:
        """List the variables with totals that are never negative."""
        return [k for k, value_range in self._ranges.items() if value_range.least.min() >= 0]

    def bounded_variables(self) -> list[int]:
        """List the variables with totals whose limits do not allow reshaping by a contrast.

        Those have a ceiling, no floor, or a floor above 0 (above 1 for whole numbers).
        """
        return [
            variable
            for variable, value_range in self._ranges.items()
            if value_range.limits.ceiling is not None
            or value_range.limits.floor is None
            or value_range.limits.floor.max() > value_range.whole
        ]

    def check(self, names: Names, cell: int, warnings: Warnings) -> None:
        """Raise ValueError if a total cannot be met, and warn if one is far out of range.

        This also finds each variable's movable steps, and the part of each total that remains for
        them. Values that must be zero are written into ``given``.
        """
        totals = self._totals
        if totals is None:
            return
        for variable, value_range in self._ranges.items():
            wanted = totals.values[0, :, variable]
            given = self.given[:, variable]
            rest = wanted - totals.add_up(np.nan_to_num(given))
            slack = _ROUNDING * (np.abs(wanted) + totals.add_up(np.abs(np.nan_to_num(given))))
            rest[np.abs(rest) <= slack] = 0
            if value_range.least.min() >= 0:
                given[np.isnan(given) & (totals.at_steps(rest == 0) > 0)] = 0
                # Dark steps are set to zero, unless a total has no other steps to go to.
                has_light = (rest > 0) & (totals.add_up(np.isnan(given) & ~value_range.dark) > 0)
                given[np.isnan(given) & value_range.dark & (totals.at_steps(has_light) > 0)] = 0
            movable = np.isnan(given) & (totals.at_steps(~np.isnan(rest)) > 0) & ~totals.closed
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
        """Check one variable's totals against the sums that its steps can have.

        A total beyond the limits raises ValueError. One far beyond what the model draws adds a
        warning. ``slack``, (P,), allows for rounding error, and ``column`` is the variable's name
        in the messages.
        """
        totals = self._totals
        assert totals is not None
        value_range = self._ranges[variable]
        rest = self._rests[variable]
        movable = self._movable[variable]
        wanted = totals.values[0, :, variable]

        def range_of(low: Array | None, high: Array | None) -> Array:
            """Return the (2, P) least and greatest totals, given bounds on the movable steps."""
            unbounded = np.where(totals.add_up(movable) > 0, np.inf, 0.0)
            least = -unbounded if low is None else totals.add_up(low * movable)
            most = unbounded if high is None else totals.add_up(high * movable)
            return wanted - rest + np.array([least, most])

        word, units = "total", np.ones(len(wanted))
        if variable in totals.from_means:
            word, units = "mean", np.maximum(totals.sizes, 1)

        def described(period: int) -> str:
            return f"The {word} of {column} in period {totals.labels[period]}"

        least, most = range_of(*value_range.limits)
        for period in np.flatnonzero((wanted < least - slack) | (wanted > most + slack)).tolist():
            asked, low, high = (sums[period] / units[period] for sums in (wanted, least, most))
            raise ValueError(
                f"{described(period)} is {asked:g} and cannot be met: that of its steps, with any "
                f"given values, is between {low:g} and {high:g}. Correct it, or set it to NaN."
            )
        least, most = range_of(value_range.least, value_range.most)
        extent = value_range.most.max() - value_range.least.min()
        slack = slack + FAR_OUT * extent * totals.add_up(movable)
        beyond = np.flatnonzero((wanted < least - slack) | (wanted > most + slack)).tolist()
        for period in beyond[:1]:
            asked, low, high = (sums[period] / units[period] for sums in (wanted, least, most))
            warnings.add(
                "totals",
                len(beyond),
                f"{described(period)} is {asked:g}, where its marginal gives {low:.4g} to "
                f"{high:.4g} ({len(beyond)} periods in all). Values are scaled past its range to "
                "meet it. Check the units, and that the period is whole.",
            )

    def sums(self) -> Sums:
        """Return the sums towards which :func:`steer` must move the latent series.

        There is one for the remaining total of each period that has movable steps, and one for each
        given value of an upper variable whose lower one is not given.
        """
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
        # Such an upper value is a sum too: of the lower value, and of the distance above it.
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
        """Return (M, N, K) values that meet the constraints exactly.

        ``steered`` has latent series whose values nearly meet them. Totals are met from the lowest
        variable up, so that a lower variable's final values are the floor of the one above it.
        """
        values = steered.values_of(steered.z)
        is_free = np.isnan(self.given)
        values = np.where(is_free, values, self.given)
        self._keep_orders(values, is_free)
        uppers = [upper for upper, _ in self._orders]
        for variable in sorted(self._movable, key=lambda k: uppers.index(k) if k in uppers else -1):
            assert self._totals is not None
            value_range = self._ranges[variable]
            limits = value_range.limits
            lowers = [k for upper, k in self._orders if upper == variable and k in self._movable]
            if lowers:
                floor = values[..., lowers].max(axis=-1)
                if limits.floor is not None:
                    floor = np.maximum(floor, limits.floor)
                limits = limits._replace(floor=floor)
            movable = self._movable[variable]
            wanted = Wanted(self._totals, self._rests[variable], movable, limits)
            meet = partial(meet_totals, wanted=wanted, likeliest=steered.latent_of(variable))
            shifted = partial(steered.shifted, variable)
            x = meet(off_the_limits(values[..., variable], shifted, wanted))
            if variable in self.contrasts:
                x = meet(
                    np.where(movable, self.contrasts[variable].apply(x.clip(0), self._totals), x)
                )
            values[..., variable] = in_whole_numbers(x, movable) if value_range.whole else x
            is_free[movable, variable] = False
        self._keep_orders(values, is_free)
        return values

    def _keep_orders(self, values: Array, is_free: Array) -> None:
        """Restore the order of each pair of variables in (M, N, K) values, in place.

        Only the values that the (N, K) mask ``is_free`` marks may change. Lower variables are
        lowered first, and upper ones are then raised.
        """
        for upper, lower in reversed(self._orders):
            lowered = np.minimum(values[..., lower], values[..., upper])
            values[..., lower] = np.where(is_free[:, lower], lowered, values[..., lower])
        for upper, lower in self._orders:
            raised = np.maximum(values[..., lower], values[..., upper])
            values[..., upper] = np.where(is_free[:, upper], raised, values[..., upper])
