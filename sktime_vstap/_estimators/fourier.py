"""Fourier surrogates, with the interface of the VSTAP estimator."""

from collections.abc import Hashable

import numpy as np

from .._arguments import check_choice, check_integer
from .._math.data.record import Record
from .._math.draws import Noise, Sampler
from .._surrogates.fourier import FOURIER_SAMPLERS, FourierMethod
from .._types import RandomState
from .same_length import SameLengthSurrogate


class FourierSurrogate(SameLengthSurrogate[Record]):
    """Randomise the Fourier phases of a record, keeping its spectra and cross-spectra.

    These surrogates aim to match the correlations at all lags, with the record treated as periodic.
    They have the record's length, and the record must have no gaps.

    Parameters
    ----------
    method : {"iaaft", "aaft", "ft"}, default="iaaft"
        "ft" keeps the spectra exactly and makes the values Gaussian. "aaft" randomises the phases
        of the normal scores, and puts the record's values in the resulting rank order. "iaaft"
        then imposes the spectra and the values in turn, and ends with the values.
    n_iter : int, default=100
        The most iterations of "iaaft". A realization stops once an iteration leaves it unchanged.
    time_dim : str, default=None
        For xarray, as in :class:`VSTAPSurrogate`.
    n_jobs : int, default=None
        The number of threads that draw realizations; -1 uses all cores.
    verbose : int, default=0
        Show a progress bar.
    random_state : int, Generator or RandomState, default=None
        Seeds ``transform``, and draws that are given no seed of their own.

    See Also
    --------
    VSTAPSurrogate : Surrogates of any length, for records with gaps too.
    surrogate_test : Test a statistic against surrogates.

    References
    ----------
    Prichard and Theiler (1994). Generating surrogate data for time series with several
    simultaneously measured variables. *Physical Review Letters* 73.

    Schreiber and Schmitz (2000). Surrogate time series. *Physica D* 142.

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

    @property
    def _reorders(self) -> bool:
        return FOURIER_SAMPLERS[self.method].reorders

    def _check_params(self) -> None:
        self._check_shared_params()
        check_choice("method", self.method, FOURIER_SAMPLERS)
        check_integer("n_iter", self.n_iter, 1)

    def _learn(self, record: Record) -> Record:
        gaps = np.isnan(record.values[0]).sum(axis=0)
        if gaps.any():
            column = record.names.column(int(gaps.argmax()))
            raise ValueError(
                f"Fourier surrogates need a complete record, and {column} has {gaps.max()} NaN or "
                f"absent rows. Fill them with {record.names.idioms.filled}, after asfreq for "
                "absent rows, or use SmoothSurrogate or VSTAPSurrogate, which take gaps."
            )
        return record

    def _sampler(self, learnt: Record, noise: Noise) -> Sampler:
        return FOURIER_SAMPLERS[self.method](learnt, self.n_iter)
