"""A field of space and parameters as a short sum Σₛ θₛ(case) Wₛ(x), where it is one.

Sums, products, `separable` and `pair` show their terms. Data and callables are interpolated between
a few of their own cases.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import singledispatch

import numpy as np

from ..grids.cases import Cases
from ..tensors import Train
from ..tensors.coefficients import CaseTrain, independent_columns, reordered
from .arithmetic import Product, Sum
from .empirical import ROUNDING as ROUNDING
from .empirical import Inseparable as Inseparable
from .empirical import Terms as Terms
from .empirical import Weights as Weights
from .empirical import interpolated
from .field import Constant, Field, Modified, Multiple
from .function import Function
from .grid import Grid
from .nodal import Factored, Nodal
from .pixels import Pixels
from .restriction import (
    factors_of,
    is_spatial,
    multiplied,
    of_parameters,
    plane_of,
    scaled,
)
from .structured import Pair, Separable


@dataclass(frozen=True)
class _Task:
    """`grid` is the spatial one, `tol` the relative error, and `most` the limit on the terms."""

    cases: Cases
    grid: Grid
    tol: float
    most: int


def separated(field: Field, cases: Cases, grid: Grid, tol: float, most: int) -> Terms:
    """At most so many terms that give the field on the spatial `grid`, to a relative `tol`.

    Raises:
        Inseparable: There would be more.
    """
    return _split(field, _Task(cases, grid, tol, most))


def joined(parts: Sequence[Terms]) -> Terms:
    """The sum. The fields that all cases share become one."""
    shared = [part.fields[0] for part in parts if part.weights is None]
    parts = [part for part in parts if part.weights is not None]
    parts += [Terms([sum(shared[1:], shared[0])])] if shared else []
    if len(parts) == 1:
        return parts[0]
    fields = [field for part in parts for field in part.fields]
    return Terms(fields, lambda rows: np.hstack([part.at(rows) for part in parts]))


def _split(field: Field, task: _Task) -> Terms:
    terms = _terms(field, task) if task.cases.parameters else Terms([field])
    if len(terms.fields) > task.most:
        raise Inseparable
    return terms


@singledispatch
def _terms(field: Field, task: _Task) -> Terms:
    return Terms([field])


@_terms.register
def _(field: Multiple, task: _Task) -> Terms:
    fields, weights = _split(field.field, task)
    return Terms([scaled(each, field.factor) for each in fields], weights)


@_terms.register
def _(field: Modified, task: _Task) -> Terms:
    fields, weights = _split(field.parts[0], replace(task, grid=field._grids(task.grid)[0]))
    return Terms([replace(field, parts=(each,)) for each in fields], weights)


@_terms.register
def _(field: Sum, task: _Task) -> Terms:
    return joined([_split(part, task) for part in field.parts])


@_terms.register
def _(field: Product, task: _Task) -> Terms:
    a, b = (_split(part, task) for part in field.parts)
    fields = [multiplied(x, y) for x in a.fields for y in b.fields]
    if a.weights is None or b.weights is None:
        return Terms(fields, a.weights or b.weights)
    return Terms(fields, lambda r: (a.at(r)[:, :, None] * b.at(r)[:, None]).reshape(len(r), -1))


@_terms.register
def _(field: Separable, task: _Task) -> Terms:
    space, functions = factors_of(field, task.cases, task.grid.name)
    parts = task.cases.split(field.parts)[1]
    space = scaled(space, math.prod(p.value for p in parts if isinstance(p, Constant)))
    varying = [j for j, part in enumerate(parts) if not isinstance(part, Constant)]
    if not varying:
        return Terms([space])
    return Terms([space], lambda r: math.prod(functions[j](r[:, [j]])[:, None] for j in varying))  # type: ignore[arg-type,return-value]


@_terms.register
def _(field: Pair, task: _Task) -> Terms:
    own, columns, placed = plane_of(field, task.cases, task.grid.name)
    if not own.space:
        values = of_parameters(field.parts[0], own, task.grid.name)
        return Terms([Constant(1.0)], lambda rows: values(rows[:, columns])[:, None])
    inner = _split(
        field.parts[0], replace(task, cases=own, grid=replace(task.grid, axes=own.space))
    )
    weights = inner.weights and (lambda rows: inner.at(rows[:, columns]))
    return Terms(list(map(placed, inner.fields)), weights)


@_terms.register
def _(field: Function, task: _Task) -> Terms:
    return interpolated(field, task.cases, task.grid, task.tol, task.most)


def _columns(values: np.ndarray, task: _Task, noise: float) -> tuple[list[np.ndarray], np.ndarray]:
    """Some cases on space, and their weights on the parameters, along one more dimension."""
    d = len(task.cases.space)
    values = np.moveaxis(values, range(values.ndim), task.cases.places)
    matrix = values.reshape(math.prod(values.shape[:d]), -1)
    error = max(task.tol, ROUNDING, noise) * np.linalg.norm(matrix[:, 0])
    if (chosen := independent_columns(matrix, error, task.most)) is None:
        raise Inseparable
    columns = matrix[:, chosen if len(chosen) else [0]]
    weights = np.linalg.lstsq(columns, matrix)[0].T.reshape(*values.shape[d:], -1)
    return [np.array(column.reshape(values.shape[:d])) for column in columns.T], weights


def _stacked(parts: list[Field], task: _Task) -> Weights:
    """The weights that fields of the parameters give."""
    own = Cases(task.cases.parameters)
    functions = [of_parameters(part, own, task.grid.name) for part in parts]
    return lambda rows: np.column_stack([function(rows) for function in functions])


@_terms.register
def _(field: Nodal, task: _Task) -> Terms:
    if is_spatial(field.values.ndim, field, task.cases, task.grid.name):
        return Terms([field])
    arrays, weights = _columns(field.values, task, field.precision)
    others: list[Field] = [replace(field, values=w) for w in np.moveaxis(weights, -1, 0)]
    return Terms([replace(field, values=array) for array in arrays], _stacked(others, task))


@_terms.register
def _(field: Pixels, task: _Task) -> Terms:
    if is_spatial(field.values.ndim, field, task.cases, task.grid.name):
        return Terms([field])
    arrays, weights = _columns(field.values, task, 0.0)
    space, rest = map(np.array, task.cases.split(list(field.box)))
    others: list[Field] = [replace(field, values=w, box=rest) for w in np.moveaxis(weights, -1, 0)]
    return Terms([replace(field, values=a, box=space) for a in arrays], _stacked(others, task))


@_terms.register
def _(field: Factored, task: _Task) -> Terms:
    cases, d = task.cases, len(task.cases.space)
    if is_spatial(len(field.nodal.modes), field, cases, task.grid.name):
        return Terms([field])
    cores = reordered(field.nodal._train(), cases.places, ROUNDING).cores
    rank, last = len(cores[d]), cores[d - 1]
    fields = [Factored(Train([*cores[: d - 1], last[:, :, [s]]]), None) for s in range(rank)]
    train = CaseTrain(Train([np.eye(rank)[None], *cores[d:]]), tuple(range(len(cases.shape))))
    return Terms(list(fields), lambda rows: train.at(cases.rows(list(rows.T))))
