"""The kinds of column that the ``kinds`` argument of :class:`VSTAPSurrogate` takes."""

from collections.abc import Hashable
from dataclasses import dataclass
from math import inf
from numbers import Real


@dataclass(frozen=True)
class Intermittent:
    """A column that is either zero or a positive amount, such as rainfall.

    Occurrence (wet or dry) and the amount on wet steps each get a latent series. Samples then have
    the correlations of the record's wet and dry sequence as well as those of its values.

    See Also
    --------
    Angle, Above, Categorical : The other kinds of column.
    sktime_vstap.plotting.plot_spells : Check the wet and dry spells of samples.

    Examples
    --------
    >>> from sktime_vstap import Intermittent, VSTAPSurrogate
    >>> from sktime_vstap.datasets import load_seattle_weather
    >>> rain = load_seattle_weather()[["precipitation"]]
    >>> VSTAPSurrogate(kinds=Intermittent()).fit(rain).components_
    ['precipitation: amount', 'precipitation: wet']
    """


@dataclass(frozen=True)
class Angle:
    """A circular column, such as wind direction, whose highest and lowest values are neighbours.

    Weather reports give a direction of 0 in a calm. If another column is zero exactly where this
    one is, it is treated as the speed, and samples have a direction of 0 wherever the speed is 0.

    Parameters
    ----------
    period : float, default=360
        A full turn, such as 360 or ``2 * np.pi``.

    See Also
    --------
    Intermittent, Above, Categorical : The other kinds of column.

    Examples
    --------
    >>> import numpy as np
    >>> from sktime_vstap import Angle, VSTAPSurrogate
    >>> northerly = np.random.default_rng(0).normal(0, 20, (500, 1)) % 360
    >>> sample = VSTAPSurrogate(kinds=Angle()).fit(northerly).sample(random_state=0)
    >>> bool(np.cos(np.radians(sample)).mean() > 0.9)  # They stay near north.
    True
    """

    period: float = 360

    def __post_init__(self) -> None:
        if not isinstance(self.period, Real) or not 0 < self.period < inf:
            raise ValueError(
                f"The period of an Angle must be a positive number, such as 360; got "
                f"{self.period!r}."
            )


@dataclass(frozen=True, init=False)
class Above:
    """A column that is never below certain other columns, which may themselves be ``Above``.

    Parameters
    ----------
    other : label, or list of labels
        The lower column; for an array, its position. A price bar's high is above two:
        ``Above(["open", "close"])``.
    *others : label
        Further lower columns, as in ``Above("open", "close")``.

    See Also
    --------
    Intermittent, Angle, Categorical : The other kinds of column.

    Examples
    --------
    >>> from sktime_vstap import Above, VSTAPSurrogate
    >>> from sktime_vstap.datasets import load_seattle_weather
    >>> X = load_seattle_weather()[["temp_min", "temp_max"]]
    >>> model = VSTAPSurrogate(kinds={"temp_max": Above("temp_min")}, cycles="year").fit(X)
    >>> sample = model.sample()
    >>> bool((sample["temp_max"] >= sample["temp_min"]).all())
    True
    """

    other: Hashable

    def __init__(self, other: Hashable | list[Hashable], *others: Hashable) -> None:
        lower = (*other, *others) if isinstance(other, list) else (other, *others)
        if not lower:
            raise ValueError("Above needs at least one lower column, as in Above('low').")
        object.__setattr__(self, "other", lower if len(lower) > 1 else lower[0])


@dataclass(frozen=True)
class Categorical:
    """A column of unordered labels, such as weather types or a machine's states.

    Samples have its labels and dtype, their shares, their persistence and their links to the other
    columns. The labels may be text or numbers, and there may be up to 52. A column of pandas'
    ``category`` dtype has this kind by itself.

    See Also
    --------
    Intermittent, Angle, Above : The other kinds of column.

    Examples
    --------
    >>> import numpy as np
    >>> from sktime_vstap import Categorical, VSTAPSurrogate
    >>> from sktime_vstap.datasets import load_seattle_weather
    >>> X = load_seattle_weather()[["wind"]]
    >>> X["sky"] = np.random.default_rng(0).choice(["sun", "cloud", "fog"], len(X))
    >>> sample = VSTAPSurrogate(1, kinds={"sky": Categorical()}, cycles="year").fit(X).sample()
    >>> sorted(set(sample["sky"]))
    ['cloud', 'fog', 'sun']
    """


Kind = Intermittent | Angle | Above | Categorical
