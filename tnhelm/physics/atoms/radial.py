"""The operators of an atom on one radial grid, for values scaled by √weights."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

from ...grids import Axis
from ...grids.axis import read_only


@dataclass(frozen=True, eq=False)
class RadialGrid:
    """An atom's parameters, and its tables on the nodes of an axis.

    Attributes:
        charge: The nuclear charge Z.
        repulsion: The factor of 1/r₁₂.
        r: The nodes.
        phases: Their weights, divided by their moduli.
        kinetic: -d²/dr².
        multipoles: r_<^λ / r_>^(λ+1) for λ = 0, 1, ….
    """

    charge: float
    repulsion: float
    r: np.ndarray
    phases: np.ndarray
    kinetic: scipy.sparse.csr_array
    multipoles: np.ndarray
    _lines: dict[int, scipy.sparse.csr_array] = field(default_factory=dict)

    @classmethod
    def of(cls, axis: Axis, charge: float, repulsion: float, tables: np.ndarray) -> "RadialGrid":
        """The grid of an axis, with its `multipoles`."""
        phases = np.sign(axis.weights)
        return cls(charge, repulsion, axis.nodes, phases, axis._kinetic, read_only(tables))

    def inner(self, count: int) -> "RadialGrid":
        """The first `count` nodes, which must be real, with a wall behind them."""
        kinetic, tables = self.kinetic[:count, :count].real, self.multipoles[:, :count, :count]
        r, phases = self.r[:count].real, np.ones(count)
        return RadialGrid(self.charge, self.repulsion, r, phases, kinetic, tables.real.copy())

    def one_electron(self, l: int) -> scipy.sparse.csr_array:
        """h_l = -½ d²/dr² + l(l + 1)/2r² - Z/r."""
        if l not in self._lines:
            diagonal = scipy.sparse.diags_array(
                l * (l + 1) / (2 * self.r**2) - self.charge / self.r
            )
            self._lines[l] = scipy.sparse.csr_array(self.kinetic / 2 + diagonal)
        return self._lines[l]

    def dual(self, factor: np.ndarray) -> np.ndarray:
        """The rows D, with D·factor = 1, on which an equation is tested.

        They span the conjugates of the factor's nodal values, as in a weak form. The conjugates
        of the scaled values would jump with the phase of √weights where the layer begins, and
        such a projection can diverge as the ranks grow.
        """
        rows = factor.conj().T * self.phases
        return np.linalg.solve(rows @ factor, rows)

    def resolvent(self, l: int, screens: int) -> Callable[[complex, np.ndarray], np.ndarray]:
        """The map from ε and b to (h_l + `screens` × `hartree` - ε)⁻¹ b."""
        matrix = self.one_electron(l).todia()
        width = int(matrix.offsets.max())
        bands = np.zeros((2 * width + 1, len(self.r)), matrix.dtype)
        bands[width - matrix.offsets] = matrix.data
        diagonal = bands[width] + screens * self.hartree

        def solve(energy: complex, columns: np.ndarray) -> np.ndarray:
            bands[width] = diagonal - energy
            return scipy.linalg.solve_banded((width, width), bands, columns, check_finite=False)

        return solve

    @cached_property
    def hartree(self) -> np.ndarray:
        """The potential of an electron in the nucleus's 1s state, times `repulsion`."""
        z, r = self.charge, self.r
        return self.repulsion * (1 - (1 + z * r) * np.exp(-2 * z * r)) / r

    @cached_property
    def rough_multipoles(self) -> np.ndarray:
        """`multipoles` in single precision."""
        return self.multipoles.astype(np.complex64 if np.iscomplexobj(self.r) else np.float32)


def multipoles(axis: Axis, lmax: int, extra: int = 0) -> np.ndarray:
    """The tables of r_<^λ / r_>^(λ+1), as the Green's functions of the radial Poisson equation.

    λ runs up to 2 `lmax` + `extra`.
    With T = -d²/dr² + λ(λ + 1)/r² and R the end of the contour, entry (i, j) is
    (2λ + 1) T⁻¹ᵢⱼ / (rᵢ rⱼ √(wᵢ wⱼ)) + (rᵢ rⱼ)^λ / R^(2λ+1). Unlike point values, this keeps
    the order of the grid across the kink.
    """
    r, end = axis.nodes, axis.ends[1]
    scale = 1 / (r * np.sqrt(axis.weights))
    tables = np.empty((2 * lmax + extra + 1, len(r), len(r)), complex)
    for order in range(len(tables)):
        poisson = axis._kinetic + scipy.sparse.diags_array(order * (order + 1) / r**2)
        green = scipy.sparse.linalg.splu(poisson.tocsc()).solve(np.diag(scale))
        regular = (r / end) ** order
        tables[order] = (2 * order + 1) * scale[:, None] * green + np.outer(regular / end, regular)
    return tables
