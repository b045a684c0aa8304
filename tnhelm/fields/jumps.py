"""Where a formula jumps, as seen along lines that run parallel to the axes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .grid import Grid
from .lines import At as At
from .lines import Lines as Lines
from .rules import beside_edges, elements

_LOOKS = 2**13, 2**17  # values an axis, at first and once a jump is seen: faces found against time
_SLIGHT = 1e-5  # of a formula's range. A smaller jump is not worth the search, and may be noise
_STEEP = 1.5  # a step so much steeper than a neighbour is looked into; nearer 1, most would be
_TRIAL = 4  # halvings, after which a step that has shrunk with its interval is called smooth


def jumps_at_nodes(at: At, grid: Grid) -> list[np.ndarray]:
    """For each axis, the nodes on an element's edge across which the formula was seen to jump.

    The first look takes one line through each element. That meets every face of a body whose
    faces all lie on edges, and any other body has errors of first order whatever is done here.
    """
    lines = Lines(at, grid)
    wanted = [min(len(elements(a)[0]) - 1, n) for a, n in zip(grid.axes, lines.shape, strict=True)]
    found = [_jumps_along(lines, mode, _LOOKS[0], wanted) for mode in range(len(wanted))]
    if len(found) == 1 or not any(map(len, found)):
        return found
    return [
        np.union1d(nodes, _jumps_along(lines, k, _LOOKS[1], ())) for k, nodes in enumerate(found)
    ]


def _jumps_along(lines: Lines, mode: int, budget: int, wanted: Sequence[int]) -> np.ndarray:
    axis = lines.grid.axes[mode]
    nodes, sides, _ = beside_edges(axis, mode)
    if len(nodes):
        coordinates = lines.along(mode, sides.ravel(), budget, wanted)
        values = lines.at(coordinates)
        steps = np.abs(values[:, : len(nodes)] - values[:, len(nodes) :]).max(axis=0)
        nodes = nodes[steps > slight(values)]
    if len(nodes):  # a pole on the node is no jump, and is refused here
        lines.at([*coordinates[:mode], axis._clamped[None, nodes], *coordinates[mode + 1 :]])
    return nodes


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
        return Crossings(self.mode, *(array[..., chosen] for array in self[1:]))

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
