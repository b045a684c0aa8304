"""The matrix of a periodic axis, which is banded once the ring is folded flat."""

import numpy as np
import scipy.sparse

from .banded import Banded, Solver
from .libraries import Array, Backend


class Folded(Banded):
    """A banded matrix with corners. In the order 0, n - 1, 1, n - 2, … it has none."""

    def __init__(self, matrix: scipy.sparse.csr_array, backend: Backend) -> None:
        super().__init__(matrix, backend)
        nodes = np.arange(matrix.shape[0])
        self._order = np.c_[nodes, nodes[::-1]].ravel()[: len(nodes)]
        self._back = np.argsort(self._order)
        self.flat = Banded(scipy.sparse.csr_array(matrix[self._order][:, self._order]), backend)

    def __matmul__(self, x: Array) -> Array:
        if self.backend.name == "numpy":
            return self.matrix @ x
        return (self.flat @ x[self._order])[self._back]

    def shifted_solver(self, shifts: Array) -> Solver:
        solve = self.flat.shifted_solver(shifts)
        return lambda b: solve(b[:, self._order])[:, self._back]


def banded(matrix: scipy.sparse.csr_array, backend: Backend) -> tuple[Banded, int]:
    """The matrix in the order that gives the narrower band, and the width of that band."""
    plain = Banded(matrix, backend)
    if (
        2 * plain.width > matrix.shape[0]
        and 2 * (folded := Folded(matrix, backend)).flat.width < plain.width
    ):
        return folded, folded.flat.width
    return plain, plain.width
