"""An eigenstate, as users get it back."""

from collections.abc import Sequence
from typing import Any

from ..fields import Field, as_field
from ..grids import Axis
from ..tensors import LowRank
from .wave import Wave


class State(Wave):
    """An eigenstate. Times a field, it is a field: `state * dipole` can be a source.

    It is normalised to ∫|u|² = 1, or to ∫u² = 1 if H is not Hermitian and has no Bloch phase.

    Attributes:
        energy: The eigenvalue: complex if there is a layer or a complex potential, else real.
        residual: ‖(H - E) u‖ / ‖u‖, relative to an energy that no constant in V changes: about
            the ground state's kinetic energy or, if they are larger, the spacing of the levels
            or the distance from the ground state to `near`.

    Examples:
        >>> import tnhelm as tn
        >>> axis = tn.dvr_axis([-6, 0, 6], 16, absorb=None)
        >>> (state,) = tn.eigenstates(tn.Hamiltonian([axis], lambda x: x**2 / 2))
        >>> round(state.energy, 5), round(float(abs(state([[0]])[0])) ** -4, 3)
        (0.5, 3.142)
    """

    __array_ufunc__ = None

    def __init__(
        self, axes: Sequence[Axis], values: LowRank, energy: complex, residual: float
    ) -> None:
        super().__init__(axes, values)
        self.energy, self.residual = energy, residual

    def __mul__(self, other: Any) -> Field:
        return as_field(self, "state") * other

    __rmul__ = __mul__

    def __repr__(self) -> str:
        return f"<State of energy {self.energy:.10g}, {self.format} ranks {self.ranks}>"
