"""Functions on the real box, held as low-rank nodal values times √weights."""

import functools
from collections.abc import Sequence

import numpy as np

from ..fields import Expansion
from ..grids import Axis
from ..problems.helmholtz import Helmholtz
from ..tensors import CP, LowRank
from ..tensors.integrands import slice_sizes, summed
from ..tensors.rounded import rounded_product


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


def rule(problem: Helmholtz, mode: int) -> np.ndarray:
    """What turns a function on the box into the terms of its integral along one axis."""
    axis = problem.axes[mode]
    root = np.sqrt(weights(axis))
    return axis.weights[axis._box] / root if problem._projected else root


def restricted(x: LowRank, axes: Sequence[Axis]) -> LowRank:
    """The nodal values in the box, times √weights."""
    return x._map_modes([functools.partial(_rows, axis) for axis in axes])


def _rows(axis: Axis, columns: np.ndarray) -> np.ndarray:
    return np.sqrt(weights(axis))[:, None] * columns[axis._box]


def source_values(source: Expansion, axes: Sequence[Axis]) -> LowRank:
    """A source on the box."""
    shape = tuple(map(len, axes))
    terms = (x._map(lambda array: array + 0j)._low_rank(shape) for x in source.tensors)
    return summed([restricted(term, axes) for term in terms], [len(nodes(a)) for a in axes])


def times(field: Expansion, x: LowRank, axes: Sequence[Axis], tol: float) -> LowRank:
    """The pointwise product of a field and a function on the box, to about `tol` of its size."""
    terms = field.mapped(lambda k, rows: rows[axes[k]._box]).terms()
    terms += [CP({0: np.full((x.shape[0], 1), field.constant)})] if field.constant else []
    return rounded_product(terms, x, tol)


def profiles(x: LowRank, axes: Sequence[Axis]) -> list[np.ndarray]:
    """For each axis, about the L2 norm of the function on each slice across it."""
    return [size / np.sqrt(weights(axis)) for size, axis in zip(slice_sizes(x), axes, strict=True)]
