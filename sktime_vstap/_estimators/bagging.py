"""The estimator whose ensembles include the uncertainty of the fit."""

from collections.abc import Hashable, Iterator, Sequence
from copy import copy
from functools import partial
from itertools import chain, zip_longest
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr
from joblib import Parallel, delayed
from joblib.parallel import get_active_backend
from sklearn.base import BaseEstimator
from sklearn.utils import Tags, get_tags
from sklearn.utils.validation import check_is_fitted

from .._arguments import check_integer, with_default
from .._containers.layout import REALIZATION
from .._containers.members import Members, read_members, read_training
from .._containers.other_frames import as_pandas, in_library, library_of
from .._containers.panel_forms import (
    Indexed,
    Listed,
    LongTable,
    Numbered,
    PanelForm,
    is_long_table,
    is_panel,
)
from .._execution.batches import progress
from .._execution.chunks import ChunkedRecord
from .._execution.memory import check_memory
from .._execution.system import one_blas_thread
from .._math.inference.bootstrap_t import batch_means, choose_replicates
from .._math.numerics.arrays import Array
from .._storage.dataset import from_bag, to_bag
from .._types import Dims, Grid, RandomState, TimeSeries, TimeSeriesLike
from ..exceptions import silenced, summarised
from .auto.estimator import AutoVSTAP
from .base import BaseSurrogate
from .copies import SEED_LIMIT, SurrogateCopy, copy_surrogate, wrap
from .protocol import Surrogate, independent_dims_of, instance_dim_of, time_dim_of
from .vstap.estimator import VSTAPSurrogate

#: The pool has this multiple of the number of replicates, and so reaches 3 standard errors out.
_POOL_FACTOR = 20
#: A model takes at least this many bytes: for its replicate, the copy that it keeps and its sorted
#: values, and for its objects.
_BYTES_PER_VALUE = 24.0
_BYTES_PER_MODEL = 10_000.0
#: The surrogates that can be stored, by the name that a file has for each.
_STORED: dict[str, type[VSTAPSurrogate]] = {"vstap": VSTAPSurrogate, "auto": AutoVSTAP}


class BaggedSurrogate(BaseSurrogate):
    """Draw each realization from one of many models, fitted to replicates of the record.

    One model takes the record's mean, spread and correlations for the truth, so long samples all
    end up alike. A short record leaves these uncertain. Here the models differ by as much.

    The replicates are simulated from a fit to the record, and have its length and its gaps. They
    are chosen from a larger pool by the bootstrap-t of their means.

    Parameters
    ----------
    surrogate : Surrogate, default=None
        What is fitted. None is :class:`AutoVSTAP`, which chooses its options once, on the record.
    n_models : int, default=30
        The number of replicates.
    random_state : int, Generator or RandomState, default=None
        Seeds the replicates, and draws that are given no seed of their own.
    n_jobs : int, default=None
        The processes that fit the models; -1 uses all cores. Results do not depend on it.
    verbose : int, default=0
        Show progress bars.

    Attributes
    ----------
    surrogate_ : Surrogate
        The fit to the record itself.
    models_ : list of Surrogate
        The fit to each replicate.
    n_features_in_, feature_names_in_
        As in :class:`VSTAPSurrogate`.

    See Also
    --------
    AutoVSTAP, VSTAPSurrogate : One model of the record.

    References
    ----------
    Efron and Tibshirani (1993). *An Introduction to the Bootstrap*. Chapman and Hall.

    Examples
    --------
    >>> from sktime_vstap import BaggedSurrogate
    >>> from sktime_vstap.datasets import load_seattle_weather
    >>> wind = load_seattle_weather()["wind"][:60]
    >>> bag = BaggedSurrogate(random_state=0).fit(wind)
    >>> means = bag.sample(10_000, n_realizations=30).groupby("realization").mean()
    >>> bool(means.std() > 0.1)  # Those of one model differ by 0.02.
    True
    """

    surrogate_: Any
    models_: list[Any]
    #: It is None in a bag that an earlier release stored.
    _pool: "_Pool | None" = None

    def __init__(
        self,
        surrogate: Surrogate | None = None,
        n_models: int = 30,
        random_state: RandomState = None,
        *,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.surrogate = surrogate
        self.n_models = n_models
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters.

        Parameters
        ----------
        deep : bool, default=True
            Include those of the surrogate, or of the default one.

        Returns
        -------
        dict
        """
        params: dict[str, Any] = super().get_params(deep)
        if deep and self.surrogate is None:
            defaults = AutoVSTAP().get_params()
            params |= {f"surrogate__{name}": value for name, value in defaults.items()}
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters. Those of the default surrogate can be set too, as ``surrogate__order``.

        Parameters
        ----------
        **params

        Returns
        -------
        self
        """
        return super().set_params(**with_default(params, "surrogate", self.surrogate, AutoVSTAP))

    def fit(self, X: TimeSeriesLike, y: object = None) -> Self:
        """Fit the surrogate to a record, and then to each replicate of it.

        Parameters
        ----------
        X : ndarray of shape (n, K), DataFrame, Series, DataArray or Dataset
            The record, or a panel if the surrogate takes one.
        y : None
            Ignored.

        Returns
        -------
        self
        """
        self._check_shared_params()
        check_integer("n_models", self.n_models, 1)
        with silenced():  # The fit to the record will say what users can act on.
            record, members = self._read(X, self._chosen)
        size = self.n_models * (_BYTES_PER_VALUE * record.values.size + _BYTES_PER_MODEL)
        check_memory(size, f"A bag of {self.n_models:,}", "Lower n_models.")

        rng = np.random.default_rng(self._seed())
        first, *seeds = rng.integers(SEED_LIMIT, size=1 + self.n_models).tolist()
        fitted = copy_surrogate(self._chosen)
        fitted.fit(X, first)
        template = fitted.settled(self._chosen)
        with silenced():
            pool = _Pool(rng.integers(SEED_LIMIT, size=_POOL_FACTOR).tolist(), self.n_models)
            pool = pool.with_choice(fitted, record, members)
            replicates = pool.replicates(fitted, X, record, members)
        tasks = (delayed(_refit)(template, *each) for each in zip(replicates, seeds))
        models = []
        with progress(self.verbose, self.n_models, "refit", "model") as advance:
            # The back end "multiprocessing" returns its results only when it has them all.
            one_by_one = get_active_backend()[0].supports_return_generator
            parallel = Parallel(self.n_jobs, return_as="generator" if one_by_one else "list")
            for model in parallel(tasks):
                models.append(model)
                advance(1)
        self.surrogate_, self.models_, self._pool = fitted.surrogate, models, pool
        self._remember(members.longest)
        return self

    def sample(
        self,
        n_samples: int | None = None,
        n_realizations: int | None = None,
        random_state: RandomState = None,
        history: TimeSeriesLike | None = None,
        **arguments: Any,
    ) -> TimeSeries:
        """Draw new series. Realization k comes from model k mod ``n_models``.

        Parameters
        ----------
        n_samples : int, optional
            The number of time steps; by default the record's.
        n_realizations : int, optional
            The number of series. If given, the result has a leading axis or level for them.
        random_state : int, Generator or RandomState, optional
            With a seed, realization k is the same however many are drawn.
        history, **arguments : optional
            Passed to each model's ``sample``, such as ``start``, ``given`` or ``totals``.

        Returns
        -------
        ndarray, DataFrame, Series, DataArray or Dataset
        """
        check_is_fitted(self)
        check_integer("n_realizations", n_realizations, 1, or_none=True)
        optional = {"n_samples": n_samples, "history": history}
        arguments |= {name: value for name, value in optional.items() if value is not None}
        rng = np.random.default_rng(self._seed(random_state))
        seeds = rng.integers(SEED_LIMIT, size=len(self.models_)).tolist()
        known = history if history is not None else arguments.get("given")
        form = _form_of_entities(self.surrogate_)
        if isinstance(form, LongTable) and (known is None or isinstance(known, dict)):
            n_realizations = n_realizations or len(self.surrogate_._labelled.members.layouts)
        if n_realizations is None:
            return wrap(self.models_[0]).draw_one(self._layout.ndim, seeds[0], **arguments)

        count = n_realizations
        parts = []
        with (
            summarised("other models"),
            progress(self.verbose, count, "sample", "series") as advance,
        ):
            for number, (model, seed) in enumerate(zip(self.models_[:count], seeds)):
                share = len(range(number, count, len(self.models_)))
                parts.append(model.sample(n_realizations=share, random_state=seed, **arguments))
                advance(share)
        if not is_panel(known, self.instance_dim):
            dim = self.instance_dim or REALIZATION
            return _joined_in_turn(form, parts) if form else _interleaved(parts, dim)
        if is_long_table(known, self.instance_dim):
            tables = [as_pandas(part) for part in parts]
            for number, table in enumerate(tables):
                table[REALIZATION] = number + len(self.models_) * table[REALIZATION]
            joined = pd.concat(tables).sort_values(REALIZATION, kind="stable", ignore_index=True)
            return in_library(joined, library_of(known))
        if isinstance(parts[0], list):  # Each series has its own realizations.
            return [_interleaved(list(each), REALIZATION) for each in zip(*parts)]  # type: ignore[return-value]
        return _interleaved(parts, REALIZATION)

    def transform(self, X: TimeSeriesLike) -> TimeSeries:
        """Return one surrogate with the shape, labels and gaps of ``X``, from a random model.

        Parameters
        ----------
        X : same kind as the training data

        Returns
        -------
        same kind as X
        """
        check_is_fitted(self)
        rng = np.random.default_rng(self._seed())
        model = self.models_[rng.integers(len(self.models_))]
        return wrap(model).transform(X, rng, partial(self._read_like_training, keep_blank=True))

    def scenario(self, X_changed: TimeSeriesLike, **changes: Any) -> Self:
        """Return the bag of another climate, whose samples pair with this one's under one seed.

        Each replicate is drawn again from the scenario of ``surrogate_``, with its own weather.
        Each model then becomes the scenario for its replicate, and so errs as it did before.

        Parameters
        ----------
        X_changed, **changes
            As in :meth:`VSTAPSurrogate.scenario`.

        Returns
        -------
        BaggedSurrogate
            It is fitted.
        """
        check_is_fitted(self)
        if self._pool is None or not isinstance(self.surrogate_, VSTAPSurrogate):
            raise ValueError(
                "A scenario needs a bag of VSTAPSurrogate or AutoVSTAP that knows the seeds of its "
                "replicates, as one stored in format version 3 does not. Fit such a bag."
            )
        bag = copy(self)
        bag.surrogate_ = self.surrogate_.scenario(X_changed, **changes)
        with silenced():
            record, members = self._read(X_changed, bag.surrogate_)
            replicates = self._pool.replicates(wrap(bag.surrogate_), X_changed, record, members)
            pairs = zip(self.models_, replicates)
            bag.models_ = [model.scenario(replicate, **changes) for model, replicate in pairs]
        bag._remember(members.longest)
        return bag

    def to_dataset(self) -> xr.Dataset:
        """Return all the models as a Dataset, to store in netCDF or Zarr.

        Returns
        -------
        Dataset
            It includes the record and its replicates.
        """
        check_is_fitted(self)
        names = {kind: name for name, kind in _STORED.items()}
        if type(self.surrogate_) not in names:
            raise ValueError(
                f"A {type(self.surrogate_).__name__} cannot be stored as a Dataset, and so neither "
                "can a bag of them. Pickle it, or bag a VSTAPSurrogate or an AutoVSTAP."
            )
        parameters = self.get_params(deep=False)
        if self.surrogate is not None:
            parameters["surrogate"] = self._chosen.get_params()
        models = [model.to_dataset() for model in (self.surrogate_, *self.models_)]
        header = {"kind": names[type(self.surrogate_)], "parameters": parameters}
        return to_bag(header | {"pool": self._pool and list(self._pool)}, models)

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        """Restore a bag from :meth:`to_dataset`. Nothing in it is unpickled or run.

        Parameters
        ----------
        dataset : Dataset

        Returns
        -------
        BaggedSurrogate
            A fitted bag that gives the same samples.
        """
        header, (first, *others) = from_bag(dataset)
        kind = _STORED[header["kind"]]
        self = cls(**header["parameters"])
        if self.surrogate is not None:
            self.surrogate = kind(**header["parameters"]["surrogate"])
        self.surrogate_ = kind.from_dataset(first)
        self.models_ = [VSTAPSurrogate.from_dataset(each) for each in others]
        self._pool = _Pool(*header["pool"]) if header.get("pool") else None
        self._remember(self.surrogate_._layout)
        return self

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if isinstance(self._chosen, BaseEstimator):
            tags.input_tags = get_tags(self._chosen).input_tags
        return tags

    @property
    def _chosen(self) -> Any:
        return AutoVSTAP() if self.surrogate is None else self.surrogate

    def _read(self, X: TimeSeriesLike, surrogate: Surrogate) -> tuple[ChunkedRecord, Members]:
        """Read X as ``surrogate`` would for a fit."""
        if isinstance(surrogate, VSTAPSurrogate):  # It may read labels.
            params = surrogate.get_params(deep=False)
            return read_training(X, params, keep_blank=False, keep_lazy=False)
        dims = self.time_dim, self.instance_dim, self.independent_dims
        return read_members(X, 0, *dims, allow_flat=True)

    # Whatever takes a surrogate reads X along the dimensions that it names.

    @property
    def time_dim(self) -> Hashable | None:  # type: ignore[override]
        return time_dim_of(self.surrogate)

    @property
    def independent_dims(self) -> Dims | None:
        return independent_dims_of(self.surrogate)

    @property
    def instance_dim(self) -> Hashable | None:
        return instance_dim_of(self.surrogate)


class _Pool(NamedTuple):
    """Simulated records: ``size`` from each of the ``seeds``. Those ``chosen`` are replicates."""

    seeds: list[int]
    size: int
    chosen: Sequence[int] = ()

    def with_choice(self, fitted: SurrogateCopy, record: ChunkedRecord, members: Members) -> Self:
        """Choose ``size`` of the records that a ``fitted`` surrogate draws, by their means."""
        observed = record.load()
        has_value = np.asarray(~observed.is_blank.all(axis=0))
        series = chain([observed.values], self._drawn(fitted, record, members))
        means = np.array([batch_means(values, has_value) for values in series])
        return self._replace(
            chosen=list(map(int, choose_replicates(means[0], means[1:], self.size)))
        )

    def replicates(
        self, fitted: SurrogateCopy, X: TimeSeriesLike, record: ChunkedRecord, members: Members
    ) -> list[TimeSeriesLike]:
        """Return the chosen records with the labels of X, which was read as ``record``."""
        drawn = enumerate(self._drawn(fitted, record, members))
        return [members.refill(X, values) for number, values in drawn if number in self.chosen]

    def _drawn(
        self, fitted: SurrogateCopy, record: ChunkedRecord, members: Members
    ) -> Iterator[Array]:
        """Yield the same (C, n, K) series at each call, so that they need not all be held."""
        is_gap = np.isnan(record.load().values)
        sources = list(zip(fitted.for_each_series(record, members), members.layouts))
        for generator in map(np.random.default_rng, self.seeds):
            drawn = [source.draw(layout, self.size, generator) for source, layout in sources]
            for values in members.joined(list(map(np.array, drawn))):
                yield np.where(is_gap, np.nan, values)


def _refit(template: Surrogate, replicate: TimeSeriesLike, seed: int) -> Surrogate:
    model = copy_surrogate(template)
    model.configure(verbose=0)
    with silenced(), one_blas_thread():
        try:
            model.fit(replicate, seed)
        except ValueError as error:
            raise ValueError(f"A replicate of X, which is called X here: {error}") from error
    return model.surrogate


def _interleaved(parts: list[Any], dim: Hashable) -> TimeSeries:
    """Join ensembles into one, whose realizations come from each in turn."""
    first = parts[0]
    if isinstance(first, Grid):
        options: Any = {"data_vars": "minimal"} if isinstance(first, xr.Dataset) else {}
        joined = xr.concat(parts, dim, coords="minimal", compat="override", **options)
        in_turn = joined.isel({dim: np.argsort(joined[dim].to_numpy(), kind="stable")})
        return in_turn.assign_coords({dim: np.arange(joined.sizes[dim])})
    # Realization k is number k // len(parts) of part k % len(parts), and all have as many rows.
    if isinstance(first, np.ndarray):
        return np.concatenate(parts)[_in_turn(list(map(len, parts)))]
    if isinstance(first, pd.DataFrame | pd.Series):
        rows = first.index[first.index.codes[0] == first.index.codes[0][0]]
        order = _in_turn([len(part) // len(rows) for part in parts])
        codes = [np.arange(len(order)).repeat(len(rows))]
        codes += [np.tile(of_level, len(order)) for of_level in rows.codes[1:]]
        index = pd.MultiIndex([np.arange(len(order)), *rows.levels[1:]], codes, names=rows.names)
        in_order = (order[:, None] * len(rows) + np.arange(len(rows))).ravel()
        return pd.concat(parts, ignore_index=True).iloc[in_order].set_axis(index)
    return _joined_in_turn(Listed() if library_of(first) is None else Numbered(), parts)


def _form_of_entities(surrogate: Surrogate) -> PanelForm | None:
    """Return the form of a surrogate's samples if they are tables, or may differ in length."""
    if not isinstance(surrogate, VSTAPSurrogate):
        return None
    form, process = surrogate._labelled.members.form, surrogate._process
    is_ragged = process.has_entities and isinstance(form, Indexed)
    return form if is_ragged or isinstance(form, LongTable) else None


def _joined_in_turn(form: PanelForm, parts: list[Any]) -> TimeSeries:
    """Join panels of some ``form`` into one, whose series come from each in turn."""
    in_turn = chain.from_iterable(zip_longest(*map(form.split, parts)))
    return form.join([each for each in in_turn if each is not None], None)


def _in_turn(sizes: list[int]) -> Array:
    """Return the order that takes one item from each of some lists in turn, if laid end to end."""
    return np.argsort(np.concatenate(list(map(np.arange, sizes))), kind="stable")
