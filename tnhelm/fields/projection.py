"""The projection of a formula on the nodes' basis functions: where it is read, and how finely."""

import math

import numpy as np

from .._util import memory
from ..grids import Axis, ElementAxis
from .grid import Grid
from .jumps import At, Crossings, Lines, crossings
from .rules import AnyRule, Rule, distinct, elements, nudge, projecting
from .surfaces import projected, shifted

# Points along an axis in 1, 2, 3 and more dimensions. Each trades the error against time.
_SURVEY = 4096, 512, 128, 128  # on the lines that look for jumps: the thinnest film that is found
_LEAST = 1024, 192, 32, 1  # in the rule, however few the nodes
_ACROSS = 1, 640, 56, 24  # across a curved surface: about 1e-6 of its volume in 2D, 1e-4 in 3D

_PER_NODE = 2  # points to a node across a curved surface, so that its error falls with the grid's
_AFFORDABLE = 3e7  # values that take about a second; beyond, there are fewer points to a node
_TABLE = 2e7  # the most nodes whose projections are all computed; beyond, they are compressed


def projection(at: At, grid: Grid) -> tuple[tuple[AnyRule, ...], np.ndarray | None]:
    """Rules that project the formula and, if it is affordable, a table that they are to read."""
    size, lines = min(len(grid.axes), 4) - 1, Lines(at, grid)
    nodes = math.prod(len(x) for x in grid.points)
    per_node = min(_PER_NODE, math.exp((math.log(_AFFORDABLE) - math.log(nodes)) / len(grid.axes)))
    cells = []
    for mode, axis in enumerate(grid.axes):
        edges, order = elements(axis)
        planes, curved = _survey(lines, mode, _SURVEY[size])
        if size and len(planes) * _count(axis) > 4 * max(_ACROSS[size], len(axis)):
            planes, curved = planes[:0], np.r_[planes, curved]
        wanted = np.full(len(edges) - 1, _LEAST[size] / (len(edges) - 1))
        if len(curved):
            first, last = np.searchsorted(edges[1:-1], [curved.min(), curved.max()])
            across = _ACROSS[size] / (last + 1 - first)
            wanted[first : last + 1] = max(across, per_node * (order - 1), wanted[0])
        cells.append(joined(_divided(edges, np.ceil(wanted / _count(axis))), planes, axis))
    rules = [projecting(axis, c, _count(axis)) for axis, c in zip(grid.axes, cells, strict=True)]
    values = nodes if size < 3 else math.prod(len(rule.points) for rule in rules)
    if values > _TABLE or not memory.fits(4 * nodes):
        return tuple(rules), None
    spans, selections = zip(*map(distinct, grid.axes), strict=True)
    rules = [Rule(rule.points, rule.matrix[span]) for rule, span in zip(rules, spans, strict=True)]
    return selections, projected(at, rules, cells)


def joined(edges: np.ndarray, places: np.ndarray, axis: Axis) -> np.ndarray:
    """The edges, and those of the `places` in the box that differ from them and from each other."""
    places, near = np.sort(places[(places > axis.start) & (places < axis.stop)]), nudge(axis)
    after = np.searchsorted(edges, places)
    gaps = [places - edges[after - 1], edges[after] - places, np.diff(places, prepend=-np.inf)]
    return np.sort(np.r_[edges, places[np.min(gaps, axis=0) > near]])


def _count(axis: Axis) -> int:
    """The Gauss points in a cell. They are exact for the product of two basis functions."""
    return axis._order if isinstance(axis, ElementAxis) else 4


def _divided(edges: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """Each interval cut into its number of equal parts."""
    ranks = np.r_[0, parts.cumsum()]
    return np.interp(np.arange(ranks[-1] + 1), ranks, edges)


def _survey(lines: Lines, mode: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Where planes across an axis meet it, to rounding, and roughly where other surfaces do."""
    at, axis = lines.at, lines.grid.axes[mode]
    edges, order = elements(axis)
    parts = max(2 * (order - 1), math.ceil(count / (len(edges) - 1)))
    coordinates = lines.along(mode, _divided(edges, np.full(len(edges) - 1, parts)))
    found = crossings(at, coordinates, at(coordinates), mode, 1)[0]
    box = np.array([(other.start, other.stop) for other in lines.grid.axes])
    flat = _is_flat(at, found, 16 * found.width, box)
    exact = found.only(flat)
    reach = 16 * exact.width
    exact = exact.halved(at, 12)
    level = _is_flat(at, exact, reach, box)
    flat[flat] = level
    exact = exact.only(level)
    exact = exact.only(np.unique(exact.places, return_index=True)[1]).halved(at, 34)
    return exact.places, found.places[~flat]


def _is_flat(at: At, found: Crossings, reach: np.ndarray, box: np.ndarray) -> np.ndarray:
    """Whether the jump lies in the same interval on the lines that are `reach` away."""
    flat = np.ones(len(found.width), bool)
    for other in set(range(len(box))) - {found.mode} if len(flat) else ():
        start = shifted(found, other, reach, box)
        before = at(list(start))
        start[found.mode] += found.width
        flat &= np.abs(at(list(start)) - before) > np.abs(found.after - found.before) / 2
    return flat
