"""The Schrödinger form of the Helmholtz problem."""

from collections.abc import Sequence
from typing import Any

from .._util import checks
from ..fields import Grid
from ..grids import Axis
from .helmholtz import Helmholtz, checked_axes, checked_field, describe_shape


class Hamiltonian:
    """H = -½Δ + V, in atomic units.

    Args:
        axes: One axis for each coordinate.
        potential: The field V. Wrap a long-range potential in `analytic`, so that it continues
            into the layers.

    Attributes:
        axes: The axes, as a tuple.
        shape: The number of nodes on each axis.
    """

    def __init__(self, axes: Sequence[Axis], potential: Any) -> None:
        self.axes = checked_axes(axes)
        self.shape = tuple(len(axis) for axis in self.axes)
        self._grid = Grid(self.axes, "potential", False)
        self._potential = checked_field(potential, self._grid)

    def driven(self, energy: complex, source: Any) -> "Driven":
        """The problem (H - energy) u = source, with outgoing waves."""
        return Driven(self, energy, source)

    def __repr__(self) -> str:
        return f"<Hamiltonian on {describe_shape(self.shape)} nodes>"


class Driven(Helmholtz):
    """(H - E) u = s: half of the Helmholtz problem with k² = 2(E - V) and f = 2s.

    Attributes:
        hamiltonian: H.
        energy: E.
    """

    _name = "potential"
    _factor = 0.5

    def __init__(self, hamiltonian: Hamiltonian, energy: complex, source: Any) -> None:
        energy = checks.number("energy", energy)
        self.hamiltonian, self.energy = hamiltonian, energy if energy.imag else energy.real
        source = checked_field(source, Grid(hamiltonian.axes, "source", True))
        super().__init__(hamiltonian.axes, 2 * (self.energy - hamiltonian._potential), 2 * source)

    def _on(self, axes: Sequence[Axis]) -> "Driven":
        return Hamiltonian(axes, self.hamiltonian._potential).driven(self.energy, self._source / 2)

    def _equation(self) -> str:
        return f"(H - E) u = f at E = {self.energy:.6g}"
