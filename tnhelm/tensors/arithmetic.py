"""The public arithmetic of Tucker tensors and trains: checks here, the work in each format."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from .._util import checks
from ..backend import Array, library_of, namespace, to_host
from .tensor import Tensor


class Arithmetic(Tensor):
    """Sums, products, norms and rounding, from the factors alone, for real or complex data.

    `x + y`, `x - y`, `-x`, `2j * x` and `x / 2` are exact, so ranks add: follow them by `rounded`.
    Both operands must have one format, shape and array library.
    """

    __array_ufunc__ = None

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]:
        """The number of entries along each mode."""

    @property
    def modes(self) -> tuple[int, ...]:
        """The numbers of its modes, from 0 to d - 1."""
        return tuple(range(len(self.shape)))

    def __add__(self, other: Self) -> Self:
        first, second = self._paired(other, "add")
        return first._plus(second)

    def __radd__(self, other: Any) -> Self:
        return self if isinstance(other, int) and other == 0 else self + other  # for sum()

    def __sub__(self, other: Self) -> Self:
        first, second = self._paired(other, "subtract")
        return first._plus(-second)

    def __neg__(self) -> Self:
        return self._times(-1)

    def __mul__(self, factor: complex) -> Self:
        return self._times(_number(factor))

    __rmul__ = __mul__

    def __truediv__(self, divisor: complex) -> Self:
        return self._times(1 / _number(divisor))

    def hadamard(self, other: Self) -> Self:
        """The entrywise product, exactly. Its ranks are at most the products of the ranks.

        Raises:
            TypeError: If `other` has another format or array library.
            ValueError: If it has another shape.
        """
        first, second = self._paired(other, "multiply")
        return first._pointwise(second)

    def inner(self, other: Self) -> complex:
        """Σ conj(self)·other over all entries: a float if both are real, else a complex number.

        Raises:
            TypeError: If `other` has another format or array library.
            ValueError: If it has another shape.
        """
        first, second = self._paired(other, "take the inner product of")
        value = first._inner(second)
        return value if _is_complex(*first._arrays(), *second._arrays()) else value.real

    def norm(self) -> float:
        """The Frobenius norm. It is found by orthogonalising, so `(x - y).norm()` is accurate."""
        return exp(self._log_norm())

    def rounded(self, tol: float = 0, max_rank: int | Sequence[int] | None = None) -> Self:
        """The tensor at lower ranks, by truncated SVDs: ‖x - x.rounded(tol)‖ ≤ tol·‖x‖.

        Args:
            tol: The relative error in the Frobenius norm. At 0, only rounding errors are dropped.
            max_rank: A limit on every rank, or one for each of `ranks`. It goes before `tol`.

        Returns:
            A tensor of the same format. Its error is within √d of the least at its ranks.

        Raises:
            ValueError: If `tol` is negative, a limit is below 1, or an entry is not finite.
        """
        if (tol := checks.real("tol", tol)) < 0:
            raise ValueError(f"tol must not be negative, but it is {tol}")
        count = len(self.ranks)
        limit: Any = 2**62 if max_rank is None else max_rank
        limits = list(limit) if np.ndim(limit) else [limit] * count
        if len(limits) != count:
            raise ValueError(
                f"max_rank must be one number, or one for each of the ranks {self.ranks}, "
                f"but it has {len(limits)}"
            )
        if not all(namespace(a).isfinite(a).all() for a in self._arrays()):
            raise ValueError("a tensor that holds NaN or infinity cannot be rounded")
        return self._rounded(tol, [checks.integer("max_rank", rank) for rank in limits])

    def _paired(self, other: Any, verb: str) -> tuple[Self, Self]:
        """Both operands, checked, and of one number type if the library needs that."""
        if not isinstance(other, Arithmetic) or other.format != self.format:
            raise TypeError(
                f"cannot {verb} a {type(self).__name__} and a {type(other).__name__}: both must "
                "have the same format; read TensorLy's tensors with from_tensorly, and convert "
                "with to_tucker() or to_train()"
            )
        if other.shape != self.shape:
            raise ValueError(f"cannot {verb} tensors of shapes {self.shape} and {other.shape}")
        first, second = self._arrays()[0], other._arrays()[0]
        if (dtype := common_type([first, second], "the two tensors")) is None:
            return self, other  # type: ignore[return-value]
        return self._map(lambda a: a.to(dtype)), other._map(lambda a: a.to(dtype))  # type: ignore[return-value]

    def to_tucker(self) -> Any:
        """The same tensor as a `Tucker`. Its core has an entry for each combination of ranks."""
        return self._tucker()

    def to_train(self) -> Any:
        """The same tensor as a `Train`."""
        return self._train()

    @property
    @abstractmethod
    def ranks(self) -> tuple[int, ...]:
        """The ranks, as TensorLy counts them."""

    @abstractmethod
    def full(self) -> Array:
        """All of the entries, as one array."""

    @abstractmethod
    def to_tensorly(self) -> Any:
        """TensorLy's tensor of the same arrays."""

    @abstractmethod
    def _plus(self, other: Self) -> Self: ...

    @abstractmethod
    def _pointwise(self, other: Self) -> Self: ...

    @abstractmethod
    def _inner(self, other: Self) -> complex: ...

    @abstractmethod
    def _log_norm(self) -> float: ...

    @abstractmethod
    def _rounded(self, tol: float, ranks: Sequence[int]) -> Self: ...


def common_type(arrays: Sequence[Array], owner: str) -> Any:
    """The type to which PyTorch arrays must be brought, or None. NumPy and JAX mix types freely.

    Raises:
        TypeError: If they are not all arrays of one library.
    """
    if set(map(type, arrays)) == {np.ndarray}:
        return None
    for array in arrays:
        if not hasattr(array, "shape") or not hasattr(array, "dtype"):
            raise TypeError(f"{owner} must be arrays, not {type(array).__name__}")
    if len(libraries := sorted(set(map(library_of, arrays)))) > 1:
        raise TypeError(
            f"{owner} must have one backend, but they mix {' and '.join(libraries)} arrays; "
            "move them to one library first"
        )
    if libraries != ["pytorch"]:
        return None
    xp, types = namespace(arrays[0]), {array.dtype for array in arrays}
    exact = {t if t.is_floating_point or t.is_complex else xp.float64 for t in types}
    return None if len(types | exact) == 1 else xp.result_type(*exact)


def exp(logarithm: float) -> float:
    """The exponential, which is infinite where it overflows."""
    return math.inf if logarithm > 709.78 else math.exp(logarithm)


def _is_complex(*arrays: Array) -> bool:
    return any("complex" in str(array.dtype) for array in arrays)


def _number(value: Any) -> complex:
    if isinstance(value, Tensor):
        raise TypeError("* takes a number; for the entrywise product use x.hadamard(y)")
    scalar = to_host(value) if library_of(value) != "numpy" else value
    number = checks.number("the factor of a tensor", scalar)
    return number if number.imag else number.real
