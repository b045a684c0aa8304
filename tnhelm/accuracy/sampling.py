"""Whether the nodes resolve a source or a scatterer.

A solve sees a term g only through the sums Σ wᵢ g(xᵢ) φ(xᵢ), with φ a wave. Along lines through
the term, these are held against a finer rule's integrals. The axes' errors add.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..fields.part import Part
from ..fields.rules import elements, gauss, slack
from ..fields.survey import Survey, describe_place, spread
from ..findings import NoWaveWarning, UnresolvedFieldWarning
from ..grids import Axis
from ..grids.lagrange import lobatto
from .survey import Finding, ProblemSurvey, once_per_medium

MOST_ERROR = 0.03
"""Of what a term radiates. A lower limit would warn of every sharp surface on a sound grid."""

_STAGES = (1, 2e-4), (16, MOST_ERROR / 4), (16, MOST_ERROR / 4), (96, MOST_ERROR)
"""Lines an axis, and the error below which no warning is given One line can be lucky."""
_FINE = 300  # points of the finer rule on a short axis: the narrowest detail seen, against time
_SILENT = 0.1  # of ∫|g|. What radiates less is judged against this, or any error would be large
_SLIGHT = 1e-3  # of a field's height. A lower part may be unresolved without harm


@once_per_medium
def unresolved_medium(survey: ProblemSurvey) -> Finding:
    """Whether the nodes misrepresent a part of k² or of the density."""
    fields = (field for field in (survey.k2, survey.density) if field)
    return next(filter(None, (_first_unresolved(f, survey.wavenumber) for f in fields)), None)


def unresolved_source(survey: ProblemSurvey) -> Finding:
    """Whether they misrepresent a part of the source."""
    return _first_unresolved(survey.source, survey.wavenumber) if survey.source else None


def lost_scatterer(survey: ProblemSurvey) -> Finding:
    """Whether nothing was seen of a part of k² that a plane wave was to meet."""
    scatters = survey.density and survey.density.height
    return _lost(survey.k2) if survey.is_lit and not scatters else None


def lost_source(survey: ProblemSurvey) -> Finding:
    """Whether nothing was seen of a part of the source."""
    return _lost(survey.source) if survey.source else None


def _lost(field: Survey) -> Finding:
    """Beside a part that stands out, one that is a constant may well be meant as one."""
    if all(part.height or (field.height and part.level) for part in field.parts):
        return None
    source = field.grid.source
    return NoWaveWarning(
        f"{field.grid.name}, or a term of it, is {'zero' if source else 'constant'} at every node "
        "and wherever it was sampled between them, so it sends out no wave; if it is narrower "
        f"than the step of {field.step:.3g}, use {'point(...) or ' * source}short elements there, "
        "and if it lies outside, enlarge the box"
    )


def _first_unresolved(field: Survey, k: float) -> Finding:
    along = functools.cache(functools.partial(rules, k=k))
    for part in field.parts:
        sampled = part.field.is_formula and not part.averaged
        if sampled and part.height > _SLIGHT * field.height:
            for peak in part.peaks:
                if found := _unresolved(part, peak, [along(axis) for axis in part.grid.axes], k):
                    return found
    return None


class Rules(NamedTuple):
    """The points of an axis's own rule and of a finer one, in order, and weights for them all.

    Attributes:
        fine: The finer rule's weights.
        integrals: These times each of the waves, as columns.
        errors: The same for the difference between the two rules.
    """

    points: np.ndarray
    fine: np.ndarray
    integrals: np.ndarray
    errors: np.ndarray


def rules(axis: Axis, k: float) -> Rules:
    """The rules for waves of wave number up to k, which vanish on a Dirichlet wall."""
    nodes, weights = _own_rule(axis)
    edges = np.unique(np.r_[axis.start, axis._clamped[axis._box], axis.stop])
    unit, rule = gauss(min(max(_FINE // len(edges), 2), 32))
    gaps = np.diff(edges)[:, None]
    x = np.concatenate([nodes, (edges[:-1, None] + gaps * unit).ravel()])
    fine = np.concatenate([0 * weights, (gaps * rule).ravel()])
    own = np.concatenate([weights, np.zeros(len(x) - len(nodes))])
    order = x.argsort()
    x, fine, own = x[order], fine[order], own[order]
    k = min(k, 1 / axis._spacing)  # a grid that is too coarse for the wave has its own warning
    half = np.exp(0.5j * k * x)
    waves = np.column_stack([np.ones(len(x)), half, half.conj(), half**2, half.conj() ** 2])
    for wall, dirichlet in zip((axis.start, axis.stop), axis._dirichlet, strict=True):
        if dirichlet:
            taper = np.tanh(max(k, 3 / (axis.stop - axis.start)) * (x - wall)) ** 2
            fine, own = fine * taper, own * taper
    return Rules(x, fine, fine[:, None] * waves, (own - fine)[:, None] * waves)


def _own_rule(axis: Axis) -> tuple[np.ndarray, np.ndarray]:
    """Each element has its own end points, since a node between two takes the mean of a jump."""
    edges, order = elements(axis)
    unit, rule, _ = lobatto(order)
    sizes = np.diff(edges)[:, None]
    nodes = (edges[:-1, None] + np.clip(sizes * unit, slack(axis), sizes - slack(axis))).ravel()
    inside = slice(int(axis._dirichlet[0]), len(nodes) - axis._dirichlet[1])
    return nodes[inside], (sizes * rule).ravel()[inside]


def _unresolved(part: Part, peak: np.ndarray, along: Sequence[Rules], k: float) -> Finding:
    points = [rule.points for rule in along]

    def lines(anchors: np.ndarray) -> list[np.ndarray]:
        return [part.varying(anchors, j, x) for j, x in enumerate(points)]

    seen = lines(peak[None])
    if not (height := max(np.abs(line).max() for line in seen)):
        narrow = abs(part.at(list(peak[:, None]))[0] - part.level)  # than the finer rule's steps
        return _explain(part, peak, np.ones(len(along))) if narrow else None
    level = abs(part.level) if part.grid.name == "density" else k * k
    weight = 0.0 if part.grid.source else k / max(level, height) / 2
    for count, limit in _STAGES[-1:] if len(along) == 1 else _STAGES:
        if count > 1 and len(along) > 1:
            masses = [np.abs(g).sum(axis=0) * r.fine for g, r in zip(seen, along, strict=True)]
            pairs = zip(lines(spread(points, masses, peak, count)), seen, strict=True)
            seen = [new if new.any() else old for new, old in pairs]  # they may all miss it
        errors = np.array([_error(g, r, height, weight) for g, r in zip(seen, along, strict=True)])
        if errors.sum() <= limit:
            return None
    return _explain(part, peak, errors)


def _error(lines: np.ndarray, rule: Rules, height: float, weight: float) -> float:
    """Relative to what the lines radiate or, times `weight`, to the wave that a medium scatters.

    Lines of a larger share are drawn more often already, so each counts by its own size.
    """
    sizes = np.abs(lines) @ rule.fine + np.abs(lines @ rule.errors[:, 0])
    shares = 1 / (sizes + sizes.mean() + 1e-9 * height * rule.fine.sum() + 1e-300)
    mean = shares @ lines / shares.sum()
    error = np.abs(mean @ rule.errors).max()
    floor = _SILENT * (np.abs(mean) @ rule.fine) + 1e-4 * height * rule.fine.max() + 1e-300
    return float(max(error / max(np.abs(mean @ rule.integrals).max(), floor), weight * error))


def _explain(part: Part, peak: np.ndarray, errors: np.ndarray) -> Finding:
    grid, worst = part.grid, int(errors.argmax())
    nodes = grid.points[worst]
    step = (
        np.gradient(nodes)[np.abs(nodes - peak[worst]).argmin()]
        if len(nodes) > 1
        else (grid.axes[worst].stop - grid.axes[worst].start) / 2 or 1.0
    )
    figure = f"about {errors.sum():.0%}" if errors.sum() < 0.9 else "100% or more"
    remedy = "use point(...) for a point source, " if grid.source else ""
    return UnresolvedFieldWarning(
        f"the grid does not resolve {grid.name} around {describe_place(peak, step)}: the nodes "
        f"misjudge it by {figure}, most of all along axis {part.modes[worst]}, where they are "
        f"{step:.3g} apart; "
        f"use more points there, put any jump on an element's edge, {remedy}or wrap the "
        "field in averaged(...)"
    )
