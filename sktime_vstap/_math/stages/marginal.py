"""The stage that gives each component its marginal distribution F: ``x = F^-1(Phi(z))``.

Every model has this stage. With the latent process, it makes a Gaussian copula. The map and its
inverse are eq. 3 and eq. 4 of Kugiumtzis and Bora-Senta (2014).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ..data.messages import Names, Warnings
from ..data.record import Record
from ..draws import Forward
from ..marginals.continuation import CONTINUED_REACH, FAR_OUT
from ..marginals.distributions import Z_MAX
from ..marginals.fitted import FittedMarginals, fit_parametric, tabulate_given, within_bounds
from ..marginals.limits import Limits
from ..marginals.segments import Segments
from ..numerics.arrays import Array, divide, position_of
from ..numerics.normal import equiprobable
from ..outputs.base import Draw
from ..settings import Settings
from .adapting import AdaptsToKnownValues
from .base import Fitting, Intervals
from .ranges import marginal_choices

#: The fewest observations per segment of a piecewise linear marginal. A line through fewer would
#: follow their noise.
_FEWEST_PER_SEGMENT = 4
#: A known value is not required to have a |z| above this, unless its marginal is extrapolated. One
#: draw in a billion is that high, and a more extreme z would distort the values drawn near it.
FARTHEST = 6.0
#: A value that passes a marginal's range by less than this fraction of that range does so only by
#: rounding error.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Marginals(AdaptsToKnownValues):
    """Gives each component its ``fitted`` marginal, by the output method of the draw."""

    fitted: FittedMarginals

    is_plain: ClassVar[bool] = True

    @classmethod
    def fit(cls, fitting: Fitting) -> list[Self]:
        """Return the one stage, with a marginal for each cell, season and component."""
        record, limits, earlier, settings, fewest_values, warnings = fitting
        choices = marginal_choices(earlier, settings, record.seasons.count)
        parametric = fit_parametric(record, choices, limits, warnings)
        points = _breakpoints(settings, fewest_values)
        return [cls(FittedMarginals(record.slot_shape, record.names, record, parametric, points))]

    @classmethod
    def specified(cls, names: Names, limits: Limits, settings: Settings) -> Self:
        """Tabulate given distributions, for a model without a record."""
        shape = (1, 1, len(names.variables))
        parametric = {
            k: within_bounds(tabulated, limits.stated[0, k], np.empty(0), names.column(k))
            for k, tabulated in tabulate_given(settings.marginals, names).items()
        }
        points = _breakpoints(settings, fewest_values=0)
        return cls(FittedMarginals(shape, names, None, parametric, points))

    def forward(self, draw: Draw) -> Forward:
        """Prepare the draw's output method, which turns z into values with these marginals."""
        return draw.output.converter(self.fitted, draw)

    def inverse(self, known: Intervals, warnings: Warnings) -> Intervals:
        """Map known values to their normal scores. A value at an atom gets an interval of them."""
        return known._replace(bounds=_score_intervals(known, self.fitted, warnings))

    def is_passed(self, known: Intervals, warnings: Warnings) -> Array:
        """Return a (C,) mask of the cells in which a known value is outside its marginal's range.

        Warns if a value is outside by more than ``FAR_OUT`` times the range of its variable over
        all seasons.
        """
        maps = self.fitted.exact
        record = known.record
        ends = maps.from_normal(np.array([-Z_MAX, Z_MAX]), maps.slots[..., None])
        lowest, highest = np.moveaxis(ends[:, record.seasons.of_step], -1, 0)
        beyond = np.fmax(lowest - known.bounds[1], known.bounds[0] - highest)
        extent = np.ptp(ends.swapaxes(1, 2).reshape(len(ends), ends.shape[2], -1), axis=-1)
        # How far each value lies outside its marginal, as a multiple of the range of its variable.
        far = np.nan_to_num(divide(beyond, extent[:, None]))
        of_columns = far[..., : record.width]
        if of_columns.max(initial=0) > FAR_OUT:
            cell, step, variable = position_of(of_columns.argmax(), of_columns)
            farthest, count = of_columns.max(), np.sum(of_columns > FAR_OUT)
            warnings.add(
                known.argument,
                farthest,
                f"{known.argument} has {record.values[cell, step, variable]:g} in "
                f"{record.names.column(variable, cell)}, outside the range of its marginal by "
                f"{farthest:.3g} times that range ({count} such values), so what "
                "is drawn near it is a guess. Check the value and its units.",
            )
        return far.max(axis=(1, 2), initial=0) > _ROUNDING

    def adapted(self, known: Sequence[Intervals], past_record: Array) -> Self:
        """Extrapolate the empirical marginals of the cells in the (C,) mask ``past_record``.

        A component that is non-negative in the record stays so, unless one of its known values is
        negative.
        """
        if not past_record.any():
            return self
        stays_positive = np.ones(self.fitted.shape[::2], bool)
        for intervals in known:
            stays_positive &= ~(intervals.extremes()[..., 0] < 0)
        return replace(self, fitted=self.fitted.continued(past_record, stays_positive))

    def with_training(self, components: Record | None) -> Self:
        """Return the stage with ``components`` as the record behind its empirical marginals."""
        return replace(self, fitted=replace(self.fitted, record=components))

    def for_cells(self, cells: slice) -> Self:
        """Keep some cells. The result holds no record."""
        return replace(self, fitted=self.fitted.for_cells(cells))

    def followed_by(self, others: Sequence[Self]) -> Self:
        """Append the cells of ``others``. The result holds no record."""
        parts = [stage.fitted for stage in (self, *others)]
        return replace(self, fitted=FittedMarginals.concatenate(parts))

    def for_columns(self, columns: Array) -> Self:
        """Keep some columns. The result holds no record."""
        return replace(self, fitted=self.fitted.for_columns(columns))

    def beside(self, others: Sequence[Self]) -> Self:
        """Append the columns of ``others``. The result holds no record."""
        return replace(self, fitted=self.fitted.beside([stage.fitted for stage in others]))


def _breakpoints(settings: Settings, fewest_values: int) -> Array | None:
    """Return the z at which the piecewise linear marginals break, or None if they are to be exact.

    The segments are equally probable. There are ``settings.n_breakpoints`` breakpoints, or fewer if
    a marginal is empirical and ``fewest_values`` would give a segment less than
    ``_FEWEST_PER_SEGMENT`` observations.
    """
    count = settings.n_breakpoints
    if count is None:
        return None
    if settings.marginals.any_empirical:
        count = np.clip(fewest_values // _FEWEST_PER_SEGMENT - 1, 0, count)
    return equiprobable(int(count))


def _score_intervals(known: Intervals, marginals: FittedMarginals, warnings: Warnings) -> Array:
    """Return the (2, C, n, K) lower and upper bounds of z for the intervals of known values.

    They are NaN at a gap, and where the marginal is constant. A value outside the range of its
    marginal is treated as the nearest one inside. That gives a warning, as does a fraction in a
    marginal of whole numbers.
    """
    maps = marginals.exact
    record = known.record
    whole = ~np.isnan(marginals.integer_ranges()[..., 0])
    scores = np.full(known.bounds.shape, np.nan)
    for slot, (cell, season, variable) in enumerate(np.ndindex(maps.shape)):
        at = (cell, record.seasons.steps[season], variable)
        least, greatest = (bound[at] for bound in known.bounds)
        if not least.size:
            continue
        marginal = maps.of_slot(slot)
        (mean,), (std,) = marginal.moments
        if not std:
            continue
        below, _ = marginal.to_normal(least)
        _, above = marginal.to_normal(greatest)
        # Every interval must reach the range of z from first to last, so that none is at infinity.
        first, last = marginal.knots[[0, -1]].clip(-FARTHEST, FARTHEST)
        if marginal.knots[-1] == CONTINUED_REACH:
            first, last = _reach_of(marginal)
        scores[0][at] = np.minimum(below, last)
        scores[1][at] = np.maximum(above, first)

        outside = (below == np.inf) | (above == -np.inf)
        fractional = whole[cell, season, variable] & (np.ceil(least) > greatest)
        if variable < record.width and (outside | fractional).any():
            step = np.flatnonzero(outside | fractional)[-1]
            warnings.add(
                known.argument,
                abs(np.clip(mean, least[step], greatest[step]) - mean) / std,
                f"{known.argument} has {record.values[at][step]:g} in "
                f"{record.names.column(variable, cell, season)}, outside the range of its marginal "
                f"at that step ({np.sum(outside | fractional)} such values). The others are drawn "
                f"as if it were the nearest one inside. Check the value, or fit with a "
                "distribution that reaches it.",
            )
    return scores


def _reach_of(marginal: Segments) -> Array:
    """Return the two z below and above which a map is constant."""
    return marginal.changes.knots[[0, -1]]
