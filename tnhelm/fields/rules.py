"""How one axis reads a formula: at which points, and with which matrix from them to its nodes."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import scipy.sparse

from .._util.checks import rounding
from ..grids import Axis, ElementAxis
from ..grids.lagrange import lobatto

_DENSE = 0.1  # the share of entries from which BLAS beats a sparse product
_NUDGE = 1e-11  # of the box: far above the rounding of an edge, and far below any real feature


@dataclass(frozen=True, eq=False)
class Rule:
    """nodal values = matrix @ f(points). Rows sum to one, unless a Bloch phase joins two ends."""

    points: np.ndarray
    matrix: scipy.sparse.csr_array

    def apply(self, values: np.ndarray) -> np.ndarray:
        """Rows of nodal values, from rows of `values` at the points."""
        return self.matrix @ values

    def weights(self, nodal: np.ndarray) -> np.ndarray:
        """The weights of the points in a norm in which the nodes have the weights `nodal`."""
        return abs(self.matrix).T @ nodal


@dataclass(frozen=True, eq=False)
class Selection:
    """The rule in which node i takes the value at points[taken[i]]. It needs no arithmetic."""

    points: np.ndarray
    taken: np.ndarray

    @classmethod
    def continuing(cls, points: np.ndarray, span: slice, size: int) -> "Selection":
        """The `points` belong to a span of the nodes, and those beyond repeat its ends."""
        nodes = np.arange(-span.start, size - span.start)
        return cls(points, np.minimum(np.maximum(nodes, 0), len(points) - 1))

    @cached_property
    def matrix(self) -> scipy.sparse.csr_array:
        """The matrix of zeros and ones."""
        size = len(self.taken)
        entries = np.ones(size), self.taken, np.arange(size + 1)
        return scipy.sparse.csr_array(entries, (size, len(self.points)))

    def apply(self, values: np.ndarray) -> np.ndarray:
        """Rows of nodal values, from rows of `values` at the points."""
        return values[self.taken]

    def weights(self, nodal: np.ndarray) -> np.ndarray:
        """The weights of the points in a norm in which the nodes have the weights `nodal`."""
        return np.bincount(self.taken, nodal, len(self.points))


AnyRule = Rule | Selection


def multiplied(matrix: scipy.sparse.csr_array, values: np.ndarray, along: int) -> np.ndarray:
    """A sparse matrix applied to one dimension of an array."""
    moved = np.moveaxis(values, along, 0)
    dense = matrix.nnz > _DENSE * matrix.shape[0] * matrix.shape[1]
    product = (matrix.toarray() if dense else matrix) @ moved.reshape(len(moved), -1)
    return np.moveaxis(product.reshape(-1, *moved.shape[1:]), 0, along)


def at_nodes(axis: Axis) -> Selection:
    """Each node of the box reads the formula where it is, and a layer reads it at the edge."""
    return Selection.continuing(axis._clamped[axis._box], axis._box, len(axis))


def distinct(axis: Axis) -> tuple[slice, Selection]:
    """The nodes that can differ: those of the box, and one in each layer that stands for all."""
    span = slice(max(axis._box.start - 1, 0), min(axis._box.stop + 1, len(axis)))
    return span, Selection.continuing(axis._clamped[span], span, len(axis))


def elements(axis: Axis) -> tuple[np.ndarray, int]:
    """The edges and the order of the box's elements. Any other axis counts as differences."""
    if isinstance(axis, ElementAxis):
        return axis._boundaries, axis._order
    return np.unique(np.r_[axis.start, axis._clamped, axis.stop]), 2


def nudge(axis: Axis) -> float:
    """The distance within which two places on the axis count as one."""
    return _NUDGE * (axis.stop - axis.start) + 1e-14 * max(abs(axis.start), abs(axis.stop))


def slack(axis: Axis) -> float:
    """The same, for places that may have been given in single precision."""
    single = rounding(max(abs(axis.start), abs(axis.stop)), axis.stop - axis.start)
    return max(nudge(axis), min(float(single), np.diff(elements(axis)[0]).min() / 8))


def between(axis: Axis, count: int) -> np.ndarray:
    """Points from the box's first node to its last, graded like them, and off any symmetry.

    A mode without a derivative has values on its nodes only.
    """
    nodes, t = axis._clamped[axis._box], np.arange(count) / max(count - 1, 1)
    if not axis._is_spatial:
        return nodes[np.unique(np.round(t * (len(nodes) - 1)).astype(int))]
    return np.interp((t + t * (1 - t) / count) * (len(nodes) - 1), np.arange(len(nodes)), nodes)


def beside_edges(
    axis: Axis, mode: int, reach: float | np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The nodes on elements' edges, a point on either side of each, and its two elements' lengths.

    The distance is about `reach`, which may be one for each node. It differs between modes, so
    that a jump along a diagonal is never met exactly.
    """
    edges, x = elements(axis)[0], axis._clamped[axis._box]
    found = np.minimum(np.searchsorted(x, edges), len(x) - 1)
    lengths = np.zeros((2, len(edges)))
    lengths[0, 1:] = lengths[1, :-1] = edges[1:] - edges[:-1]
    joined = axis._bloch is not None  # then the last element lies to the left of the first
    lengths[0, 0] = lengths[0, -1] * joined
    steps = np.broadcast_to(reach, len(axis))[axis._box][found] * (mode + 1) ** 0.3 * (lengths > 0)
    sides = np.array([edges - steps[0], edges + steps[1]])
    sides[0, 0] += (axis.stop - axis.start) * joined
    kept = x[found] == edges
    return found[kept] + axis._box.start, sides[:, kept], lengths[:, kept]


def across_jumps(axis: Axis, mode: int, reach: np.ndarray) -> AnyRule:
    """As `at_nodes`, but a node with a `reach` takes the mean of the values so far on each side.

    Each side counts with its element's part of the node's weight, as in the weak form.
    """
    plain = at_nodes(axis)
    if not reach.any():
        return plain
    nodes, sides, lengths = beside_edges(axis, mode, reach)
    chosen = reach[nodes] > 0
    nodes, sides, lengths = nodes[chosen], sides[:, chosen], lengths[:, chosen]
    in_box = lengths.sum(axis=0) * lobatto(elements(axis)[1])[1][0]
    layered = _meets_layer(axis)[nodes]
    shares = lengths / lengths.sum(axis=0) * np.where(layered, in_box / axis.weights[nodes], 1)
    shares = np.where(layered & (lengths == 0), 1 - shares.sum(axis=0), shares)
    shares[0, nodes == 0] *= axis._sides[0].phase
    others = np.setdiff1d(np.arange(len(axis)), nodes)
    places = np.r_[plain.points[plain.taken[others]], sides.ravel()]
    points, columns = np.unique(places, return_inverse=True)
    entries = np.r_[np.ones(len(others)), shares.ravel()], (np.r_[others, nodes, nodes], columns)
    return Rule(points, _real_if_it_is(scipy.sparse.csr_array(entries)))


@cache
def gauss(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The points and weights of Gauss's rule on [0, 1]."""
    points, weights = np.polynomial.legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


def projecting(axis: Axis, cells: np.ndarray, count: int) -> Rule:
    """Node i takes ∫ f lᵢ / ∫ lᵢ, by Gauss's rule of `count` points between each two of `cells`.

    The first and the last point are the ends of the box, from which the layers read.
    """
    unit, weights = gauss(count)
    lengths = np.diff(cells)[:, None]
    inner = (cells[:-1, None] + lengths * unit).ravel()
    basis = _basis(axis, inner).tocoo()
    inside = (basis.col >= axis._box.start) & (basis.col < axis._box.stop)
    rows, columns = basis.col[inside], basis.row[inside]
    values = basis.data[inside] * (lengths * weights).ravel()[columns]
    in_box = np.zeros(len(axis), values.dtype)
    np.add.at(in_box, rows, values)
    outer = np.flatnonzero(_meets_layer(axis))
    whole = in_box + 0j
    whole[outer] = axis.weights[outer]
    whole[0] = whole[0] if axis._bloch is None else axis.weights[0]
    ends = np.where(axis._clamped[outer] == axis.start, 0, len(inner) + 1)
    entries = np.r_[values / whole[rows], 1 - in_box[outer] / whole[outer]]
    where = np.r_[rows, outer], np.r_[columns + 1, ends]
    matrix = scipy.sparse.csr_array((entries, where), (len(axis), len(inner) + 2))
    return Rule(np.r_[axis.start, inner, axis.stop], _real_if_it_is(matrix))


def _basis(axis: Axis, points: np.ndarray) -> scipy.sparse.csr_array:
    """The basis functions at points inside the box. Those of differences are hats."""
    if not isinstance(axis, ElementAxis) or axis._order > 2:
        return scipy.sparse.csr_array(axis.interpolation(points))
    edges = axis._boundaries
    left = np.searchsorted(edges[1:-1], points)
    share = (points - edges[left]) / np.diff(edges)[left]
    return axis._from_nodes(np.c_[left, left + 1], np.c_[1 - share, share])


def _meets_layer(axis: Axis) -> np.ndarray:
    """For each node, whether some of its basis function lies in a layer."""
    x, (left, right) = axis._clamped, axis._absorbs
    return (left & (x == axis.start)) | (right & (x == axis.stop))


def _real_if_it_is(matrix: scipy.sparse.csr_array) -> scipy.sparse.csr_array:
    return matrix if matrix.data.imag.any() else matrix.real
