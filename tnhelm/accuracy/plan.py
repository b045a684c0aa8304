"""From the box and the fields to a first grid, its layers and its tolerance."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..fields import Field, Grid
from ..fields.background import background
from ..fields.function import Analytic
from ..fields.point import positions_in
from ..grids import Axis
from .breaks import averaged_where, follow, joined
from .detail import Bump, Demand, bumps
from .features import features
from .level import LOWEST_TOL, Level, band
from .mesh import Mesh, fewest_nodes
from .terms import holds
from .whole import Whole

_GRID = 2.0  # the first grid's error, in accuracies: less is dearer, more risks a third solve
_SOLVER = 0.75  # the first residual and reflection, in those errors, with the same trade
_LOOSEST = 1e-2  # a cruder solve would say too little of the next one's error
_SHARP, _KINKED = 2e-3, 2e-4
"""The least error of the first grid, for a field with a curved jump or kink. Its nodes grow like a
power of the accuracy, so a cheap solve should first show what is within reach."""
_LEAST_PHASE = 1e-3  # k times the box. Slower waves need layers so long that the solve stalls


class Plan:
    """What is known of a problem before it has a grid.

    Args:
        trial: Axes on which to look at the fields.
        breaks: For each axis, its ends and the places where k² is said to jump.
        k2: The medium.
        source: The source, if there is one.
        incident: The unit direction of the plane wave, if there is one.
        accuracy: What is asked.

    Attributes:
        k2: The field, with its rough terms averaged.
        source: Likewise, or None.
        first: The level that should be about as accurate as asked.
        terms: Those of both fields.
        bumps: Their peaks.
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
        self._lengths = [axis.stop - axis.start for axis in trial]

        media = self.background.level if self.background.mode is None else self.background.layers
        least = _LEAST_PHASE / max(self._lengths)
        self._wavenumbers = np.maximum(np.sqrt(np.abs(np.ravel(media))), least)
        k = max(np.sqrt(np.ravel(media) + 0j).real.max(), self._wavenumbers.min())
        self.radius = min(2 * math.pi / k, math.hypot(*self._lengths) / 2)
        self.points = positions_in(source, driving)
        if len(trial) == 1:  # there a point is only a kink in the wave
            self._breaks[0], self.points = joined(breaks[0], self.points[:, 0]), self.points[:0]

        rough = [bump for bump in self.bumps if not follow(bump, self._breaks)]
        share = min(accuracy, _LOOSEST) * min(1, 3 / len(trial)) ** 2  # the axes' errors add up
        error, meshes, kinked = self._first_meshes(_GRID * share)
        rough += [bump for bump in kinked if len(bump.feature.modes) <= 3]  # else it costs too much
        self.k2, self.source = averaged_where(k2, rough), source and averaged_where(source, rough)
        tol = max(_SOLVER * error, 10 * LOWEST_TOL)
        even = any(holds(field, Analytic) for field in (k2, source) if field is not None)
        self.first = Level(
            meshes, band(self._wavenumbers, self._lengths, self._gap()), tol, tol, even
        )

    def _first_meshes(self, error: float) -> tuple[float, tuple[Mesh, ...], set[Bump]]:
        """This error or, if a field is rough, a larger one; its meshes; and the kinked bumps."""
        demands = [self._demand(mode) for mode in range(len(self.trial))]

        def meshes(error: float) -> tuple[Mesh, ...]:
            return tuple(map(fewest_nodes, demands, self._breaks, itertools.repeat(error)))

        if len(self.trial) > 1:
            sharp = any(bump.sharp for bump in self.bumps)
            found = meshes(least := max(error, _SHARP if sharp else _KINKED))
            kinked = {bump for mesh in found for bump in mesh.kinked()}
            if sharp or kinked or least == error:
                return least, found, kinked
        return error, meshes(error), set()

    def _demand(self, mode: int) -> Demand:
        details = [self._detail(bump, mode) for bump in self.bumps if mode in bump.feature.modes]
        length, points = self._lengths[mode], self.points[:, mode]
        return Demand(mode, length, self._lines, details, points, self.radius, len(self.trial))

    def _detail(self, bump: Bump, mode: int) -> tuple[Bump, complex, float]:
        """A source f drives a wave of about f / (k² + 8 / width²), and so does a contrast.

        The error that a contrast makes counts against the total wave, if that is what is returned
        or if the contrast is strong.
        """
        k = self._wavenumbers.max()
        stiffness = k**2 + 8 / bump.widths.min() ** 2
        if bump.feature.grid.source:
            return bump, 0.0, stiffness
        if self.incident is None:
            return bump, k, bump.height
        along = k * self.incident[mode] if self.background.mode is None else k
        return bump, along, max(bump.height, stiffness)

    def _gap(self) -> float:
        """About how far the nearest source or scatterer is from a layer."""
        box = np.array([(axis.start, axis.stop) for axis in self.trial])
        gaps = [min(self._lengths) / 2]
        for bump in self.bumps:
            depths = np.abs(box[bump.feature.modes,] - bump.anchors[0, :, None]).min(axis=1)
            gaps.append(np.maximum(depths, bump.widths / 2).min())
        if len(self.points):
            gaps.append(max(np.abs(box - self.points[:, :, None]).min(), self.radius / 4))
        return min(gaps)
