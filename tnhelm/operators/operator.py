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
from .term import Frame, Term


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

    def merge(self, mode: int, rows: Array, shape: Sequence[int]) -> "Operator":
        terms = [term.merge(mode, rows, shape) for term in self.terms]
        line, others = self.separable.merge(mode, rows, shape).matrices
        # A term that does not involve the mode is now one small matrix, and so is separable.
        uniform = [term.matrix for term in terms if isinstance(term, Uniform)]
        separable = KroneckerSum([line, ModeMatrix(sum(uniform, others.matrix))])
        return Operator(separable, [term for term in terms if not isinstance(term, Uniform)])

    def preconditioner(self, shift: complex = 0) -> Callable[[Array], Array]:
        """An approximate inverse of L + shift."""
        return self.separable.inverse(shift)

    def to_scipy(self, backend: Backend) -> scipy.sparse.csr_array:
        """Assemble a Galerkin projection, whose coupling terms are diagonal in the open modes."""
        matrix, lines = self.separable.to_scipy(), self.separable.matrices
        if not self.terms:
            return matrix
        if not all(isinstance(term, Network) for term in self.terms):
            raise TypeError("to_scipy cannot assemble a problem's own terms; use apply or solve")
        shape = tuple(line.shape[0] for line in lines)
        projected = [1 if isinstance(line, BandedMatrix) else line.shape[0] for line in lines]
        index = np.arange(math.prod(shape)).reshape(shape)
        values, columns = [], []
        for position in np.ndindex(*projected):
            # One probe gives a column for every node of the open modes.
            pick = tuple(
                slice(i, i + 1) if n > 1 else slice(None)
                for i, n in zip(position, projected, strict=True)
            )
            probe = np.zeros(shape)
            probe[pick] = 1
            values.append(to_host(sum(t.apply(backend.asarray(probe)) for t in self.terms)).ravel())
            columns.append(np.broadcast_to(index[pick], shape).ravel())
        where = np.tile(index.ravel(), len(values)), np.concatenate(columns)
        return matrix + scipy.sparse.csr_array((np.concatenate(values), where), shape=matrix.shape)
