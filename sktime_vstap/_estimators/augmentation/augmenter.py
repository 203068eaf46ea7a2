"""A resampler that appends surrogates to a training set."""

from collections.abc import Hashable
from typing import Any, Literal, NamedTuple, Self, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OneToOneFeatureMixin
from sklearn.utils import Tags

from ..._arguments import check_choice, check_integer, check_verbose, draw_seed, with_default
from ..._containers import tables
from ..._containers.instances import Instances, find_instances
from ..._containers.other_frames import library_of, like_other_frame, to_pandas
from ..._containers.panel_forms import PanelLike
from ..._containers.tables import Table
from ..._execution.memory import BYTES_PER_COPIED_VALUE, BYTES_PER_OBJECT, check_memory
from ..._math.numerics.arrays import Array
from ..._types import RandomState, TimeSeriesLike
from ...exceptions import summarised, warn
from ..protocol import Surrogate, check_surrogate, time_dim_of
from ..vstap.estimator import VSTAPSurrogate
from .choosing import choose_keep, rows_look_like_series
from .counting import copies_for_classes, copies_for_numbers
from .drawing import Drawer
from .keeping import KEEPINGS, Keep
from .synthesis import Rows, Synthesiser, class_codes
from .variation import peers_by_target, peers_in_class

Target = Literal["auto", "class", "numeric"]
RowsAre = Literal["auto", "steps", "instances"]

#: A target of whole numbers with more distinct values than this is treated as numeric, not classes.
_MOST_CLASSES = 20


class _TrainingSet(NamedTuple):
    """A checked training set of ``size`` instances or rows.

    ``targets`` is y, if it was given. ``classes`` has the (size,) class codes, if y holds classes.
    """

    data: Instances | Rows
    targets: Table | None
    classes: Array | None
    size: int

    @property
    def numbers(self) -> Array:
        """The numeric targets as (size, outputs) floats. Without y there are no columns."""
        if self.targets is None:
            return np.empty((self.size, 0))
        return np.asarray(self.targets, float).reshape(self.size, -1)

    def peers(self, rng: np.random.Generator) -> list[Array]:
        """Return the indices of each instance's peers: a few others with a similar target.

        Without y, the peers are chosen at random.
        """
        if self.classes is not None:
            return peers_in_class(self.classes, rng)
        if self.targets is not None:
            return peers_by_target(self.numbers)
        return peers_in_class(np.zeros(self.size), rng)


class VSTAPAugmenter(BaseEstimator):
    """Append synthetic data to a training set, as a step of imbalanced-learn's pipeline.

    - A panel: each instance gets a model of its own, and its copies have its label. The panel may
      be a 3-D array, a list of arrays or of frames, or any of sktime's panel containers.
    - A 2-D series with numeric y: X and y are modelled jointly, so their relation survives.
    - A 2-D series with class labels: each class gets a model, fitted with the other classes'
      rows as gaps. Copies keep the sequence of labels.

    Columns of categories, text and one-hot codes are repeated unchanged, and their relation to the
    numeric columns is kept.

    Parameters
    ----------
    n_copies : int, default=1
        The number of synthetic instances or rows per original one.
    surrogate : Surrogate, optional
        By default ``VSTAPSurrogate()``, or a Gaussian one of order 2 for ``keep="shape"``. The
        default order is lowered if the series are too short. A parameter search can set its
        parameters, such as ``surrogate__order``, even if it is None.
    random_state : int, Generator or RandomState, optional
    balance : bool, default=False
        Give smaller classes more copies, so that all classes end up the same size. A numeric y is
        cut into bins of equal width, which are balanced likewise, except that no bin grows by more
        than ten times the factor of the largest bin.
    target : {"auto", "class", "numeric"}, default="auto"
        The type of y. "auto" treats text, booleans, categories, and whole numbers with at most 20
        distinct values as classes.
    keep : {"auto", "shape", "texture"}, default="auto"
        "texture" keeps a series' values and correlations, but not the timing of its events. "shape"
        keeps the timing, and redraws part of the noise. In a panel, "shape" also perturbs the
        timing and the level, in proportion to how the members of a class differ in them. For a
        panel, "auto" chooses "texture" only if texture alone separates the classes of the training
        data. For a 2-D series it always chooses "texture".
    rows : {"auto", "steps", "instances"}, default="auto"
        What the rows of a 2-D X are. "auto" treats them as time steps, and warns if they look like
        whole series.
    time_dim : int or str, optional
        The axis of time: 1 for (instances, time, channels), or 2 for (instances, channels, time),
        which is the default. A list of arrays counts as stacked, and if their sizes differ along
        one axis, that is time. For xarray it may be a name, by default "time".
    verbose : int, default=0
        Show progress bars.

    Attributes
    ----------
    keep_ : {"shape", "texture"}
        The value of ``keep`` that was given or chosen.
    n_features_in_ : int
        The number of columns of a 2-D X, or of channels of a panel.
    feature_names_in_ : ndarray of str
        The names of the columns, if X is a frame.
    sources_ : ndarray of int
        For each returned instance or row, the index of the original that it comes from.

    See Also
    --------
    AugmentedEstimator : Augment within ``fit``, without imbalanced-learn.

    Examples
    --------
    >>> import numpy as np
    >>> panel = np.random.default_rng(0).normal(size=(3, 2, 100))
    >>> X, y = VSTAPAugmenter(balance=True, random_state=0).fit_resample(panel, ["a", "a", "b"])
    >>> X.shape, "".join(y)
    ((8, 2, 100), 'aabaabbb')
    """

    #: This tells imbalanced-learn's ensembles that there is no ``sampling_strategy`` to set.
    _sampling_type = "bypass"

    def __init__(
        self,
        n_copies: int = 1,
        surrogate: Surrogate | None = None,
        random_state: RandomState = None,
        *,
        balance: bool = False,
        target: Target = "auto",
        keep: Keep = "auto",
        rows: RowsAre = "auto",
        time_dim: Hashable | None = None,
        verbose: int = 0,
    ) -> None:
        self.n_copies = n_copies
        self.surrogate = surrogate
        self.random_state = random_state
        self.balance = balance
        self.target = target
        self.keep = keep
        self.rows = rows
        self.time_dim = time_dim
        self.verbose = verbose

    def set_params(self, **params: Any) -> Self:
        """Set parameters. If ``surrogate`` is None, its parameters are set on a default one.

        Parameters
        ----------
        **params

        Returns
        -------
        self
        """
        return super().set_params(
            **with_default(params, "surrogate", self.surrogate, VSTAPSurrogate)
        )

    def fit(self, X: PanelLike, y: TimeSeriesLike | None = None) -> Self:
        """Check the data and decide what to keep, as :meth:`fit_resample` does before it draws.

        Parameters
        ----------
        X, y
            As for :meth:`fit_resample`.

        Returns
        -------
        self
        """
        self._prepare(X, y)
        return self

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Return the names of the output's columns, which are the input's.

        Parameters
        ----------
        input_features : array-like of str, optional

        Returns
        -------
        ndarray of str
        """
        return OneToOneFeatureMixin.get_feature_names_out(self, input_features)

    def fit_resample(
        self, X: PanelLike, y: TimeSeriesLike | None = None
    ) -> tuple[PanelLike, Table | None]:
        """Return the originals followed by synthetic data.

        Parameters
        ----------
        X : a panel, or an array, frame or DataArray of shape (time, K)
        y : array-like, optional
            One target per instance or row.

        Returns
        -------
        X, y
            In the containers that they came in. Frames get a fresh index.
        """
        training = self._prepare(X, y)
        data, targets, classes, size = training
        rng = np.random.default_rng(draw_seed(self.random_state))
        _check_size(data, size * (1 + self.n_copies))
        copies = self._copies(training, rng)
        _check_size(data, size + int(copies.sum()))
        keeping = KEEPINGS[self.keep_]
        drawer = Drawer(self.surrogate, keeping.default_surrogate(), rng, self.verbose)
        synthesiser = Synthesiser(drawer, keeping, copies)
        with summarised("models of the augmenter"):
            if isinstance(data, Instances):
                augmented = synthesiser.for_instances(data, training.peers)
            elif classes is not None:
                augmented = synthesiser.for_classes(data, classes)
            else:
                augmented = synthesiser.for_series(data, training.numbers)

        self.sources_ = np.concatenate([np.arange(size), augmented.sources])
        if targets is not None:
            targets = tables.append(targets, augmented.sources, augmented.new_targets)
        return _in_library_of(X, augmented.X), _in_library_of(y, targets)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.estimator_type = "sampler"
        tags.input_tags.allow_nan = True
        tags.input_tags.three_d_array = True
        return tags

    def _prepare(self, X: PanelLike, y: TimeSeriesLike | None) -> _TrainingSet:
        """Check the parameters, read X and y, and set ``keep_`` and the feature attributes."""
        check_integer("n_copies", self.n_copies, 0)
        check_verbose(self.verbose)
        check_surrogate(self.surrogate)
        check_choice("balance", self.balance, (False, True))
        check_choice("target", self.target, get_args(Target))
        check_choice("keep", self.keep, get_args(Keep))
        check_choice("rows", self.rows, get_args(RowsAre))
        X = _in_pandas(X)
        data = find_instances(X, self.time_dim, self._rows_are_instances(X)) or self._read_rows(X)
        size = len(data.series) if isinstance(data, Instances) else len(data.X)

        targets = None
        classes = None
        if y is not None:
            targets = tables.as_table(_in_pandas(y))
            if targets.shape[:1] != (size,):
                raise ValueError(
                    f"X has {size} rows or instances, and y has shape {targets.shape}. Give one "
                    "target per row or instance."
                )
            classes = class_codes(targets) if self._holds_classes(targets) else None

        keep = self.keep
        if keep == "auto":
            keep = choose_keep(data.series, classes) if isinstance(data, Instances) else "texture"
        self.keep_: Keep = keep
        self._remember_features(X, data)
        return _TrainingSet(data, targets, classes, size)

    def _rows_are_instances(self, X: PanelLike) -> bool:
        """Return whether each row of X is a whole series, in the case that X is 2-D."""
        last_axis = (1, -1, *getattr(X, "dims", ())[-1:])
        is_named = self.time_dim in last_axis and getattr(X, "ndim", 2) == 2
        return self.rows == "instances" or (self.rows == "auto" and is_named)

    def _read_rows(self, X: PanelLike) -> Rows:
        """Read the rows of X as time steps. Warn if that is a guess and they look like series."""
        time_dim = time_dim_of(self.surrogate) if self.time_dim is None else self.time_dim
        rows = Rows.read(tables.as_table(X), time_dim)
        is_guess = self.rows == "auto" and self.time_dim is None and rows.layout.time_is_assumed
        if is_guess and rows_look_like_series(rows.values):
            warn(
                f"Each row of X looks like a whole series of {rows.values.shape[1]} steps, but "
                "rows are taken for time steps. Pass rows='instances' if they are series, or "
                "rows='steps' to keep this reading."
            )
        return rows

    def _remember_features(self, X: PanelLike, data: Instances | Rows) -> None:
        """Set ``n_features_in_`` and, for a frame with string labels, ``feature_names_in_``."""
        if isinstance(data, Rows):
            shape = np.shape(data.X)
        else:
            shape = X.shape if getattr(X, "ndim", 0) == 2 else data.series[0].shape
        self.n_features_in_ = shape[1] if len(shape) > 1 else 1
        if isinstance(X, pd.DataFrame) and all(type(name) is str for name in X.columns):
            self.feature_names_in_ = X.columns.to_numpy(object)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_

    def _holds_classes(self, y: Table) -> bool:
        """Return whether y is to be treated as class labels."""
        if self.target != "auto":
            return self.target == "class"
        values = np.asarray(y)
        if tables.is_categorical(y) or values.dtype.kind not in "iuf":
            return True
        return bool((values % 1 == 0).all()) and len(np.unique(values)) <= _MOST_CLASSES

    def _copies(self, training: _TrainingSet, rng: np.random.Generator) -> Array:
        """Return the (size,) number of copies to make of each original."""
        if not self.balance:
            return np.full(training.size, self.n_copies)
        if training.targets is None:
            raise ValueError("balance=True needs classes or numbers in y. Pass them.")
        if training.classes is None:
            return copies_for_numbers(training.numbers, self.n_copies, rng)
        return copies_for_classes(training.classes, self.n_copies, rng)


def _check_size(data: Instances | Rows, count: int) -> None:
    """Raise if ``count`` instances or rows like those of ``data`` would not fit in memory."""
    if isinstance(data, Instances):
        n_values = np.mean([series.size for series in data.series])
        bytes_per_item = BYTES_PER_COPIED_VALUE * n_values + BYTES_PER_OBJECT
    else:
        bytes_per_item = BYTES_PER_COPIED_VALUE * data.values.size / len(data.X)
    check_memory(count * float(bytes_per_item), f"A training set of {count:,}", "Lower n_copies.")


def _in_pandas(X: Any) -> Any:
    """Convert a frame of another library to pandas. Return anything else unchanged."""
    return X if library_of(X) is None else to_pandas(X)


def _in_library_of(like: Any, converted: Any) -> Any:
    """Undo :func:`_in_pandas`: return ``converted`` in the library that ``like`` is from."""
    return converted if library_of(like) is None else like_other_frame(converted, like)
