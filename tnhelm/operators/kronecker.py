"""The separable part of the operator, A₁ ⊕ … ⊕ A_d, and its fast inverse."""

import math
from collections.abc import Callable, Sequence

import scipy.sparse

from ..backend import Array, kernel, namespace
from ..tensors.bases import EPS, adjoint, overlap
from ..tensors.contraction import contract, fold, mode_product, mode_products, unfold
from .mode_matrices import BandedMatrix, ModeMatrix
from .term import Frame, Term


class KroneckerSum(Term):
    """Σₖ lines[k] along mode k, with overlaps[j] along every other mode j (None: the identity)."""

    def __init__(self, lines: Sequence[ModeMatrix], overlaps: Frame | None = None) -> None:
        self.matrices = list(lines)
        self.overlaps = [None] * len(lines) if overlaps is None else overlaps

    @property
    def size(self) -> float:  # type: ignore[override]
        return sum(line.size for line in self.matrices)

    def apply(self, x: Array) -> Array:
        # `x` gathers the overlaps of the modes so far; `total` has had a line act in one of them.
        order = sorted(range(x.ndim), key=lambda k: self.matrices[k].shape[0] / x.shape[k])
        total = None
        for mode in order:
            image, overlap = self.matrices[mode].apply(x, mode), self.overlaps[mode]
            if total is not None:
                image += total if overlap is None else mode_product(total, overlap, mode=mode)
            total = image
            if overlap is not None and mode != order[-1]:
                x = mode_product(x, overlap, mode=mode)
        return total

    def project(self, test: Frame, trial: Frame) -> "KroneckerSum":
        lines = [line.project(t, u) for line, t, u in zip(self.matrices, test, trial, strict=True)]
        return KroneckerSum(lines, [overlap(t, u) for t, u in zip(test, trial, strict=True)])

    def adjoint(self) -> "KroneckerSum":
        overlaps = [m if m is None else adjoint(m) for m in self.overlaps]
        return KroneckerSum([line.adjoint() for line in self.matrices], overlaps)

    def span(self, mode: int, columns: Array) -> Array:
        return self.matrices[mode].apply(columns, 0)

    def merge(self, mode: int, rows: Array, shape: Sequence[int]) -> "KroneckerSum":
        states = fold(rows, mode, shape)
        image = sum(line.apply(states, k) for k, line in enumerate(self.matrices) if k != mode)
        others = contract("pq", (rows.conj(), "pj"), (unfold(image, mode), "qj"))
        return KroneckerSum([self.matrices[mode], ModeMatrix(others)])

    def inverse(self, shift: complex = 0) -> Callable[[Array], Array]:
        """The inverse of self + shift: diagonalise all lines but one, which is solved as bands."""
        lengths = [line.shape[0] for line in self.matrices]
        banded = {
            mode: line.banded
            for mode, line in enumerate(self.matrices)
            if isinstance(line, BandedMatrix)
            and line.prefers_bands(math.prod(lengths) // line.shape[0])
        }
        solved = max(banded, key=lengths.__getitem__, default=None)
        eigs = [(None,) * 3 if k == solved else line.eig for k, line in enumerate(self.matrices)]
        values, vectors, inverses = zip(*eigs, strict=True)
        values = tuple(v for v in values if v is not None)
        if solved is None:
            scale = _reciprocal(values, shift, EPS * self.size or 1.0)
            return lambda b: _in_eigenbasis(b, inverses, scale, vectors)
        values = values or (banded[solved].backend.zeros((1,)),)
        solve = banded[solved].shifted_solver(_outer_sum(values, shift).reshape(-1))

        def apply(b: Array) -> Array:
            x = solve(unfold(mode_products(b, inverses), solved).T)
            # Transform back in the solver's own layout, with the banded mode last.
            x = x.reshape(*b.shape[:solved], *b.shape[solved + 1 :], -1)
            x = mode_products(x, [*vectors[:solved], *vectors[solved + 1 :]])
            return namespace(x).moveaxis(x, -1, solved)

        return apply

    def to_scipy(self) -> scipy.sparse.csr_array:
        """The sparse matrix, for arrays in C order."""
        return kronecker_sum([line.to_scipy() for line in self.matrices])


def kronecker_sum(matrices: Sequence[scipy.sparse.csr_array]) -> scipy.sparse.csr_array:
    """The sum of sparse matrices that each act along one mode of an array in C order."""
    total = matrices[0]
    for matrix in matrices[1:]:
        total = scipy.sparse.kronsum(matrix, total, format="csr")
    return total


@kernel()
def _in_eigenbasis(b: Array, inverses: Frame, scale: Array, vectors: Frame) -> Array:
    return mode_products(mode_products(b, inverses) * scale, vectors)


@kernel()
def _outer_sum(values: Sequence[Array], shift: complex) -> Array:
    total = values[0] + shift
    for more in values[1:]:
        total = total[..., None] + more
    return total


@kernel()
def _reciprocal(values: Sequence[Array], shift: complex, floor: float) -> Array:
    total = _outer_sum(values, shift)
    return 1 / (total + floor * (abs(total) < floor / 2))
