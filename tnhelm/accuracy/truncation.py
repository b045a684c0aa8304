"""Whether the box cuts off a source or a scatterer, and what error that makes.

The layers continue k² as it is on the faces, so only a k² that would change beyond them is cut
off. Under a plane wave all contrast is a source, and sources end on the faces.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..fields.background import ROUNDING
from ..fields.part import Part
from ..fields.rules import slack
from ..fields.survey import Survey
from ..findings import CutOffWarning
from ..grids import Axis
from ..problems.solution import Solution
from .distance import directions_around, face_share
from .survey import Finding, ProblemSurvey

CUT_OFF = 1e-3
"""The share of its peak that a source may still have on the edge of the box. The error that it
leaves in the wave is about as large, for a tail that falls like a Gaussian."""

_INWARD = 0.02  # of the box: the step over which a tail's decay is measured, against rounding
_PARTS = 8  # the highest parts, whose landmarks are tried on each face: all would cost d⁴ values


class Cut(NamedTuple):
    """The most that a field has left on one face of the box.

    Attributes:
        size: Its modulus there, that of its contrast, or by how much it would still change.
        share: That, over the field's peak.
        mode: The axis that crosses the face.
        end: 0 for the left face, and -1 for the right.
        place: Where it has that much.
        length: The distance over which it falls by a factor e beyond the face.
        radiates: Whether what is cut off is a source, and not part of the medium.
    """

    size: float
    share: float
    mode: int
    end: int
    place: np.ndarray
    length: float
    radiates: bool


def cut_off_source(survey: ProblemSurvey) -> Finding:
    """Whether the source has not died out on an open face."""
    return _worst(_source_cuts(survey.source), "source", survey.axes)


def cut_off_scatterer(survey: ProblemSurvey) -> Finding:
    """Whether the contrast that a plane wave meets has not."""
    if not survey.is_lit:
        return None
    cuts = (cut for field in (survey.k2, survey.density) for cut in _medium_cuts(survey, field))
    return _worst(list(cuts), "scatterer", survey.axes)


def explain_cut(
    name: str, share: float, axes: Sequence[Axis], mode: int, end: int, limit: float = CUT_OFF
) -> str:
    """The figure and the remedies."""
    other = {
        "source": "wrap a source that runs on for ever in analytic(...)",
        "scatterer": "let a background that runs on for ever depend on one coordinate only",
    }
    return (
        f"the box cuts off the {name}: at {(axes[mode].start, axes[mode].stop)[end]:g} on axis "
        f"{mode} it still has {share:.1e} of its peak, and what lies beyond is left out; enlarge "
        f"the box until that is below {limit:.1g}, or {other.get(name, other['source'])}"
    )


def truncation(survey: ProblemSurvey, u: Solution, accuracy: float) -> tuple[float, Finding]:
    """The error that the box leaves in the wave `u`, and the finding if it spoils `accuracy`."""
    errors, worst = [], (0.0, "")
    fields = [("scatterer", f, _medium_cuts(survey, f)) for f in (survey.k2, survey.density) if f]
    fields += [("source", f, _source_cuts(f)) for f in (survey.source, survey.profile) if f]
    for name, field, cuts in fields:
        for cut in cuts:
            if cut.share > 1e-4 * accuracy:  # a lower tail is not looked into
                errors.append(error := _error(cut, field, u, survey))
                limit = cut.share * accuracy / max(3 * error, accuracy)
                text = explain_cut(name, cut.share, u.axes, cut.mode, cut.end, limit)
                worst = max(worst, (error, text))
    if (error := min(math.hypot(*errors), 1.0)) <= accuracy / math.sqrt(2):  # the grid adds as much
        return error, None
    figure = f"That makes an error of about {error:.0e}, which .error counts"
    return error, CutOffWarning(f"{worst[1]}. {figure}")


def _worst(cuts: list[Cut], name: str, axes: Sequence[Axis]) -> Finding:
    cut = max(cuts, key=lambda cut: cut.share, default=None)
    if cut is None or cut.share <= CUT_OFF:
        return None
    return CutOffWarning(explain_cut(name, cut.share, axes, cut.mode, cut.end))


def _source_cuts(source: Survey | None) -> list[Cut]:
    if source is None:
        return []
    parts = [part for part in source.parts if part.field.is_formula and not part.analytic]
    groups = [[part for part in parts if not part.thin], *([part] for part in parts if part.thin)]
    cuts = []
    for group in groups:
        if (faces := _Faces(source, group)).rows.size:
            values, _, lengths = faces.tails(faces.rows)
            found = faces.cuts(np.abs(values), source.height, lengths, radiates=True)
            cuts += [cut for cut in found if cut.mode in group[0].modes or not group[0].thin]
    return cuts


def _medium_cuts(survey: ProblemSurvey, field: Survey | None) -> list[Cut]:
    """The tails of the background on the box's edges, and what differs from it on the faces."""
    lit, medium = survey.is_lit, survey.problem._medium
    parts = [part for part in field.parts if lit or not part.analytic] if field else []
    named = lit and field is survey.k2 and medium.given is not None and medium.given.is_formula
    if field is None or not (faces := _Faces(field, parts, edges=named)).rows.size:
        return []
    background = survey.problem._incident_wave.background if lit else medium.rim
    along = np.arange(len(survey.axes)) == background.mode
    values, tails, lengths = faces.tails(faces.rows)
    edge, drifts, spans = faces.tails(np.where(faces.on | along, faces.rows, field.corner))
    noise = 10 * ROUNDING * np.abs(values).max()
    cuts = faces.cuts(drifts * (drifts > noise), field.height, spans, radiates=False)
    if named and medium.given is not None:
        edge = Survey(medium.given, field.grid).at(faces.rows)
    elif lit and background.mode is None:
        edge = np.asarray(background.level) if field is survey.k2 else field.at(field.corner)
    contrast = np.abs(values - edge) if lit else np.minimum(np.abs(values - edge), tails)
    contrast *= contrast > noise
    top = field.height if background.mode is None else max((p.relief for p in parts), default=0)
    return cuts + faces.cuts(contrast, max(top, contrast.max()), lengths, radiates=lit)


class _Faces:
    """The landmarks of some parts of a field, moved onto each open face of the box.

    With `edges`, the nodes on the far corner's edges are among them.

    Attributes:
        rows: Their (faces, places, d) coordinates.
        on: Which of those coordinates is each face's own.
    """

    def __init__(self, field: Survey, parts: list[Part], edges: bool = False) -> None:
        self.field, self.parts, axes = field, parts, field.grid.axes
        self.faces = [(k, end) for k, axis in enumerate(axes) for end in axis._open_sides]
        highest = sorted(parts, key=lambda part: part.height)[-_PARTS:]
        places = [field.placed(part, part.landmarks) for part in highest if part.height]
        for k, x in enumerate(field.grid.points if edges else ()):
            places.append(np.where(np.arange(len(axes)) == k, x[:, None], field.corner))
        modes = np.array([k for k, _ in self.faces], int)
        self.on = modes[:, None, None] == np.arange(len(axes))
        positions = np.array([end.position for _, end in self.faces])[:, None, None]
        self.rows = np.where(self.on, positions, np.vstack([field.corner[:0], *places]))

    def tails(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The values, how far a geometric tail would still take them, and its length.

        A field that is constant where it meets the face has no tail, however thin the margin.
        """
        formula = all(part.field.is_formula for part in self.parts)
        axes = [self.field.grid.axes[k] for k, _ in self.faces]
        extents = np.array([axis.stop - axis.start for axis in axes])[:, None]
        gaps = [np.diff(axis._clamped[axis._box], append=np.inf).min() for axis in axes]
        close = [slack(axis) * 64 if formula else gap for axis, gap in zip(axes, gaps, strict=True)]
        steps = np.array([_INWARD * extents, np.minimum(np.c_[close], _INWARD * extents)])
        inward = self.on * np.array([-end.outward for _, end in self.faces])[:, None, None]
        shifts = np.multiply.outer(np.arange(3), steps[..., None] * inward)
        values = self.field.at(rows + shifts, self.parts)
        outer, inner = np.abs(np.diff(values, axis=0))
        growth = np.divide(inner, outer, out=np.ones_like(outer), where=outer > 1e-200)
        growth = np.maximum(growth, 1 + 2 * steps / extents)
        tails, lengths = outer / (growth - 1), steps / np.log(growth)
        abrupt = tails[1] < tails[0] / 4  # else the long step is the better measure
        return values[0, 0], np.where(abrupt, tails[1], tails[0]), lengths[0]

    def cuts(self, sizes: np.ndarray, top: float, lengths: np.ndarray, radiates: bool) -> list[Cut]:
        """The largest of the (faces, places) `sizes` on each face."""
        return [
            Cut(size[i], size[i] / top, k, end.index, rows[i], length[i], radiates)
            for (k, end), size, rows, length, i in zip(
                self.faces, sizes, self.rows, lengths, sizes.argmax(axis=1), strict=True
            )
            if size[i] and top
        ]


def _error(cut: Cut, field: Survey, u: Solution, survey: ProblemSurvey) -> float:
    """The relative error of the wave.

    What is cut off a source is held against the highest part by their Fourier transforms, each
    taken as the product of its lines along the axes. What is cut off a medium shifts the phase of
    the wave that passes through it.
    """
    k, incident = np.sqrt(u.problem._medium.rim.level + 0j).real, u.problem.incident
    if not cut.radiates:
        size = cut.size * (k**2 / abs(field.at(cut.place)) if field is survey.density else 1)
        shift = size * cut.length / (2 * k + 1 / cut.length)
        return float(shift) * (1 if survey.is_lit else face_share(u, cut.mode, cut.end))
    if (
        part := max(field.parts, key=lambda part: part.relief, default=None)
    ) is None or not part.height:
        return cut.share
    incident = incident if isinstance(incident, np.ndarray) and not field.grid.source else None
    directions, weights = directions_around(incident, len(u.axes))
    wavevectors = k * (directions if incident is None else directions - incident)
    anchors = np.array([cut.place[part.modes,], part.peaks[0]])
    transforms = np.array([[cut.share], [1.0]]) * np.sqrt(weights) + 0j
    for j, mode in enumerate(part.modes):
        axis, q = u.axes[mode], wavevectors[:, mode]
        x, rule = axis._clamped[axis._box], axis._box_weights
        lines = part.varying(anchors, j, x)
        heights = np.abs(lines).max(axis=1, keepdims=True)
        lines = np.where(heights > 0, lines / np.maximum(heights, 1e-300), 1.0)
        factors = (lines * rule) @ np.exp(-1j * np.outer(x, q))
        if mode == cut.mode:
            factors[0] = 1 / (1 / cut.length + 1j * q)
        transforms *= factors / (rule @ np.abs(lines[1]))
    beyond, whole = np.linalg.norm(transforms, axis=1)
    return float(min(beyond / whole, 1.0) if whole and cut.mode in part.modes else cut.share)
