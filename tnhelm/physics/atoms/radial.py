"""The operators of the atom on one radial grid, for values scaled by √weights."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from ...backend import Backend
from ...grids import Axis
from ...operators import BandedMatrix, KroneckerSum, Network, Operator, Term
from .angular import Channel, legendre_element
from .terms import Channels, Repulsion

_CROWDED, _DAMPING = 0.015, 0.004  # in units of Z²


@dataclass(frozen=True, eq=False)
class RadialGrid:
    """An atom's parameters, and its tables on the nodes of an axis.

    Attributes:
        charge: The nuclear charge Z.
        repulsion: The factor of 1/r₁₂.
        r: The nodes.
        kinetic: -d²/dr².
        multipoles: r_<^λ / r_>^(λ+1) for λ = 0 … 2 lmax.
    """

    charge: float
    repulsion: float
    r: np.ndarray
    kinetic: scipy.sparse.csr_array
    multipoles: np.ndarray

    @property
    def lmax(self) -> int:
        """The highest angular momentum of an electron."""
        return len(self.multipoles) // 2

    def inner(self, count: int) -> "RadialGrid":
        """The first `count` nodes, with a wall behind them."""
        kinetic, tables = self.kinetic[:count, :count], self.multipoles[:, :count, :count]
        return RadialGrid(self.charge, self.repulsion, self.r[:count], kinetic, tables)

    def one_electron(self, l: int) -> scipy.sparse.csr_array:
        """h_l = -½ d²/dr² + l(l + 1)/2r² - Z/r."""
        diagonal = l * (l + 1) / (2 * self.r**2) - self.charge / self.r
        return scipy.sparse.csr_array(self.kinetic / 2 + scipy.sparse.diags_array(diagonal))

    def hamiltonian(
        self, total: int, screening: np.ndarray | None = None
    ) -> Callable[[complex], Operator]:
        """The map E ↦ H - E for the singlet of total angular momentum 0 or 1, on its `channels`.

        `screening` is a potential for each electron that moves from the repulsion into the
        separable part. That changes the preconditioner, and leaves H as it is.
        """
        kept = channels(total, self.lmax)
        moved = 0 if screening is None else scipy.sparse.diags_array(screening)
        lines = [
            BandedMatrix(self.one_electron(l) + moved, Backend()) for l in range(self.lmax + 1)
        ]
        sums = [KroneckerSum([lines[l1], lines[l2]]) for l1, l2 in kept]
        sources = kept + [(l2, l1) for l1, l2 in kept if l1 != l2]
        couplings = self.repulsion * _couplings(len(self.multipoles), kept, sources, total)
        terms: list[Term] = [Repulsion(self.multipoles, couplings)]
        if screening is not None:
            terms += [Network([(-screening, (mode,))], range(3), range(3)) for mode in (1, 2)]
        return lambda energy: Operator(Channels(sums, energy, self._damping(energy)), terms)

    def _damping(self, energy: complex) -> float:
        """Just below E = 0 the separable part's levels crowd, and its inverse must blur them."""
        return _DAMPING * self.charge**2 if -_CROWDED < energy.real / self.charge**2 < 0 else 0.0


def channels(total: int, lmax: int) -> list[Channel]:
    """(l, l) for ¹S, and (l, l + 1) for ¹P.

    The ¹P channels (l + 1, l) are not stored: by exchange symmetry they are the transposes.
    """
    return [(l, l + total) for l in range(lmax + 1 - total)]


def _couplings(
    orders: int, bras: Sequence[Channel], kets: Sequence[Channel], total: int
) -> np.ndarray:
    shape = orders, len(bras), len(kets)
    values = [legendre_element(k, bras[i], kets[j], total) for k, i, j in np.ndindex(shape)]
    return np.reshape(values, shape)


def multipoles(axis: Axis, lmax: int) -> np.ndarray:
    """The tables of r_<^λ / r_>^(λ+1), as the Green's functions of the radial Poisson equation.

    With T = -d²/dr² + λ(λ + 1)/r² and R the end of the contour, entry (i, j) is
    (2λ + 1) T⁻¹ᵢⱼ / (rᵢ rⱼ √(wᵢ wⱼ)) + (rᵢ rⱼ)^λ / R^(2λ+1). Unlike point values, this keeps
    the order of the grid across the kink.
    """
    r, end = axis.nodes, axis.ends[1]
    scale = 1 / (r * np.sqrt(axis.weights))
    tables = np.empty((2 * lmax + 1, len(r), len(r)), complex)
    for order in range(len(tables)):
        poisson = axis._kinetic + scipy.sparse.diags_array(order * (order + 1) / r**2)
        green = scipy.sparse.linalg.splu(poisson.tocsc()).solve(np.diag(scale))
        regular = (r / end) ** order
        tables[order] = (2 * order + 1) * scale[:, None] * green + np.outer(regular / end, regular)
    return tables
