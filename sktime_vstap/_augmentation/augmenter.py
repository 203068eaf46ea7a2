"""A resampler that appends surrogates to a training set."""

from typing import Literal, get_args

import numpy as np
from sklearn.base import BaseEstimator

from .._arguments import check_choice, check_integer, draw_seed
from .._containers import tables
from .._containers.tables import Table
from .._estimators.protocol import Surrogate
from .._math.arrays import Array
from .._types import RandomState, TimeSeriesLike
from ..exceptions import summarised
from .synthesis import Synthesiser, class_codes

Target = Literal["auto", "class", "numeric"]

#: Whole numbers with more distinct values than this are taken for counts, not for classes.
_MOST_CLASSES = 20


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
    surrogate : Surrogate, optional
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
        surrogate: Surrogate | None = None,
        random_state: RandomState = None,
        *,
        balance: bool = False,
        target: Target = "auto",
    ) -> None:
        self.n_copies = n_copies
        self.surrogate = surrogate
        self.random_state = random_state
        self.balance = balance
        self.target = target

    def fit_resample(
        self, X: TimeSeriesLike, y: TimeSeriesLike | None = None
    ) -> tuple[Table, Table | None]:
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
        check_choice("target", self.target, get_args(Target))
        data = tables.as_table(X)
        targets = None
        if y is not None:
            targets = tables.as_table(y)
            if targets.shape[:1] != np.shape(data)[:1]:
                raise ValueError(
                    f"X has shape {np.shape(data)} and y {targets.shape}. Give one target per row."
                )

        rng = np.random.default_rng(draw_seed(self.random_state))
        classes = None
        if targets is not None and self._holds_classes(targets):
            classes = class_codes(targets)
        synthesiser = Synthesiser(
            self.surrogate, lambda: self._copies(len(data), classes, rng), rng
        )
        with summarised("models of the augmenter"):
            if np.ndim(data) == 3:
                augmented = synthesiser.for_panel(data)
            elif classes is not None:
                augmented = synthesiser.for_classes(data, classes)
            else:
                augmented = synthesiser.for_series(data, targets)

        self.sources_ = np.concatenate([np.arange(len(data)), augmented.sources])
        if targets is None:
            return augmented.X, None
        return augmented.X, tables.append(targets, augmented.sources, augmented.new_targets)

    def _holds_classes(self, y: Table) -> bool:
        if self.target != "auto":
            return self.target == "class"
        values = np.asarray(y)
        if tables.is_categorical(y) or values.dtype.kind not in "iuf":
            return True
        return bool((values % 1 == 0).all()) and len(np.unique(values)) <= _MOST_CLASSES

    def _copies(self, count: int, classes: Array | None, rng: np.random.Generator) -> Array:
        """Return how many copies each original yields."""
        copies = np.full(count, self.n_copies)
        if not self.balance:
            return copies
        if classes is None:
            raise ValueError(
                "balance=True needs class labels in y. Pass them, with target='class' if they "
                "are many numbers."
            )
        goal = np.bincount(classes).max() * (1 + self.n_copies)
        for code in range(classes.max() + 1):
            members = rng.permutation(np.flatnonzero(classes == code))
            each, rest = divmod(goal - len(members), len(members))
            copies[members] = each + (np.arange(len(members)) < rest)
        return copies
