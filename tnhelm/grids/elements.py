"""Axes made of Gauss-Lobatto elements. With two points an element, these are finite differences."""

import cmath
import dataclasses
from functools import cached_property
from typing import Literal, Self

import numpy as np
import scipy.sparse

from .._util import checks, memory
from .axis import Axis, read_only
from .ends import End, Periodic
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

    _joint: Periodic | None = None  # the left end, if it is joined to the right one

    def __init__(
        self,
        boundaries: np.ndarray,
        order: int,
        absorb: Absorb,
        layer: Layer,
        walls: Walls = "dirichlet",
        bloch: float = 0.0,
    ) -> None:
        checks.choice("absorb", absorb, _LAYERED)
        names, bloch = _wall_names(walls), checks.real("bloch", bloch)
        periodic = _is_periodic(names, absorb, bloch)
        absorb = None if periodic else absorb
        layered = _LAYERED[absorb]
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
        if periodic:
            self._joint = Periodic(0, self.start, self.stop - self.start, bloch)
            weights[0] += weights[-1]
            turns, columns = np.divmod(columns, len(path) - 1)
            back, rows = np.divmod(rows, len(path) - 1)
            values = values * self._joint.phase ** (turns - back)
        first, last = 1 - (periodic or neumann[0]), len(path) - 1 + neumann[1]
        if first >= last:
            raise ValueError("the axis has no node between its walls; raise order or add elements")
        self.ends = complex(path[0]), complex(path[-1])
        self.nodes, self.weights = read_only(path[first:last]), read_only(weights[first:last])
        free = (np.minimum(rows, columns) >= first) & (np.maximum(rows, columns) < last)
        self.stiffness = scipy.sparse.csr_array(
            (values[free], (rows[free] - first, columns[free] - first)), shape=(len(self),) * 2
        )

    @cached_property
    def _sides(self) -> tuple[End, ...]:
        if self._joint is None:
            return super()._sides
        return self._joint, dataclasses.replace(self._joint, side=1, position=self.stop)

    def _phased(self, bloch: float) -> Self:
        if self._bloch in (None, bloch):
            return self
        return self._remade(self._boundaries, self._layer, bloch)  # type: ignore[return-value]

    def _remade(self, edges: np.ndarray, layer: Layer, bloch: float | None) -> "ElementAxis":
        return ElementAxis(edges, self._order, self._absorb, layer, self._walls, bloch or 0.0)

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

    @cached_property
    def _element_nodes(self) -> np.ndarray:
        """The points of the box's elements from face to face, whether they have a node or not."""
        x = self.nodes[self._box].real
        return np.r_[[self.start] * int(x[0] > self.start), x, [self.stop] * int(x[-1] < self.stop)]

    def _from_nodes(self, places: np.ndarray, values: np.ndarray) -> scipy.sparse.csr_array:
        """The matrix whose row i sums values[i] times u at the `_element_nodes` places[i]."""
        rows = np.broadcast_to(np.arange(len(places))[:, None], places.shape)
        columns = places + self._box.start - self._sides[0].vanishes
        if self._joint is not None:
            turns, columns = np.divmod(columns, len(self))
            values = values * self._joint.phase**turns
        free = (columns >= 0) & (columns < len(self))
        return scipy.sparse.csr_array(
            (values[free], (rows[free], columns[free])), shape=(len(places), len(self))
        )

    def interpolation(self, points: np.ndarray) -> scipy.sparse.csr_array:
        known, shift = self._element_nodes, 0
        if self._joint is not None:  # any point has its like in the box
            turns = np.floor((points - self.start) / self._joint.period).astype(int)
            points, shift = points - turns * self._joint.period, len(self) * turns[:, None]
        element = np.searchsorted(self._boundaries[1:-1], points, side="right")
        if self._order == 2:
            size = min(_FD_STENCIL, len(known))
            first = np.clip(element - (size // 2 - 1), 0, len(known) - size)
        else:
            size, first = self._order, element * (self._order - 1)
        stencil = first[:, None] + np.arange(size)
        return self._from_nodes(stencil + shift, cardinal(known[stencil], points))

    def refined(self) -> Axis:
        edges = self._boundaries
        halved = np.sort(np.r_[edges, (edges[1:] + edges[:-1]) / 2])
        return self._remade(halved, self._layer, self._bloch)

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
        return self._remade(self._boundaries, layer, self._bloch)

    def __repr__(self) -> str:
        kind = "differences" if self._order == 2 else f"DVR of order {self._order}"
        ends = f"{type(self._layer).__name__} ({self._absorb})" if self._absorb else "walls"
        ends += f", Neumann ({_SIDES[self._neumann]})" if any(self._neumann) else ""
        if self._joint is not None:
            ends = f"periodic, bloch {self._bloch:g}" if self._bloch else "periodic"
        return f"<axis [{self.start:g}, {self.stop:g}], {len(self)} nodes, {kind}, {ends}>"


def _wall_names(walls: Walls) -> list[str]:
    """The condition at each end. One word stands for both."""
    pair = walls if isinstance(walls, tuple | list) else (walls, walls)
    if len(pair) != 2:
        raise ValueError(f"walls must be one word, or a pair for left and right, not {walls!r}")
    return [checks.choice("walls", wall, ("dirichlet", "neumann", "periodic")) for wall in pair]


def _is_periodic(names: list[str], absorb: Absorb, bloch: float) -> bool:
    """Whether the ends are joined. Raises if the other options do not fit the answer."""
    if "periodic" not in names:
        if bloch:
            raise ValueError("bloch is the phase of a periodic axis; give walls='periodic' too")
        return False
    if names[0] != names[1]:
        raise ValueError(f"walls={tuple(names)} joins one end only; use walls='periodic'")
    if absorb in ("left", "right"):
        raise ValueError(f"a periodic axis has no end for a layer; leave out absorb={absorb!r}")
    return True


def _neumann_ends(walls: Walls, layered: tuple[bool, bool]) -> list[bool]:
    """Whether each end is a Neumann wall. One word stands for every end that has no layer."""
    asked = [name == "neumann" for name in _wall_names(walls)]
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
