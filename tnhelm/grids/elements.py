"""Axes made of Gauss-Lobatto elements. With two points an element, these are finite differences."""

import cmath
import dataclasses
from functools import cached_property
from typing import Literal

import numpy as np
import scipy.sparse

from .._util import checks, memory
from .axis import Axis, read_only
from .lagrange import cardinal, lobatto
from .layers import LEAST_REFLECTION, Layer, demands
from .segments import Segment, even_layer, growing_layer, lobatto_segment, repeats

Absorb = Literal["both", "left", "right"] | None
Walls = str | tuple[str, str]

_FD_STENCIL = 4  # cubic interpolation adds nothing to the second-order error of the nodal values
_SIDES = {(True, True): "both", (True, False): "left", (False, True): "right", (False, False): None}
_LAYERED = {name: ends for ends, name in _SIDES.items()}


class ElementAxis(Axis):
    """Lagrange elements along the contour, with the mass matrix lumped by Lobatto quadrature."""

    def __init__(
        self,
        boundaries: np.ndarray,
        order: int,
        absorb: Absorb,
        layer: Layer,
        walls: Walls = "dirichlet",
    ) -> None:
        layered = _LAYERED[checks.choice("absorb", absorb, _LAYERED)]
        neumann = _neumann_ends(walls, layered)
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

        path, weights, rows, columns, values = _joined(self._segments(layered))
        first, last = 1 - neumann[0], len(path) - 1 + neumann[1]
        if first >= last:
            raise ValueError("the axis has no node between its walls; raise order or add elements")
        self.ends = complex(path[0]), complex(path[-1])
        self.nodes, self.weights = read_only(path[first:last]), read_only(weights[first:last])
        free = (np.minimum(rows, columns) >= first) & (np.maximum(rows, columns) < last)
        self.stiffness = scipy.sparse.csr_array(
            (values[free], (rows[free] - first, columns[free] - first)), shape=(len(self),) * 2
        )

    @property
    def _width(self) -> float:
        return self._layer.width or (self.stop - self.start) / 3

    def _segments(self, layered: tuple[bool, bool]) -> list[Segment]:
        """The left layer, the box and the right layer."""
        sizes = np.diff(self._boundaries)
        even = [end for end in (0, -1) if layered[end] and self._layer.wavelength is None]
        elements = len(sizes) + sum(repeats(self._width, sizes[end]) for end in even)
        memory.require(
            8 * elements * self._order**2,
            f"an axis of {elements} elements of order {self._order}",
            "use fewer points or a shorter layer",
        )
        box = self._boundaries[:-1, None] + sizes[:, None] * lobatto(self._order)[0]
        box[:, -1] = self._boundaries[1:]
        left = [self._layer_segment(0).before(self.start)] if layered[0] else []
        right = [self._layer_segment(-1).after(self.stop)] if layered[1] else []
        return [*left, lobatto_segment(box + 0j), *right]

    def _last_size(self, end: int) -> float:
        """The length of the box's element at the left (0) or the right end."""
        a, b = self._boundaries[-2:] if end else self._boundaries[:2]
        return float(b - a)

    def _layer_segment(self, end: int) -> Segment:
        if self._layer.wavelength is None:
            return even_layer(self._layer, self._width, self._last_size(end), self._order)
        return growing_layer(self._layer, self._last_size(end), self._order)

    def _reflection(self, end: int, k2: complex) -> float:
        outgoing = -1j * cmath.sqrt(k2 + 0j)
        if self._order == 2:
            outgoing *= cmath.sqrt(1 - k2 * self._last_size(end) ** 2 / 4)
        impedance = self._layer_segment(end).impedance(k2)
        return abs((impedance - outgoing) / (impedance + outgoing))

    @cached_property
    def _spacing(self) -> float:
        return float(np.diff(self._boundaries).max()) / (self._order - 1)

    def interpolation(self, points: np.ndarray) -> scipy.sparse.csr_array:
        left_wall, right_wall = self._dirichlet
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
        return ElementAxis(halved, self._order, self._absorb, self._layer, self._walls)

    def padded(self) -> Axis:
        if self._layer.wavelength is None:
            widths = abs(self.ends[0] - self.start), abs(self.ends[1] - self.stop)
            width = max(self._width, max(widths) / abs(self._layer.path(np.ones(1))[0]))
            layer = dataclasses.replace(self._layer, width=2 * width)
        else:
            shortest, longest, reflection = demands(self._layer)
            layer = dataclasses.replace(
                self._layer,
                wavelength=(shortest / 2, 2 * longest),
                reflection=max(reflection**2, LEAST_REFLECTION),
            )
        return ElementAxis(self._boundaries, self._order, self._absorb, layer, self._walls)

    def __repr__(self) -> str:
        kind = "differences" if self._order == 2 else f"DVR of order {self._order}"
        ends = f"{type(self._layer).__name__} ({self._absorb})" if self._absorb else "walls"
        ends += f", Neumann ({_SIDES[self._neumann]})" if any(self._neumann) else ""
        return f"<axis [{self.start:g}, {self.stop:g}], {len(self)} nodes, {kind}, {ends}>"


def _neumann_ends(walls: Walls, layered: tuple[bool, bool]) -> list[bool]:
    """Whether each end is a Neumann wall. One word stands for every end that has no layer."""
    pair = walls if isinstance(walls, tuple | list) else (walls, walls)
    if len(pair) != 2:
        raise ValueError(f"walls must be one word, or a pair for left and right, not {walls!r}")
    asked = [checks.choice("walls", wall, ("dirichlet", "neumann")) == "neumann" for wall in pair]
    ends = [wall and not layer for wall, layer in zip(asked, layered, strict=True)]
    if any(asked) and not any(ends):
        raise ValueError(
            f"walls={walls!r} asks for a Neumann wall only where there is a layer; free that end "
            "with absorb='right', 'left' or None"
        )
    return ends


def _joined(segments: list[Segment]) -> tuple[np.ndarray, ...]:
    """The nodes and weights of the whole contour, and the stiffness as rows, columns and values."""
    path = np.concatenate(
        [*(s.nodes[:, :-1].ravel() for s in segments), segments[-1].nodes[-1, -1:]]
    )
    weights, entries, first = np.zeros(len(path), complex), [], 0
    for segment in segments:
        count, order = segment.nodes.shape
        index = first + np.arange(count)[:, None] * (order - 1) + np.arange(order)
        np.add.at(weights, index, segment.weights)
        rows, columns = np.repeat(index, order, axis=1), np.repeat(index, order, axis=0)
        entries.append((rows.ravel(), columns.ravel(), segment.stiffness.ravel()))
        first = index[-1, -1]
    return path, weights, *map(np.concatenate, zip(*entries, strict=True))
