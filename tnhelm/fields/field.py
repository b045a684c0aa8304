"""What every kind of field can do, and the arithmetic that joins them."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import checks
from ..backend import Array, single_blas_thread
from .algebra import product
from .chains import log_norm
from .compress import NOISE
from .expansion import Expansion, from_products, total
from .grid import Grid, Index, shape_of
from .samples import Samples
from .search import Search


class Field(ABC):
    """A function on the grid: a wave number, a potential or a source.

    Fields add, subtract and multiply pointwise, with each other and with numbers, callables,
    arrays and TensorLy tensors. A new kind defines `check`, `sample` and `_expand`.
    """

    __array_ufunc__ = None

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

    def __add__(self, other: Any) -> "Field":
        return Sum(_terms(self) + _terms(_operand(other)))

    def __radd__(self, other: Any) -> "Field":
        return _operand(other) + self

    def __sub__(self, other: Any) -> "Field":
        return self + -_operand(other)

    def __rsub__(self, other: Any) -> "Field":
        return _operand(other) + -self

    def __neg__(self) -> "Field":
        return Multiple(-1.0, self)

    def __mul__(self, other: Any) -> "Field":
        factor = _operand(other)
        if isinstance(factor, Constant) and factor is not other:
            return Multiple(factor.value, self)
        return Product((self, factor))

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> "Field":
        divisor = checks.number("the divisor of a field", other)
        if not divisor:
            raise ValueError("the divisor of a field must not be zero")
        return self * (1 / divisor)


def _operand(value: Any) -> Field:
    from .convert import as_field  # the kinds that it returns are subclasses of Field

    return as_field(value, "a term or factor of a field")


def _terms(field: Field) -> tuple[Field, ...]:
    return field.parts if isinstance(field, Sum) else (field,)


@dataclass(frozen=True, eq=False)
class Constant(Field):
    """A number."""

    value: complex

    def check(self, grid: Grid) -> None:
        """A number fits every grid."""

    def sample(self, grid: Grid, index: Index) -> np.ndarray:
        return grid.confine(np.full(shape_of(index), self.value), index)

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

    def check(self, grid: Grid) -> None:
        self.field.check(grid)

    def sample(self, grid: Grid, index: Index) -> np.ndarray:
        return self.factor * self.field.sample(grid, index)

    def template(self) -> Array | None:
        return self.field.template()

    def _expand(self, grid: Grid, tol: float) -> Expansion:
        if not self.factor:
            return Expansion()
        result = self.field._expand(grid, tol).scaled(self.factor)
        return result if grid.source else replace(result, error=abs(self.factor) * result.error)


@dataclass(frozen=True, eq=False)
class Composite(Field):
    """A field that is made of others."""

    parts: tuple[Field, ...]

    def check(self, grid: Grid) -> None:
        for part in self.parts:
            part.check(grid)

    def template(self) -> Array | None:
        arrays = (part.template() for part in self.parts)
        return next((array for array in arrays if array is not None), None)


class Sum(Composite):
    """A sum of fields, each of which keeps its structure."""

    def sample(self, grid: Grid, index: Index) -> np.ndarray:
        return np.asarray(sum(part.sample(grid, index) for part in self.parts))

    def _expand(self, grid: Grid, tol: float) -> Expansion:
        result = self._added(grid, tol / len(self.parts))
        if grid.source and result.error > max(tol, NOISE) and not result.remedy:  # the terms cancel
            return self._added(grid, tol / len(self.parts) * tol / result.error / 4)
        return result

    def _added(self, grid: Grid, tol: float) -> Expansion:
        terms = [part._expand(grid, tol) for part in self.parts]
        result = total(terms)
        if not (grid.source and result.error):
            return result
        whole = log_norm(result.pieces, grid.weights)
        error = sum(
            term.error * math.exp(min(log_norm(term.pieces, grid.weights) - whole, 100))
            for term in terms
            if term.error and term.pieces
        )
        return replace(result, error=min(error, 1.0))


class Product(Composite):
    """The pointwise product of two fields."""

    def sample(self, grid: Grid, index: Index) -> np.ndarray:
        return self.parts[0].sample(grid, index) * self.parts[1].sample(grid, index)

    def _expand(self, grid: Grid, tol: float) -> Expansion:
        result = self._multiplied(grid, tol / 16)
        if not result.error:
            return result
        search = Search(Samples.on(grid, None, lambda index: self.sample(grid, index)))
        error = search.examine(result).error
        goal = max(tol, NOISE) * search.unit()
        if error > goal and not result.remedy:  # the product is small where the factors are not
            result = self._multiplied(grid, tol / 64 * goal / error)
            error = search.examine(result).error
        remedy = "" if error <= goal else result.remedy or "Write the product as one callable."
        return replace(result, error=error, remedy=remedy)

    def _multiplied(self, grid: Grid, tol: float) -> Expansion:
        """The product. Its error only tells whether it is exact."""
        first, second = (part._expand(grid, tol) for part in self.parts)
        result = product(first, second, grid)
        remedy = first.remedy or second.remedy
        return replace(result, error=first.error + second.error, remedy=remedy)
