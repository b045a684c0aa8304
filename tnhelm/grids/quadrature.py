"""The nodes of an axis as each element sees them, so that a coefficient may jump on an edge."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse

from .elements import ElementAxis
from .lagrange import cardinal, lobatto
from .mode import Mode
from .segments import Segment


@dataclass(frozen=True, eq=False)
class Quadrature:
    """A row for each node of each element, layers included. An edge has one for each side.

    Attributes:
        mode: The axis. A parameter has a row for each node, and no derivative.
        values: The matrix from nodal values to the values on the rows.
        slopes: The same for the derivative.
        weights: Those with which slopesᵀ·weights·slopes is the stiffness matrix.
        masses: Each row's part of its node's weight. Only a growing layer's differ from `weights`.
        cells: The (2, rows) real bounds of what each row stands for. In a layer both are the face.
        places: The rows' real coordinates, with the face for those of a layer.
        sides: 1 where a row begins an element of the box, -1 where it ends one, and else 0.
        nodes: The node of each row, or its neighbour if it lies on a wall.
    """

    mode: Mode
    values: scipy.sparse.csr_array
    slopes: scipy.sparse.csr_array
    weights: np.ndarray
    masses: np.ndarray
    cells: np.ndarray
    places: np.ndarray
    sides: np.ndarray
    nodes: np.ndarray

    def __len__(self) -> int:
        return len(self.weights)

    @cached_property
    def means(self) -> scipy.sparse.csr_array:
        """The matrix from a coefficient on the rows to its weighted mean on each node."""
        shares = abs(self.values).T.multiply(self.masses).multiply(1 / self.mode.weights[:, None])
        return scipy.sparse.csr_array(shares if shares.data.imag.any() else shares.real)

    def stiffness(self, coefficient: np.ndarray) -> scipy.sparse.csr_array:
        """∫ coefficient φᵢ′ φⱼ′ dz."""
        tested = quadrature(self.mode._transposed).slopes
        return scipy.sparse.csr_array(tested.T.multiply(self.weights * coefficient) @ self.slopes)

    def interpolation(self, points: np.ndarray) -> scipy.sparse.csr_array:
        """The matrix from a coefficient on the rows to points in the box."""
        axis = self.mode
        if not isinstance(axis, ElementAxis):
            return axis.interpolation(points)
        element = np.searchsorted(axis._boundaries[1:-1], points, side="right")
        stencil = np.flatnonzero(self.sides > 0)[element, None] + np.arange(axis._order)
        where = np.arange(len(points)).repeat(axis._order), stencil.ravel()
        entries = cardinal(self.places[stencil], points).ravel()
        return scipy.sparse.csr_array((entries, where), (len(points), len(self)))


def quadrature(mode: Mode) -> Quadrature:
    """The rows of a mode. They are kept with it."""
    if "rows" not in mode._kept:
        mode._kept["rows"] = _of_elements(mode) if mode._is_spatial else _of_nodes(mode)
    return mode._kept["rows"]


def _of_nodes(mode: Mode) -> Quadrature:
    x, same = mode._clamped, scipy.sparse.eye_array(len(mode), format="csr")
    weights, nodes = mode.weights, np.arange(len(mode))
    return Quadrature(mode, same, 0 * same, weights, weights, np.array([x, x]), x, 0 * x, nodes)


def _of_elements(axis: Mode) -> Quadrature:
    if not isinstance(axis, ElementAxis):
        raise TypeError(
            f"a density or a beam needs the elements of fd_axis or dvr_axis, but an axis is a "
            f"{type(axis).__name__}"
        )
    segments, box = axis._segments(axis._absorbs), int(axis._absorbs[0])
    blocks, weights = zip(*map(_derivatives, segments), strict=True)
    marks = [np.zeros(segment.nodes.shape) for segment in segments]
    marks[box][:, 0], marks[box][:, -1] = 1, -1
    places = [np.clip(segment.nodes.real, axis.start, axis.stop) for segment in segments]
    lower, upper = list(places), list(places)
    upper[box] = places[box][:, :1] + segments[box].weights.real.cumsum(axis=1)
    lower[box] = upper[box] - segments[box].weights.real

    orders = np.concatenate([[s.nodes.shape[1]] * len(s.nodes) for s in segments])
    points = np.arange(orders.sum()) - np.arange(len(orders)).repeat(orders)
    columns, factors = points - (axis.nodes[0] != axis.ends[0]), np.ones(len(points), complex)
    if axis._bloch is not None:
        columns[-1], factors[-1] = 0, axis._sides[0].phase
    rows = np.flatnonzero((columns >= 0) & (columns < len(axis)))
    values = scipy.sparse.csr_array(
        (factors[rows], (rows, columns[rows])), (len(points), len(axis))
    )
    slopes = scipy.sparse.block_diag([_block_diagonal(block) for block in blocks]) @ values
    return Quadrature(
        axis,
        values,
        scipy.sparse.csr_array(slopes),
        _flat(weights),
        _flat([segment.weights for segment in segments]),
        np.array([_flat(lower), _flat(upper)]),
        _flat(places),
        _flat(marks),
        np.clip(columns, 0, len(axis) - 1),
    )


def _derivatives(segment: Segment) -> tuple[np.ndarray, np.ndarray]:
    """Each element's matrix of derivatives, and its weights in the stiffness matrix."""
    _, rule, derivative = lobatto(order := segment.nodes.shape[1])
    jacobian = segment.weights / rule if order > 2 else 1 / segment.stiffness[:, 0, [0, 0]]
    return derivative / jacobian[:, :, None], rule * jacobian


def _block_diagonal(blocks: np.ndarray) -> scipy.sparse.bsr_array:
    return scipy.sparse.bsr_array((blocks, np.arange(len(blocks)), np.arange(len(blocks) + 1)))


def _flat(arrays: "list[np.ndarray] | tuple[np.ndarray, ...]") -> np.ndarray:
    return np.concatenate([array.ravel() for array in arrays])
