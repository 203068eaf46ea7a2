"""Surrogates of smooth oscillations, with the interface of the VSTAP estimator."""

from collections.abc import Hashable
from typing import Self

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._arguments import check_order
from .._containers.layout import Layout
from .._math.data.messages import Warnings
from .._math.data.record import Record
from .._math.draws import Noise, Sampler
from .._surrogates.smooth import SmoothModel, SmoothSampler, model_if_needed
from .._types import Order, RandomState
from .same_length import SameLengthSurrogate


class SmoothSurrogate(SameLengthSurrogate[SmoothModel]):
    """Surrogates of a linear Gaussian process, with a smooth transformation of each variable.

    Putting a record's own values in a new order adds a little white noise. A smooth oscillation,
    such as filtered EEG, has no such noise, so a test would find it more predictable than
    surrogates made by reordering. These surrogates have new values instead.

    Each variable's transformation, or *map*, is inverted. The series is made periodic by a
    *bridge*, a drawn stretch that joins its end to its start. Its Fourier phases are randomised,
    and the map is applied again. The surrogates keep the spectra and cross-spectra, and the
    record's length and gaps. If an instrument rounded the record, they are rounded in the same way.

    The map has three parameters, fitted by maximum likelihood. It cannot fit an atom at zero,
    counts, or a map with a flat spot, such as a cube. Use ``VSTAPSurrogate(method="matched")`` for
    those.

    Parameters
    ----------
    order : int or "auto", default="auto"
        The order of the VAR that draws the bridge and fills the gaps. "auto" chooses it by the
        criterion of Hannan and Quinn. If there are too many variables for one VAR, each gets a
        separate autoregression.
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
    FourierSurrogate : Phase randomisation that keeps the record's own values.
    surrogate_test : Uses these surrogates by default where they suit the record.

    References
    ----------
    Jones and Pewsey (2009). Sinh-arcsinh distributions. *Biometrika* 96.

    Examples
    --------
    >>> from sktime_vstap import SmoothSurrogate
    >>> from sktime_vstap.datasets import make_var2_2
    >>> model = SmoothSurrogate().fit(make_var2_2(2000, random_state=0))
    >>> model.order_, model.sample(n_realizations=3, random_state=0).shape
    (2, (3, 2000, 2))
    """

    def __init__(
        self,
        order: Order = "auto",
        *,
        time_dim: Hashable | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        random_state: RandomState = None,
    ) -> None:
        self.order = order
        self.time_dim = time_dim
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    @property
    def order_(self) -> int:
        """The order that was given or chosen."""
        check_is_fitted(self)
        return self._learnt.bridges[0].order

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _check_params(self) -> None:
        self._check_shared_params()
        check_order(self.order)

    def _learn(self, record: Record) -> SmoothModel:
        return SmoothModel.fit(record, check_order(self.order))

    def _adopt(self, learnt: SmoothModel, record: Record, layout: Layout) -> Self:
        warnings = Warnings()
        learnt.find_blurred_maps(record, warnings)
        warnings.issue()
        return super()._adopt(learnt, record, layout)

    def _sampler(self, learnt: SmoothModel, noise: Noise) -> Sampler:
        return SmoothSampler(learnt, noise)


def fit_smooth_if_needed(record: Record, layout: Layout) -> SmoothSurrogate | None:
    """Return a fitted ``SmoothSurrogate`` if the record needs one, or else None.

    It needs one if reordering its values would distort its linear structure, and smooth maps fit
    its marginals.
    """
    # The seed is fixed, so that the choice of surrogate depends on the record alone.
    model = model_if_needed(record, lambda shape: np.random.default_rng(0).standard_normal(shape))
    if model is None:
        return None
    return SmoothSurrogate()._adopt(model, record, layout)
