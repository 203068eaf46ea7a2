"""The return levels of a record, beside those of its samples."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._math.data.summaries import annual_maxima, return_levels
from .._math.inference.pvalues import central_band
from .._math.numerics.arrays import Array
from .._time.cycles import steps_per_year
from .built_in import EXTREMES
from .ensemble import Ensemble


class AnnualExtremes(NamedTuple):
    """The (K, years) annual maxima of the ``record``, and those of all samples ``pooled``.

    They are maxima of the values times ``sign``, which is -1 for minima.
    """

    record: Array
    pooled: Array
    sign: int

    @classmethod
    def of(cls, ensemble: Ensemble, sign: int) -> Self:
        """Cut the record and each sample into years. Raises unless X and the samples have some."""
        year = steps_per_year(ensemble.axes[0]) or np.inf
        if min(ensemble.record.length / 2, *(each.length for each in ensemble.samples)) + 1 < year:
            raise ValueError(
                "Return levels need X to be one series with dates, of two years or more, and "
                "samples of a year or more. For other blocks, use statistics='block_maxima'."
            )
        record, *samples = (
            annual_maxima(sign * each.values[0].T, year)
            for each in (ensemble.record, *ensemble.samples)
        )
        return cls(record, np.concatenate(samples, axis=1), sign)

    def levels(self, periods: Array) -> dict[str, Array]:
        """Return the (K, periods) levels of the record and of the samples, and a 95% band.

        For the band, the samples' years are cut into runs with as many as the record has.
        """
        low, high = np.full((2, len(self.record), len(periods)), np.nan)
        for k, (record, pooled) in enumerate(zip(self.record, self.pooled)):
            pooled, size = pooled[~np.isnan(pooled)], np.sum(~np.isnan(record))
            if 0 < size <= len(pooled):
                runs = pooled[: len(pooled) // size * size].reshape(-1, size)
                low[k], _, high[k] = central_band(self.sign * return_levels(runs, periods))
        record, pooled = (self.sign * return_levels(each, periods) for each in self[:2])
        levels = {"record": record, "samples": pooled, "low": low, "high": high}
        return {name: each + 0.0 for name, each in levels.items()}  # It turns -0.0 into 0.0.


def table_of_levels(ensemble: Ensemble, periods: ArrayLike) -> pd.DataFrame:
    """Return the frame of :meth:`Comparison.return_levels`."""
    years = np.ravel(periods)
    if years.dtype.kind not in "iuf" or not (years > 1).all():
        raise ValueError(f"periods must be numbers of years above 1, such as 100; got {periods!r}.")
    variables = pd.Index(ensemble.variables, tupleize_cols=False)
    index = pd.MultiIndex.from_product(
        [list(EXTREMES), variables, years], names=["extreme", "variable", "period"]
    )
    ends = [AnnualExtremes.of(ensemble, sign).levels(years) for sign in EXTREMES.values()]
    return pd.DataFrame({name: np.ravel([end[name] for end in ends]) for name in ends[0]}, index)
