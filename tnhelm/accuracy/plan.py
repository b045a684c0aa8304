"""From the box and the surveys of the fields to a first grid, its layers and its tolerance."""

import copy
import itertools
import math
from collections.abc import Sequence

import numpy as np

from .._util import memory
from ..fields.part import Part
from ..fields.point import points_in
from ..fields.survey import Survey
from ..grids import ECS, Axis, dvr_axis
from .beam import driven_wavenumbers, scattered_wavenumbers
from .breaks import Breaks
from .error_model import ORDERS, ErrorModel, Peak, peaks_of
from .level import LOWEST_TOL, Level, band
from .mesh import Mesh, divided, fewest_nodes
from .resonance import coupling
from .survey import ProblemSurvey

_TRIAL = 64, 32, 12  # elements of a trial axis in 1, 2 and more dimensions: detail against time
_GRID = 2.0  # the first grid's error, in accuracies: less is dearer, more risks a third solve
_SOLVER = 0.75  # the first residual and reflection, in those errors, with the same trade
_LOOSEST = 1e-2  # a cruder solve would say too little of the next one's error
_SHARP, _KINKED = 2e-3, 2e-4
"""The least error of the first grid, for a field with a curved jump or kink. Its nodes grow like a
power of the accuracy, so a cheap solve should first show what is within reach."""
_DIRECT_ORDER = 18  # for a plane of high rank: a direct solve costs the order cubed for each node
_WORK = 100  # arrays of the size of the core that a solve holds, for a body of many wavelengths
_LEAST_PHASE = 1e-3  # k times the box. Slower waves need layers so long that the solve stalls


def trial_axes(breaks: Sequence[np.ndarray]) -> list[Axis]:
    """Axes on which to survey the fields. They have nodes between any two breaks."""
    count, made = _TRIAL[min(len(breaks), len(_TRIAL)) - 1], {}
    for places in breaks:
        if (key := places.tobytes()) not in made:
            edges = divided(places, np.ceil(count * np.diff(places) / np.ptp(places)))
            layer = ECS(1.0, wavelength=np.ptp(places), reflection=0.1)
            made[key] = dvr_axis(edges, 6, layer=layer)
    return [copy.copy(made[places.tobytes()]) for places in breaks]  # each tells its mode


class GridPlan:
    """What is known of a problem before it has a grid.

    Args:
        survey: That of the problem on trial axes.
        listed: For each axis, its ends and the places where k² is said to jump.
        accuracy: What is asked.

    Attributes:
        first: The level that should be about as accurate as asked.
        breaks: Where its elements end, and which parts they leave rough.
        points: The positions of the point sources, as rows.
        radius: How far from those the wave is to be right.
        forward: The directions in which the far field may have a narrow peak, as rows.
    """

    def __init__(self, survey: ProblemSurvey, listed: Sequence[np.ndarray], accuracy: float):
        problem, d = survey.problem, len(listed)
        self._survey, self._rim = survey, problem._medium.rim
        self._incident = problem.incident if isinstance(problem.incident, np.ndarray) else None
        self._lengths = np.array([np.ptp(places) for places in listed])
        media = np.ravel(self._rim.level if self._rim.mode is None else self._rim.layers)
        self._wavenumbers = np.maximum(np.sqrt(np.abs(media)), _LEAST_PHASE / max(self._lengths))
        k = max(np.sqrt(media + 0j).real.max(), self._wavenumbers.min())
        self._reach = min(2 * math.pi / k, math.hypot(*self._lengths) / 2) / 4
        self.radius = self._reach * (1 if d <= 3 else 4)  # beyond, the wave is too steep nearby
        self.points = points_in(problem._given_source, problem._source_grid).positions
        self.points = self.points[: 0 if d == 1 else None]  # there a point is only a kink

        parts, self.breaks, shortest = self._parts(k), Breaks(survey.axes), 1.0
        sharp = set(filter(self.breaks.follow, parts))
        if (source := problem._given_source) is not None:
            shortest = self.breaks.follow_sheets(
                source, problem._source_grid, self._reach, accuracy
            )
        for mode, places in enumerate(listed):
            self.breaks.add(mode, places)
        shortest *= self.breaks.follow_points(self.points, self._reach, survey.k2, accuracy)
        self._peaks = [p for part in parts for p in peaks_of(part, part in sharp, parts[part])]
        _require_room([peak for peak in self._peaks if peak.part in sharp], k)
        self._limits, self.forward = self._beam(self._wavenumbers.max())

        error = _GRID * min(accuracy, _LOOSEST) * min(1, 3 / d) ** 2  # the axes' errors add up
        hidden = coupling(survey.k2)
        least, meshes = self._first_meshes(error * math.sqrt(hidden), bool(sharp))
        reflection = max(_SOLVER * least, 10 * LOWEST_TOL)
        tol = max(_SOLVER * max(least, error) * hidden * shortest, 1e3 * LOWEST_TOL)
        self.first = Level(
            meshes,
            band(self._wavenumbers, self._lengths, self._gap()),
            reflection,
            min(tol, reflection),
            even=any(part.analytic for part in parts),
            points=len(self.points) > 0,
            highest=_DIRECT_ORDER if d == 2 and (self.breaks.rough or hidden < 0.5) else ORDERS[-1],
            slow=bool(survey.density and sharp.intersection(survey.density.parts)),
        )

    def _parts(self, k: float) -> dict[Part, float]:
        """Those of all fields, each with the k² that it is worth for each unit of its height."""
        survey, given = self._survey, self._survey.problem._medium.given
        fields = [survey.k2, survey.source, survey.profile, given and Survey(given, survey.k2.grid)]
        parts = {part: 1.0 for field in fields if field for part in field.parts}
        if density := survey.density:
            parts |= dict.fromkeys(density.parts, k**2 / abs(density.at(density.corner).item()))
        return parts

    def _beam(self, k: float) -> tuple[np.ndarray, np.ndarray]:
        """The largest wave number along each axis, or infinity where that is k; and `forward`."""
        d, peaks = len(self._lengths), self._peaks
        sources = [peak for peak in peaks if peak.part.grid.source]
        limits, forward = driven_wavenumbers(sources, k, d)
        if len(self.points) or (not sources and (self._survey.source or self._incident is None)):
            limits += np.inf
        if self._incident is not None:
            limits = np.maximum(limits, k * np.abs(self._incident))
            forward = np.vstack([self._incident, forward])
        limits += scattered_wavenumbers([peak for peak in peaks if peak not in sources], k, d)
        across = (limits < k) & (np.arange(d) != self._rim.mode)
        return np.where(across, np.maximum(limits, 2 * math.pi / self._lengths), np.inf), forward

    def _first_meshes(self, error: float, sharp: bool) -> tuple[float, tuple[Mesh, ...]]:
        """This error or, if a field is rough, a larger one; and its meshes."""
        models = [self._model(mode) for mode in range(len(self.breaks.places))]

        def meshes(error: float) -> tuple[Mesh, ...]:
            return tuple(map(fewest_nodes, models, self.breaks.places, itertools.repeat(error)))

        if len(models) > 1:
            found = meshes(least := max(error, _SHARP if sharp else _KINKED))
            kinked = {peak.part for mesh in found for peak in mesh.kinked()}
            self.breaks.rough |= {
                part for part in kinked if len(part.modes) <= 3
            }  # else it is too dear
            if sharp or kinked or least == error:
                return least, found
        return (error := max(error, 10 * LOWEST_TOL)), meshes(error)

    def _model(self, mode: int) -> ErrorModel:
        details = [self._detail(peak, mode) for peak in self._peaks if mode in peak.part.modes]
        return ErrorModel(mode, self._lengths[mode], self._survey.k2, details, self._limits[mode])

    def _detail(self, peak: Peak, mode: int) -> tuple[Peak, complex, float]:
        """A source f drives a wave of about f / (k² + 8 / width²), and so does a contrast.

        The error that a contrast makes counts against the total wave, if that is what is returned
        or if the contrast is strong.
        """
        k = self._wavenumbers.max()
        stiffness = k**2 + 8 / peak.widths.min() ** 2
        if peak.part.grid.source:
            return peak, 0.0, stiffness
        if self._incident is None:
            size = max(peak.height, stiffness) if self._survey.is_lit else peak.height
            return peak, min(k, self._limits[mode]), size
        along = k * self._incident[mode] if self._rim.mode is None else k
        return peak, along, max(peak.height, stiffness)

    def _gap(self) -> float:
        """About how far the nearest source or scatterer is from a layer."""
        box = np.array([places[[0, -1]] for places in self.breaks.places])
        gaps = [min(self._lengths) / 2]
        for peak in self._peaks:
            depths = np.abs(box[peak.part.modes,] - peak.anchors[0, :, None]).min(axis=1)
            gaps.append(np.maximum(depths, peak.widths / 2).min())
        if len(self.points):
            gaps.append(max(np.abs(box - self.points[:, :, None]).min(), self._reach))
        return min(gaps)


def _require_room(bodies: Sequence[Peak], k: float) -> None:
    """Refuse at once a sharp body whose wave cannot fit: it has two ranks for each wavelength."""
    for body in bodies:
        ranks = np.sort(body.widths[np.isfinite(body.widths)] * k / math.pi)[-3:]
        memory.require(
            _WORK * int(ranks.prod()),
            f"the wave in a sharp body that is {ranks.max(initial=0) / 2:.0f} wavelengths across",
            "a curved jump gives it full rank, so use a smaller body or a smooth edge",
        )
