"""Where a formula jumps, as seen along lines that run parallel to the axes."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .compression.search import Search
from .grid import Grid
from .reading import Reading
from .rules import beside_edges

At = Callable[[Sequence[np.ndarray]], np.ndarray]
"""A formula's values at d broadcastable arrays of coordinates."""

_PROBED = 2**14, 2**17  # values an axis, least and most: the smallest face found, against time
_WIDEST_GAP = 4  # in nodes. Lines that are further apart are joined by those through features
_FEATURES = 8  # how many of them: more find fainter faces, and cost a line each
_SLIGHT = 1e-5  # of a formula's range. A smaller jump is not worth the search, and may be noise
_STEEP = 1.5  # a step so much steeper than a neighbour is looked into; nearer 1, most would be
_TRIAL = 4  # halvings, after which a step that has shrunk with its interval is called smooth


class Lines:
    """Lines through the box: along every row of nodes if that is cheap, else along some."""

    def __init__(self, at: At, grid: Grid) -> None:
        self.at, self.grid = at, grid

    def along(self, mode: int, x: np.ndarray) -> list[np.ndarray]:
        """Coordinates that broadcast to (lines, len(x)), with `x` on that mode."""
        points = self.grid.points
        budget = min(max(math.prod(map(len, points)) // 4, _PROBED[0]), _PROBED[1]) / len(x)
        others = sorted(set(range(len(points))) - {mode}, key=lambda k: len(points[k]))
        index, sparse = {mode: np.zeros(1, int)}, False
        for done, k in enumerate(others):
            size = len(points[k])
            count = max(1, min(size, int(budget ** (1 / (len(others) - done)))))
            nodes = (2 * np.arange(count) + 1) * size // (2 * count)
            index = {j: i.repeat(count) for j, i in index.items()}
            index[k] = np.tile(nodes, len(index[mode]) // count)
            budget, sparse = budget / count, sparse or size > _WIDEST_GAP * count
        if sparse:
            index = {k: np.r_[i, self._features[:, k]] for k, i in index.items()}
        return [x[None] if k == mode else p[index[k], None] for k, p in enumerate(points)]

    @cached_property
    def _features(self) -> np.ndarray:
        samples = Reading.of_formula(self.at, self.grid).samples(weighted=False)
        return Search(samples).features[:_FEATURES]


def jumps_at_nodes(at: At, grid: Grid) -> list[np.ndarray]:
    """For each axis, the nodes on an element's edge across which the formula was seen to jump."""
    lines, found = Lines(at, grid), []
    for mode, axis in enumerate(grid.axes):
        nodes, sides, _ = beside_edges(axis, mode)
        if len(nodes):
            coordinates = lines.along(mode, sides.ravel())
            values = at(coordinates)
            steps = np.abs(values[:, : len(nodes)] - values[:, len(nodes) :]).max(axis=0)
            nodes = nodes[steps > slight(values)]
        if len(nodes):  # a pole on the node is no jump, and is refused here
            at([*coordinates[:mode], axis._clamped[None, nodes], *coordinates[mode + 1 :]])
        found.append(nodes)
    return found


def slight(values: np.ndarray) -> float:
    """The size below which a step among these values is passed over."""
    first = values.flat[0]
    return float(_SLIGHT * np.abs(values - first).max() + 1e-13 * abs(first))


class Crossings(NamedTuple):
    """Short intervals along one axis, each with a jump in it.

    Attributes:
        mode: The axis.
        start: The (d, m) coordinates at which they start.
        width: Their lengths.
        before: The formula's values at their starts.
        after: Its values at their ends.
    """

    mode: int
    start: np.ndarray
    width: np.ndarray
    before: np.ndarray
    after: np.ndarray

    @property
    def places(self) -> np.ndarray:
        """The middle of each interval."""
        return self.start[self.mode] + self.width / 2

    def only(self, chosen: np.ndarray) -> "Crossings":
        """Some of them."""
        return Crossings(self.mode, *(array[..., chosen] for array in self[1:]))  # type: ignore[call-overload,index]

    def halved(self, at: At, times: int, rise: np.ndarray | float = 0.0) -> "Crossings":
        """Bisect. Apart from its jump, the formula changes by `rise` over each interval."""
        mode, start, width, before, after = self
        coordinates, lower = list(start), start[mode]
        for _ in range(times if len(width) else 0):
            width, rise = width / 2, rise / 2
            coordinates[mode] = middle = lower + width
            values = at(coordinates)
            later = np.abs(values - before - rise) < np.abs(after - values - rise)
            lower = np.where(later, middle, lower)
            before, after = np.where(later, values, before), np.where(later, after, values)
        coordinates[mode] = lower
        return Crossings(mode, np.array(coordinates), width, before, after)


def crossings(
    at: At, coordinates: Sequence[np.ndarray], values: np.ndarray, mode: int, along: int
) -> tuple[Crossings, tuple[np.ndarray, ...]]:
    """The jumps between neighbours in dimension `along` of `values`, and the index before each."""
    gaps, floor = np.diff(coordinates[mode], axis=along), slight(values)
    slopes = np.diff(values, axis=along) * (1 / gaps)
    sizes = np.abs(slopes)
    limits = np.empty_like(sizes)
    size, limit = sizes.swapaxes(0, along), limits.swapaxes(0, along)
    np.minimum(size[:-2], size[2:], out=limit[1:-1])
    limit[0], limit[-1] = size[1], size[-2]
    limits *= _STEEP
    limits += floor / gaps
    line = list(np.unravel_index(np.flatnonzero(sizes > limits), sizes.shape))
    step, gaps = line.pop(along), gaps.ravel()
    beside = abs(step - 1), np.where(step + 1 < len(gaps), step + 1, step - 1)
    left, right = (slopes[(*line[:along], i, *line[along:])] for i in beside)
    rise = np.where(np.abs(left) < np.abs(right), left, right) * gaps[step]
    first, second = ((*line[:along], i, *line[along:]) for i in (step, step + 1))
    start = np.array([np.broadcast_to(x, values.shape)[first] for x in coordinates])
    suspects = Crossings(mode, start, gaps[step], values[first], values[second])
    found = suspects.halved(at, _TRIAL, rise)
    jump = np.abs(found.after - found.before - rise / 2**_TRIAL)
    real = jump > np.maximum(floor, np.abs(suspects.after - suspects.before - rise) / 2)
    return found.only(real), tuple(i[real] for i in first)
