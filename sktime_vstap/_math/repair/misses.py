"""What a change to the Gaussian correlations does to those of the output."""

from ..arrays import Array
from ..phases import PhaseOrder
from ..psi.entries import Entries
from ..psi.protocol import EntryPsi


class OutputMisses:
    """Measures changes to the (S, p+1, K, K) correlations of one ``cell`` by their image under psi.

    Free entries, (E,), are those of :class:`Entries`.
    """

    def __init__(self, original: Array, cell: int, psi: EntryPsi, phase_order: PhaseOrder) -> None:
        self.original = original
        self.phase_order = phase_order
        self.entries = Entries.of((1, *original.shape), phase_order).in_cell(cell)
        self._psi = psi
        self._wanted, _ = psi.rough(self.entries, self.free_entries(original))

    def free_entries(self, correlations: Array) -> Array:
        """List each correlation once."""
        return correlations[self.entries.free[0]]

    def whole_array(self, rho: Array) -> Array:
        """Undo :meth:`free_entries`."""
        return self.entries.fill(rho)[0]

    def target(self) -> Array:
        """Return the correlations that the output is to have."""
        return self.whole_array(self._wanted)

    def with_slopes(self, rho: Array) -> tuple[Array, Array]:
        """Return the misses of free entries, and psi's slopes there."""
        value, slope = self._psi.rough(self.entries, rho)
        return value - self._wanted, slope

    def of(self, correlations: Array) -> Array:
        """Return how far each correlation of the output moves."""
        misses, _ = self.with_slopes(self.free_entries(correlations))
        return misses
