"""The fitted attributes of :class:`VSTAPSurrogate`, as views of its model."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._containers.fitted import Fitted
from .._math.arrays import Array
from .._math.marginals.view import Marginal
from .._math.model import Model
from .._math.psi.transform import Psi
from .._math.repair.choice import Repair


class FittedAttributes:
    """Shapes the model's (C, S, ...) arrays for users. Costly ones are computed when asked for."""

    method: str
    tol: float
    _fitted: Fitted

    @property
    def _state(self) -> Fitted:
        check_is_fitted(self)
        return self._fitted

    @property
    def _model(self) -> Model:
        return self._state.model

    def _shaped(self, array: Array) -> Array:
        """Copy, with the cells unflattened and without the axes that were not asked for."""
        seasons = array.shape[1:2] if self._state.calendar else ()
        return array.reshape(*self._model.names.cell_shape, *seasons, *array.shape[2:]).copy()

    @property
    def target_correlations_(self) -> Array:
        """The record's lagged correlations, or those specified: (order+1, K, K)."""
        return self._shaped(self._model.target)

    @property
    def gaussian_correlations_(self) -> Array:
        """The correlations of the Gaussian VAR, after repair: (order+1, K, K)."""
        correlations, _, _ = self._model.var.with_twins()
        return self._shaped(correlations)

    @property
    def implied_correlations_(self) -> Array:
        """The correlations that a long sample has under ``method``: (order+1, K, K)."""
        return self._shaped(self._model.implied(self.method, self._model.var.order, self.tol))

    @property
    def var_coefs_(self) -> Array:
        """The matrices A of ``z(t) = A[0] z(t-1) + A[1] z(t-2) + ... + e(t)``: (order, K, K)."""
        _, coefs, _ = self._model.var.with_twins()
        return self._shaped(coefs)

    @property
    def innovation_covariance_(self) -> Array:
        """The covariance of e(t): (K, K)."""
        _, _, innovation = self._model.var.with_twins()
        return self._shaped(innovation)

    @property
    def feasible_bounds_(self) -> Array:
        """The least and greatest correlation that each pair of marginals allows: (2, K, K)."""
        return self._shaped(self._model.bounds)

    @property
    def breakpoints_(self) -> Array:
        """The breakpoints in z, the same for all variables. Empty for ``n_breakpoints=None``."""
        points = self._model.maps.breakpoints
        points = np.empty(0) if points is None else points.copy()
        return np.tile(points, (self._model.var.cycle.count, 1)) if self._state.calendar else points

    @property
    def marginals_(self) -> list[Any]:
        """A distribution per variable: scipy's own, or an object with ppf, cdf, mean and std."""
        found = []
        for part in self._model.parts():
            exact = part.maps.exact
            for slot in range(exact.size):
                _, distribution = part.maps.tables.get(slot, (None, None))
                found.append(distribution or Marginal(exact.single(slot)))
        table = np.fromiter(found, object, len(found))
        return self._shaped(table.reshape(self._model.maps.shape)).tolist()

    @property
    def repair_(self) -> Repair:
        """Whether the Gaussian correlations were repaired, how, and how far."""
        return self._model.repair

    @property
    def variables_(self) -> list[Any]:
        """The label of each of the K variables; for a grid, the coordinates of each live cell."""
        return list(self._model.names.variables)

    def psi(self, rho: Any, i: int = 0, j: int = 0) -> Array:
        """Return the correlation that two variables get from a Gaussian correlation.

        Parameters
        ----------
        rho : array-like of shape (E,)
            Gaussian correlations, from -1 to 1.
        i, j : int, default=0
            The positions of the variables.

        Returns
        -------
        ndarray of shape (E,)
            The transform that the fit inverted, after any leading axes of cells and seasons.
        """
        rho = np.atleast_1d(np.asarray(rho, float))
        width = self._model.var.width
        if not (np.abs(rho) <= 1).all() or not {i, j} <= set(range(width)):
            raise ValueError(f"rho must lie from -1 to 1, and i and j from 0 to {width - 1}.")
        values = []
        for part in self._model.parts():
            first, at = np.broadcast_arrays(part.maps.exact.grid[..., :1], rho)
            psi = Psi(part.maps.solved_on(self.method))
            values.append(
                psi(first.ravel() + i, first.ravel() + j, at.ravel(), self.tol).reshape(at.shape)
            )
        return self._shaped(np.concatenate(values))

    def piecewise_map(self, z: Any) -> Array:
        """Return the piecewise linear fit of each marginal.

        Parameters
        ----------
        z : array-like of shape (E,)
            Standard normal values.

        Returns
        -------
        ndarray of shape (E, K)
            The fits at ``z``, after any leading axes of cells and seasons.
        """
        column = np.asarray(z, float).reshape(-1, 1)
        fits = [part.maps.piecewise for part in self._model.parts()]
        return self._shaped(
            np.concatenate([f.from_normal(column, f.grid[:, :, None]) for f in fits])
        )
