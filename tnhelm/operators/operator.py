"""Laplacian plus Hadamard: L = A₁ ⊕ … ⊕ A_d + Σ terms."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.sparse

from ..backend import Array, Backend, to_host
from .kronecker import KroneckerSum
from .mode_matrices import BandedMatrix, ModeMatrix
from .network import Network, Uniform
from .product import ModeProduct
from .sites import as_chain
from .term import Frame, Term, has_sites

_SHORT, _WIDER = 300, 4
"""A term joins its axis's matrix if that has at most so many rows, or its band grows at most so
many times: that saves iterations, but a long, wide matrix takes n³ to diagonalise."""


class Operator(Term):
    """A separable part, whose inverse is cheap, plus terms that couple the modes.

    `separable` is a `KroneckerSum`, or any term that has its `inverse` method.
    """

    def __init__(self, separable: Any, terms: Sequence[Term] = ()) -> None:
        self.separable: KroneckerSum = separable
        self.terms = terms

    @property
    def size(self) -> float:  # type: ignore[override]
        return self.separable.size + self.coupling

    @property
    def coupling(self) -> float:
        """The size of the terms that couple the modes."""
        return sum(term.size for term in self.terms)

    def apply(self, x: Array) -> Array:
        total = self.separable.apply(x)
        for term in self.terms:
            total += term.apply(x)
        return total

    def project(self, test: Frame, trial: Frame) -> "Operator":
        terms = [term.project(test, trial) for term in self.terms]
        return Operator(self.separable.project(test, trial), terms)

    def adjoint(self) -> "Operator":
        return Operator(self.separable.adjoint(), [self._adjoint_of(term) for term in self.terms])

    def _adjoint_of(self, term: Term) -> Term:
        """A term without an adjoint of its own gets one from its sites, if it has those."""
        if type(term).adjoint is Term.adjoint and has_sites(term):
            shape = [matrix.shape[0] for matrix in self.separable.matrices]
            backend = self.separable.matrices[0].backend
            term = as_chain(term, shape, backend)
        return term.adjoint()

    def merge(self, mode: int, rows: Array, shape: Sequence[int]) -> "Operator":
        terms = [term.merge(mode, rows, shape) for term in self.terms]
        own, others = self.separable.merge(mode, rows, shape).matrices
        # A term that does not involve the mode is now one small matrix, and so is separable.
        uniform = [term.matrix for term in terms if isinstance(term, Uniform)]
        separable = KroneckerSum([own, ModeMatrix(sum(uniform, others.matrix))])
        return Operator(separable, [term for term in terms if not isinstance(term, Uniform)])

    def with_terms(self, terms: Sequence[Term], backend: Backend) -> "Operator":
        """The sum with a user's terms. Those of one axis join the separable part, if cheap."""
        if not terms:
            return self
        matrices, rest = list(self.separable.matrices), list(self.terms)
        shape = tuple(matrix.shape[0] for matrix in matrices)
        for given in terms:
            given._check_shape(shape)
            term = given._on_backend(backend)
            if isinstance(term, ModeProduct) and len(sites := term.sites()) <= 1:
                mode = min(sites, default=0)
                added = sites[mode].to_scipy() if sites else scipy.sparse.eye_array(shape[0])
                old = matrices[mode].to_scipy()
                if shape[mode] <= _SHORT or _width(added) <= _WIDER * _width(old):
                    matrices[mode] = BandedMatrix(scipy.sparse.csr_array(old + added), backend)
                    continue
            rest.append(term)
        return Operator(KroneckerSum(matrices), rest)

    def preconditioner(self, shift: complex = 0) -> Callable[[Array], Array]:
        """An approximate inverse of L + shift."""
        return self.separable.inverse(shift)

    def to_scipy(self, backend: Backend) -> scipy.sparse.csr_array:
        """Assemble a Galerkin projection."""
        matrix, matrices = self.separable.to_scipy(), self.separable.matrices
        shape = tuple(m.shape[0] for m in matrices)
        opened = [mode for mode, m in enumerate(matrices) if isinstance(m, BandedMatrix)]
        for term in self.terms:
            if isinstance(term, ModeProduct):
                matrix = matrix + term._sparse_matrix(shape)
            elif isinstance(term, Network):
                diagonal = [mode for mode in opened if term.inputs[mode] == term.outputs[mode]]
                matrix = matrix + _probed(term, shape, diagonal, backend)
            else:
                raise TypeError(
                    f"to_scipy cannot assemble a {type(term).__name__}; use linear_operators"
                )
        return matrix

    def _sparse_entries(self, shape: tuple[int, ...]) -> int:
        lines = zip(self.separable.matrices, shape, strict=True)
        own = sum(math.prod(shape) // size * line.to_scipy().nnz for line, size in lines)
        return own + sum(term._sparse_entries(shape) for term in self.terms)

    def _sparse_matrix(self, shape: tuple[int, ...]) -> scipy.sparse.csr_array:
        return sum((term._sparse_matrix(shape) for term in self.terms), self.separable.to_scipy())


def _probed(
    term: Term, shape: tuple[int, ...], diagonal: Sequence[int], backend: Backend
) -> scipy.sparse.csr_array:
    """The matrix of a term. One probe gives a column for every node of its diagonal modes."""
    index = np.arange(math.prod(shape)).reshape(shape)
    values, columns = [], []
    for position in np.ndindex(*(1 if k in diagonal else n for k, n in enumerate(shape))):
        pick = tuple(
            slice(None) if k in diagonal else slice(i, i + 1) for k, i in enumerate(position)
        )
        probe = np.zeros(shape)
        probe[pick] = 1
        values.append(to_host(term.apply(backend.asarray(probe))).ravel())
        columns.append(np.broadcast_to(index[pick], shape).ravel())
    where = np.tile(index.ravel(), len(values)), np.concatenate(columns)
    return scipy.sparse.csr_array((np.concatenate(values), where), shape=(index.size,) * 2)


def _width(matrix: scipy.sparse.sparray) -> int:
    rows, columns = matrix.nonzero()
    return int(np.abs(rows - columns).max(initial=1))
