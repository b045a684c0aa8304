"""Products with a banded matrix A, and solves with A + λ for many shifts λ at once."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.sparse
from scipy.linalg import lapack

from .._util import memory
from . import cyclic
from .condensed import Elements
from .libraries import Array, Backend

Solver = Callable[[Array], Array]

_EPS = np.finfo(float).eps

_FEW_SHIFTS = 4
"""Up to here, LAPACK's factorisations cost less than diagonalising the elements."""

_SHARE = 0.2
"""The part of the memory limit that banded factors may take. Beyond it they are not kept."""


class Banded:
    """A banded matrix on a backend. NumPy uses LAPACK; the others use cyclic reduction."""

    def __init__(self, matrix: scipy.sparse.csr_array, backend: Backend) -> None:
        self.matrix, self.backend = matrix, backend
        self._entries = matrix.tocoo()
        self.width = int(np.abs(self._entries.row - self._entries.col).max(initial=1))
        self.norm = float(np.bincount(self._entries.row, np.abs(self._entries.data), 1).max())

    @property
    def is_short(self) -> bool:
        """Whether the dense matrix serves better. JAX is slow to compile the banded solve."""
        return self.matrix.shape[0] <= (400 if self.backend.name == "jax" else 16)

    def __matmul__(self, x: Array) -> Array:
        if self.backend.name == "numpy":
            return self.matrix @ x
        return cyclic.multiply(self._blocks, x)

    def shifted_solver(self, shifts: Array) -> Solver:
        """Factorise. The result solves (A + shifts[j]) xⱼ = bⱼ for the rows bⱼ of its argument."""
        if self.backend.name != "numpy":
            levels = cyclic.factorise(self._blocks, shifts + 1e3j * _EPS * (self.norm or 1.0))
            return lambda b: cyclic.solve(b, levels)
        if self.width == 1:
            return self._tridiagonal(shifts)
        if len(shifts) > _FEW_SHIFTS and self.elements is not None:
            return self._condensed(self.elements, shifts)
        count = max(1, int(_SHARE * memory.limit()) // self._bands.nbytes)
        if len(shifts) <= count:
            return self._general(shifts)
        batches = [slice(start, start + count) for start in range(0, len(shifts), count)]
        return lambda b: np.vstack([self._general(shifts[some])(b[some]) for some in batches])

    def solver(self, shift: complex) -> Solver:
        """Factorise on the host. The result solves (A + shift) x = b for each column b."""
        bands, width = self._bands.copy(), self.width
        bands[:, 2 * width] += shift
        lu, order, _ = lapack.zgbtrf(bands.T, width, width, overwrite_ab=True)
        return lambda b: lapack.zgbtrs(lu, width, width, b, order)[0]

    @cached_property
    def elements(self) -> Elements | None:
        """The matrix cut into elements, if it can be."""
        return Elements.of(self.matrix)

    @cached_property
    def _bands(self) -> np.ndarray:
        """LAPACK's band storage, transposed, with room for the fill from pivoting."""
        bands = np.zeros((self.matrix.shape[0], 3 * self.width + 1), complex)
        rows, columns = self._entries.row, self._entries.col
        bands[columns, 2 * self.width + rows - columns] = self._entries.data
        return bands

    @cached_property
    def _blocks(self) -> tuple[Array, ...]:
        return tuple(map(self.backend.asarray, cyclic.blocks(self._entries, self.width)))

    # The shifted systems stand along the diagonal of one long system, so one call solves them all.

    def _tridiagonal(self, shifts: np.ndarray) -> Solver:
        above, diagonal, below = self._bands[:, 1:].T
        return self._factorised(
            np.tile(below, len(shifts))[:-1],
            (diagonal + shifts[:, None]).ravel(),
            np.tile(above, len(shifts))[1:],
        )

    def _factorised(self, below: np.ndarray, diagonal: np.ndarray, above: np.ndarray) -> Solver:
        lower, pivots, *rest, singular = lapack.zgttrf(
            below, diagonal, above, overwrite_dl=True, overwrite_d=True, overwrite_du=True
        )
        if singular:
            pivots[pivots == 0] = _EPS * (self.norm or 1.0)
        return lambda b: lapack.zgttrs(lower, pivots, *rest, b.reshape(-1, 1))[0].reshape(b.shape)

    def _condensed(self, elements: Elements, shifts: np.ndarray) -> Solver:
        poles, *diagonals = elements.condensed(shifts)
        below, above = (np.pad(d, ((0, 1), (0, 0))).T.ravel()[:-1] for d in diagonals[::2])
        on_joints = self._factorised(below, diagonals[1].T.ravel(), above)
        size = self.matrix.shape[0]

        def solve(b: np.ndarray) -> np.ndarray:
            x = np.zeros((size + 1, len(b)), complex)
            x[:size] = b.T
            own = x[elements.nodes]
            modal = elements.inverse @ own[:, :-1]
            loads = elements.outward @ (poles * modal)
            joints = np.zeros((len(own) + 1, len(b)), complex)
            joints[1:] = own[:, -1] - loads[:, 1]
            joints[:-1] -= loads[:, 0]
            joints = on_joints(joints.T).T
            modal -= elements.inward @ np.stack([joints[:-1], joints[1:]], axis=1)
            modal *= poles
            own[:, :-1], own[:, -1] = elements.vectors @ modal, joints[1:]
            x[elements.nodes] = own
            return x[:size].T

        return solve

    def _general(self, shifts: np.ndarray) -> Solver:
        width = self.width
        bands = np.tile(self._bands, (len(shifts), 1))
        bands[:, 2 * width] += np.repeat(shifts, len(self._bands))
        lu, order, singular = lapack.zgbtrf(bands.T, width, width, overwrite_ab=True)
        if singular:
            lu[2 * width, lu[2 * width] == 0] = _EPS * (self.norm or 1.0)
        return lambda b: lapack.zgbtrs(lu, width, width, b.reshape(-1, 1), order)[0].reshape(
            b.shape
        )
