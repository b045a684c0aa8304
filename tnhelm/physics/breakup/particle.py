"""The states of one particle on the box of one axis."""

from functools import cached_property

import numpy as np
import scipy.linalg
import scipy.sparse

from ...grids import Axis
from .. import box


class Particle:
    """h = -½ d²/dx² + v in the axis's own discretisation. Its states are times √weights.

    Attributes:
        axis: The axis.
        potential: v on the nodes of the box.
        ends: The ends, 0 or -1, through which the particle can leave.
        interior: The positions in the box that are not on those ends.
    """

    def __init__(self, axis: Axis, potential: np.ndarray) -> None:
        self.axis, self.potential = axis, potential
        self.ends = [end for end in (0, -1) if axis._absorbs[end]]
        self.interior = slice(axis._absorbs[0], len(potential) - axis._absorbs[1])
        self._root = np.sqrt(box.weights(axis))

    @cached_property
    def _matrix(self) -> scipy.sparse.csr_array:
        """2h with zero slope on the open ends: the layers' share of the stiffness is taken out."""
        stiffness, inside = self.axis.stiffness[self.axis._box], self.axis._box
        outside = stiffness[:, : inside.start].sum(axis=1) + stiffness[:, inside.stop :].sum(axis=1)
        own = (stiffness[:, inside] + scipy.sparse.diags_array(outside)).real
        scale = scipy.sparse.diags_array(1 / self._root)
        return (scale @ own @ scale + scipy.sparse.diags_array(2 * self.potential)).tocsr()

    def coupling(self, end: int) -> np.ndarray:
        """The kinetic matrix between the interior and the node on an end."""
        row = np.zeros(len(self.potential))
        row[self.interior] = self._matrix[[end]].toarray()[0, self.interior]
        return row

    @cached_property
    def levels(self) -> tuple[np.ndarray, np.ndarray]:
        """The energies and, as rows, the states that vanish on the edges of the box."""
        values, vectors = _eigh(self._matrix[self.interior, self.interior])
        states = np.zeros((len(values), len(self.potential)))
        states[:, self.interior] = vectors.T
        return values / 2, states * np.sign(first_peak(states))[:, None]

    @property
    def bound(self) -> np.ndarray:
        """The energies of the bound states."""
        return self.levels[0][self.levels[0] < 0]

    @property
    def floor(self) -> float:
        """The lowest energy with zero slope on the open ends: no state lies below it."""
        return float(self._open_levels[0][0]) / 2

    @cached_property
    def _open_levels(self) -> tuple[np.ndarray, np.ndarray]:
        return _eigh(self._matrix)

    def waves(self, k: np.ndarray, shift: float = 0.0) -> np.ndarray:
        """As rows, the waves exp(-i k x) + outgoing ones, which test for a departure with k.

        Each solves (h - k²/2 - shift) ψ = 0 in the box, with ∂ψ = iκ (ψ - 2 ψ_in) on the open
        ends for the local velocity κ, and comes in with the current |k|.
        """
        energies, (values, vectors) = k[:, None] ** 2 + 2 * shift, self._open_levels
        edge = vectors[self.ends] / self._root[self.ends, None]
        velocity = self._dispersed(energies - 2 * self.potential[self.ends])[0]
        outward = np.where(self.ends, 1, -1)
        phase = self._dispersed(k[:, None] ** 2)[1].real * outward * box.nodes(self.axis)[self.ends]
        current = np.maximum(k[:, None] * outward, 0) * velocity.real
        incoming = -2j * np.sqrt(current) * np.exp(-1j * phase)

        gaps = values - energies
        green = 1 / np.where(gaps == 0, np.finfo(float).eps * values[-1], gaps)
        response = (green[:, None, :] * edge) @ edge.T
        system = np.eye(len(self.ends)) - 1j * velocity[:, :, None] * response
        coefficients = green * (np.linalg.solve(system, incoming[..., None])[..., 0] @ edge)
        return coefficients.real @ vectors.T + 1j * (coefficients.imag @ vectors.T)

    def _dispersed(self, k2: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The velocity and the wave number on the open ends. Differences distort both."""
        k = np.sqrt(k2 + 0j)
        if self._matrix.nnz > 3 * len(self.potential):
            return k, k
        step = 2 * self._root[self.ends] ** 2
        return k * np.sqrt(1 - k2 * step**2 / 4 + 0j), 2 / step * np.arcsin(k * step / 2)


def first_peak(rows: np.ndarray) -> np.ndarray:
    """In each row, the first value of some size. It fixes the sign of a state."""
    sizes = np.abs(rows)
    first = (sizes > 0.01 * sizes.max(axis=1, keepdims=True)).argmax(axis=1)
    return rows[np.arange(len(rows)), first]


def _eigh(matrix: scipy.sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    if not scipy.sparse.triu(matrix, 2).nnz:
        return scipy.linalg.eigh_tridiagonal(matrix.diagonal(), matrix.diagonal(1))
    return scipy.linalg.eigh(matrix.toarray(), driver="evd")
