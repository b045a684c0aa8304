"""The Schrödinger form of the Helmholtz problem."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from .._util import checks
from .._util.text import printable
from ..fields import Grid, as_field
from ..fields.restriction import restricted
from ..grids import Axis, Mode
from ..grids.cases import Cases, has_parameters
from .helmholtz import Helmholtz, checked_axes, describe_shape
from .incident import Incidence


class Hamiltonian:
    """H = -½Δ + V, in atomic units.

    Args:
        axes: One axis for each coordinate. For `driven`, parameters may stand among them.
        potential: The field V. Wrap a long-range potential in `analytic`, so that it continues
            into the layers.

    Attributes:
        axes: The axes, as a tuple.
        shape: The number of nodes on each axis.

    Raises:
        TypeError: An argument is of the wrong kind.
        ValueError: The potential does not fit the axes.

    Examples:
        >>> import tnhelm as tn
        >>> axis = tn.dvr_axis([-6, 0, 6], 16, absorb=None)
        >>> (state,) = tn.eigenstates(tn.Hamiltonian([axis], lambda x: x**2 / 2))
        >>> round(state.energy, 5)
        0.5
    """

    def __init__(self, axes: Sequence[Axis], potential: Any) -> None:
        self.axes = tuple(axes) if has_parameters(axes) else checked_axes(axes)
        self.shape = tuple(len(axis) for axis in self.axes)
        self._grid = Grid(self.axes, "potential", False)
        self._potential = as_field(potential, "potential")
        if has_parameters(axes):
            cases = Cases(axes)
            Hamiltonian(cases.space, restricted(self._potential, cases, cases.centre, "potential"))
        else:
            self._potential.check(self._grid)

    def driven(self, energy: complex, source: Any) -> "Driven":
        """The problem (H - energy) u = source, with outgoing waves.

        Args:
            energy: E in hartree. It may be complex.
            source: The field on the right, such as a dipole times an eigenstate.

        Returns:
            The `Helmholtz` problem with k² = 2(E - V), for `solve`.

        Raises:
            TypeError: The energy is not a number, or the source is not a field.
            ValueError: The source does not fit the axes.

        Examples:
            >>> import numpy as np
            >>> import tnhelm as tn
            >>> axis = tn.dvr_axis([-5, 0, 5], 18, layer=tn.ECS(wavelength=2 * np.pi))
            >>> problem = tn.Hamiltonian([axis], 0).driven(0.5, lambda x: np.exp(-(x**2)))
            >>> round(tn.flux(tn.solve(problem)), 4)  # 2π exp(-1/2)
            3.8109
        """
        kind = Driven._with_parameters if has_parameters(self.axes) else Driven
        return kind(self, energy, source)

    def __repr__(self) -> str:
        return printable(f"<Hamiltonian on {describe_shape(self.shape)} nodes>")


class Driven(Helmholtz):
    """(H - E) u = s: half of the Helmholtz problem with k² = 2(E - V) and f = 2s.

    Attributes:
        hamiltonian: H.
        energy: E.
    """

    _name = "potential"
    _factor = 0.5

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        energy: complex,
        source: Any,
        incident: ArrayLike | Incidence | None = None,
    ) -> None:
        if isinstance(energy, Mode):
            raise TypeError(
                "energy must be one number; for a spectrum, put the parameter among the axes and "
                "subtract it in the potential, or use tn.scan"
            )
        energy = checks.number("energy", energy)
        self.hamiltonian, self.energy = hamiltonian, energy if energy.imag else energy.real
        k2 = 2 * (self.energy - hamiltonian._potential)
        super().__init__(hamiltonian.axes, k2, source, incident=incident)

    def _on(self, axes: Sequence[Axis]) -> "Driven":
        source = None if self._given_source is None else self._factor * self._given_source
        hamiltonian = Hamiltonian(axes, self.hamiltonian._potential)
        return Driven(hamiltonian, self.energy, source, self.incident)

    def _formula(self) -> str:
        return f"(H - E) u = f at E = {self.energy:.6g}"
