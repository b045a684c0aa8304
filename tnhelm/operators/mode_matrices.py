"""Operators along one mode: banded on an axis, and small and dense once projected."""

import contextlib
from functools import cached_property

import numpy as np
import scipy.sparse

from ..backend import Array, Backend, inner, kernel, linalg_errors, namespace, norm, to_host
from ..backend.folded import banded
from ..tensors.bases import adjoint, products
from ..tensors.contraction import fold, mode_product, unfold
from .term import Memo

_WORST_CONDITION = 1e9  # of eigenvectors: a worse one loses digits, a better one needs more nudging
_DENSE_PRODUCT = 12  # bandwidths in an axis, below which a dense product beats the sparse one
_LONGEST_DIAGONALISED = 256  # nodes; the cost of eigenvectors grows with their cube
_WORTH_SPLITTING = 16  # nodes in half an axis, below which two small problems cost more than one


class ModeMatrix:
    """A dense matrix that acts along one mode."""

    def __init__(self, matrix: Array) -> None:
        self.matrix = matrix
        self._memo = Memo()

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the matrix."""
        return self.matrix.shape

    @property
    def backend(self) -> Backend:
        """Where the matrix lives."""
        return Backend.of(self.matrix)

    @cached_property
    def size(self) -> float:
        """An upper bound of the norm."""
        return norm(self.matrix)

    def apply(self, x: Array, mode: int) -> Array:
        """Act along `mode` of `x`."""
        return mode_product(x, self.matrix, mode=mode)

    def moments(self, columns: Array) -> tuple[float, float]:
        """The real part of the matrix's mean over the columns, and the spread about that."""
        image, size = self.apply(columns, 0), norm(columns)
        mean = inner(columns, image).real / size**2
        return mean, norm(image - mean * columns) / size

    def times(self, basis: Array | None) -> Array:
        """The product with a basis; None is the identity."""
        return self.matrix if basis is None else self._memo(lambda: self.apply(basis, 0), basis)

    def project(self, test: Array | None, trial: Array | None) -> "ModeMatrix":
        """testᴴ·self·trial."""
        if test is None:
            return self if trial is None else ModeMatrix(self.times(trial))
        return self._memo(lambda: ModeMatrix(products(test, self.times(trial))), test, trial)

    def adjoint(self) -> "ModeMatrix":
        """The conjugate transpose."""
        return ModeMatrix(adjoint(self.matrix))

    def to_scipy(self) -> scipy.sparse.csr_array:
        """The matrix, on the host."""
        return scipy.sparse.csr_array(to_host(self.matrix))

    @cached_property
    def eig(self) -> tuple[Array, Array, Array]:
        """Eigenvalues, eigenvectors and their inverse, for use in a preconditioner.

        If the eigenvectors are nearly dependent, these are of a slightly perturbed matrix: a
        random perturbation of size δ bounds their condition by about 1/δ (Davies, 2007).
        """
        matrix, length = self.matrix, self.shape[0]
        for nudge in (1e-13, 1e-11, 1e-9, 1e-7, 1e-5):
            with contextlib.suppress(*linalg_errors(), RuntimeError):  # exactly defective
                values, vectors, inverse, condition = _diagonalised(matrix)
                if float(condition) < _WORST_CONDITION:
                    break
            noise = Backend.of(matrix).random(np.random.default_rng(0), length, length)
            matrix = self.matrix + (nudge * self.size / length) * noise
        return values, vectors, inverse


@kernel()
def _diagonalised(matrix: Array) -> tuple[Array, Array, Array, Array]:
    linalg = namespace(matrix).linalg
    values, vectors = linalg.eig(matrix)
    inverse = linalg.inv(vectors)
    return values, vectors, inverse, abs(inverse).max()


class BandedMatrix(ModeMatrix):
    """-d²/dz² plus a one-axis potential. Its dense form is built only if it is asked for."""

    def __init__(self, matrix: scipy.sparse.csr_array, backend: Backend) -> None:
        self.banded, self._width = banded(matrix, backend)
        self._memo = Memo()

    @cached_property
    def matrix(self) -> Array:
        return self.banded.backend.asarray(self.banded.matrix.toarray())

    @property
    def shape(self) -> tuple[int, int]:
        return self.banded.matrix.shape

    @property
    def backend(self) -> Backend:
        return self.banded.backend

    @cached_property
    def size(self) -> float:
        return self.banded.norm

    def apply(self, x: Array, mode: int) -> Array:
        if self.banded.is_short or self.shape[0] < _DENSE_PRODUCT * self._width:
            return super().apply(x, mode)
        return fold(self.banded @ unfold(x, mode), mode, x.shape)

    def adjoint(self) -> "BandedMatrix":
        return BandedMatrix(self.banded.matrix.conj().T.tocsr(), self.banded.backend)

    def to_scipy(self) -> scipy.sparse.csr_array:
        return self.banded.matrix

    @cached_property
    def eig(self) -> tuple[Array, Array, Array]:
        """If the axis is its own mirror image, even and odd states are found apart, 4× faster."""
        dense, backend = self.banded.matrix.toarray(), self.banded.backend
        size, half = len(dense), len(dense) // 2
        if half < _WORTH_SPLITTING or np.abs(dense - dense[::-1, ::-1]).max() > 1e-13 * self.size:
            return super().eig
        identity = np.eye(size)
        even, odd = (
            (identity + identity[::-1])[:, : size - half],
            (identity - identity[::-1])[:, :half],
        )
        bases = [backend.asarray(basis / np.linalg.norm(basis, axis=0)) for basis in (even, odd)]
        values, vectors, inverses = zip(*(self.project(q, q).eig for q in bases), strict=True)
        return (
            backend.xp.concat(values),
            backend.xp.concat([q @ v for q, v in zip(bases, vectors, strict=True)], axis=1),
            backend.xp.concat([v @ q.T for q, v in zip(bases, inverses, strict=True)]),
        )

    @property
    def is_diagonalisable(self) -> bool:
        """Whether the eigenvectors cost less than banded solves for all the shifts of a solve."""
        return self.shape[0] <= _LONGEST_DIAGONALISED

    def resolved(self, columns: Array, shifts: Array) -> Array:
        """(A + shifts[j])⁻¹ times each column j."""
        if not self.is_diagonalisable:
            return self.banded.shifted_solver(shifts)(columns.T).T
        levels, vectors, inverse = self.eig
        return vectors @ ((inverse @ columns) / (levels[:, None] + shifts))

    def prefers_bands(self, shifts: int) -> bool:
        """Whether banded solves for this many shifts beat diagonalising the line once."""
        length, width = self.shape[0], self._width
        return not self.banded.is_short and (width == 1 or 8 * shifts * width**2 < length**2)
