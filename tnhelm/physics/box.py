"""Functions on the real box, held as low-rank nodal values times √weights."""

import functools
import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from ..fields import Expansion
from ..grids import Axis
from ..tensors import LowRank, Train, dot
from ..tensors.algebra import added, product_terms

_ROUNDING = 1e-12


def nodes(axis: Axis) -> np.ndarray:
    """The real nodes of the box. An end with a layer has one on it, and so has a Neumann wall."""
    return axis.nodes[axis._box].real


def origin(axis: Axis) -> float:
    """Where waves set out from: the wall of an open axis or, if it has none, its middle."""
    if all(axis._absorbs):
        return (axis.start + axis.stop) / 2
    return axis.stop if axis._absorbs[0] else axis.start


def weights(axis: Axis) -> np.ndarray:
    """Their real weights, without the layers' share."""
    return axis._box_weights


def restricted(x: LowRank, axes: Sequence[Axis]) -> LowRank:
    """The nodal values in the box, times √weights."""
    return x._map_modes([functools.partial(_rows, axis) for axis in axes])


def _rows(axis: Axis, columns: np.ndarray) -> np.ndarray:
    return np.sqrt(weights(axis))[:, None] * columns[axis._box]


def source_values(source: Expansion, axes: Sequence[Axis]) -> LowRank:
    """A source on the box."""
    shape = tuple(map(len, axes))
    zero = Train([np.zeros((1, size, 1), complex) for size in shape])
    terms = [x._map(lambda array: array + 0j)._low_rank(shape) for x in source.tensors]
    return total(restricted(term, axes) for term in terms or [zero])


def times(field: Expansion, x: LowRank, axes: Sequence[Axis]) -> LowRank:
    """The pointwise product of a field and a function on the box."""
    field = field.mapped(lambda k, rows: rows[axes[k]._box])
    terms = (term for tensor in field.terms() for term in product_terms(tensor, x, _ROUNDING))
    return total(itertools.chain([x._times(field.constant)], terms))


def total(terms: Iterable[LowRank]) -> LowRank:
    """The sum: a rounded train or, if a term is held in full anyway, a full array."""
    return functools.reduce(lambda a, b: added(a, b, _ROUNDING), terms)


def inner(a: LowRank, b: LowRank) -> complex:
    """∫ ā b over the box."""
    return dot(a, b)


def profiles(x: LowRank, axes: Sequence[Axis]) -> list[np.ndarray]:
    """For each axis, the L2 norm of the function on each slice across it."""
    pairs = zip(x._unfoldings(), axes, strict=True)
    return [_row_norms(fibres) / np.sqrt(weights(axis)) for fibres, axis in pairs]


def _row_norms(matrix: np.ndarray) -> np.ndarray:
    sizes = np.abs(matrix)
    unit = math.ldexp(1.0, math.frexp(sizes.max())[1])
    return unit * np.linalg.norm(sizes / unit, axis=1)
