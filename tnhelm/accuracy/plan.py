"""From the box and the fields to a first grid, its layers and its tolerance, and to finer ones."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..fields import Field, Grid
from ..fields.arithmetic import Sum
from ..fields.averaged import Averaged
from ..fields.background import background
from ..fields.function import Analytic
from ..fields.pixels import Pixels
from ..fields.point import Points
from ..grids import ECS, Axis, dvr_axis
from ..grids.growing import GRAZING
from ..grids.layers import LEAST_REFLECTION
from .detail import Bump, Demand, bumps
from .features import features
from .mesh import Mesh, fewest_nodes
from .terms import holds, parts_of
from .whole import Whole

LOWEST_TOL = 1e-13
"""Rounding leaves about this residual on elements of high order."""

_GRID, _LAYER, _SOLVER = 2.0, 1.5, 1.5
"""The first solve's predicted error, reflection and residual, in accuracies. Lower shares make it
dearer, and higher ones a third solve likelier."""
_LOOSEST = 1e-2  # a cruder solve would say too little of the next one's error
_SHARP, _KINKED = 2e-3, 2e-4
"""The least error of the first grid, for a field with a curved jump or kink. Its nodes grow like a
power of the accuracy, so a cheap solve should first show what is within reach."""
_ANGLE = math.pi / 4  # a steeper layer is shorter, but conditions the solve worse
_WIDENING = 1.5  # of the band of wavelengths that each finer layer absorbs
_MOST_EDGES = 4096, 64, 24  # at jumps on an axis, in 1, 2 and more dimensions; more are averaged


@dataclass(frozen=True)
class Level:
    """One discretisation.

    Attributes:
        band: The shortest and the longest wavelength that the layers absorb.
        even: Whether the layers repeat the box's elements, as a field that enters them needs.
    """

    meshes: tuple[Mesh, ...]
    band: tuple[float, float]
    reflection: float
    tol: float
    even: bool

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

    def growth(self, reduction: float) -> list[float]:
        """By what factor each order must grow, for the error to fall by `reduction`."""
        error = reduction * max(mesh.error for mesh in self.meshes)
        return [mesh.order_for(error) / mesh.order for mesh in self.meshes]

    def finer(self, reduction: float, residual: float) -> "Level":
        """The level with every error lower by `reduction`, after a solve to that residual."""
        pairs = zip(self.meshes, self.growth(reduction), strict=True)
        return replace(
            self,
            meshes=tuple(mesh.raised(mesh.order * min(growth, 2)) for mesh, growth in pairs),
            band=(self.band[0] / _WIDENING, self.band[1] * _WIDENING),
            reflection=max(self.reflection * reduction, LEAST_REFLECTION),
            tol=max(reduction * min(self.tol, max(1.5 * residual, self.tol / 2)), LOWEST_TOL),
        )


class Plan:
    """What is known of a problem before it has a grid.

    Attributes:
        k2: The field, with its rough terms averaged.
        source: Likewise, or None.
        first: The level that should be about as accurate as asked.
        bumps: The peaks of both fields.
        points: The positions of the point sources, as rows.
        radius: How far from those the wave is to be right.
    """

    def __init__(
        self,
        trial: Sequence[Axis],
        breaks: Sequence[np.ndarray],
        k2: Field,
        source: Field | None,
        incident: np.ndarray | None,
        accuracy: float,
    ) -> None:
        self.trial, self.incident, self._breaks = trial, incident, list(breaks)
        grid = Grid(tuple(trial), "k2", False, plain=True)
        driving = replace(grid, name="source", source=True)
        self.background = background(k2, grid)
        self.whole, self.terms = Whole(k2, grid), list(features(k2, grid, self.background.mode))
        self._lines = self.whole.largest(self.terms, np.abs)
        self.terms += [] if source is None else features(source, driving)
        self.bumps = [bump for term in self.terms for bump in bumps(term)]
        self._lengths = np.array([axis.stop - axis.start for axis in trial])
        self._even = holds(k2, Analytic) or (source is not None and holds(source, Analytic))

        media = self.background.level if self.background.mode is None else self.background.layers
        least = 1e-3 / self._lengths.max()  # a wave of k = 0 is absorbed as a very long one
        self._wavenumbers = np.maximum(np.sqrt(np.abs(np.ravel(media))), least)
        leaves = [] if source is None else [leaf for leaf, _ in source.leaves(driving)]
        rows = [leaf.positions for leaf in leaves if isinstance(leaf, Points)]
        self.points = np.vstack(
            [np.zeros((0, len(trial))), *(r for r in rows if r.shape[1] == len(trial))]
        )
        self.radius = min(2 * math.pi / self._wavenumbers.max(), math.hypot(*self._lengths) / 2)

        sharp = [bump.feature.field for bump in self.bumps if not self._follow(bump)]
        if len(trial) == 1:  # there a point is only a kink in the wave
            self._add_breaks(0, self.points[:, 0])
            self.points = self.points[:0]
        self._demands = [self._demand(mode) for mode in range(len(trial))]
        share = min(accuracy, _LOOSEST) * min(1, 3 / len(trial)) ** 2  # the axes' errors add up
        meshes, kinked = self._first_meshes(_GRID * share)
        rough = sharp + [bump.feature.field for bump in kinked if len(bump.feature.modes) <= 3]
        self.k2, self.source = _averaged(k2, rough), source and _averaged(source, rough)
        tol = max(_SOLVER * share, 10 * LOWEST_TOL)
        self.first = Level(meshes, self._band(), _LAYER / _SOLVER * tol, tol, self._even)

    def _first_meshes(self, error: float) -> tuple[tuple[Mesh, ...], set[Bump]]:
        """Those for this error or, if a field is rough, for a larger one; and the kinked bumps."""

        def meshes(error: float) -> tuple[Mesh, ...]:
            return tuple(map(fewest_nodes, self._demands, self._breaks, itertools.repeat(error)))

        if len(self.trial) == 1:
            return meshes(error), set()
        sharp = any(bump.sharp for bump in self.bumps)
        found = meshes(max(error, _SHARP if sharp else _KINKED))
        kinked = {bump for mesh in found for bump in mesh.kinked()}
        return found if sharp or kinked or error >= _KINKED else meshes(error), kinked

    def _follow(self, bump: Bump) -> bool:
        """Put edges on a bump's planes of discontinuity. Say whether that leaves it smooth."""
        term, most = bump.feature, _MOST_EDGES[min(len(self.trial), len(_MOST_EDGES)) - 1]
        faces = bump.faces
        if isinstance(image := term.field, Pixels) and len(term.modes) == len(image.box):
            marks = [
                np.linspace(*ends, 2 * n + 1)
                for ends, n in zip(image.box, image.values.shape, strict=True)
            ]
            faces = [x[bool(image.order) :: 2] for x in marks]
            for mode, ends in zip(term.modes, image.box, strict=True):
                self._add_breaks(mode, ends)
        for mode, places in zip(term.modes, faces, strict=True):
            self._add_breaks(
                mode, places[: 0 if len(self._breaks[mode]) + len(places) > most else None]
            )
        followed = all(
            _among(x, self._breaks[k]).all() for k, x in zip(term.modes, faces, strict=True)
        )
        return followed and not (bump.sharp or holds(term.field, Pixels))

    def _add_breaks(self, mode: int, places: np.ndarray) -> None:
        for place in places:
            known = self._breaks[mode]
            if known[0] < place < known[-1] and not _among(place, known):
                self._breaks[mode] = np.sort(np.r_[known, place])

    def _demand(self, mode: int) -> Demand:
        details = [self._detail(bump, mode) for bump in self.bumps if mode in bump.feature.modes]
        reach = self.radius / (2 * len(self.trial)) ** 0.25
        return Demand(
            mode,
            self._lengths[mode],
            self._lines,
            details,
            self.points[:, mode],
            reach,
            len(self.trial),
        )

    def _detail(self, bump: Bump, mode: int) -> tuple[Bump, complex, float]:
        """A source f drives a wave of about f / (k² + 1 / width²), and so does a contrast."""
        k, width = self._wavenumbers.max(), bump.widths.min()
        if bump.feature.grid.source:
            return bump, 0.0, k**2 + 8 / width**2
        if self.incident is None or self.background.mode is not None:
            k_along, factor = k, bump.height
        else:
            k_along, factor = k * self.incident[mode], bump.height
        return bump, k_along, factor if self.incident is None else max(factor, k**2 + 8 / width**2)

    def _band(self) -> tuple[float, float]:
        """The layers meet evanescent waves from what is near them, and grazing ones from afar."""
        box = np.array([(axis.start, axis.stop) for axis in self.trial])
        gaps = [self._lengths.min() / 2]
        for bump in self.bumps:
            depths = np.abs(box[bump.feature.modes,] - bump.anchors[0, :, None]).min(axis=1)
            gaps.append(np.maximum(depths, bump.widths / 2).min())
        if len(self.points):
            gaps.append(max(np.abs(box - self.points[:, :, None]).min(), self.radius / 4))
        wavelengths = 2 * math.pi / self._wavenumbers
        if len(self.trial) == 1:
            return wavelengths.min(), wavelengths.max()
        cosine = 2 * min(gaps) / math.hypot(2 * min(gaps), self._lengths.max())
        return min(wavelengths.min(), math.pi * min(gaps)), wavelengths.max() * max(
            1, GRAZING / cosine
        )


def _among(places: np.ndarray | float, breaks: np.ndarray) -> np.ndarray:
    return np.abs(np.subtract.outer(places, breaks)).min(axis=-1) <= 1e-9 * np.ptp(breaks)


def _averaged(field: Field, sharp: list[Field]) -> Field:
    """The field with each term that holds a sharp one averaged."""
    if isinstance(field, Sum):
        return Sum(tuple(_averaged(part, sharp) for part in field.parts))
    return Averaged((field,)) if any(part in sharp for part in parts_of(field)) else field
