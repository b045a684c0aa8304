"""Where a formula jumps, as seen along lines that run parallel to the axes."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

At = Callable[[Sequence[np.ndarray]], np.ndarray]
"""A formula's values at d broadcastable arrays of coordinates."""

_SLIGHT = 1e-5  # of a formula's range. A smaller jump is not worth the search, and may be noise
_STEEP = 1.5  # a step so much steeper than a neighbour is looked into; nearer 1, most would be
_TRIAL = 4  # halvings, after which a step that has shrunk with its interval is called smooth
_FADING = 64  # over 12 halvings a jump keeps its size, and the step at a kink falls 4096-fold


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


def flat_and_curved(
    at: At, lines: Sequence[np.ndarray], mode: int, box: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Where the `lines` cross planes, to rounding, and roughly where they cross other surfaces."""
    found = crossings(at, lines, at(lines), mode, 1)[0]
    exact = found.halved(at, 12)
    lasting = np.abs(exact.after - exact.before) > np.abs(found.after - found.before) / _FADING
    found, exact = found.only(lasting), exact.only(lasting)
    flat = _is_flat(at, found, 16 * found.width, box) & _is_flat(at, exact, 16 * found.width, box)
    exact = exact.only(flat)
    exact = exact.only(np.unique(exact.places, return_index=True)[1]).halved(at, 34)
    return exact.places, found.places[~flat]


def _is_flat(at: At, found: Crossings, reach: np.ndarray, box: np.ndarray) -> np.ndarray:
    """Whether the jump lies in the same interval on the lines that are `reach` away."""
    flat = np.ones(len(found.width), bool)
    for other in set(range(len(box))) - {found.mode} if len(flat) else ():
        start = shifted(found, other, reach, box)
        before = at(list(start))
        start[found.mode] += found.width
        flat &= np.abs(at(list(start)) - before) > np.abs(found.after - found.before) / 2
    return flat


def shifted(found: Crossings, mode: int, offset: np.ndarray, box: np.ndarray) -> np.ndarray:
    """The starts of the crossings, moved along another axis towards the middle of the box."""
    start = found.start.copy()
    offset = np.minimum(offset, np.ptp(box[mode]) / 2)
    start[mode] += np.where(start[mode] < box[mode].mean(), offset, -offset)
    return start
