"""The base class of surrogates that are made from the record itself, and so have its length."""

from typing import Generic, Self, TypeVar

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._arguments import check_integer, count_threads
from .._containers.labelled_model import SampleLabels
from .._containers.layout import Layout
from .._containers.panel_forms import is_panel
from .._containers.reading import read
from .._execution.batches import Seeding, fill, progress
from .._execution.memory import allocate
from .._execution.system import one_blas_thread
from .._math.data.messages import Warnings
from .._math.data.record import FEWEST_VALUES, Record
from .._math.draws import Noise, Sampler
from .._math.numerics.arrays import Array
from .._screening.faults import Screening
from .._types import RandomState, TimeSeries, TimeSeriesLike
from .base import BaseSurrogate

Learnt = TypeVar("Learnt")


class SameLengthSurrogate(BaseSurrogate, Generic[Learnt]):
    """A surrogate of a single series, with the same length.

    A subclass defines ``_check_params``, ``_learn`` and ``_sampler``. ``Learnt`` is the type of
    what ``_learn`` returns and ``_sampler`` takes.
    """

    _learnt: Learnt

    def fit(self, X: TimeSeriesLike, y: object = None) -> Self:
        """Learn from the record.

        Parameters
        ----------
        X : ndarray of shape (n, K), DataFrame, Series, DataArray or Dataset
            The record.
        y : None
            Ignored.

        Returns
        -------
        self
        """
        self._check_params()
        if is_panel(X):
            raise ValueError(
                f"X is a panel, and {type(self).__name__} fits one series. Fit each in turn, or "
                "pass the panel to VSTAPSurrogate or surrogate_test."
            )
        chunked, layout = read(X, self.time_dim)
        record = chunked.load()
        if record.length < FEWEST_VALUES:
            raise ValueError(
                f"X has too few rows: {record.length} sample(s). Pass at least {FEWEST_VALUES}."
            )
        return self._adopt(self._learn(record), record, layout)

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
        layout = self._layout
        if n_samples not in (None, layout.n_rows, len(layout.time.index)):
            raise ValueError(
                f"{type(self).__name__} keeps the record's length, so n_samples must be "
                f"{layout.n_rows}, not {n_samples!r}. Use VSTAPSurrogate for other lengths."
            )
        values, ranges = self._draw(self._learnt, layout, n_realizations or 1, random_state)
        stacked = n_realizations is not None
        labels = SampleLabels(layout, layout.time, layout.n_rows, ranges, stacked, layout.present)
        return labels.wrap(values)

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
        self._check_params()
        values, ranges = self._draw(self._learn(record.load()), layout, 1, None)
        return self._layout.as_output(layout.wrap_like(X, values, ranges))

    @property
    def _reorders(self) -> bool:
        """Whether surrogates are the record's values in a new order."""
        return False

    def _check_params(self) -> None:
        raise NotImplementedError

    def _learn(self, record: Record) -> Learnt:
        """Return what is needed to draw surrogates of a (1, n, K) record."""
        raise NotImplementedError

    def _sampler(self, learnt: Learnt, noise: Noise) -> Sampler:
        """Return the sampler of a draw. ``noise`` is for random choices that realizations share."""
        raise NotImplementedError

    def _adopt(self, learnt: Learnt, record: Record, layout: Layout) -> Self:
        """Screen the record and issue the warnings, then store the fit. Returns self."""
        warnings = Warnings()
        # These surrogates keep any cycle through the spectrum, so none is looked for.
        Screening((), "Take the trend out")(record, record, record.anomalies(), warnings)
        warnings.issue()
        self._learnt = learnt
        self._remember(layout)
        return self

    def _draw(
        self, learnt: Learnt, layout: Layout, count: int, random_state: RandomState
    ) -> tuple[Array, Array]:
        """Return (count, 1, n, K) surrogates, and the (K, 2) integer ranges for their dtypes."""
        self._check_params()
        width = len(layout.names.variables)
        # A reordering fits the record's dtypes. The range (0, 0) fits any dtype, and so keeps them.
        # NaN marks values with fractions.
        ranges = np.full((width, 2), 0.0 if self._reorders else np.nan)
        shape = (count, 1, len(layout.time.index), width)
        dtype = layout.buffer_dtype(ranges, gaps=False)
        out = allocate(shape, dtype, "Draw fewer realizations at a time.")
        seeding = Seeding(self._seed(random_state))
        with one_blas_thread():
            sampler = self._sampler(learnt, seeding.streams(slice(0, 1), slice(0, 1)).independent())
        with progress(self.verbose, out.size, "sample", "value") as advance:
            fill(out, sampler, seeding, count_threads(self.n_jobs), advance)
        return out, ranges
