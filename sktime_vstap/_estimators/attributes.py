"""The fitted attributes of :class:`VSTAPSurrogate`, as views of its model."""

from collections.abc import Hashable

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._containers.labelled_model import LabelledModel
from .._execution.chunks import ChunkedModel
from .._execution.simulation import implied_correlations, target_correlations
from .._math.arrays import Array
from .._math.marginals.distributions import Distribution, Marginal
from .._math.marginals.fitted import FittedMarginals
from .._math.psi.transform import Psi
from .._math.repair.report import Repair
from .parameters import Parameters


class FittedAttributes(Parameters):
    """Shapes the model's (C, S, ...) arrays for users. Costly ones are computed when asked for."""

    _labelled_model: LabelledModel

    @property
    def _labelled(self) -> LabelledModel:
        check_is_fitted(self)
        return self._labelled_model

    @property
    def _model(self) -> ChunkedModel:
        return self._labelled.model

    def _shaped(self, array: Array) -> Array:
        """Copy, with the cells unflattened and without the axes that were not asked for."""
        leading = self._labelled.layout.names.cell_shape
        if self._labelled.phases.labels:
            leading += (array.shape[1],)
        return array.reshape(*leading, *array.shape[2:]).copy()

    def _of_latent(self, name: str) -> Array:
        arrays = self._model.overall.latent.to_arrays()
        if name not in arrays:
            raise AttributeError(
                f"A model with memory is no VAR, and has no {name}_. See gaussian_correlations_."
            )
        return self._shaped(arrays[name].values)

    @property
    def order_(self) -> int:
        """The order that was given or chosen."""
        return self._model.overall.order

    @property
    def seasons_(self) -> list[int]:
        """The seasons along the leading axis of the fitted arrays, such as months 1 to 12."""
        return list(self._labelled.phases.labels)

    @property
    def target_correlations_(self) -> Array:
        """The record's lagged correlations, or those specified: (order+1, K, K)."""
        return self._shaped(target_correlations(self._model))

    @property
    def gaussian_correlations_(self) -> Array:
        """The correlations of the Gaussian VAR, after repair: (order+1, K, K)."""
        model = self._model.overall
        return self._shaped(model.latent.correlations_to(model.max_lag))

    @property
    def implied_correlations_(self) -> Array:
        """The correlations that a long sample has under ``method``: (order+1, K, K).

        With ``cycles``, ``trend`` or ``kinds`` they are simulated, to about 0.002.
        """
        return self._shaped(implied_correlations(self._model, self._output, self.tol))

    @property
    def var_coefs_(self) -> Array:
        """The matrices A of ``z(t) = A[0] z(t-1) + A[1] z(t-2) + ... + e(t)``: (order, K, K)."""
        return self._of_latent("var_coefs")

    @property
    def innovation_covariance_(self) -> Array:
        """The covariance of e(t): (K, K)."""
        return self._of_latent("innovation_covariance")

    @property
    def feasible_bounds_(self) -> Array:
        """The least and greatest correlation that each pair of marginals allows: (2, K, K)."""
        return self._shaped(self._model.feasible_bounds)

    @property
    def breakpoints_(self) -> Array:
        """The breakpoints in z, the same for all variables. Empty for ``n_breakpoints=None``."""
        points = self._model.overall.marginals.breakpoints
        if points is None:
            points = np.empty(0)
        seasons = self._labelled.phases.labels
        if seasons:
            return np.tile(points, (len(seasons), 1))
        return points.copy()

    @property
    def marginals_(self) -> list[Distribution]:
        """A distribution per variable: scipy's own, or an object with ppf, cdf, mean and std."""
        found = [
            _distribution(part.marginals, slot)
            for part in self._model.parts()
            for slot in range(part.marginals.exact.size)
        ]
        table = np.fromiter(found, object, len(found))
        return self._shaped(table.reshape(self._model.overall.marginals.shape)).tolist()

    @property
    def repair_(self) -> Repair:
        """Whether the Gaussian correlations were repaired, how, and how far."""
        return self._model.overall.repair

    @property
    def variables_(self) -> list[Hashable]:
        """The label of each of the K variables; for a grid, the coordinates of each live cell."""
        return list(self._labelled.layout.names.variables)

    @property
    def components_(self) -> list[Hashable]:
        """The label of each series that is modelled: the variables, unless ``kinds`` splits them.

        The marginals, the bounds, psi and all Gaussian arrays are those of the components.
        """
        return list(self._model.overall.names.variables)

    def psi(self, rho: ArrayLike, i: int = 0, j: int = 0) -> Array:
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
        gaussian = np.atleast_1d(np.asarray(rho, float))
        width = len(self.components_)
        if not (np.abs(gaussian) <= 1).all() or not {i, j} <= set(range(width)):
            raise ValueError(f"rho must lie from -1 to 1, and i and j from 0 to {width - 1}.")
        values = []
        for part in self._model.parts():
            maps = part.measure.of_maps(self._output.solving_maps(part.marginals))
            first_slots, at = np.broadcast_arrays(maps.slots[..., :1], gaussian)
            slots = first_slots.ravel()
            values.append(Psi(maps)(slots + i, slots + j, at.ravel(), self.tol).reshape(at.shape))
        return self._shaped(np.concatenate(values))

    def piecewise_map(self, z: ArrayLike) -> Array:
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
        values = []
        for part in self._model.parts():
            lines = part.marginals.piecewise
            values.append(lines.from_normal(column, lines.slots[:, :, None]))
        return self._shaped(np.concatenate(values))


def _distribution(marginals: FittedMarginals, slot: int) -> Distribution:
    parametric = marginals.parametric.get(slot)
    if parametric is not None and parametric.distribution is not None:
        return parametric.distribution
    return Marginal(marginals.exact.of_slot(slot))
