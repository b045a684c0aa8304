"""The faults of a problem that no finer grid would show: gain, a box that cuts, a lost term."""

import math
from collections.abc import Sequence

import numpy as np

from .._util.errors import warn
from ..grids import ECS, Axis, dvr_axis
from .distance import directions_around
from .features import between
from .gain import explain_gain, lowest_places
from .guards import explain_flat
from .mesh import divided
from .plan import Plan
from .truncation import cut_error, cuts, explain_cut

_TRIAL = 64, 32, 12  # elements of a trial axis in 1, 2 and more dimensions: detail against time
_NEGLIGIBLE = 1e-4  # of the accuracy. A tail that is lower at a face is not looked into


def trial_axes(breaks: Sequence[np.ndarray]) -> tuple[Axis, ...]:
    """Axes on which to look at the fields. They have nodes between any two breaks."""
    count, made = _TRIAL[min(len(breaks), len(_TRIAL)) - 1], {}
    for places in breaks:
        if (key := places.tobytes()) not in made:
            edges = divided(places, np.ceil(count * np.diff(places) / np.ptp(places)))
            layer = ECS(1.0, wavelength=np.ptp(places), reflection=0.1)
            made[key] = dvr_axis(edges, 6, layer=layer)
    return tuple(made[places.tobytes()] for places in breaks)


def preflight(plan: Plan, axes: Sequence[Axis], accuracy: float) -> float:
    """Warn of each such fault, and return the error from what the box cuts off."""
    places = [plan.whole.corner]
    for term in {bump.feature: None for bump in plan.bumps if bump.is_complex}:
        if not term.grid.source:
            points = [between(x, 2 * len(x)) for x in term.grid.points]
            found = lowest_places(term, points, term.lines(term.peaks, points))
            places.append(plan.whole.placed(term, found))
    if message := explain_gain(plan.whole, np.vstack(places)):
        warn(message)
    seen = {bump.feature for bump in plan.bumps}
    for term in plan.terms:
        if (
            term not in seen
            and not (seen and term.level)
            and (term.grid.source or plan.source is None)
        ):
            warn(explain_flat(term.grid))
            break
    return _truncation(plan, axes, accuracy)


def _truncation(plan: Plan, axes: Sequence[Axis], accuracy: float) -> float:
    k, error, worst = np.sqrt(plan.background.level).real, 0.0, (0.0, "")
    directions, weights = directions_around(plan.incident, len(axes))
    tops = {
        role: max((b.height for b in plan.bumps if b.feature.grid.source == role), default=0)
        for role in (False, True)
    }
    for term, bump in {bump.feature: bump for bump in plan.bumps[::-1]}.items():
        source, top = term.grid.source, tops[term.grid.source]
        found = cuts(
            term, plan.trial, None if source else plan.background.mode, plan.incident is not None
        )
        cut = max(found, key=lambda cut: cut.size, default=None)
        if cut is None or cut.size < _NEGLIGIBLE * accuracy * top:
            continue
        # A plane wave is scattered through an angle, and the wave of a source mostly forward.
        turns = (
            directions
            if source
            else 0 * directions
            if plan.incident is None
            else directions - plan.incident
        )
        share = cut_error(cut, axes, bump.anchors[0], np.column_stack([k * turns, weights]))
        share *= bump.height / top * np.linalg.norm([each.size for each in found]) / cut.size
        if not source and plan.incident is None:
            share *= min(1, bump.height * bump.widths.min() / (k + 2 / bump.widths.min()))
        error += share
        limit = 0.3 * cut.size / top * accuracy / max(share, 1e-300)
        name = "source" if source else "scatterer"
        worst = max(
            worst, (share, explain_cut(name, cut.size / top, axes, cut.mode, cut.end, limit))
        )
    if error > accuracy / math.sqrt(2):  # the grid may add as much again
        warn(f"{worst[1]}. That makes an error of about {error:.0e}, which .error counts")
    return min(error, 1.0)
