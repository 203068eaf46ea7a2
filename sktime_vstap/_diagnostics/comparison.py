"""A report on how well samples match a record."""

from dataclasses import dataclass
from textwrap import indent
from typing import Any

import numpy as np
import pandas as pd

from .._arguments import check_choice, check_integer
from .._math.arrays import Array, divide
from .ensemble import Ensemble, correlations_of

_SHOWN = 12


def compare(
    X: Any,
    samples: Any,
    order: int = 5,
    max_lag: int | None = None,
    *,
    season: int | str | None = None,
    time_dim: Any = None,
) -> "Comparison":
    """Measure how well samples have the marginals and correlations of a record.

    Parameters
    ----------
    X : array-like, Series, DataFrame, DataArray or Dataset
        The record.
    samples : same kind as X, or a list of such
        One realization or many, as ``sample`` returns them, of any length.
    order : int, default=5
        The highest lag that the samples were meant to match.
    max_lag : int, optional
        The highest lag to look at past ``order``; by default 20, or twice ``order`` if more.
    season : int or str, optional
        Compare season by season, as in :class:`VSTAPSurrogate`.
    time_dim : str, optional
        For xarray, as in :class:`VSTAPSurrogate`.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> from sktime_vstap import VSTAPSurrogate
    >>> from sktime_vstap.datasets import load_seattle_weather
    >>> X = load_seattle_weather()
    >>> samples = VSTAPSurrogate(method="matched").fit(X).sample(None, 10, random_state=0)
    >>> compare(X, samples).realization_error < 0.001
    True
    """
    check_integer("order", order, 0)
    check_integer("max_lag", max_lag, 0, or_none=True)
    ensemble = Ensemble.read(X, samples, season, time_dim)
    max_lag = ensemble.longest_lag(max(20, 2 * order) if max_lag is None else max_lag)
    target = correlations_of(ensemble.record, max_lag)
    total, squares = np.zeros_like(target), np.zeros_like(target)
    for sample in ensemble.samples:
        miss = correlations_of(sample, max_lag) - target
        total, squares = total + miss, squares + miss * miss
    count = len(ensemble.samples)
    distances = np.array([_distances(ensemble, k) for k in range(len(ensemble.variables))])
    return Comparison(ensemble, min(order, max_lag), total / count, squares / count, distances)


def _distances(ensemble: Ensemble, variable: int) -> Array:
    """Return the Kolmogorov and Wasserstein distances to the pooled samples, over the seasons."""
    found = []
    for season in range(ensemble.record.phases.count):
        observed, drawn = ensemble.observed(variable, season)
        sides = np.sort(observed), np.sort(np.concatenate(drawn))
        if all(map(len, sides)):
            at = np.union1d(*sides)
            gap = np.abs(np.subtract(*(np.searchsorted(s, at, "right") / len(s) for s in sides)))
            found.append([gap.max(), divide(gap[:-1] @ np.diff(at), observed.std())])
    return np.mean(found, axis=0) if found else np.full(2, np.nan)


def _root_mean(squares: Array) -> float:
    known = squares[~np.isnan(squares)]
    return float(np.sqrt(known.mean())) if known.size else np.nan


@dataclass(frozen=True, repr=False)
class Comparison:
    """The outcome of :func:`compare`. Print it, or use :meth:`to_frame` and :meth:`plot`.

    The *ensemble error* is the RMS, over all pairs and lags, of the mean correlation of the
    samples less the record's. The *realization error* is that RMS without averaging first.
    """

    _ensemble: Ensemble
    order: int
    _mean_miss: Array
    _mean_square: Array
    _distances: Array

    @property
    def max_lag(self) -> int:
        """The highest lag looked at."""
        return self._mean_miss.shape[1] - 1

    @property
    def ensemble_error(self) -> float:
        """The ensemble error at lags 0 to ``order``."""
        return self._errors()["ensemble_error"]

    @property
    def realization_error(self) -> float:
        """The realization error at lags 0 to ``order``."""
        return self._errors()["realization_error"]

    @property
    def ensemble_error_beyond(self) -> float:
        """The ensemble error past ``order``."""
        return self._errors()["ensemble_error_beyond"]

    @property
    def realization_error_beyond(self) -> float:
        """The realization error past ``order``."""
        return self._errors()["realization_error_beyond"]

    @property
    def worst(self) -> dict[str, Any]:
        """The largest ensemble miss up to ``order``: its pair, lag, season and signed size."""
        misses, names = (
            np.nan_to_num(self._mean_miss[:, : self.order + 1]),
            self._ensemble.record.names,
        )
        season, lag, i, j = at = np.unravel_index(np.abs(misses).argmax(), misses.shape)
        return {
            "pair": (names.variables[i], names.variables[j]),
            "lag": int(lag),
            "season": names.seasons[season] if names.seasons else None,
            "miss": float(misses[at]),
        }

    def _errors(self, rows: int | slice = slice(None)) -> dict[str, float]:
        ranges = {"": np.s_[: self.order + 1], "_beyond": np.s_[self.order + 1 :]}
        return {
            name + suffix: error
            for suffix, lags in ranges.items()
            for name, error in self._errors_at(lags, rows).items()
        }

    def _errors_at(self, lags: int | slice, rows: int | slice = slice(None)) -> dict[str, float]:
        return {
            "ensemble_error": _root_mean(self._mean_miss[:, lags, rows] ** 2),
            "realization_error": _root_mean(self._mean_square[:, lags, rows]),
        }

    def to_frame(self, by: str = "variable") -> pd.DataFrame:
        """Return the figures as a table.

        Parameters
        ----------
        by : {"variable", "lag"}, default="variable"
            By variable, the table also has the Kolmogorov distance between the marginals and
            their Wasserstein distance in standard deviations.

        Returns
        -------
        DataFrame
        """
        check_choice("by", by, ("variable", "lag"))
        if by == "lag":
            return pd.DataFrame(map(self._errors_at, range(self.max_lag + 1))).rename_axis("lag")
        rows = [
            {"ks": ks, "wasserstein": wasserstein, **self._errors(k)}
            for k, (ks, wasserstein) in enumerate(self._distances)
        ]
        return pd.DataFrame(
            rows, pd.Index(self._ensemble.variables, name="variable", tupleize_cols=False)
        )

    def plot(self, axes: Any = None) -> Any:
        """Plot the errors by lag, and the distances between marginals.

        Parameters
        ----------
        axes : two matplotlib Axes, optional

        Returns
        -------
        ndarray of Axes
        """
        from ..plotting import plot_comparison

        return plot_comparison(self, axes=axes)

    def __repr__(self) -> str:
        ensemble, worst = self._ensemble, self.worst
        marginals = self.to_frame()[["ks", "wasserstein"]].rename_axis(None)
        rows = {f"lags 0 to {self.order}": (self.ensemble_error, self.realization_error)}
        if self.max_lag > self.order:
            beyond = self.ensemble_error_beyond, self.realization_error_beyond
            rows[f"lags {self.order + 1} to {self.max_lag}"] = beyond
        errors = pd.DataFrame(rows, ["ensemble", "realization"]).T
        season = "" if worst["season"] is None else f" in season {worst['season']}"
        number = "{:.4f}".format
        return "\n".join(
            [
                f"Realizations: {len(ensemble.samples)}. Record: {ensemble.record.length} steps.",
                "Distance between marginals (0 is a perfect match)",
                indent(marginals.to_string(float_format=number, max_rows=_SHOWN), "  "),
                "RMS error of the correlations",
                indent(errors.to_string(float_format=number), "  "),
                f"Worst: {worst['pair'][0]!r} with {worst['pair'][1]!r} at lag {worst['lag']}"
                f"{season}, off by {worst['miss']:+.4f}",
            ]
        )
