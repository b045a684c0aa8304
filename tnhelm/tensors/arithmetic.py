"""The public arithmetic of Tucker tensors and trains: checks here, the work in each format."""

import math
import operator
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from .._util import checks
from ..backend import Array, detached, is_tracked, library_of, namespace, to_host
from .bases import EPS, peak
from .tensor import Tensor

_ROOM = 300, 20
"""The logarithm of the largest factor for one array alone, in double and in single precision."""


class Arithmetic(Tensor):
    """Sums, products, norms and rounding, from the factors alone, for real or complex data.

    `x + y`, `x - y`, `-x`, `2j * x` and `x / 2` are exact, so ranks add: follow them by `rounded`.
    Both operands must have one format, shape and array library. Integers become floats. Gradients
    of PyTorch and JAX pass through all but `rounded` and a train's `to_tucker`, which refuse them.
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

    def __mul__(self, factor: Any) -> Self:
        return self._multiple(self._checked_factor(factor), 1)

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> Self:
        return self._multiple(self._checked_factor(divisor), -1)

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

        If either carries a gradient, it is an array without indices that passes that on.

        Raises:
            TypeError: If `other` has another format or array library.
            ValueError: If it has another shape.
        """
        first, second = self._paired(other, "take the inner product of")
        if any(map(is_tracked, [*first._arrays(), *second._arrays()])):
            return first._tracked_inner(second)
        (first, log_first), (second, log_second) = first._balanced(), second._balanced()
        value = first._inner(second)
        value = value and value * exp(log_first + log_second)
        return value if _is_complex(*first._arrays(), *second._arrays()) else value.real

    def norm(self) -> float:
        """The Frobenius norm. It is found by orthogonalising, so `(x - y).norm()` is accurate.

        If the tensor carries a gradient, it is an array without indices that passes that on.
        """
        if not any(map(is_tracked, self._arrays())):
            x, log_size = self._balanced()
            return exp(x._log_norm() + log_size)
        square, plain = self._tracked_inner(self).real, self._map(detached)
        if any(map(is_tracked, plain._arrays())):  # under jax.jit there are no values to go by
            return abs(square) ** 0.5
        return (square - detached(square) + plain.norm() ** 2) ** 0.5

    def rounded(self, tol: float = 0, max_rank: int | Sequence[int] | None = None) -> Self:
        """The tensor at lower ranks, by truncated SVDs: ‖x - x.rounded(tol)‖ ≤ tol·‖x‖.

        Args:
            tol: The relative error in the Frobenius norm. At 0, only rounding errors are dropped.
            max_rank: A limit on every rank, or one for each of `ranks`. It goes before `tol`.

        Returns:
            A tensor of the same format. Its error is within √d of the least at its ranks.

        Raises:
            ValueError: If `tol` is negative, a limit is below 1, or an entry is not finite.
            TypeError: If the tensor carries a gradient.
        """
        tol, limits = checked_rounding([self], tol, max_rank)
        x, log_size = self._balanced()
        return x._rounded(tol, limits)._grown(log_size)

    @property
    def _precision(self) -> float:
        """The spacing of its numbers near 1."""
        kinds = {(namespace(array), array.dtype) for array in self._arrays()}
        return max(float(xp.finfo(dtype).eps) for xp, dtype in kinds)

    def _balanced(self) -> tuple[Self, float]:
        """A multiple whose products cannot overflow, and the logarithm of what was taken out.

        Double precision has room enough, and is left as it is.
        """
        if self._precision <= EPS:
            return self, 0.0
        log_size = sum(math.log(peak(array) or 1.0) for array in self._arrays())
        return self._map(lambda array: array / (peak(array) or 1.0)), log_size

    def _grown(self, logarithm: float) -> Self:
        """exp(logarithm) times the tensor. A factor that one array may not hold is shared out."""
        if not _ROOM[self._precision > EPS] < abs(logarithm) < math.inf:
            return self._times(math.exp(logarithm)) if logarithm else self
        share = math.exp(logarithm / len(self._arrays()))
        return self._map(lambda array: array * share)

    def _multiple(self, factor: Any, power: int) -> Self:
        if is_tracked(factor):
            return self._times(factor**power)
        logarithm = math.log(abs(factor) or 1.0)
        if abs(logarithm) <= _ROOM[self._precision > EPS]:
            return self._times(factor if power > 0 else 1 / factor)
        return self._times((factor / abs(factor)) ** power)._grown(power * logarithm)

    def _checked_factor(self, value: Any) -> Any:
        if isinstance(value, Tensor):
            raise TypeError("* takes a number; for the entrywise product use x.hadamard(y)")
        if is_tracked(value) and not value.ndim:
            common_type([value, self._arrays()[0]], "a factor with a gradient and its tensor")
            return value
        scalar = to_host(detached(value)) if library_of(value) != "numpy" else value
        number = checks.number("the factor of a tensor", scalar)
        return number if number.imag else number.real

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
    def _tracked_inner(self, other: Self) -> Array: ...

    @abstractmethod
    def _log_norm(self) -> float: ...

    @abstractmethod
    def _rounded(self, tol: float, ranks: Sequence[int]) -> Self: ...


def checked_rounding(tensors: Sequence[Any], tol: Any, max_rank: Any) -> tuple[float, list[int]]:
    """The tolerance, and a limit for each rank, for tensors of one shape that can be rounded."""
    if (tol := checks.real("tol", tol)) < 0:
        raise ValueError(f"tol must not be negative, but it is {tol}")
    ranks, arrays = tensors[0].ranks, [array for x in tensors for array in x._arrays()]
    limit: Any = 2**62 if max_rank is None else max_rank
    limits = list(limit) if np.ndim(limit) else [limit] * len(ranks)
    if len(limits) != len(ranks):
        raise ValueError(
            f"max_rank must be one number, or one for each of the ranks {ranks}, "
            f"but it has {len(limits)}"
        )
    refuse_tracked(arrays, "rounded")
    if not all(namespace(array).isfinite(array).all() for array in arrays):
        raise ValueError("a tensor that holds NaN or infinity cannot be rounded")
    return tol, [checks.integer("max_rank", rank) for rank in limits]


def refuse_tracked(arrays: Sequence[Array], verb: str) -> None:
    """Raise if an array carries a gradient, which a factorisation would spoil."""
    if any(map(is_tracked, arrays)):
        raise TypeError(
            f"a tensor that requires a gradient, or is being traced by JAX, cannot be {verb}: "
            "the derivative of an SVD is not defined where ranks drop; detach its arrays first"
        )


def as_numbers(arrays: Sequence[Array], owner: str) -> list[Array] | None:
    """The arrays in types that can be multiplied and factorised, or None if they have those.

    Raises:
        TypeError: If they are not all arrays of numbers, from one library.
    """
    if all(type(array) is np.ndarray and array.dtype.char in "DdFf" for array in arrays):
        return None
    common_type(arrays, owner)
    floats = [_floating(array, owner) for array in arrays]
    dtype = common_type(floats, owner)
    floats = floats if dtype is None else [array.to(dtype) for array in floats]
    return None if all(map(operator.is_, floats, arrays)) else floats


def _floating(array: Array, owner: str) -> Array:
    """Integers would wrap around, and LAPACK has neither half nor extended precision."""
    xp, name = namespace(array), str(array.dtype).removeprefix("torch.")
    if name in ("float32", "float64", "complex64", "complex128"):
        return array
    if not name.startswith(("bool", "int", "uint", "float", "bfloat", "complex")):
        raise TypeError(f"{owner} must hold numbers, not {name}")
    double = xp.complex128 if "complex" in name else xp.float64
    return xp.astype(array, xp.result_type(double) if library_of(array) == "jax" else double)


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
    return None if len(types) == 1 or not all(map(_is_inexact, types)) else xp.result_type(*types)


def _is_inexact(dtype: Any) -> bool:
    return dtype.is_floating_point or dtype.is_complex


def exp(logarithm: float) -> float:
    """The exponential, which is infinite where it overflows."""
    return math.inf if logarithm > 709.78 else math.exp(logarithm)


def _is_complex(*arrays: Array) -> bool:
    return any("complex" in str(array.dtype) for array in arrays)
