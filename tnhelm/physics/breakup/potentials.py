"""A few-body potential far from the origin: what each particle feels when the others have left."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...fields import Expansion
from ...grids import Axis
from .. import box

_OUTER = np.array([0.6, 0.8, 1.0])
"""Where a tail is read, as fractions of the way from the origin to the edge."""


@dataclass(frozen=True, eq=False)
class Asymptotics:
    """Reads E - V = k²/2 far away.

    Attributes:
        axes: One axis for each particle.
        k2: The squared wave number.
        energy: E, if the problem is a driven one.
        background: The problem's k₀², which is k² in the corner that is farthest from the walls.
    """

    axes: Sequence[Axis]
    k2: Expansion
    energy: float | None
    background: complex

    def kinetic(self, index: Sequence[np.ndarray | int]) -> np.ndarray:
        """k²/2 at broadcastable node numbers."""
        return self.k2.sample(np.broadcast_arrays(*map(np.atleast_1d, index))) / 2

    @cached_property
    def free_energy(self) -> float:
        """The kinetic energy that is left when all particles are infinitely far apart."""
        rays = [_ray(axis, _far_end(axis, -(k % 2))) for k, axis in enumerate(self.axes)]
        if len(rays) == 3 and all(self.axes[2]._absorbs):  # keep clear of the first particle
            rays[2] = _ray(self.axes[2], 0, 0.6)
        values = self.kinetic([nodes for nodes, _ in rays]).real
        limit = _limit(rays[0][1], values)
        to_corner = not any(all(axis._absorbs) for axis in self.axes)
        if to_corner and not _is_power(rays[0][1], values):  # the particles may meet in the corner
            limit = self.background.real / 2
        if self.energy is not None:  # V vanishes far away, unless it clearly does not
            noise = self.k2.error + 1e-12 * abs(self.energy)
            if abs(limit - self.energy) <= 0.3 * abs(values[-1] - self.energy) + noise:
                return self.energy
        return limit

    def one_body(self, mode: int) -> np.ndarray:
        """The potential of one particle on the nodes of its box, with zero at infinity."""
        axis, others = self.axes[mode], [k for k in range(len(self.axes)) if k != mode]
        nodes = np.arange(len(axis))[axis._box]
        index: list[np.ndarray | int] = [nodes] * len(self.axes)
        for k in others:  # on the opposite side, if there is one
            ends = [_ray(self.axes[k], _far_end(self.axes[k], end))[0][-1] for end in (0, -1)]
            index[k] = np.where(nodes >= _anchor(axis), *ends)
        profile = -self.kinetic(index)
        return profile - profile[_anchor(axis) - nodes[0]] + self._depth(mode)

    def _depth(self, mode: int) -> float:
        """The one-body potential at the origin, where the others' distance can be extrapolated."""
        rays = [_ray(axis, _far_end(axis, 0)) for axis in self.axes]
        others = [k for k in range(len(rays)) if k != mode]
        rays[others[-1]] = _ray(self.axes[others[-1]], _far_end(self.axes[others[-1]], -1))
        index: list[np.ndarray | int] = [nodes for nodes, _ in rays]
        index[mode] = _anchor(self.axes[mode])
        return self.free_energy - _limit(rays[others[0]][1], self.kinetic(index).real)

    def excess(self, mode: int, end: int) -> float:
        """The potential that a particle still has on an edge, while the others stay behind."""
        index: list[np.ndarray | int] = [_anchor(axis) for axis in self.axes]
        index[mode], distances = _ray(self.axes[mode], end)
        values = self.kinetic(index).real
        return _limit(distances, values) - values[-1]

    def unsettled(self, mode: int, end: int) -> float:
        """How much a one-body potential still varies near an edge, other than by a power tail."""
        axis = self.axes[mode]
        # A particle that overtakes the others on a longer axis is screened by them.
        nodes, distances = _ray(axis, end, min(map(_reach, self.axes)) / _reach(axis))
        profile = self.one_body(mode).real
        if _is_power(distances, profile[nodes - axis._box.start]):
            return 0.0
        first, last = sorted(_ray(axis, end)[0][1:] - axis._box.start)
        return float(np.abs(profile[first : last + 1]).max())


def _far_end(axis: Axis, preferred: int) -> int:
    """An end that has a layer: 0 or -1."""
    return preferred if axis._absorbs[preferred] else ~preferred


def _reach(axis: Axis) -> float:
    return (axis.stop - axis.start) / sum(axis._absorbs)


def _anchor(axis: Axis) -> int:
    return axis._box.start + int(np.abs(box.nodes(axis) - box.origin(axis)).argmin())


def _ray(axis: Axis, end: int, reach: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
    """Three nodes on the way to an end, and their distances from the origin."""
    x = box.nodes(axis) - box.origin(axis)
    nearest = np.abs(x - reach * x[end] * _OUTER[:, None]).argmin(axis=1)
    return axis._box.start + nearest, np.abs(x[nearest])


def _is_power(distances: np.ndarray, values: np.ndarray) -> bool:
    """Whether three values approach a limit about as 1/r or 1/r² does."""
    if not (np.diff(np.r_[0, distances]) > 0).all():
        return False
    inner, outer = np.diff(values) / np.diff(1 / distances)
    return bool(min(0.6 * inner, 1.3 * inner) < outer < max(0.6 * inner, 1.3 * inner))


def _limit(distances: np.ndarray, values: np.ndarray) -> float:
    """The value at infinity: that of a + b/r + c/r² for a power tail, or else the last."""
    if not _is_power(distances, values):
        return float(values[-1])
    return float(np.polyfit(distances[-1] / distances, values, 2)[-1])
