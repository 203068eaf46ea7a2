"""The outcome of a surrogate test."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._compare.display import Report, as_html, as_plain_text
from .._math.inference.pvalues import Adjustment, Alternative, central_band
from .._math.numerics.arrays import Array
from .._surrogates.shifts import TimeShifts
from .nulls import NullName
from .subjects import Fitted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The most entries that a report shows. If there are more, it shows the most significant.
_ENTRIES_SHOWN = 10


@dataclass(frozen=True, repr=False)
class SurrogateTestResult:
    """The outcome of :func:`surrogate_test`. Print it, or use :meth:`to_frame` and :meth:`plot`.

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
        standardised statistic of each series (Westfall and Young 1993). With ``adjust="fdr"``, the
        false discovery rate is controlled instead (Benjamini and Hochberg 1995).
    name : str
        The name of the statistic.
    labels : list of str
        A label for each entry of the flattened statistic.
    index : Index
        The labels that the statistic returned. If it returned none, the variables or positions.
    surrogate : Surrogate, or dict or list of them
        The fitted surrogate. Under ``null="independent"``, by default a dict with the time shifts
        of each variable. For a panel, a list with an entry for each series.
    null, alternative, adjust : str
        As they were passed.

    See Also
    --------
    surrogate_test : Runs the test.
    sktime_vstap.plotting.plot_test : Plots the result.

    References
    ----------
    Westfall and Young (1993). *Resampling-Based Multiple Testing*. Wiley.

    Examples
    --------
    >>> from sktime_vstap import surrogate_test
    >>> from sktime_vstap.datasets import make_henon
    >>> x = make_henon(512, random_state=0)
    >>> result = surrogate_test(x, "prediction_error", n_surrogates=19, random_state=0)
    >>> result.pvalue, result.null_distribution.shape
    (0.1, (19,))
    """

    statistic: float | Array
    pvalue: float | Array
    null_distribution: Array
    adjusted_pvalue: float | Array
    name: str
    labels: list[str]
    index: pd.Index | None = None
    surrogate: Fitted = None
    null: NullName = "linear"
    alternative: Alternative = "two-sided"
    adjust: Adjustment = "fwer"

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each entry of the statistic.

        Returns
        -------
        DataFrame
            The record's ``statistic``; the ``median`` of the surrogates, and the ``low`` and
            ``high`` ends of their central 95%; the ``pvalue`` and the ``adjusted_pvalue``.
        """
        low, median, high = central_band(self.null_distribution)
        columns = {
            "statistic": self.statistic,
            "median": median,
            "low": low,
            "high": high,
            "pvalue": self.pvalue,
            "adjusted_pvalue": self.adjusted_pvalue,
        }
        index = self.labels if self.index is None else self.index
        return pd.DataFrame({name: np.ravel(values) for name, values in columns.items()}, index)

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

    def __repr__(self) -> str:
        return as_plain_text(self._report())

    def _repr_html_(self) -> str:
        return as_html(self._report())

    def _report(self) -> Report:
        table = self.to_frame()
        report: Report = [
            f"Surrogate test of {self.name}: null={self.null!r}, {self.alternative}, "
            f"{len(self.null_distribution)} surrogates",
            f"Surrogates: {_describe(self.surrogate)}",
        ]
        table = table.dropna(subset="pvalue")
        if len(table) == 1:
            table = table.drop(columns="adjusted_pvalue")
        if len(table) > _ENTRIES_SHOWN:
            report.append(f"The {_ENTRIES_SHOWN} most significant of {len(table)} entries:")
            table = table.sort_values(["adjusted_pvalue", "pvalue"])[:_ENTRIES_SHOWN]
        return [*report, table]


def _describe(surrogate: Fitted) -> str:
    """Return the class of each fitted surrogate, with the settings that define its null."""
    if isinstance(surrogate, list):
        kinds = " and ".join(dict.fromkeys(map(_describe, surrogate)))
        return kinds if isinstance(surrogate[0], dict) else f"{kinds}, for each series"
    if isinstance(surrogate, dict):
        return ", ".join(dict.fromkeys(map(_describe, surrogate.values())))
    if isinstance(surrogate, TimeShifts):
        return repr(surrogate)
    correlation = getattr(surrogate, "correlation", None)
    settings = {
        "order": getattr(surrogate, "order_", None),
        "method": getattr(surrogate, "method", None),
        "n_factors": getattr(surrogate, "n_factors_", None),
        "season": getattr(surrogate, "season", None),
        "correlation": None if correlation == "pearson" else correlation,
    }
    given = [f"{name}={value!r}" for name, value in settings.items() if value is not None]
    return f"{type(surrogate).__name__}({', '.join(given)})"
