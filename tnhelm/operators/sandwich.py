"""A pointwise product between sparse matrices, as in Dᵀ (a ∘ D u)."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import scipy.sparse

from ..backend import Array, Backend
from ..tensors.contraction import fold, unfold
from .hadamard import Hadamard
from .term import Frame, Memo, Term


@dataclass(frozen=True, eq=False)
class Bridge:
    """A sparse matrix between the nodes of an axis and the points at which a field is held."""

    matrix: scipy.sparse.csr_array
    backend: Backend
    _memo: Memo = field(default_factory=Memo)

    @cached_property
    def _held(self) -> Array:
        is_host = self.backend.name == "numpy"
        return self.matrix if is_host else self.backend.asarray(self.matrix.toarray())

    @cached_property
    def adjoint(self) -> "Bridge":
        """The conjugate transpose."""
        other = Bridge(self.matrix.conj().T.tocsr(), self.backend)
        vars(other)["adjoint"] = self
        return other

    @cached_property
    def size(self) -> float:
        """An upper bound of the norm."""
        sizes = abs(self.matrix)
        return math.sqrt(sizes.sum(axis=0).max() * sizes.sum(axis=1).max())

    def apply(self, x: Array, mode: int) -> Array:
        """Act along `mode` of `x`."""
        return fold(self._held @ unfold(x, mode), mode, x.shape)

    def times(self, basis: Array) -> Array:
        """The product with a basis. The same basis gives the same array, which terms remember."""
        return self._memo(lambda: self._held @ basis, basis)


Bridges = Sequence[Bridge | None]


class Sandwich(Term):
    """x ↦ outer · inner · into · x, where `outer` and `into` have a matrix or None for each mode.

    The matrices move into the bases, so a projection costs what that of `inner` does. `shape` is
    that of the grid, which only a term that has not been projected needs.
    """

    def __init__(
        self, outer: Bridges, inner: Term, into: Bridges, shape: Sequence[int], size: float
    ) -> None:
        self.outer, self.inner, self.into, self.shape, self.size = outer, inner, into, shape, size

    def apply(self, x: Array) -> Array:
        return _across(self.outer, self.inner.apply(_across(self.into, x)))

    def project(self, test: Frame, trial: Frame) -> Term:
        tests, outer = _absorbed([b and b.adjoint for b in self.outer], test)
        trials, into = _absorbed(self.into, trial)
        inner = self.inner.project(tests, trials)
        if not any([*outer, *into]):
            return inner
        return Sandwich([b and b.adjoint for b in outer], inner, into, (), self.size)

    def merge(self, mode: int, rows: Array, shape: Sequence[int]) -> Term:
        if any(b for side in (self.outer, self.into) for k, b in enumerate(side) if k != mode):
            return super().merge(mode, rows, shape)
        inner = self.inner.merge(mode, rows, shape)
        return Sandwich([self.outer[mode], None], inner, [self.into[mode], None], (), self.size)

    def adjoint(self) -> "Sandwich":
        outer, into = ([b and b.adjoint for b in side] for side in (self.into, self.outer))
        return Sandwich(outer, self.inner.adjoint(), into, self.shape, self.size)

    def span(self, mode: int, columns: Array) -> Array | None:
        outer, into = self.outer[mode], self.into[mode]
        inside = columns if into is None else into.apply(columns, 0)
        if (fibres := self.inner.span(mode, inside)) is None:
            return None
        pairs = enumerate(zip(self.outer, self.into, strict=True))
        gain = math.prod(b.size for k, pair in pairs if k != mode for b in pair if b)
        if outer is None:
            return gain * fibres
        return gain * outer.apply(fibres if fibres.shape[1] else inside * self.inner.size, 0)

    def sites(self) -> dict[int, Array]:
        field, backend = self._field.tensor, self._field.backend
        sites = dict(enumerate(field._train(self._inner_shape(self.shape)).cores))
        for mode, (outer, into) in enumerate(zip(self.outer, self.into, strict=True)):
            if outer is not None:
                right = np.eye(sites[mode].shape[1]) if into is None else into.matrix.toarray()
                inside = sites[mode][:, :, None] * right[:, :, None]
                sites[mode] = fold(outer.matrix @ unfold(inside, 1), 1, inside.shape)
        return {mode: backend.asarray(site) for mode, site in sites.items()}

    @property
    def _field(self) -> Hadamard:
        assert isinstance(self.inner, Hadamard)
        return self.inner

    def _inner_shape(self, shape: Sequence[int]) -> tuple[int, ...]:
        sizes = zip(self.outer, shape, strict=True)
        return tuple(size if b is None else b.matrix.shape[1] for b, size in sizes)

    def _sparse_entries(self, shape: tuple[int, ...]) -> int:
        pairs = zip(self.outer, self.into, strict=True)
        widths = [a.matrix.nnz / a.matrix.shape[0] for a, b in pairs if a and b]
        return int(math.prod(shape) * max(widths, default=1))

    def _sparse_matrix(self, shape: tuple[int, ...]) -> scipy.sparse.csr_array:
        inner = self.inner._sparse_matrix(self._inner_shape(shape))
        inner.eliminate_zeros()
        return scipy.sparse.csr_array(
            _whole(self.outer, shape) @ (inner @ _whole(self.into, shape))
        )


def _across(bridges: Bridges, x: Array) -> Array:
    for mode, bridge in enumerate(bridges):
        x = x if bridge is None else bridge.apply(x, mode)
    return x


def _absorbed(bridges: Bridges, frame: Frame) -> tuple[Frame, Bridges]:
    """The frame with the matrices taken into its bases, and those left for the open modes."""
    pairs = list(zip(bridges, frame, strict=True))
    bases = [u if b is None or u is None else b.times(u) for b, u in pairs]
    return bases, [b if u is None else None for b, u in pairs]


def _whole(bridges: Bridges, shape: Sequence[int]) -> scipy.sparse.csr_array:
    pairs = zip(bridges, shape, strict=True)
    parts = [scipy.sparse.eye_array(size) if b is None else b.matrix for b, size in pairs]
    return functools.reduce(functools.partial(scipy.sparse.kron, format="csr"), parts)
