"""Complete wandering series that have gaps, by the values that need the smallest errors.

Each of K series is ``y_k = weight_k y_partner + r_k``, where ``r_k = shift_k + filter_k(e_k)``. The
gaps of y and the free shifts are chosen to minimise the sum of ``(e_k / spread_k)^2``. For Gaussian
errors that is their conditional mean, which a Kalman smoother would give too. For a random walk it
is a straight line through each gap.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...numerics.arrays import Array
from .filter import Filter


class Joint(NamedTuple):
    """How the K wandering columns of one cell are made from their errors.

    Each has one of the ``filters``. The other fields are (K,). A column without a partner has the
    weight 0. ``spreads`` has the standard deviations of the errors.
    """

    filters: list[Filter]
    partners: Array
    weights: Array
    spreads: Array

    def remainders(self, y: Array) -> Array:
        """Return r, given (..., K, n) y. It has a gap where a column or its partner has one."""
        r = y.copy()
        for k in np.flatnonzero(self.weights):
            r[..., k, :] -= self.weights[k] * y[..., self.partners[k], :]
        return r

    def add_partners(self, r: Array) -> Array:
        """Undo :meth:`remainders`, in place."""
        for k in sorted(np.flatnonzero(self.weights).tolist(), key=self._depth):
            r[..., k, :] += self.weights[k] * r[..., self.partners[k], :]
        return r

    def _depth(self, k: int) -> int:
        """Return the number of ties between column k and one that has no partner."""
        return 1 + self._depth(self.partners[k]) if self.weights[k] else 0


class Completion:
    """Completes any (K, T) series whose gaps are where ``is_seen`` is False.

    The shift of a column is fitted where the (K,) mask ``is_free`` is set, and is zero elsewhere.
    """

    def __init__(self, joint: Joint, is_seen: Array, is_free: Array) -> None:
        self._joint = joint
        self._is_seen = is_seen
        self._is_free = is_free
        if is_seen.all():
            return
        # With u for the unknowns, the model is M e = A y + B u. Its least-squares solution has
        # e = M' multipliers, and B' multipliers = 0. All is in units of the spreads.
        width, length = is_seen.shape
        of_r, of_e = map(sparse.block_diag, zip(*(each.matrices(length) for each in joint.filters)))
        ratios = joint.weights * joint.spreads[joint.partners] / joint.spreads
        ties = sparse.coo_array((ratios, (np.arange(width), joint.partners)), (width, width))
        self._of_y = (
            of_r @ sparse.kron(sparse.eye_array(width) - ties, sparse.eye_array(length))
        ).tocsc()
        shifts = sparse.kron(sparse.eye_array(width).tocsc()[:, is_free], np.ones((length, 1)))
        unknown = sparse.hstack([self._of_y[:, ~is_seen.ravel()], -of_r @ shifts])
        system = sparse.block_array([[of_e @ of_e.T, -unknown], [-unknown.T, None]], format="csc")
        system.eliminate_zeros()
        self._solver = splu(system)

    def __call__(self, y: Array) -> tuple[Array, Array]:
        """Return (M, K, T) series ``y`` with their gaps filled, and their (M, K) shifts."""
        shifts = np.zeros(y.shape[:2])
        if self._is_seen.all():
            r = self._joint.remainders(y)
            for k in np.flatnonzero(self._is_free):
                inverse = self._joint.filters[k].inverse()
                of_shift = inverse(np.ones(y.shape[2]))
                shifts[:, k] = inverse(r[:, k]) @ of_shift / (of_shift @ of_shift)
            return y, shifts

        spreads = self._joint.spreads
        scaled = np.where(self._is_seen, y / spreads[:, None], 0)
        wanted = np.zeros((self._solver.shape[0], len(y)))
        wanted[: scaled[0].size] = self._of_y @ scaled.reshape(len(y), -1).T
        unknowns = self._solver.solve(wanted)[scaled[0].size :].T
        n_gaps = np.count_nonzero(~self._is_seen)
        scaled[:, ~self._is_seen], shifts[:, self._is_free] = np.split(unknowns, [n_gaps], axis=1)
        return scaled * spreads[:, None], shifts * spreads
