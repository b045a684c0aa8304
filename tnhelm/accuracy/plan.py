"""From the box and the surveys of the fields to a first grid, its layers and its tolerance."""

import copy
import itertools
import math
from collections.abc import Sequence

import numpy as np

from ..fields import Field, Grid
from ..fields.arithmetic import Sum
from ..fields.averaged import Averaged
from ..fields.part import Part
from ..fields.point import points_in
from ..fields.rules import slack
from ..fields.survey import Survey
from ..grids import ECS, Axis, dvr_axis
from .beam import driven_wavenumbers, scattered_wavenumbers
from .error_model import ORDERS, ErrorModel, Peak, peaks_of, probes
from .level import LOWEST_TOL, Level, band
from .mesh import Mesh, divided, fewest_nodes
from .resonance import coupling
from .survey import ProblemSurvey

_TRIAL = 64, 32, 12  # elements of a trial axis in 1, 2 and more dimensions: detail against time
_MOST_BREAKS = 4096, 64, 24  # on such an axis; more cost too many nodes, and are averaged
_LOOK = 2**12  # values along each axis in which jumps are sought: the smallest face, against time
_GRID = 2.0  # the first grid's error, in accuracies: less is dearer, more risks a third solve
_SOLVER = 0.75  # the first residual and reflection, in those errors, with the same trade
_LOOSEST = 1e-2  # a cruder solve would say too little of the next one's error
_SHARP, _KINKED = 2e-3, 2e-4
"""The least error of the first grid, for a field with a curved jump or kink. Its nodes grow like a
power of the accuracy, so a cheap solve should first show what is within reach."""
_DIRECT_ORDER = 18  # for a plane of high rank: a direct solve costs the order cubed for each node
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
        points: The positions of the point sources, as rows.
        radius: How far from those the wave is to be right.
        forward: The directions in which the far field may have a narrow peak, as rows.
    """

    def __init__(self, survey: ProblemSurvey, listed: Sequence[np.ndarray], accuracy: float):
        problem, d = survey.problem, len(listed)
        self._survey, self._rim, self._incident = survey, problem._medium.rim, problem.incident
        if not isinstance(self._incident, np.ndarray):
            self._incident = None  # a beam's profile counts as a sheet of sources
        self._lengths = np.array([np.ptp(places) for places in listed])
        media = np.ravel(self._rim.level if self._rim.mode is None else self._rim.layers)
        self._wavenumbers = np.maximum(np.sqrt(np.abs(media)), _LEAST_PHASE / max(self._lengths))
        k = max(np.sqrt(media + 0j).real.max(), self._wavenumbers.min())
        self.radius = min(2 * math.pi / k, math.hypot(*self._lengths) / 2) / 4
        self.points = points_in(problem._given_source, problem._source_grid).positions
        self.points = self.points[: 0 if d == 1 else None]  # there a point is only a kink

        self._breaks, self._rough = [places[[0, -1]] for places in listed], set[Part]()
        fields = [survey.k2, survey.source, survey.profile, survey.density]
        if (given := problem._medium.given) is not None:
            fields.append(Survey(given, problem._k2_grid))
        parts = [part for field in fields if field for part in field.parts]
        dense = survey.density.parts if survey.density else []
        unit = k**2 / abs(survey.density.at(survey.density.corner[0])) if survey.density else 1
        sharp = {part for part in parts if not self._follow(part)}
        if problem._given_source is not None:
            self._follow_known(problem._given_source, problem._source_grid)
        for mode, places in enumerate(listed):
            self._join(mode, np.r_[places, self._buffers(mode)])
        self._peaks = [
            peak
            for part in parts
            for peak in peaks_of(part, part in sharp, unit if part in dense else 1)
        ]
        self._limits, self.forward = self._beam(self._wavenumbers.max())

        error = _GRID * min(accuracy, _LOOSEST) * min(1, 3 / d) ** 2  # the axes' errors add up
        hidden = coupling(survey.k2)
        least, meshes = self._first_meshes(error * math.sqrt(hidden), bool(sharp))
        reflection = max(_SOLVER * least, 10 * LOWEST_TOL)
        tol = min(reflection, max(_SOLVER * max(least, error) * hidden, 1e3 * LOWEST_TOL))
        even = any(part.analytic for part in parts)
        wavelengths = band(self._wavenumbers, self._lengths, self._gap())
        highest = _DIRECT_ORDER if d == 2 and (self._rough or hidden < 0.5) else ORDERS[-1]
        self.first = Level(
            meshes,
            wavelengths,
            reflection,
            tol,
            even,
            len(self.points) > 0,
            highest,
            not sharp.isdisjoint(dense),
        )

    def averaged(self, field: Field) -> Field:
        """The field, with each term averaged that is rough inside the elements."""
        rough = set().union(*(_formulas(part.field, part.grid) for part in self._rough))
        grid = self._survey.k2.grid
        terms = [Averaged((t,)) if rough & _formulas(t, grid) else t for t in field._terms()]
        return Sum(tuple(terms)) if terms[1:] else terms[0]

    def _follow(self, part: Part) -> bool:
        """Put edges on the planes across which a part jumps. Return whether it has no other."""
        self._rough |= set() if self._follow_known(part.field, part.grid) else {part}
        curved = False
        for k, (mode, axis) in enumerate(zip(part.modes, part.grid.axes, strict=True)):
            planes, others = part.jumps(k, probes(axis, part.peaks[:, k]), _LOOK, peaks=True)
            curved |= len(others) > 0
            self._rough |= {part} if not self._join(mode, planes) or curved else set()
        return not curved

    def _follow_known(self, field: Field, grid: Grid) -> bool:
        """The same for the planes that a field knows, such as an image's."""
        modes = {id(axis): mode for mode, axis in enumerate(self._survey.axes)}
        known = (zip(own.axes, leaf._breaks(own), strict=True) for leaf, own in field.leaves(grid))
        pairs = list(itertools.chain(*known))
        for axis, places in pairs:
            self._join(modes[id(axis)], np.r_[places[:1], places[-1:]])
        return all([self._join(modes[id(axis)], places) for axis, places in pairs])  # noqa: C419

    def _join(self, mode: int, places: np.ndarray) -> bool:
        """Add the places that differ from the breaks by more than rounding, if they are few."""
        breaks, near = self._breaks[mode], slack(self._survey.axes[mode])
        places = places[(breaks[0] < places) & (places < breaks[-1])]
        places = np.sort(places)[np.diff(np.sort(places), prepend=-np.inf) > near]
        places = places[np.abs(places[:, None] - breaks).min(axis=1, initial=np.inf) > near]
        if len(places) > _MOST_BREAKS[min(len(self._breaks), len(_MOST_BREAKS)) - 1]:
            return False
        self._breaks[mode] = np.union1d(breaks, places)
        return True

    def _buffers(self, mode: int) -> np.ndarray:
        """Edges that keep the element of a point, whose ringing is accounted for, off a layer."""
        if not len(self.points):
            return np.zeros(0)
        ends, x = self._breaks[mode][[0, -1]], self.points[:, mode]
        gaps = np.array([x.min(), x.max()]) - ends
        return (ends + gaps / 2)[(self.radius / 20 < abs(gaps)) & (abs(gaps) < 16 * self.radius)]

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
        limits += scattered_wavenumbers([peak for peak in peaks if peak not in sources], d)
        across = (limits < k) & (np.arange(d) != self._rim.mode)
        return np.where(across, np.maximum(limits, 2 * math.pi / self._lengths), np.inf), forward

    def _first_meshes(self, error: float, sharp: bool) -> tuple[float, tuple[Mesh, ...]]:
        """This error or, if a field is rough, a larger one; and its meshes."""
        models = [self._model(mode) for mode in range(len(self._breaks))]

        def meshes(error: float) -> tuple[Mesh, ...]:
            return tuple(map(fewest_nodes, models, self._breaks, itertools.repeat(error)))

        if len(models) > 1:
            found = meshes(least := max(error, _SHARP if sharp else _KINKED))
            kinked = {peak.part for mesh in found for peak in mesh.kinked()}
            self._rough |= {part for part in kinked if len(part.modes) <= 3}  # else it is too dear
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
        box = np.array([places[[0, -1]] for places in self._breaks])
        gaps = [min(self._lengths) / 2]
        for peak in self._peaks:
            depths = np.abs(box[peak.part.modes,] - peak.anchors[0, :, None]).min(axis=1)
            gaps.append(np.maximum(depths, peak.widths / 2).min())
        if len(self.points):
            gaps.append(max(np.abs(box - self.points[:, :, None]).min(), self.radius))
        return min(gaps)


def _formulas(field: Field, grid: Grid) -> set[Field]:
    """A source's constant is taken into one of its formulas, which makes a new field of that."""
    return {getattr(leaf, "origin", None) or leaf for leaf, _ in field.leaves(grid)}
