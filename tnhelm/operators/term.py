"""What an operator is made of."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.sparse

from ..backend import Array, Backend, inner
from ..tensors.contraction import fold, unfold

Frame = Sequence[Array | None]
"""A basis for each mode, as the columns of a matrix. None leaves that mode open."""

_MOST_PROBES = 2**17
"""Products with a term that one product with its adjoint may take: more would seem to hang."""


class Term(ABC):
    """A linear map of tensors that can be projected without leaving low-rank form.

    Subclass it, define `apply` and `project`, and pass instances as `Helmholtz(..., terms=)`. With
    `sites` it serves trains too. Terms act on nodal values times √weights, so the plain norm is the
    quadrature norm. For a product of one matrix on each axis, use `KroneckerProduct`.

    Attributes:
        size: An estimate of the operator norm, which guides the cutting of ranks.

    Examples:
        The term x ↦ a ⟨b|x⟩, for a and b of rank one:

        >>> import numpy as np, tnhelm as tn
        >>> from tnhelm.extend import Term
        >>> class Kick(Term):
        ...     def __init__(self, a, b):
        ...         self.a, self.b = a, b
        ...     def apply(self, x):
        ...         return np.outer(*self.a) * np.vdot(np.outer(*self.b), x)
        ...     def project(self, test, trial):
        ...         def on(vectors, frame):
        ...             return [v if u is None else v @ u.conj() for v, u in zip(vectors, frame)]
        ...         return Kick(on(self.a, test), on(self.b, trial))
        >>> axis = tn.fd_axis(-4, 4, points=60)
        >>> g = [np.exp(-axis.nodes**2)] * 2
        >>> tn.solve(tn.Helmholtz([axis] * 2, 2, tn.separable(*g), terms=[Kick(g, g)])).converged
        True
    """

    size: float = 0.0

    @abstractmethod
    def apply(self, x: Array) -> Array:
        """The term times an array of the backend, which has one index for each mode."""

    @abstractmethod
    def project(self, test: Frame, trial: Frame) -> "Term":
        """The term Tᴴ·self·U, where T and U are the Kronecker products of the two frames.

        Args:
            test: For each mode a matrix, or None for the identity.
            trial: The same, for the argument.
        """

    def adjoint(self) -> "Term":
        """The conjugate transpose, as a term: ⟨y, term x⟩ = ⟨adjoint y, x⟩.

        A subclass that has `sites` need not define it. For any other, the default applies the term
        once for each entry of the result, which suits small grids only.
        """
        return _Probed(self)

    def span(self, mode: int, columns: Array) -> Array | None:
        """Columns that span, beside `columns`, the fibres of the image of a tensor with these.

        Their lengths should bound their share in the image, since short ones may be dropped.
        None stands for the whole axis, which is always right, and slower.
        """
        return None

    def merge(self, mode: int, rows: Array, shape: Sequence[int]) -> "Term":
        """The term for matrices X, where X·rows is the unfolding along `mode` of the tensor."""
        return _Merged(self, mode, rows, shape)

    def sites(self) -> dict[int, Array]:
        """The term as a matrix product operator, for trains.

        Returns:
            For each mode on which it acts, an array (a, n, n, b) of matrices between the bonds a
            and b; or (a, n, b), if they are diagonal. The outermost bonds have size 1. Any other
            mode passes its bond on.
        """
        raise TypeError(
            f"{type(self).__name__} has no tensor-train form; use format='tucker', write it as "
            "KroneckerProduct terms, or give it a method sites()"
        )

    def _check_shape(self, shape: tuple[int, ...]) -> None:  # noqa: B027
        """Raise if the term does not fit a grid of this shape."""

    def _parts(self) -> Sequence["Term"]:
        """Terms that add up to this one exactly, with those of one mode apart."""
        return [self]

    def _on_backend(self, backend: Backend) -> "Term":
        """The term with its arrays on a backend."""
        return self

    def _sparse_entries(self, shape: tuple[int, ...]) -> int:
        """About how many entries `_sparse_matrix` holds."""
        return math.prod(shape) ** 2

    def _sparse_matrix(self, shape: tuple[int, ...]) -> scipy.sparse.csr_array:
        """The matrix for arrays in C order, found column by column."""
        units = np.eye(math.prod(shape), dtype=complex).reshape(-1, *shape)
        return scipy.sparse.csr_array(np.array([self.apply(unit).ravel() for unit in units]).T)


def has_sites(term: Term) -> bool:
    """Whether a term can act on trains."""
    return type(term).sites is not Term.sites


class _Probed(Term):
    """The adjoint of a term that can only be applied. `sizes` are the result's, where known."""

    def __init__(self, term: Term, sizes: Sequence[int | None] = ()) -> None:
        self.term, self.sizes, self.size = term, sizes, term.size

    def apply(self, x: Array) -> Array:
        shape = [size or n for size, n in zip(self.sizes or x.shape, x.shape, strict=True)]
        if (count := math.prod(shape)) > _MOST_PROBES:
            raise TypeError(
                f"the adjoint of a {type(self.term).__name__} would take {count} products with it; "
                "give the class a method adjoint(), or sites()"
            )
        backend = Backend.of(x)
        units = (backend.asarray(np.eye(1, count, j).reshape(shape)) for j in range(count))
        return backend.asarray(np.reshape([inner(self.term.apply(e), x) for e in units], shape))

    def project(self, test: Frame, trial: Frame) -> Term:
        def size(t: Array | None, u: Array | None, known: int | None) -> int | None:
            return t.shape[1] if t is not None else known or (u if u is None else u.shape[0])

        sizes = map(size, test, trial, self.sizes or [None] * len(test))
        return _Probed(self.term.project(trial, test), list(sizes))

    def adjoint(self) -> Term:
        return self.term


class _Merged(Term):
    def __init__(self, term: Term, mode: int, rows: Array, shape: Sequence[int]) -> None:
        self.term, self.mode, self.rows, self.shape = term, mode, rows, shape

    def apply(self, x: Array) -> Array:
        image = self.term.apply(fold(x @ self.rows, self.mode, self.shape))
        return unfold(image, self.mode) @ self.rows.conj().T

    def project(self, test: Frame, trial: Frame) -> Term:
        raise TypeError("a merged term cannot be projected again; project it first")

    def adjoint(self) -> Term:
        return _Merged(self.term.adjoint(), self.mode, self.rows, self.shape)


class Memo:
    """The last few results of a function of arrays, found again by the arrays' identity."""

    def __init__(self, capacity: int = 4) -> None:
        self._capacity = capacity
        self._entries: dict[tuple[int, ...], tuple[Any, Any]] = {}

    def __call__(self, compute: Callable[[], Any], *arrays: Any) -> Any:
        key = tuple(map(id, arrays))
        # An entry keeps its arrays alive, so their identities cannot be reused.
        entry = self._entries.pop(key, None) or (arrays, compute())
        self._entries[key] = entry
        if len(self._entries) > self._capacity:
            del self._entries[next(iter(self._entries))]
        return entry[1]
