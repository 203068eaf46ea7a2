"""Simulated example data: two VAR systems, the Henon map and a Gaussian field.

The VAR systems are those of "the paper", Kugiumtzis and Bora-Senta (2014). Each series is generated
directly from its recursion.
"""

import numpy as np
import xarray as xr

from .._arguments import check_integer, check_real, draw_seed
from .._execution.memory import check_memory
from .._math.numerics.arrays import Array
from .._types import RandomState

#: The number of initial steps that are discarded, so that the VARs and the Henon map no longer
#: depend on their starting values.
_BURN_IN = 500


def make_var2_2(
    n_samples: int = 4096,
    power: int = 1,
    *,
    intercept: bool = True,
    random_state: RandomState = None,
) -> Array:
    """Generate the paper's VAR(2) on two variables, which it takes from Luetkepohl (2005).

    Parameters
    ----------
    n_samples : int, default=4096
        The number of time steps.
    power : int, default=1
        The values are raised to it. The paper uses 3 (monotone) and 2 (not monotone).
    intercept : bool, default=True
        Without it the mean is zero, and the cube has ``psi = 0.6 rho + 0.4 rho^3``.
    random_state : int, Generator or RandomState, optional

    Returns
    -------
    ndarray of shape (n_samples, 2)

    See Also
    --------
    make_var5_4 : The paper's larger system.

    References
    ----------
    Kugiumtzis and Bora-Senta (2014). Simulation of multivariate non-Gaussian autoregressive time
    series with given autocovariance and marginals. *Simulation Modelling Practice and Theory* 44.

    Examples
    --------
    >>> make_var2_2(100, power=3, random_state=0).shape
    (100, 2)
    """
    coefs = np.array([[[0.5, 0.1], [0.4, 0.5]], [[0, 0], [0.25, 0]]])
    check_real("power", power)
    noise = _noise(n_samples, 2, random_state) * [0.3, 0.2] + np.multiply([0.02, 0.03], intercept)
    return _run(coefs, noise) ** power


def make_var5_4(
    n_samples: int = 4096, power: int = 1, *, random_state: RandomState = None
) -> Array:
    """Generate the paper's VAR(4) on five variables, which it takes from Schelter et al. (2006).

    Parameters
    ----------
    n_samples : int, default=4096
        The number of time steps.
    power : int, default=1
        The values are raised to it. The paper uses 3 (monotone) and 2 (not monotone).
    random_state : int, Generator or RandomState, optional

    Returns
    -------
    ndarray of shape (n_samples, 5)

    See Also
    --------
    make_var2_2 : The paper's smaller system.

    References
    ----------
    Kugiumtzis and Bora-Senta (2014). Simulation of multivariate non-Gaussian autoregressive time
    series with given autocovariance and marginals. *Simulation Modelling Practice and Theory* 44.

    Examples
    --------
    >>> make_var5_4(100, power=3, random_state=0).shape
    (100, 5)
    """
    terms = {  # (variable, its driver, lag), numbered as in the paper
        (1, 1, 1): 0.4, (1, 1, 2): -0.5, (1, 5, 1): 0.4,
        (2, 2, 1): 0.4, (2, 1, 4): -0.3, (2, 5, 2): 0.4,
        (3, 3, 1): 0.5, (3, 3, 2): -0.7, (3, 5, 3): -0.3,
        (4, 4, 3): 0.8, (4, 1, 2): 0.4, (4, 2, 2): 0.3,
        (5, 5, 1): 0.7, (5, 5, 2): -0.5, (5, 4, 1): -0.4,
    }  # fmt: skip
    coefs = np.zeros((4, 5, 5))
    for (variable, driver, lag), value in terms.items():
        coefs[lag - 1, variable - 1, driver - 1] = value
    check_real("power", power)
    return _run(coefs, _noise(n_samples, 5, random_state)) ** power


def make_henon(
    n_samples: int = 1024, noise: float = 0.0, *, random_state: RandomState = None
) -> Array:
    """Generate the chaotic map ``x(t) = 1 - 1.4 x(t-1)^2 + 0.3 x(t-2)``.

    Parameters
    ----------
    n_samples : int, default=1024
        The number of time steps.
    noise : float, default=0.0
        The standard deviation of added Gaussian noise, as a share of the signal's.
    random_state : int, Generator or RandomState, optional

    Returns
    -------
    ndarray of shape (n_samples, 1)

    See Also
    --------
    sktime_vstap.surrogate_test : Distinguishes it from a linear process.

    References
    ----------
    Henon (1976). A two-dimensional mapping with a strange attractor. *Communications in
    Mathematical Physics* 50.

    Examples
    --------
    >>> make_henon(100, noise=0.1, random_state=0).shape
    (100, 1)
    """
    check_real("noise", noise, 0)
    white = _noise(n_samples, 1, random_state)
    x = (0.1 * np.tanh(white[:2, 0])).tolist()
    while len(x) < len(white):
        x.append(1 - 1.4 * x[-1] ** 2 + 0.3 * x[-2])
    signal = np.array(x[_BURN_IN:])[:, None]
    return signal + noise * signal.std() * white[_BURN_IN:]


def make_field(
    n_samples: int = 500, side: int = 24, random_state: RandomState = None
) -> xr.DataArray:
    """Generate a smooth Gaussian field on the unit square, with unit variances.

    Two cells that are d apart and ``lag`` steps apart have the correlation
    ``0.98 exp(-d^2 / (2 * 0.15^2)) * 0.7^lag``. The other 2% of the variance is independent
    between cells.

    Parameters
    ----------
    n_samples : int, default=500
        The number of time steps.
    side : int, default=24
        The number of cells along each side.
    random_state : int, Generator or RandomState, optional

    Returns
    -------
    DataArray with the dimensions (time, y, x)

    See Also
    --------
    sktime_vstap.plotting.plot_loadings : Shows the factors that a model finds in it.

    Examples
    --------
    >>> make_field(100, 8, random_state=0).shape
    (100, 8, 8)
    """
    check_integer("n_samples", n_samples, 1)
    check_integer("side", side, 1)
    check_memory(8.0 * n_samples * side**2, "The field", "Lower n_samples or side.")
    rng = np.random.default_rng(draw_seed(random_state))
    coordinates = np.linspace(0, 1, side)
    values, vectors = np.linalg.eigh(
        np.exp(-np.square(coordinates[:, None] - coordinates) / (2 * 0.15**2))
    )
    root = vectors * np.sqrt(values.clip(0)) @ vectors.T
    field = np.empty((n_samples, side, side))
    for t in range(n_samples):
        shared, independent = rng.standard_normal((2, side, side))
        field[t] = np.sqrt(0.98) * root @ shared @ root + np.sqrt(0.02) * independent
        if t:
            field[t] = 0.7 * field[t - 1] + np.sqrt(1 - 0.7**2) * field[t]
    return xr.DataArray(
        field, {"y": coordinates, "x": coordinates}, ("time", "y", "x"), name="field"
    )


def _noise(n_samples: int, width: int, random_state: RandomState) -> Array:
    """Return (_BURN_IN + n_samples, width) independent standard normal values."""
    check_integer("n_samples", n_samples, 1)
    check_memory(8.0 * n_samples * width, "The series", "Lower n_samples.")
    rng = np.random.default_rng(draw_seed(random_state))
    return rng.standard_normal((_BURN_IN + n_samples, width))


def _run(coefs: Array, series: Array) -> Array:
    """Run a VAR in place on (_BURN_IN + n, K) innovations, and return the last (n, K) values.

    ``coefs`` is (p, K, K), and ``coefs[lag - 1, i, j]`` is the effect of variable j on variable i.
    """
    order = len(coefs)
    oldest_first = np.hstack(list(coefs[::-1]))
    for t in range(order, len(series)):
        series[t] += oldest_first @ series[t - order : t].ravel()
    return series[_BURN_IN:]
