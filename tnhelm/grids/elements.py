"""Axes made of Gauss-Lobatto elements. With two points an element, these are finite differences."""

import dataclasses
import math
from functools import cached_property
from typing import Literal

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from .._util import checks, memory
from .axis import Axis, read_only
from .lagrange import cardinal, lobatto
from .layers import ECS, Layer

Absorb = Literal["both", "left", "right"] | None

_FD_STENCIL = 4  # cubic interpolation adds nothing to the second-order error of the nodal values
_DEFAULT_LAYER = ECS()


def fd_axis(
    start: float,
    stop: float,
    points: int,
    *,
    absorb: Absorb = "both",
    layer: Layer = _DEFAULT_LAYER,
) -> Axis:
    """An axis with second-order differences, of step `(stop - start) / (points + 1)`.

    Args:
        start: The left end of the box.
        stop: The right end of the box.
        points: The number of nodes strictly inside the box.
        absorb: The ends that get a layer. An end without one is a wall, u = 0.
        layer: `ECS(...)` or `PML(...)`, added outside the box.
    """
    start, stop = checks.real("start", start), checks.real("stop", stop)
    if start >= stop:
        raise ValueError(f"start must be less than stop, but the box is [{start:g}, {stop:g}]")
    points = checks.integer("points", points)
    memory.require(32 * points, f"an axis of {points} points", "use fewer points")
    return ElementAxis(np.linspace(start, stop, points + 2), 2, absorb, layer)


def dvr_axis(
    boundaries: ArrayLike, order: int, *, absorb: Absorb = "both", layer: Layer = _DEFAULT_LAYER
) -> Axis:
    """A finite-element discrete variable representation (FEM-DVR).

    Args:
        boundaries: The increasing edges of the elements of the box.
        order: The number of Gauss-Lobatto points in each element.
        absorb: The ends that get a layer. An end without one is a wall, u = 0.
        layer: `ECS(...)` or `PML(...)`. Its elements are as long as the one that it adjoins.
    """
    if np.ndim(boundaries) != 1 or np.size(boundaries) < 2:
        raise ValueError(
            "boundaries must list at least two edges, such as np.linspace(-10, 10, 11)"
        )
    edges = checks.rows("boundaries", boundaries, 1)[:, 0]
    return ElementAxis(edges, checks.integer("order", order, 2), absorb, layer)


class ElementAxis(Axis):
    """Lagrange elements along the contour, with the mass matrix lumped by Lobatto quadrature."""

    def __init__(self, boundaries: np.ndarray, order: int, absorb: Absorb, layer: Layer) -> None:
        checks.choice("absorb", absorb, ("both", "left", "right", None))
        if not isinstance(layer, Layer):
            raise TypeError(f"layer must be ECS(...) or PML(...), but it is {layer!r}")
        if (unsorted := np.flatnonzero(np.diff(boundaries) <= 0)).size:
            a, b = boundaries[unsorted[0] : unsorted[0] + 2]
            raise ValueError(
                f"boundaries must be strictly increasing, but {a:g} is followed by {b:g}; "
                "sort them and drop repeats"
            )
        self._boundaries, self._order = read_only(boundaries), order
        self._absorb, self._layer = absorb, layer
        self.start, self.stop = float(boundaries[0]), float(boundaries[-1])

        contour = self._contour()
        path = np.r_[contour[:, :-1].ravel(), contour[-1, -1]]
        if len(path) < 3:
            raise ValueError("the axis has no node between its walls; raise order or add elements")
        self.ends = complex(path[0]), complex(path[-1])
        self.nodes = read_only(path[1:-1])

        _, rule, derivative = lobatto(order)
        jacobian = (contour - contour[:, :1]) @ derivative.T
        index = np.arange(len(contour))[:, None] * (order - 1) + np.arange(order)
        weights = np.zeros(len(path), complex)
        np.add.at(weights, index, rule * jacobian)
        self.weights = read_only(weights[1:-1])
        blocks = np.einsum("qi,eq,qj->eij", derivative, rule / jacobian, derivative)
        rows, columns = np.repeat(index, order, axis=1), np.tile(index, order)
        matrix = scipy.sparse.csr_array((blocks.ravel(), (rows.ravel(), columns.ravel())))
        self.stiffness = matrix[1:-1, 1:-1]

    @property
    def _width(self) -> float:
        return self._layer.width or (self.stop - self.start) / 3

    def _contour(self) -> np.ndarray:
        """The nodes of every element, as an (elements, order) array."""
        sizes = np.diff(self._boundaries)
        counts = [
            math.ceil(self._width / size * (1 - 1e-9)) if self._absorb in ("both", side) else 0
            for side, size in (("left", sizes[0]), ("right", sizes[-1]))
        ]
        elements = len(sizes) + sum(counts)
        memory.require(
            8 * elements * self._order**2,
            f"an axis of {elements} elements of order {self._order}",
            "use fewer points or a shorter layer",
        )
        unit = lobatto(self._order)[0]
        box = self._boundaries[:-1, None] + sizes[:, None] * unit
        box[:, -1] = self._boundaries[1:]
        left, right = (
            count * size * self._layer.path((np.arange(count)[:, None] + unit) / max(count, 1))
            for count, size in zip(counts, (sizes[0], sizes[-1]), strict=True)
        )
        return np.concatenate([self.start - left[::-1, ::-1], box, self.stop + right])

    @cached_property
    def _spacing(self) -> float:
        return float(np.diff(self._boundaries).max()) / (self._order - 1)

    def interpolation(self, points: np.ndarray) -> scipy.sparse.csr_array:
        left_wall, right_wall = (not absorbs for absorbs in self._absorbs)
        known = np.r_[
            [self.start] * left_wall, self.nodes[self._box].real, [self.stop] * right_wall
        ]
        element = np.searchsorted(self._boundaries[1:-1], points, side="right")
        if self._order == 2:
            size = min(_FD_STENCIL, len(known))
            first = np.clip(element - (size // 2 - 1), 0, len(known) - size)
        else:
            size, first = self._order, element * (self._order - 1)
        stencil = first[:, None] + np.arange(size)
        values = cardinal(known[stencil], points)
        rows = np.broadcast_to(np.arange(len(points))[:, None], stencil.shape)
        columns = stencil + self._box.start - left_wall
        free = (columns >= 0) & (columns < len(self))
        return scipy.sparse.csr_array(
            (values[free], (rows[free], columns[free])), shape=(len(points), len(self))
        )

    def refined(self) -> Axis:
        edges = self._boundaries
        halved = np.sort(np.r_[edges, (edges[1:] + edges[:-1]) / 2])
        return ElementAxis(halved, self._order, self._absorb, self._layer)

    def padded(self) -> Axis:
        widths = abs(self.ends[0] - self.start), abs(self.ends[1] - self.stop)
        width = max(self._width, max(widths) / abs(self._layer.path(np.ones(1))[0]))
        layer = dataclasses.replace(self._layer, width=2 * width)
        return ElementAxis(self._boundaries, self._order, self._absorb, layer)

    def __repr__(self) -> str:
        kind = "differences" if self._order == 2 else f"DVR of order {self._order}"
        ends = f"{type(self._layer).__name__} ({self._absorb})" if self._absorb else "walls"
        return f"<axis [{self.start:g}, {self.stop:g}], {len(self)} nodes, {kind}, {ends}>"
