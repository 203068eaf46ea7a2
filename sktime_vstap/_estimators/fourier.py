"""Fourier surrogates, with the interface of the VSTAP estimator."""

from collections.abc import Hashable
from typing import Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._arguments import check_choice, check_integer, count_threads
from .._containers.layout import Layout
from .._containers.reading import read
from .._execution.batches import Seeding, fill
from .._execution.chunks import ChunkedRecord
from .._execution.memory import allocate
from .._execution.progress import progress
from .._math.arrays import Array
from .._math.checks import FEWEST_VALUES
from .._math.findings import Findings
from .._math.record import Record
from .._math.reordering.fourier import FOURIER_SAMPLERS, FourierMethod
from .._math.screening import screen
from .._types import RandomState, TimeSeries, TimeSeriesLike
from .base import BaseSurrogate


class FourierSurrogate(BaseSurrogate):
    """Randomise the Fourier phases of a record, keeping its spectra and cross-spectra.

    These surrogates aim at the correlations at all lags, with the record taken as periodic.
    They have its length, and need it to be without gaps.

    Parameters
    ----------
    method : {"iaaft", "aaft", "ft"}, default="iaaft"
        "ft" keeps the spectra exactly and makes the values Gaussian. "aaft" does that to the
        normal scores and puts the record's values back. "iaaft" then imposes spectra and values
        in turn, and ends on the values (Schreiber and Schmitz 2000).
    n_iter : int, default=100
        The most rounds of "iaaft". A realization stops once a round leaves it unchanged.
    time_dim : str, default=None
        For xarray, as in :class:`VSTAPSurrogate`.
    n_jobs : int, default=None
        The threads that draw realizations; -1 uses all cores.
    verbose : int, default=0
        Show a progress bar.
    random_state : int, Generator or RandomState, default=None
        Seeds ``transform``, and draws that are given no seed of their own.

    Examples
    --------
    >>> from sktime_vstap import FourierSurrogate
    >>> from sktime_vstap.datasets import make_henon
    >>> x = make_henon(256, random_state=0)
    >>> FourierSurrogate().fit(x).sample(n_realizations=3, random_state=0).shape
    (3, 256, 1)
    """

    def __init__(
        self,
        method: FourierMethod = "iaaft",
        *,
        n_iter: int = 100,
        time_dim: Hashable | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        random_state: RandomState = None,
    ) -> None:
        self.method = method
        self.n_iter = n_iter
        self.time_dim = time_dim
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def fit(self, X: TimeSeriesLike, y: object = None) -> Self:
        """Keep the record.

        Parameters
        ----------
        X : ndarray of shape (n, K), DataFrame, Series, DataArray or Dataset
            A record without gaps.
        y : None
            Ignored.

        Returns
        -------
        self
        """
        self._check_params()
        chunked, layout = read(X, self.time_dim)
        record = _complete(chunked)
        if record.length < FEWEST_VALUES:
            raise ValueError(
                f"X has too few rows: {record.length} sample(s). Pass at least {FEWEST_VALUES}."
            )
        findings = Findings()
        screen(record, record.anomalies(), (), findings)  # The spectrum keeps any cycle.
        findings.warn()
        self._record = record
        self._remember(layout)
        return self

    def sample(
        self,
        n_samples: int | None = None,
        n_realizations: int | None = None,
        random_state: RandomState = None,
    ) -> TimeSeries:
        """Draw surrogates of the training data, in its container.

        Parameters
        ----------
        n_samples : int, optional
            If given, it must be the record's length.
        n_realizations : int, optional
            The number of series. If given, the result has a leading axis or level for them.
        random_state : int, Generator or RandomState, optional
            With a seed, realization k is the same however many are drawn.

        Returns
        -------
        ndarray, DataFrame, Series, DataArray or Dataset
        """
        check_is_fitted(self)
        check_integer("n_realizations", n_realizations, 1, or_none=True)
        if n_samples not in (None, self._record.length):
            raise ValueError(
                f"Fourier surrogates have the record's length, so n_samples must be "
                f"{self._record.length}, not {n_samples!r}. Use VSTAPSurrogate for other lengths."
            )
        layout = self._layout
        values, ranges = self._draw(self._record, layout, n_realizations or 1, random_state)
        return layout.wrap(values, layout.time.index, ranges, stacked=n_realizations is not None)

    def transform(self, X: TimeSeriesLike) -> TimeSeries:
        """Return one surrogate of ``X``, with its labels.

        Parameters
        ----------
        X : same kind as the training data

        Returns
        -------
        same kind as X
        """
        record, layout = self._read_like_training(X)
        values, ranges = self._draw(_complete(record), layout, 1, None)
        return self._layout.as_output(layout.wrap_like(X, values, ranges))

    def _check_params(self) -> None:
        self._check_shared_params()
        check_choice("method", self.method, FOURIER_SAMPLERS)
        check_integer("n_iter", self.n_iter, 1)

    def _draw(
        self, record: Record, layout: Layout, count: int, random_state: RandomState
    ) -> tuple[Array, Array]:
        """Return (count, 1, n, K) surrogates, and their integer ranges."""
        self._check_params()
        sampler = FOURIER_SAMPLERS[self.method](record, self.n_iter)
        # The record's dtypes hold its own values, as they hold zero.
        ranges = np.full((record.width, 2), 0.0 if sampler.reorders else np.nan)
        dtype = layout.buffer_dtype(ranges, gaps=False)
        out = allocate((count, *record.values.shape), dtype, "Draw fewer realizations at a time.")
        seeding = Seeding(self._seed(random_state))
        with progress(self.verbose, out.size, "sample", "value") as advance:
            fill(out, sampler, seeding, count_threads(self.n_jobs), advance)
        return out, ranges


def _complete(chunked: ChunkedRecord) -> Record:
    record = chunked.load()
    gaps = np.isnan(record.values[0]).sum(axis=0)
    if gaps.any():
        raise ValueError(
            f"Fourier surrogates need a complete record, and {record.names.column(gaps.argmax())} "
            f"has {gaps.max()} NaN or absent rows. Fill them, as in X.asfreq('D').interpolate(), "
            "or use VSTAPSurrogate, which takes gaps."
        )
    return record
