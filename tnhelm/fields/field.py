"""What every kind of field can do, and the simplest kinds."""

import functools
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._util import checks
from ..backend import Array, single_blas_thread
from ..tensors import Index, shape_of
from .expansion import Expansion, from_products
from .gradients import refuse_gradient
from .grid import Grid

_FORMULA = "do that inside the function or on the array that the field is made from"


class Summand(NamedTuple):
    """`scale` times a field on `grid`, whose axes are the problem's `modes`.

    Along the other modes it is constant, unless it is a sheet or a line: then `plane` has its
    coordinate on each.
    """

    field: "Field"
    grid: Grid
    modes: tuple[int, ...]
    scale: complex = 1.0
    plane: dict[int, float] | None = None


class Field(ABC):
    """A function on the grid: a wave number, a potential or a source.

    Fields add, subtract and multiply pointwise, with each other and with numbers, callables,
    arrays and TensorLy tensors, and take whole powers. A new kind defines `check`, `sample` and
    `_expand`, and `at` too if it has values between the nodes.
    """

    __array_ufunc__ = None
    _is_point: ClassVar[bool] = False

    _read: ClassVar[Callable[[Any, str], "Field"]]
    _sum: ClassVar[type["Composite"]]
    _product: ClassVar[type["Composite"]]
    """`as_field`, `Sum` and `Product`. They build on this class, so `convert` sets them here."""

    @property
    def is_formula(self) -> bool:
        """Whether the field has a value at every real point of the box, which `at` gives."""
        return False

    def at(self, grid: Grid, coordinates: Sequence[np.ndarray]) -> np.ndarray:
        """The continuous field at d broadcastable arrays of coordinates, in their shape."""
        raise TypeError(f"{grid.name} has no values between its nodes")

    def leaves(self, grid: Grid) -> Iterator[tuple["Field", Grid]]:
        """The fields that this one is made of, each with the grid on which it is read."""
        yield self, grid

    def _jumps(self, grid: Grid) -> list[np.ndarray]:
        """For each node of a leaf, how far off the two sides of a jump on it are read, or zero."""
        return [np.zeros(len(axis)) for axis in grid.axes]

    def _breaks(self, grid: Grid) -> list[np.ndarray]:
        """For each axis of a leaf, the planes on which it is known not to be smooth."""
        return [np.zeros(0)] * len(grid.axes)

    def _summands(self, grid: Grid, modes: tuple[int, ...]) -> Iterator[Summand]:
        """The terms that add up to the field."""
        yield Summand(self, grid, modes)

    def _summits(self, grid: Grid) -> np.ndarray | None:
        """Rows of coordinates at which the field stands out, if its structure tells."""
        return None

    def _line(self, grid: Grid, anchors: np.ndarray, k: int, x: np.ndarray) -> np.ndarray | None:
        """The values along axis k through the rows `anchors`, if there is a quick way to them."""
        return None

    @abstractmethod
    def check(self, grid: Grid) -> None:
        """Raise `ValueError` or `TypeError` if a quick look shows that the field does not fit."""

    @abstractmethod
    def sample(self, grid: Grid, index: Index) -> np.ndarray:
        """The exact values at d broadcastable arrays of node numbers."""

    def expand(self, grid: Grid, tol: float) -> Expansion:
        """Low-rank terms within `tol` of the field or, failing that, the best that were found."""
        with single_blas_thread(), np.errstate(under="ignore"):
            expansion = self._expand(grid, tol)
        return replace(expansion, constant=complex(expansion.constant))

    @abstractmethod
    def _expand(self, grid: Grid, tol: float) -> Expansion: ...

    def template(self) -> Array | None:
        """The first PyTorch or JAX array that went into the field."""
        return None

    def _times(self, factor: complex) -> "Field":
        return Multiple(factor, self)

    def _plus(self, constant: complex) -> "Field | None":
        """The field with a constant taken into its formula, if it has one."""
        return None

    def _terms(self) -> tuple["Field", ...]:
        return (self,)

    def _joined(self, other: "Field") -> "Field | None":
        """The sum as one field of this kind, if there is such a field."""
        return None

    def __add__(self, other: Any) -> "Field":
        left, right = self._terms(), _operand(other)._terms()
        joined = left[-1]._joined(right[0])
        return self._sum(left + right if joined is None else (*left[:-1], joined, *right[1:]))

    def __radd__(self, other: Any) -> "Field":
        return _operand(other) + self

    def __sub__(self, other: Any) -> "Field":
        return self + -_operand(other)

    def __rsub__(self, other: Any) -> "Field":
        return _operand(other) + -self

    def __neg__(self) -> "Field":
        return self._times(-1.0)

    def __mul__(self, other: Any) -> "Field":
        factor = _operand(other)
        if isinstance(factor, Constant) and factor is not other:
            return self._times(factor.value)
        return self._product((self, factor))

    __rmul__ = __mul__

    def __pow__(self, exponent: Any) -> "Field":
        power = checks.real("the power of a field", exponent)
        if power < 1 or not power.is_integer():
            raise ValueError(f"a field takes only the powers 1, 2, 3, …, not {power:g}; {_FORMULA}")
        return functools.reduce(operator.mul, [self] * int(power))

    def __rtruediv__(self, other: Any) -> "Field":
        raise TypeError(f"a field cannot be a divisor; {_FORMULA}")

    def __truediv__(self, other: Any) -> "Field":
        if isinstance(other, Field):
            return other.__rtruediv__(self)
        refuse_gradient(other, "the divisor of a field")
        divisor = checks.number("the divisor of a field", other)
        if not divisor:
            raise ValueError("the divisor of a field must not be zero")
        return self * (1 / divisor)


def _operand(value: Any) -> Field:
    return Field._read(value, "a term or factor of a field")


@dataclass(frozen=True, eq=False)
class Constant(Field):
    """A number."""

    value: complex

    is_formula = True

    def at(self, grid: Grid, coordinates: Sequence[np.ndarray]) -> np.ndarray:
        return np.broadcast_to(self.value, shape_of(coordinates))

    def check(self, grid: Grid) -> None:
        """A number fits every grid."""

    def sample(self, grid: Grid, index: Index) -> np.ndarray:
        return grid.confine(np.full(shape_of(index), self.value), index)

    def _summits(self, grid: Grid) -> np.ndarray:
        return np.array([[x[len(x) // 2] for x in grid.points]])

    def _times(self, factor: complex) -> Field:
        return Constant(factor * self.value)

    def _expand(self, grid: Grid, tol: float) -> Expansion:
        if not (grid.source and self.value):
            return Expansion(self.value)
        ones = {k: grid.support(k)[:, None] for k in range(len(grid.axes))}
        return from_products(ones, source=True).scaled(self.value)


@dataclass(frozen=True, eq=False)
class Multiple(Field):
    """A number times a field."""

    factor: complex
    field: Field

    @property
    def is_formula(self) -> bool:
        return self.field.is_formula

    def at(self, grid: Grid, coordinates: Sequence[np.ndarray]) -> np.ndarray:
        return self.factor * self.field.at(grid, coordinates)

    def leaves(self, grid: Grid) -> Iterator[tuple[Field, Grid]]:
        return self.field.leaves(grid)

    def _summands(self, grid: Grid, modes: tuple[int, ...]) -> Iterator[Summand]:
        for summand in self.field._summands(grid, modes) if self.factor else ():
            yield summand._replace(scale=self.factor * summand.scale)

    def check(self, grid: Grid) -> None:
        self.field.check(grid)

    def sample(self, grid: Grid, index: Index) -> np.ndarray:
        return self.factor * self.field.sample(grid, index)

    def template(self) -> Array | None:
        return self.field.template()

    def _plus(self, constant: complex) -> Field | None:
        inner = self.field._plus(constant / self.factor) if self.factor else None
        return None if inner is None else Multiple(self.factor, inner)

    def _expand(self, grid: Grid, tol: float) -> Expansion:
        if not self.factor:
            return Expansion()
        result = self.field._expand(grid, tol).scaled(self.factor)
        return result if grid.source else replace(result, error=abs(self.factor) * result.error)


@dataclass(frozen=True, eq=False)
class Composite(Field):
    """A field that is made of others."""

    parts: tuple[Field, ...]

    @property
    def is_formula(self) -> bool:
        return all(part.is_formula for part in self.parts)

    def _grids(self, grid: Grid) -> Sequence[Grid]:
        """The grid of each part."""
        return [grid] * len(self.parts)

    def leaves(self, grid: Grid) -> Iterator[tuple[Field, Grid]]:
        for part, own in zip(self.parts, self._grids(grid), strict=True):
            yield from part.leaves(own)

    def check(self, grid: Grid) -> None:
        for part, own in zip(self.parts, self._grids(grid), strict=True):
            part.check(own)

    def template(self) -> Array | None:
        arrays = (part.template() for part in self.parts)
        return next((array for array in arrays if array is not None), None)


class Modified(Composite):
    """One field, read on the grid that `_grids` gives."""

    def at(self, grid: Grid, coordinates: Sequence[np.ndarray]) -> np.ndarray:
        return self.parts[0].at(grid, coordinates)

    def _summands(self, grid: Grid, modes: tuple[int, ...]) -> Iterator[Summand]:
        return self.parts[0]._summands(self._grids(grid)[0], modes)

    def sample(self, grid: Grid, index: Index) -> np.ndarray:
        return self.parts[0].sample(self._grids(grid)[0], index)

    def _expand(self, grid: Grid, tol: float) -> Expansion:
        return self.parts[0]._expand(self._grids(grid)[0], tol)
