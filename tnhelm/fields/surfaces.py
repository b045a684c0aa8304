"""Gauss's rule on a product of cells, corrected where a surface of discontinuity crosses it.

Along a line, a jump that has been located can be integrated exactly. The integral over all the
lines is then poor only where they graze the surface. So each axis corrects just the part of the
surface that faces it, by a smooth partition of unity on the normal (as in Beale, Ying and Wilson,
Commun. Comput. Phys. 20, 733, 2016, for integrals over a surface).
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from .jumps import At, Crossings, crossings, shifted
from .rules import Rule, gauss, multiplied

_SLAB = 2**20  # values in memory at once; each slab repeats two planes and a hundred calls
_LOCATE = 11  # further halvings that locate a jump, to 2⁻¹⁵ of a gap; each costs a call a crossing
_TILT = 9  # halvings that measure the surface's tilt; with fewer, the shares miss their sum of 1
_OFFSET = 256  # the line on which it is measured is so many intervals away: rounding against bend
_STEEPEST = 3.0  # the tilt at which an axis gives up its share; √(d - 1) must stay below it


class Surfaces:
    """What has been seen of the surfaces.

    Attributes:
        near: For each axis, whether a surface passes just after each point.
        area: The number of crossings, each weighted by its jump and its share.
        thin: The part of `area` that belongs to films thin enough to slip between two points.
    """

    def __init__(self, rules: Sequence[Rule]) -> None:
        self.near = [np.zeros(len(rule.points), bool) for rule in rules]
        self.area = self.thin = 0.0


def projected(
    at: At, rules: Sequence[Rule], cells: Sequence[np.ndarray]
) -> tuple[np.ndarray, Surfaces]:
    """The rules' matrices applied to a formula. Each rule is `projecting` on its `cells`."""
    points = [rule.points for rule in rules]
    counts = [(len(x) - 2) // (len(edges) - 1) for x, edges in zip(points, cells, strict=True)]
    box = np.array([x[[0, -1]] for x in points])
    corner = at(list(box[:, 1:])).item()  # taken out, so that a uniform region stays exactly so
    corner *= all(np.allclose(rule.matrix.sum(axis=1), 1) for rule in rules)  # no Bloch phase
    step = max(1, _SLAB // (counts[0] * math.prod(map(len, points[1:]))))
    table = np.zeros([rule.matrix.shape[0] for rule in rules], complex)
    seen = Surfaces(rules)
    for first in range(0, len(cells[0]) - 1, step):
        edges = cells[0][first : first + step + 1]
        low, high = first * counts[0], (first + len(edges) - 1) * counts[0] + 2
        mesh = np.ix_(points[0][low:high], *points[1:])
        values = _corrected(at, mesh, [edges, *cells[1:]], counts, box, seen, low) - corner
        for mode, rule in enumerate(rules[1:], 1):
            values = multiplied(rule.matrix, values, mode)
        own = slice(low + (low > 0), high - (high < len(points[0])))
        matrix = rules[0].matrix[:, own]
        rows = np.flatnonzero(np.diff(matrix.indptr))
        table[rows] += multiplied(matrix[rows], values[own.start - low : own.stop - low], 0)
    table += corner
    return table if table.imag.any() else table.real.copy(), seen


def _corrected(
    at: At,
    mesh: Sequence[np.ndarray],
    cells: Sequence[np.ndarray],
    counts: Sequence[int],
    box: np.ndarray,
    seen: Surfaces,
    first: int,
) -> np.ndarray:
    """The values on a mesh, with each step replaced by its projection on its cell's polynomials.

    The steps are noted in `seen`. Along axis 0, the mesh begins with the point number `first`.
    """
    values = at(mesh)
    result = np.array(values, order="C")
    for mode, (edges, count) in enumerate(zip(cells, counts, strict=True)):
        found, index = crossings(at, mesh, values, mode, mode)
        found = found.halved(at, _LOCATE)
        cell = np.searchsorted(edges, found.places) - 1
        inside = (cell >= 0) & (cell < len(edges) - 1)
        cell = np.where(inside, cell, 0)
        left, right = found.places - edges[cell], edges[cell + 1] - found.places
        inside &= np.minimum(left, right) > 0.6 * found.width  # on an edge it needs no correction
        if not inside.any():
            continue
        found, cell, place = found.only(inside), cell[inside], (left / (left + right))[inside]
        index = tuple(i[inside] for i in index)
        steps = legendre.legvander(2 * place - 1, count) @ _step_projection(count)
        positions = 1 + cell[:, None] * count + np.arange(count)
        steps -= positions > index[mode][:, None]
        jumps = (found.after - found.before) * _share(at, found, box)
        for k, (flags, i) in enumerate(zip(seen.near, index, strict=True)):
            flags[i + first * (k == 0)] = True
        widest = np.diff(edges)[cell] * gauss(count)[1].max()
        seen.area += np.abs(jumps).sum()
        seen.thin += 2 * np.abs(jumps[_to_next(found, index, values.shape) < widest]).sum()
        where = [positions if k == mode else i[:, None] for k, i in enumerate(index)]
        flat = np.ravel_multi_index(where, result.shape)
        result = result.astype(np.result_type(result, jumps), copy=False)
        np.add.at(result.reshape(-1), flat.ravel(), (jumps[:, None] * steps).ravel())
    return result


def _to_next(found: Crossings, index: Sequence[np.ndarray], shape: Sequence[int]) -> np.ndarray:
    """How far it is from each crossing to one in the next gap of its line, if there is one."""
    gaps = np.ravel_multi_index(index, shape)
    following = gaps + math.prod(shape[found.mode + 1 :])
    other = np.minimum(np.searchsorted(gaps, following), len(gaps) - 1)
    return np.where(gaps[other] == following, found.places[other] - found.places, np.inf)


@cache
def _step_projection(count: int) -> np.ndarray:
    """Legendre coefficients in t of the projection of the step [x > t], at each Gauss point x."""
    at_points = legendre.legvander(2 * gauss(count)[0] - 1, count - 1) * (np.arange(count) + 0.5)
    return -legendre.legint(np.eye(count), lbnd=1) @ at_points.T


def _share(at: At, found: Crossings, box: np.ndarray) -> np.ndarray:
    """The share of the surface that falls to the axis along which it was crossed."""
    offset, squares = _OFFSET * found.width, [np.ones(len(found.width))]
    lower, upper = (
        np.clip(found.places + reach * offset, *box[found.mode])
        for reach in (-_STEEPEST, _STEEPEST)
    )
    for other in set(range(len(box))) - {found.mode}:
        start = shifted(found, other, offset, box)
        start[found.mode] = lower
        beside = found._replace(start=start, width=upper - lower).halved(at, _TILT)
        squares.append(((beside.places - found.places) / offset) ** 2)
    weights = (
        np.maximum(np.array(squares) / np.sum(squares, axis=0) - 1 / (1 + _STEEPEST**2), 0) ** 2
    )
    return weights[0] / np.maximum(weights.sum(axis=0), 1e-300)
