"""One discretisation of a problem, and the next finer one."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..grids import ECS, Axis, dvr_axis
from ..grids.growing import GRAZING
from ..grids.layers import LEAST_REFLECTION
from ..problems.solution import Solution
from .distance import unresolved_share
from .mesh import Mesh

LOWEST_TOL = 1e-13
"""Rounding leaves about this residual on elements of high order."""

_ANGLE = math.pi / 4  # a steeper layer is shorter, but conditions the solve worse
_WIDENING = 1.5  # of the band of wavelengths that each finer layer absorbs
_MOST_GROWTH = 2  # of an order in one step: a larger one saves a level, and may cost far more
_KINK = 1.3  # the power of the nodes with which the error then falls: on rods, 2 at first, then 1
_TAIL = 0.5  # what elements leave out of a wave, over their last two terms: safety against nodes


@dataclass(frozen=True)
class Level:
    """One discretisation.

    Attributes:
        band: The shortest and the longest wavelength that the layers absorb.
        even: Whether the layers repeat the box's elements, as a field that enters them needs.
        points: Whether there are point sources.
        highest: The order beyond which elements are split.
        slow: Whether the density jumps inside elements, so that the wave has a kink there.
    """

    meshes: tuple[Mesh, ...]
    band: tuple[float, float]
    reflection: float
    tol: float
    even: bool
    points: bool
    highest: int
    slow: bool

    def axes(self) -> list[Axis]:
        """Equal ones are one object, whose work a solve shares."""
        layer = ECS(_ANGLE, wavelength=self.band, reflection=self.reflection)
        if self.even:
            width = -math.log(self.reflection) * self.band[1] / (4 * math.pi * math.sin(_ANGLE))
            layer = ECS(_ANGLE, width)
        keys = [(mesh.edges.tobytes(), mesh.order) for mesh in self.meshes]
        meshes = dict(zip(keys, self.meshes, strict=True))
        made = {key: dvr_axis(mesh.edges, mesh.order, layer=layer) for key, mesh in meshes.items()}
        return [made[key] for key in keys]

    def fitted(self, u: Solution) -> tuple["Level", float]:
        """The level as the wave on it shows it to be across a beam, and the error seen there."""
        across = [k for k, mesh in enumerate(self.meshes) if np.isfinite(mesh.model.limit)]
        errors = {k: _TAIL * unresolved_share(u, k) for k in across}
        meshes = tuple(mesh.fitted(errors.get(k, 0)) for k, mesh in enumerate(self.meshes))
        return replace(self, meshes=meshes), max(errors.values(), default=0.0)

    def growth(self, reduction: float) -> list[float]:
        """By what factor each order must grow, for the error to fall by `reduction`."""
        if self.slow:
            return [reduction ** (-1 / _KINK)] * len(self.meshes)
        error = reduction * max(mesh.error for mesh in self.meshes)
        return [mesh.order_for(error) / mesh.order for mesh in self.meshes]

    def gain(self, coarse: "Level") -> float:
        """The predicted error over that of a coarser level."""
        pairs = list(zip(self.meshes, coarse.meshes, strict=True))
        if self.slow:
            return max(len(old) / len(new) for new, old in pairs) ** _KINK
        return max(new.error for new, _ in pairs) / (max(old.error for _, old in pairs) or 1.0)

    def finer(self, reduction: float, residual: float) -> "Level":
        """The level with every error lower by `reduction`, after a solve to that residual.

        A solve that overshot its tolerance must still be bettered, or its error would not show.
        The norm of a point source grows like the root of the nodes, and a residual relative to
        it must fall by that much more.
        """
        pairs = zip(self.meshes, self.growth(reduction), strict=True)
        meshes = tuple(
            mesh.raised(mesh.order * min(by, _MOST_GROWTH), self.highest) for mesh, by in pairs
        )
        tol = reduction * min(self.tol, max(1.5 * residual, self.tol / 2))
        if self.points:
            tol *= math.sqrt(math.prod(map(len, self.meshes)) / math.prod(map(len, meshes)))
        return replace(
            self,
            meshes=meshes,
            band=(self.band[0] / _WIDENING, self.band[1] * _WIDENING),
            reflection=max(self.reflection * reduction, LEAST_REFLECTION),
            tol=max(tol, LOWEST_TOL),
        )


def band(wavenumbers: np.ndarray, lengths: np.ndarray, gap: float) -> tuple[float, float]:
    """The wavelengths for the layers to absorb, if the waves start `gap` or more away from them.

    Beyond one dimension, they also meet evanescent waves from nearby, and grazing ones from afar.
    """
    shortest, longest = 2 * math.pi / wavenumbers.max(), 2 * math.pi / wavenumbers.min()
    if len(lengths) == 1:
        return shortest, longest
    cosine = 2 * gap / math.hypot(2 * gap, max(lengths))
    return min(shortest, math.pi * gap), longest * max(1, GRAZING / cosine)
