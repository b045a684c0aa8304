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
    faults = []
    for term, bump in {bump.feature: bump for bump in plan.bumps[::-1]}.items():
        source = term.grid.source
        top = max(other.height for other in plan.bumps if other.feature.grid.source == source)
        layered = None if source else plan.background.mode
        found = cuts(term, plan.trial, layered, plan.incident is not None)
        cut = max(found, key=lambda cut: cut.size, default=None)
        if cut is None or cut.size < _NEGLIGIBLE * accuracy * top:
            continue
        k = np.sqrt(plan.background.level).real
        if source or plan.incident is not None:
            directions, weights = directions_around(None if source else plan.incident, len(axes))
            turns = directions if source else directions - plan.incident
            error = cut_error(cut, axes, bump.anchors[0], k * turns, weights) * bump.height / top
            error *= math.hypot(*(each.size for each in found)) / cut.size
        else:  # the phase that an outgoing wave would gather in the tail
            error = cut.size * cut.length / (2 * k + 1 / cut.length)
        share, name = cut.size / top, "source" if source else "scatterer"
        limit = share * accuracy / max(3 * error, accuracy)
        faults.append((error, explain_cut(name, share, axes, cut.mode, cut.end, limit)))
    error = min(sum(error for error, _ in faults), 1.0)
    if error > accuracy / math.sqrt(2):  # the grid may add as much again
        warn(f"{max(faults)[1]}. That makes an error of about {error:.0e}, which .error counts")
    return error
