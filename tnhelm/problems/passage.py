"""How each wave of a beam's spectrum runs along the beam's axis, through the layers there."""

from collections.abc import Callable

import numpy as np

from ..fields.density import Layering
from ..fields.rules import nudge
from ..grids import Axis, ElementAxis
from ..grids.quadrature import quadrature
from ..tensors.bases import peak
from .stack import Stack, outgoing

Lines = Callable[[np.ndarray], np.ndarray]
"""From m squared wave numbers across the beam to the (m, box nodes) waves along it."""

_UNIFORM = 1e-9  # the share by which a medium may vary where its waves count as exponentials
_BLOCKED = 1e3  # a wave that the layers weaken by more cannot be sent through them


class Passage:
    """The waves whose upward part is 1 on a plane.

    Args:
        axis: The axis of the beam.
        b: The background on its nodes.
        layers: The density, if it has layers along this axis.
        plane: The plane's coordinate.

    Attributes:
        nodes: The axis on whose nodes they are given. It has an edge on the plane, where the
            evanescent waves have a kink.
        parts: What adds up to them, by the sign of the contour that each needs.
    """

    def __init__(self, axis: Axis, b: np.ndarray, layers: Layering | None, plane: float) -> None:
        self._axis, self._b, self._plane = axis, b, plane
        run = _run(axis, [b] if layers is None else [b, layers.means])
        self._stack = None if run is None else Stack(axis, b, layers, run)
        self.nodes, self.parts = axis, dict[int, Lines]({0: self._through})
        if run is None or plane <= axis._clamped[run.start] + nudge(axis):
            self.nodes, self.parts = split_at(axis, plane), {1: self._forward}
            self.parts |= {-1: self._backward} if axis.start < plane else {}
        self._z = self.nodes._clamped[self.nodes._box]
        if run is not None:  # counted from the top, since an edge may have been added below
            ends = np.array([run.start, run.stop - 1]) - axis._box.stop + len(self._z)
            self._first, self._last = ends.tolist()

    def _forward(self, levels: np.ndarray) -> np.ndarray:
        """Those that set out from the plane, and their reflections."""
        normal, distances = outgoing(self._b[0] - levels)[:, None], self._z - self._plane
        if self._stack is None:
            return np.exp(1j * normal * np.maximum(distances, 0)) * (distances >= 0)
        lines = np.exp(1j * normal * max(distances[self._first], 0)) * self._scattered(levels)
        free = np.flatnonzero(distances[: self._first] >= 0)
        lines[:, free] += np.exp(1j * normal * distances[free])
        return lines

    def _backward(self, levels: np.ndarray) -> np.ndarray:
        """Those that converge on the plane, or decay away from it."""
        normal, distances = outgoing(np.conj(self._b[0] - levels)).conj(), self._z - self._plane
        before = np.flatnonzero(distances[: None if self._stack is None else self._first] < 0)
        lines = np.zeros((len(levels), len(distances)), complex)
        lines[:, before] = np.exp(1j * normal[:, None] * distances[before])
        return lines

    def _scattered(self, levels: np.ndarray) -> np.ndarray:
        """The reflection before the layers, and the whole wave from there on."""
        assert self._stack is not None
        z, first, last = self._z, self._first, self._last
        normals = outgoing(self._b[[0, -1]] - levels[:, None])
        inside = self._stack.lit(levels, normals, [0] * len(levels))
        before = (inside[:, :1] - 1) * np.exp(1j * normals[:, :1] * (z[first] - z[:first]))
        after = inside[:, -1:] * np.exp(1j * normals[:, 1:] * (z[last + 1 :] - z[last]))
        return np.hstack([before, inside, after])

    def _through(self, levels: np.ndarray) -> np.ndarray:
        """For a plane in or beyond the layers. A wave that cannot get there is zero."""
        axis, z, first, rows = self._axis, self._z, self._first, quadrature(self._axis)
        lines, travels = self._scattered(levels), (self._b[0] - levels).real > 0
        entering = outgoing(self._b[0] - levels) * travels
        lines[:, :first] += np.exp(1j * entering[:, None] * (z[:first] - z[first]))
        plane = min(self._plane, axis.stop)
        at = rows.interpolation(np.array([plane]))
        value, slope = (((at @ m)[:, axis._box] @ lines.T)[0] for m in (rows.values, rows.slopes))
        own = at.indices if len(at.indices) < 3 else at.indices[1:-1]  # an edge holds a mean
        b = self._b[rows.nodes[own[np.abs(rows.places[own] - plane).argmin()]]]
        normal = outgoing(b - levels)
        upward = (value + slope / (1j * normal)) / 2 * np.exp(1j * normal * (self._plane - plane))
        passes = travels & (_BLOCKED * np.abs(upward) > 1)
        return lines * (passes / np.where(passes, upward, 1))[:, None]


def split_at(axis: Axis, place: float) -> Axis:
    """The box of an axis with one more edge, unless that is near another, or outside."""
    if not isinstance(axis, ElementAxis) or axis._order == 2 or not axis.start < place < axis.stop:
        return axis
    if np.abs(axis._boundaries - place).min() < 1e-4 * axis._spacing:
        return axis
    edges = np.sort(np.r_[axis._boundaries, place])
    wall = "dirichlet" if axis._dirichlet[1] else "neumann"
    return ElementAxis(edges, axis._order, None, axis._layer, ("neumann", wall))


def _run(axis: Axis, lines: list[np.ndarray]) -> slice | None:
    """The elements from the first interface to the last, or to a wall. None if there is neither."""
    box, rows = axis._box, quadrature(axis)
    below, above = (
        np.flatnonzero(np.any([abs(v - v[end]) > _UNIFORM * peak(v) for v in lines], axis=0))
        for end in (0, -1)
    )
    if not len(below) and axis._absorbs[1]:
        return None
    starts = rows.nodes[rows.sides > 0]
    first = starts[starts <= max(below[0] if len(below) else box.stop, box.start)][-1]
    last = min(above[-1] if axis._absorbs[1] else box.stop, box.stop - 1)
    stops = np.r_[starts[1:], box.stop - 1]
    return slice(first, stops[(stops > first) & (stops >= last)][0] + 1)
