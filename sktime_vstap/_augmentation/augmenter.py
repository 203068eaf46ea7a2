"""A resampler that appends surrogates to a training set."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from .._arguments import RandomState, check_choice, check_integer, draw_seed
from .._containers import tables
from .._containers.reading import read
from .._estimators.base import clone_surrogate
from .._estimators.vstap import VSTAPSurrogate
from .._math.arrays import Array
from ..exceptions import summarised

_MOST_CLASSES = 20
_FEWEST_PAIRS = 10


class VSTAPAugmenter(BaseEstimator):
    """Append synthetic data to a training set, as a step of imbalanced-learn's pipeline.

    - A panel (instances, channels, time): each instance gets a model of its own, and yields
      copies with its label.
    - A 2-D series with numeric y: X and y are modelled jointly, so their relation survives.
    - A 2-D series with class labels: each class gets a model, fitted with the other classes'
      rows as gaps. Copies keep the sequence of labels.

    Parameters
    ----------
    n_copies : int, default=1
        The synthetic instances or rows per original one.
    surrogate : estimator, optional
        By default ``VSTAPSurrogate()``, with a lower order if the series are too short for 5.
    random_state : int, Generator or RandomState, optional
    balance : bool, default=False
        Give smaller classes more copies, so that all end as large as the largest does.
    target : {"auto", "class", "numeric"}, default="auto"
        What y is, for a 2-D X. "auto" takes text, booleans, categories, and whole numbers with at
        most 20 distinct values for classes.

    Attributes
    ----------
    sources_ : ndarray of int
        For each returned instance or row, the original that it stands for.

    Examples
    --------
    >>> import numpy as np
    >>> panel = np.random.default_rng(0).normal(size=(3, 2, 100))
    >>> X, y = VSTAPAugmenter(balance=True, random_state=0).fit_resample(panel, ["a", "a", "b"])
    >>> X.shape, "".join(y)
    ((8, 2, 100), 'aabaabbb')
    """

    def __init__(
        self,
        n_copies: int = 1,
        surrogate: Any = None,
        random_state: RandomState = None,
        *,
        balance: bool = False,
        target: str = "auto",
    ) -> None:
        self.n_copies = n_copies
        self.surrogate = surrogate
        self.random_state = random_state
        self.balance = balance
        self.target = target

    def fit_resample(self, X: Any, y: Any = None) -> tuple[Any, Any]:
        """Return the originals followed by synthetic data.

        Parameters
        ----------
        X : array-like of shape (instances, channels, time) or (time, K), DataFrame or DataArray
        y : array-like, optional
            One target per instance or row.

        Returns
        -------
        X, y
            In the containers that they came in. Frames get a fresh index.
        """
        check_integer("n_copies", self.n_copies, 0)
        check_choice("balance", self.balance, (False, True))
        check_choice("target", self.target, ("auto", "class", "numeric"))
        X, y = tables.as_table(X), None if y is None else tables.as_table(y)
        if y is not None and y.shape[:1] != np.shape(X)[:1]:
            raise ValueError(f"X has shape {np.shape(X)} and y {y.shape}. Give one target per row.")
        rng = np.random.default_rng(draw_seed(self.random_state))
        with summarised("models of the augmenter"):
            augment = self._panel if np.ndim(X) == 3 else self._series
            X_all, sources, new_y = augment(X, y, rng)
        self.sources_ = np.concatenate([np.arange(len(X)), sources])
        return X_all, None if y is None else tables.append(y, sources, new_y)

    def _panel(self, X: Any, y: Any, rng: np.random.Generator) -> tuple[Any, Array, None]:
        panel, copies = tables.read_panel(X), self._copies(len(X), y, rng)
        new = np.empty((copies.sum(), *panel.shape[1:]))
        for instance, end in zip(np.flatnonzero(copies), copies.cumsum()[copies > 0]):
            try:
                series = _padding_dropped(panel[instance].T)
                drawn = self._draw(series, copies[instance], self._order(*series.shape), rng)
            except ValueError as error:
                raise ValueError(f"Instance {instance} of X: {error}") from error
            new[end - len(drawn) : end] = np.nan
            new[end - len(drawn) : end, :, : len(series)] = drawn.mT
        sources = np.arange(len(X)).repeat(copies)
        return tables.append_panel(X, sources, new), sources, None

    def _series(self, X: Any, y: Any, rng: np.random.Generator) -> tuple[Any, Array, Array | None]:
        record, layout = read(X, getattr(self.surrogate, "time_dim", None))
        values, rows, width = record.values[0], layout.rows, record.values.shape[2]
        if (rows < 0).any():
            raise ValueError(
                "X has blank rows. Drop them from X and y, as X.dropna(how='all') does."
            )
        by_class = y is not None and self._is_class(y)
        copies = self._copies(len(X), y if by_class else None, rng)
        if y is not None and not by_class:
            targets = np.asarray(y, dtype=float).reshape(len(rows), -1)
            values = np.pad(values, ((0, 0), (0, targets.shape[1])), constant_values=np.nan)
            values[rows, width:] = targets
        frame = tables.as_frame(values, layout, values.shape[1] - width)
        drawn = np.repeat(values[None], copies.max(), axis=0)
        classes = _codes(y) if by_class else np.zeros(len(rows), int)
        for code in range(classes.max() + 1):
            own = np.isin(np.arange(len(values)), rows[classes == code])
            count = copies[classes == code].max()
            # A class too small to model is repeated as it is.
            if count and (own.sum() >= 3 or not by_class):
                order = self._order(own.sum(), values.shape[1], own if by_class else None)
                part = frame.where(np.broadcast_to(own[:, None], frame.shape))
                drawn[:count, own] = self._draw(part, count, order, rng)[:, own]
        copy, sources = np.nonzero(np.arange(len(drawn))[:, None] < copies)
        parts = [X, *(layout.refill(X, one[None, :, :width]) for one in drawn)]
        kept = np.concatenate([np.arange(len(X)), (copy + 1) * len(X) + sources])
        new_y = drawn[copy, rows[sources], width:] if values.shape[1] > width else None
        return tables.concatenate(parts, kept), sources, new_y

    def _is_class(self, y: Any) -> bool:
        if self.target != "auto":
            return self.target == "class"
        values = np.asarray(y)
        if tables.is_categorical(y) or values.dtype.kind not in "iuf":
            return True
        return bool((values % 1 == 0).all()) and len(np.unique(values)) <= _MOST_CLASSES

    def _copies(self, count: int, y: Any, rng: np.random.Generator) -> Array:
        """Return how many copies each original yields."""
        copies = np.full(count, self.n_copies)
        if self.balance:
            if y is None or not self._is_class(y):
                raise ValueError(
                    "balance=True needs class labels in y. Pass them, with target='class' if they "
                    "are many numbers."
                )
            classes = _codes(y)
            goal = np.bincount(classes).max() * (1 + self.n_copies)
            for code in range(classes.max() + 1):
                members = rng.permutation(np.flatnonzero(classes == code))
                each, rest = divmod(goal - len(members), len(members))
                copies[members] = each + (np.arange(len(members)) < rest)
        return copies

    def _order(self, length: int, width: int, own: Array | None = None) -> int:
        """Return the order that the data can bear; ``own`` marks the rows of one class."""
        order = getattr(self.surrogate, "order", min(5, max(length // (2 * width) - 1, 0)))
        if own is None:
            return order
        sparse = (
            lag for lag in range(1, order + 1) if np.sum(own[lag:] & own[:-lag]) < _FEWEST_PAIRS
        )
        return next(sparse, order + 1) - 1

    def _draw(self, series: Any, count: int, order: int, rng: np.random.Generator) -> Array:
        """Return (count, n, K) surrogates that have the gaps of ``series``."""
        model = clone_surrogate(self.surrogate, VSTAPSurrogate()).set_params(random_state=rng)
        if isinstance(model, VSTAPSurrogate):
            model.set_params(order=int(order))
        model.fit(series)
        return np.array([np.asarray(model.transform(series), dtype=float) for _ in range(count)])


def _codes(y: Any) -> Array:
    """Number the classes. With several outputs, each combination is one."""
    columns = np.asarray(y).reshape(len(y), -1).T
    codes = np.column_stack([pd.factorize(column)[0] for column in columns])
    return np.unique(codes, axis=0, return_inverse=True)[1].ravel()


def _padding_dropped(series: Array) -> Array:
    """Cut the NaN rows that pad a short instance to the length of the panel."""
    filled = np.flatnonzero(~pd.isna(series).all(axis=1))
    return series[: filled[-1] + 1] if filled.size else series
