"""What every kind of field can do, and the arithmetic that joins them."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from .._util import checks
from ..backend import Array, single_blas_thread
from ..tensors import Index, shape_of
from ..tensors.algebra import log_norm
from ..tensors.bases import EPS
from .compression.samples import NOISE, WHOLE, Samples
from .compression.search import Search, Verdict
from .expansion import Expansion, from_products, total
from .formulas import formula_reading
from .gradients import refuse_gradient
from .grid import Grid
from .reading import Reading


class Field(ABC):
    """A function on the grid: a wave number, a potential or a source.

    Fields add, subtract and multiply pointwise, with each other and with numbers, callables,
    arrays and TensorLy tensors. A new kind defines `check`, `sample` and `_expand`, and
    `at` too if it has values between the nodes.
    """

    __array_ufunc__ = None

    _read: ClassVar[Callable[[Any, str], "Field"]]
    """`as_field`. It knows every kind, so it is defined after them and then set here."""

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
        """For each axis of a leaf, the nodes that take the mean across a jump."""
        return [np.zeros(0, int)] * len(grid.axes)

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

    def _joined(self, other: "Field") -> "Field | None":
        """The sum as one field of this kind, if there is such a field."""
        return None

    def __add__(self, other: Any) -> "Field":
        left, right = _terms(self), _terms(_operand(other))
        joined = left[-1]._joined(right[0])
        return Sum(left + right if joined is None else (*left[:-1], joined, *right[1:]))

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
        return Product((self, factor))

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> "Field":
        refuse_gradient(other, "the divisor of a field")
        divisor = checks.number("the divisor of a field", other)
        if not divisor:
            raise ValueError("the divisor of a field must not be zero")
        return self * (1 / divisor)


def _operand(value: Any) -> Field:
    return Field._read(value, "a term or factor of a field")


def _terms(field: Field) -> tuple[Field, ...]:
    return field.parts if isinstance(field, Sum) else (field,)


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

    def sample(self, grid: Grid, index: Index) -> np.ndarray:
        return self.parts[0].sample(self._grids(grid)[0], index)

    def _expand(self, grid: Grid, tol: float) -> Expansion:
        return self.parts[0]._expand(self._grids(grid)[0], tol)


class Sum(Composite):
    """A sum of fields, each of which keeps its structure."""

    def at(self, grid: Grid, coordinates: Sequence[np.ndarray]) -> np.ndarray:
        return functools.reduce(np.add, (part.at(grid, coordinates) for part in self.parts))

    def sample(self, grid: Grid, index: Index) -> np.ndarray:
        return np.asarray(sum(part.sample(grid, index) for part in self._gathered(grid)))

    def _times(self, factor: complex) -> Field:
        return Sum(tuple(part._times(factor) for part in self.parts))

    def _gathered(self, grid: Grid) -> list[Field]:
        """The terms. Those of a source have their numbers joined, and taken into a formula.

        The L2 norm of a constant grows with the box, and would swamp the rest in k² - k₀².
        """
        if not grid.source:
            return list(self.parts)
        numbers = [part.value for part in self.parts if isinstance(part, Constant)]
        others, constant = [p for p in self.parts if not isinstance(p, Constant)], sum(numbers)
        if abs(constant) <= 2 * EPS * sum(map(abs, numbers)):
            return others or [Constant(0.0)]
        for i, part in enumerate(others):
            if (shifted := part._plus(constant)) is not None:
                return [*others[:i], shifted, *others[i + 1 :]]
        return [*others, Constant(constant)]

    def _expand(self, grid: Grid, tol: float) -> Expansion:
        result = self._added(grid, tol)
        if grid.source and result.error > max(tol, NOISE) and not result.remedy:  # the terms cancel
            return self._added(grid, tol * tol / result.error / 4)
        return result

    def _added(self, grid: Grid, tol: float) -> Expansion:
        parts = self._gathered(grid)
        share = tol / max(sum(not isinstance(part, Constant) for part in parts), 1)
        terms = [part._expand(grid, share) for part in parts]
        result = total(terms)
        if not (grid.source and result.error) or len(terms) == 1:
            return result
        whole = log_norm(result.tensors, grid.weights)
        error = sum(
            term.error * math.exp(min(log_norm(term.tensors, grid.weights) - whole, 100))
            for term in terms
            if term.error and term.tensors
        )
        return replace(result, error=min(error, 1.0))


class Product(Composite):
    """The pointwise product of two fields."""

    def at(self, grid: Grid, coordinates: Sequence[np.ndarray]) -> np.ndarray:
        return self.parts[0].at(grid, coordinates) * self.parts[1].at(grid, coordinates)

    def _as_one(self, grid: Grid) -> Reading | None:
        """The product as one formula, if its mean is not the product of its factors' means."""
        if grid.plain or grid.analytic or not self.is_formula:
            return None
        if not (grid.averaged or grid.remembered(self, "jumps", lambda: self._jumps_meet(grid))):
            return None

        def jumps() -> list[np.ndarray]:
            found = _jump_nodes(self, grid)
            return [np.array([i for a, i in found if a == id(axis)], int) for axis in grid.axes]

        return formula_reading(self, functools.partial(self.at, grid), jumps, grid)

    def _jumps_meet(self, grid: Grid) -> bool:
        if any(own.averaged for _, own in self.leaves(grid)):
            return False
        return bool(_jump_nodes(self.parts[0], grid) & _jump_nodes(self.parts[1], grid))

    def sample(self, grid: Grid, index: Index) -> np.ndarray:
        if (whole := self._as_one(grid)) is not None:
            return whole.sample(index)
        return self.parts[0].sample(grid, index) * self.parts[1].sample(grid, index)

    def _expand(self, grid: Grid, tol: float) -> Expansion:
        if (whole := self._as_one(grid)) is not None:
            return whole.expand(tol)
        result = self._multiplied(grid, tol / 16)
        if not result.error or result.rounding:  # values of single precision would judge it wrong
            return result
        search = Search(Samples.on(grid, None, lambda index: self.sample(grid, index)))
        look: Callable[[Expansion], Verdict] = search.examine
        # The factors have been examined already, so on a large grid a glance will do.
        if result.error <= NOISE * search.unit() and search.samples.size > WHOLE / 10:
            look = functools.partial(search.glance, pivots=search.features)
        error = look(result).error
        goal = max(tol, NOISE) * search.unit()
        if error > goal and not result.remedy:  # the product is small where the factors are not
            result = self._multiplied(grid, tol / 64 * goal / error)
            error = look(result).error
        remedy = "" if error <= goal else result.remedy or "Write the product as one callable."
        return replace(result, error=error, remedy=remedy)

    def _multiplied(self, grid: Grid, tol: float) -> Expansion:
        """The product. The error is the sum of those of the factors."""
        first, second = (part._expand(grid, tol) for part in self.parts)
        result = first.times(second, grid)
        remedy = first.remedy or second.remedy
        return replace(result, error=first.error + second.error, remedy=remedy)


def _jump_nodes(field: Field, grid: Grid) -> set[tuple[int, int]]:
    """The nodes at which some part of a field jumps, each with the id of its axis."""
    return {
        (id(axis), node)
        for leaf, own in field.leaves(grid)
        for axis, nodes in zip(own.axes, leaf._jumps(own), strict=True)
        for node in nodes.tolist()
    }
