"""The outcome of a surrogate test."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from .._math.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class SurrogateTestResult:
    """The outcome of :func:`surrogate_test`.

    Attributes
    ----------
    statistic : float or ndarray
        The statistic of the record.
    pvalue : float or ndarray
        The share of all series, the record included, that are at least as extreme. Never 0.
    null_distribution : ndarray of shape (n_surrogates, ...)
        The statistic of each surrogate.
    adjusted_pvalue : float or ndarray
        The p-values with the family-wise error controlled over all entries, by the largest
        standardised statistic of each series (Westfall and Young 1993).
    name : str
        The name of the statistic.
    labels : list of str
        A label for each entry of the flattened statistic.
    """

    statistic: float | Array
    pvalue: float | Array
    null_distribution: Array = field(repr=False)
    adjusted_pvalue: float | Array
    name: str = field(repr=False)
    labels: list[str] = field(repr=False)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the record's statistic against those of the surrogates.

        Parameters
        ----------
        ax : matplotlib Axes, optional

        Returns
        -------
        matplotlib Axes
        """
        from ..plotting import plot_test

        return plot_test(self, ax=ax)
