"""What an operator is made of."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

from ..backend import Array
from ..tensors.contraction import fold, unfold

Frame = Sequence[Array | None]
"""A basis for each mode, as the columns of a matrix. None leaves that mode open."""


class Term(ABC):
    """A linear map of tensors that can be projected without leaving low-rank form.

    Terms act on nodal values scaled by √weights, so the plain norm is the quadrature norm.
    """

    size: float = 0.0
    """An estimate of the operator norm."""

    @abstractmethod
    def apply(self, x: Array) -> Array:
        """Act on an array."""

    @abstractmethod
    def project(self, test: Frame, trial: Frame) -> "Term":
        """The term Tᴴ·self·U, where T and U are the Kronecker products of the two frames."""

    def span(self, mode: int, columns: Array) -> Array | None:
        """Columns that span, beside `columns`, the fibres of the image of a tensor with these.

        Their lengths should bound their share in the image, since short ones may be dropped.
        None stands for the whole axis, which is always right.
        """
        return None

    def merge(self, mode: int, rows: Array, shape: Sequence[int]) -> "Term":
        """The term for matrices X, where X·rows is the unfolding along `mode` of the tensor."""
        return _Merged(self, mode, rows, shape)

    def sites(self) -> dict[int, Array]:
        """The term as a chain of diagonal matrices, for tensor trains; see `TrainOperator`."""
        raise TypeError(f"{type(self).__name__} has no tensor-train form; use format='tucker'")


class _Merged(Term):
    def __init__(self, term: Term, mode: int, rows: Array, shape: Sequence[int]) -> None:
        self.term, self.mode, self.rows, self.shape = term, mode, rows, shape

    def apply(self, x: Array) -> Array:
        image = self.term.apply(fold(x @ self.rows, self.mode, self.shape))
        return unfold(image, self.mode) @ self.rows.conj().T

    def project(self, test: Frame, trial: Frame) -> Term:
        raise TypeError("a merged term cannot be projected again; project it first")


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
