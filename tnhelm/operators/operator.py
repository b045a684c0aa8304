"""Laplacian plus Hadamard: L = A₁ ⊕ … ⊕ A_d + Σ terms."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from ..backend import Array, Backend, norm, to_host
from ..tensors.bases import EPS
from .fitted import LONGEST, fitted_inverse
from .kronecker import KroneckerSum
from .mode_matrices import BandedMatrix, ModeMatrix
from .network import Network, Uniform
from .product import ModeProduct
from .sites import Chain, as_chain
from .term import Frame, Term, has_sites

_SHORT, _WIDER = 300, 4
"""A term joins its axis's matrix if that has at most so many rows, or its band grows at most so
many times: that saves iterations, but a long, wide matrix takes n³ to diagonalise."""

_GOOD, _UNSOUND = 0.1, 1e3
"""Of a random tensor, the share that the separable part's inverse may miss before one is fitted to
the terms; and the factor from which any preconditioner is passed over."""


class Operator(Term):
    """A separable part, whose inverse is cheap, plus terms that couple the modes.

    `separable` is a `KroneckerSum`, or any term that has its `inverse` method. It is the
    preconditioner, unless the operator `is_general`: then the terms may outweigh it, or be all.
    """

    def __init__(
        self, separable: Any, terms: Sequence[Term] = (), is_general: bool = False
    ) -> None:
        self.separable: KroneckerSum = separable
        self.terms, self.is_general = terms, is_general

    @property
    def size(self) -> float:  # type: ignore[override]
        return self.separable.size + self.coupling

    @property
    def coupling(self) -> float:
        """The size of the terms that couple the modes."""
        return sum(term.size for term in self.terms)

    def strength(self, size: float) -> float:
        """About how the other modes and the terms magnify a part of a solution of that norm.

        A wave's modes all act alike, so there the matrix of the part's own mode stands for them.
        """
        return self.coupling + (1 / size if self.is_general and size else 0)

    def apply(self, x: Array) -> Array:
        total = self.separable.apply(x)
        for term in self.terms:
            total += term.apply(x)
        return total

    def project(self, test: Frame, trial: Frame) -> "Operator":
        terms = [term.project(test, trial) for term in self.terms]
        return Operator(self.separable.project(test, trial), terms, self.is_general)

    def adjoint(self) -> "Operator":
        terms = [self._adjoint_of(term) for term in self.terms]
        return Operator(self.separable.adjoint(), terms, self.is_general)

    @cached_property
    def transposed(self) -> "Operator":
        """The adjoint, kept for many products."""
        return self.adjoint()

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
        rest = [term for term in terms if not isinstance(term, Uniform)]
        return Operator(separable, rest, self.is_general)

    def with_terms(self, terms: Sequence[Term], backend: Backend) -> "Operator":
        """The sum with a user's terms. Those of one axis join the separable part, if cheap."""
        if not terms:
            return self
        matrices, rest = list(self.separable.matrices), list(self.terms)
        shape = tuple(matrix.shape[0] for matrix in matrices)
        for whole in terms:
            whole._check_shape(shape)
        for given in (part for whole in terms for part in whole._parts()):
            term = given._on_backend(backend)
            if isinstance(term, ModeProduct) and len(sites := term.sites()) <= 1:
                mode = min(sites, default=0)
                added = sites[mode].to_scipy() if sites else scipy.sparse.eye_array(shape[0])
                old = matrices[mode].to_scipy()
                is_cheap = shape[mode] <= _SHORT or _width(added) <= _WIDER * _width(old)
                if is_cheap or self.is_general:
                    matrices[mode] = BandedMatrix(_sum(old, added), backend)
                    continue
            rest.append(term)
        separable = KroneckerSum(matrices)
        is_outweighed = sum(term.size for term in rest[len(self.terms) :]) > separable.size
        return Operator(separable, rest, self.is_general or is_outweighed)

    def preconditioner(self, shift: complex = 0) -> Callable[[Array], Array]:
        """An approximate inverse of L + shift."""
        if not (self.is_general and self.terms):
            return self.separable.inverse(shift)
        shape = [matrix.shape[0] for matrix in self.separable.matrices]
        probe = self.separable.matrices[0].backend.random(np.random.default_rng(0), *shape)

        def missed(inverse: Callable[[Array], Array]) -> float:
            return norm(self.apply(x := inverse(probe)) + shift * x - probe) / norm(probe)

        plain = self.separable.inverse(shift) if self.separable.size > self.coupling else None
        if plain and missed(plain) < _GOOD:
            return plain
        for inverse in self._inverses(shift, max(shape)):
            if missed(inverse) < _UNSOUND:
                return inverse
        return lambda b: b

    def _inverses(self, shift: complex, longest: int) -> Iterator[Callable[[Array], Array]]:
        if longest <= LONGEST:
            with contextlib.suppress(RuntimeError):
                yield fitted_inverse(self.separable, self.terms, shift)
        if self.separable.size:
            yield self.separable.inverse(shift)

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

    def pattern(self, mode: int) -> scipy.sparse.csr_array:
        """A matrix with an entry for each two nodes of a mode that a term is known to couple."""
        total = abs(self.separable.matrices[mode].to_scipy())
        for term in self.terms:
            site = term.sites().get(mode) if isinstance(term, ModeProduct | Chain) else None
            if isinstance(site, ModeMatrix):
                total = total + abs(site.to_scipy())
            elif site is not None and site.ndim == 4:
                total = total + scipy.sparse.csr_array(abs(to_host(site)).sum(axis=(0, 3)))
        return total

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


def _sum(a: scipy.sparse.sparray, b: scipy.sparse.sparray) -> scipy.sparse.csr_array:
    """a + b, where entries that cancel leave zero, and no rounding error for an inverse to find."""
    total = scipy.sparse.csr_array(a + b)
    total = scipy.sparse.csr_array(total.multiply(abs(total) > 8 * EPS * abs(a)))
    total.eliminate_zeros()
    return total


def _width(matrix: scipy.sparse.sparray) -> int:
    rows, columns = matrix.nonzero()
    return int(np.abs(rows - columns).max(initial=1))
