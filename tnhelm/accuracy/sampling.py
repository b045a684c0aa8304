"""Whether the nodes resolve a source or a scatterer.

A solve sees a term g only through the sums Σ wᵢ g(xᵢ) φ(xᵢ), with φ a wave. Along lines through
the term, these are held against a finer rule's integrals. The axes' errors add.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..fields.rules import elements, gauss
from ..grids import Axis
from ..grids.lagrange import lobatto
from .features import Feature, describe_place, spread

MOST_ERROR = 0.03
"""Of what a term radiates. A lower limit would warn of every sharp surface on a sound grid."""

_STAGES = (1, 2e-4), (16, MOST_ERROR / 4), (16, MOST_ERROR / 4), (96, MOST_ERROR)
"""Lines an axis, and the error below which they acquit. One line can be lucky; many cost time."""
_FINE = 300  # points of the finer rule on a short axis: the narrowest detail seen, against time
_SILENT = 0.1  # of ∫|g|. What radiates less is judged against this, or any error would be large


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
    nodes = (edges[:-1, None] + sizes * np.clip(unit, 1e-9, 1 - 1e-9)).ravel()
    inside = slice(int(axis._dirichlet[0]), len(nodes) - axis._dirichlet[1])
    return nodes[inside], (sizes * rule).ravel()[inside]


def unresolved(feature: Feature, along: Sequence[Rules], lines: list[np.ndarray], k: float) -> str:
    """A warning if the nodes misrepresent this term, given its `lines` through its peaks."""
    points = [rule.points for rule in along]
    for number, peak in enumerate(feature.peaks):
        seen = [feature.varying(line[number : number + 1]) for line in lines]
        height = max(np.abs(line).max() for line in seen)
        if not height:  # it is narrower than the finer rule's steps too
            return _explain(feature, peak, np.ones(len(along)))
        for count, limit in _STAGES[-1:] if len(along) == 1 else _STAGES:
            if count > 1 and len(along) > 1:
                masses = [np.abs(g).sum(axis=0) * r.fine for g, r in zip(seen, along, strict=True)]
                anchors = spread(points, masses, peak, count)
                drawn = [feature.varying(line) for line in feature.lines(anchors, points)]
                # Lines that all miss the term must not acquit it.
                seen = [new if new.any() else old for new, old in zip(drawn, seen, strict=True)]
            weight = 0.0 if feature.grid.source else k / max(k * k, height) / 2
            errors = np.array(
                [_error(g, r, height, weight) for g, r in zip(seen, along, strict=True)]
            )
            if errors.sum() <= limit:
                break
        else:
            return _explain(feature, peak, errors)
    return ""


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


def _explain(feature: Feature, peak: np.ndarray, errors: np.ndarray) -> str:
    grid, worst = feature.grid, int(errors.argmax())
    nodes = grid.points[worst]
    step = (
        np.gradient(nodes)[np.abs(nodes - peak[worst]).argmin()]
        if len(nodes) > 1
        else grid.axes[worst]._spacing
    )
    figure = f"about {errors.sum():.0%}" if errors.sum() < 0.9 else "100% or more"
    remedy = "use point(...) for a point source, " if grid.source else ""
    return (
        f"the grid does not resolve {grid.name} around {describe_place(peak, step)}: the nodes "
        f"misjudge it by {figure}, most of all along axis {feature.modes[worst]}, where they are "
        f"{step:.3g} apart; "
        f"use more points there, put any jump on an element's edge, {remedy}or wrap the "
        "field in averaged(...)"
    )
