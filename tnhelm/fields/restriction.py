"""A field of space and parameters, at one case: an ordinary field of space."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, singledispatch
from typing import Any

import numpy as np

from ..grids.cases import Cases
from ..tensors import CP, Tensor, Train
from ..tensors.contraction import mode_products
from ..tensors.sampling import at_rows
from ..tensors.tucker import Tucker
from .arithmetic import Product
from .calls import Formula, check_arguments
from .field import Composite, Constant, Field, Multiple
from .function import Function
from .grid import Grid
from .nodal import Factored, Nodal
from .pixels import Pixels
from .structured import Pair, Separable


def whole_grid(cases: Cases, name: str) -> Grid:
    """The grid of all of the modes, on which formulas are read as they stand."""
    return Grid(cases.modes, name, False, plain=True)  # type: ignore[arg-type]


def restricted(field: Field, cases: Cases, case: np.ndarray, name: str) -> Field:
    """The field at one value of each parameter. One that has none of them comes back itself.

    Raises:
        TypeError, ValueError: The field does not fit the modes.
    """
    if not cases.parameters:
        return field
    if not cases.space:
        return Constant(of_parameters(field, cases, name)(case[None])[0].item())
    return _restricted(field, cases, case, name)


def of_parameters(field: Field, cases: Cases, name: str) -> Callable[[np.ndarray], np.ndarray]:
    """A field of parameters alone, as a function of rows of cases."""
    if isinstance(field, Constant):
        return lambda rows: np.full(len(rows), field.value)
    grid = whole_grid(cases, name)
    if isinstance(field, Function):
        check_arguments(field.function, len(cases.modes), name, "one for each of its axes")
    else:
        field.check(grid)
    if field.is_formula:
        return lambda rows: np.array(field.at(grid, list(rows.T)))
    values = np.broadcast_to(field.sample(grid, np.ix_(*map(range, cases.shape))), cases.shape)
    table = Tucker(values, [None] * values.ndim)
    return lambda rows: _plain(at_rows(table, [m.toarray() for m in cases.rows(list(rows.T))]))


def _plain(values: np.ndarray) -> np.ndarray:
    return values if values.imag.any() else values.real


@singledispatch
def _restricted(field: Field, cases: Cases, case: np.ndarray, name: str) -> Field:
    """Numbers, `radial`, `point` and waves belong to space."""
    return field


@_restricted.register
def _(field: Multiple, cases: Cases, case: np.ndarray, name: str) -> Field:
    inner = _restricted(field.field, cases, case, name)
    return field if inner is field.field else inner._times(field.factor)


@_restricted.register
def _(field: Composite, cases: Cases, case: np.ndarray, name: str) -> Field:
    parts = tuple(_restricted(part, cases, case, name) for part in field.parts)
    if all(new is old for new, old in zip(parts, field.parts, strict=True)):
        return field
    return multiplied(*parts) if isinstance(field, Product) else replace(field, parts=parts)


def multiplied(a: Field, b: Field) -> Field:
    """The product, in which a number only scales the other factor."""
    if isinstance(a, Constant):
        return scaled(b, a.value)
    return scaled(a, b.value) if isinstance(b, Constant) else Product((a, b))


def scaled(field: Field, factor: complex) -> Field:
    """A multiple. One by zero is a number, of which no check expects a shape."""
    return field if factor == 1 else field._times(factor) if factor else Constant(0.0)


def product_of(factors: list[Field]) -> Field:
    """The product of one factor for each axis, as simple a field as it can be."""
    if all(isinstance(factor, Constant) for factor in factors):
        return Constant(math.prod(factor.value for factor in factors))  # type: ignore[attr-defined]
    return factors[0] if len(factors) == 1 else Separable(tuple(factors))


def factors_of(field: Separable, cases: Cases, name: str) -> tuple[Field, list[Callable]]:
    """The spatial product, and each parameter's factor as a function of a column of values."""
    grids = field._grids(whole_grid(cases, name))
    space, others = cases.split(list(zip(field.parts, grids, strict=True)))
    functions = [of_parameters(part, Cases(grid.axes), grid.name) for part, grid in others]
    return product_of([part for part, _ in space]), functions


@_restricted.register
def _(field: Separable, cases: Cases, case: np.ndarray, name: str) -> Field:
    space, functions = factors_of(field, cases, name)
    values = (f(x) for f, x in zip(functions, case[:, None, None], strict=True))
    return scaled(space, math.prod(value[0].item() for value in values))


def plane_of(field: Pair, cases: Cases, name: str) -> tuple[Cases, list[int], Callable]:
    """A pair's own modes, the numbers of its parameters, and the way from its space to all."""
    own, d = Cases(field._plane(whole_grid(cases, name)).axes), len(cases.space)
    axes, others = own.split([cases.places[k] for k in field.modes])

    def placed(inner: Field) -> Field:
        if len(axes) == 2:
            return Pair((inner,), (axes[0], axes[1]))
        return (
            product_of([inner if [k] == axes else Constant(1.0) for k in range(d)])
            if axes
            else inner
        )

    return own, [k - d for k in others], placed


@_restricted.register
def _(field: Pair, cases: Cases, case: np.ndarray, name: str) -> Field:
    own, columns, placed = plane_of(field, cases, name)
    return placed(restricted(field.parts[0], own, case[columns], name))


@dataclass(frozen=True, eq=False)
class Fixed:
    """A function of all coordinates, with numbers for those of the parameters."""

    function: Formula
    values: tuple[float | None, ...]

    def __call__(self, *coordinates: Any) -> Any:
        free = iter(coordinates)
        arguments = [next(free) if x is None else np.float64(x) for x in self.values]
        try:
            return self.function(*arguments)
        except (TypeError, ValueError, IndexError):
            if not np.ndim(coordinates[0]) or len({*map(np.shape, coordinates)}) > 1:
                raise
        return self.function(*map(np.array, np.broadcast_arrays(*arguments)))


@_restricted.register
def _(field: Function, cases: Cases, case: np.ndarray, name: str) -> Field:
    meaning = "one for each of its axes and parameters, in their order"
    check_arguments(field.function, len(cases.modes), name, meaning)
    values = cases.merged([None] * len(cases.space), case.tolist())
    return Function(Fixed(field.function, tuple(values)), field.offset)


def is_spatial(modes: int, field: Field, cases: Cases, name: str) -> bool:
    """Whether data of so many dimensions leave the parameters out. If not, they are checked."""
    if modes != len(cases.space):
        field.check(whole_grid(cases, name))
    return modes == len(cases.space)


def _rows(cases: Cases, case: np.ndarray) -> list[np.ndarray | None]:
    rows = [matrix.toarray() for matrix in cases.rows(list(case[:, None]))]
    return cases.merged([None] * len(cases.space), rows)


def _contracted(values: np.ndarray, rows: list[np.ndarray | None]) -> np.ndarray:
    for mode, row in enumerate(rows):
        if row is not None:
            used = np.flatnonzero(row)
            values = mode_products(values.take(used, mode), [*[None] * mode, row[:, used]])
    return np.array(values.squeeze(tuple(k for k, row in enumerate(rows) if row is not None)))


@_restricted.register
def _(field: Nodal, cases: Cases, case: np.ndarray, name: str) -> Field:
    if is_spatial(field.values.ndim, field, cases, name):
        return field
    return replace(field, values=_contracted(field.values, _rows(cases, case)))


@_restricted.register
def _(field: Pixels, cases: Cases, case: np.ndarray, name: str) -> Field:
    if is_spatial(field.values.ndim, field, cases, name):
        return field
    axes, others = cases.split(range(len(cases.modes)))
    rows: list[np.ndarray | None] = [None] * len(cases.modes)
    for mode, x in zip(others, case[:, None], strict=True):
        cells, shares = field._stencil(cases.modes[mode], mode, x)  # type: ignore[arg-type]
        rows[mode] = np.bincount(cells[0], shares[0], field.values.shape[mode])[None]
    return replace(field, values=_contracted(field.values, rows), box=field.box[axes])


@_restricted.register
def _(field: Factored, cases: Cases, case: np.ndarray, name: str) -> Field:
    if is_spatial(len(field.nodal.modes), field, cases, name):
        return field
    rows = _rows(cases, case)
    x = field.nodal._map_modes([np.asarray if m is None else partial(np.matmul, m) for m in rows])
    return Factored(_squeezed(x, cases), field.like)


def _squeezed(x: Tensor, cases: Cases) -> Tensor:
    """The tensor without the modes of the parameters, each of which has one node left."""
    if isinstance(x, CP):
        space, others = cases.split(x._arrays())
        return CP(dict(enumerate([*space[:-1], math.prod(others, start=space[-1])])))
    cores, pending = [], np.ones((1, 1))
    for core, mode in zip(x._train().cores, cases.modes, strict=True):
        core = np.tensordot(pending, core, 1)
        cores += [core] if mode._is_spatial else []
        pending = np.eye(core.shape[2]) if mode._is_spatial else core[:, 0]
    return Train([*cores[:-1], cores[-1] @ pending])
