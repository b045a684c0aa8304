"""The projection of a formula on the nodes' basis functions: where it is read, and how finely."""

import math

import numpy as np

from .._util import memory
from .._util.errors import warn
from ..findings import UnresolvedFieldWarning
from ..grids import Axis, ElementAxis
from .grid import Grid
from .jumps import At
from .part import Part
from .rules import AnyRule, Rule, distinct, elements, nudge, projecting
from .surfaces import projected

# Points along an axis in 1, 2, 3 and more dimensions. Each trades the error against time.
_SURVEY = 4096, 1024, 256, 256  # on the lines that look for jumps: the thinnest film that is found
_LEAST = 1024, 256, 32, 1  # in the rule, however few the nodes
_ACROSS = 1, 640, 56, 24  # across a curved surface: about 1e-6 of its volume in 2D, 1e-4 in 3D

_LOOK = 2**15  # values on those lines, for each axis: the smallest flat face that is found
_PER_NODE = 2  # points to a node across a curved surface, so that its error falls with the grid's
_ZOOMS = 3  # times that a small body gets more points, each at the cost of the whole projection
_GAIN = 1.8  # the least factor in its points that is worth that
_THIN = 0.05  # of the surface. Tips and corners stay below it, and a film that may be missed not
_AFFORDABLE = 3e7  # values that take about a second; beyond, there are fewer points to a node
_TABLE = 2e7  # the most nodes whose projections are all computed; beyond, they are compressed


def projection(part: Part, grid: Grid) -> tuple[tuple[AnyRule, ...], np.ndarray | None]:
    """Rules that project the formula and, if it is affordable, a table that they are to read."""
    size, at = min(len(grid.axes), 4) - 1, part.at
    nodes = math.prod(len(x) for x in grid.points)
    per_node = min(_PER_NODE, math.exp((math.log(_AFFORDABLE) - math.log(nodes)) / len(grid.axes)))
    surveys = [_jumps(part, mode, _SURVEY[size]) for mode in range(len(grid.axes))]
    continuous = not any(len(places) for survey in surveys for places in survey)
    cells = []
    for axis, (planes, curved) in zip(grid.axes, surveys, strict=True):
        edges, order = elements(axis)
        if continuous:  # what is rough is then a kink, and it may be anywhere
            curved = np.array([axis.start, axis.stop])
        if size and len(planes) * _count(axis) > 4 * max(_ACROSS[size], len(axis)):
            planes, curved = planes[:0], np.r_[planes, curved]
        wanted = np.full(len(edges) - 1, _LEAST[size] / (len(edges) - 1))
        if len(curved):
            first, last = np.searchsorted(edges[1:-1], [curved.min(), curved.max()])
            across = _ACROSS[size] / (last + 1 - first)
            wanted[first : last + 1] = max(across, per_node * (order - 1), wanted[0])
        cells.append(joined(_divided(edges, np.ceil(wanted / _count(axis))), planes, axis))
    rules = list(map(_rule, grid.axes, cells))
    values = nodes if size < 3 else math.prod(len(rule.points) for rule in rules)
    if values > _TABLE or not memory.fits(4 * nodes):
        return tuple(rules), None
    return tuple(distinct(axis)[1] for axis in grid.axes), _table(at, grid, cells, _ACROSS[size])


def _rule(axis: Axis, cells: np.ndarray) -> Rule:
    return projecting(axis, cells, _count(axis))


def _table(at: At, grid: Grid, cells: list[np.ndarray], across: int) -> np.ndarray:
    """The projections on the `distinct` nodes. A small body or a thin film gets more points."""
    axes = grid.axes
    for _ in range(_ZOOMS + 1):
        rules = list(map(_rule, axes, cells))
        rows = [Rule(r.points, r.matrix[distinct(a)[0]]) for r, a in zip(rules, axes, strict=True)]
        table, seen = projected(at, rows, cells)
        thin, finer = seen.thin > _THIN * seen.area, []
        for axis, edges, rule, near in zip(axes, cells, rules, seen.near, strict=True):
            places = _zoomed(rule.points, np.flatnonzero(near), across, _count(axis))
            if thin and not len(places):
                crossed = np.unique(np.searchsorted(edges[1:-1], rule.points[near]))
                places = (edges[crossed] + edges[crossed + 1]) / 2
            finer.append(joined(edges, places, axis))
        points = math.prod(len(e) * _count(a) for e, a in zip(finer, axes, strict=True))
        if sum(map(len, finer)) == sum(map(len, cells)) or points > _AFFORDABLE:
            break
        cells = finer
    if thin:
        warn(
            f"{grid.name} has a film or grains too thin for averaged to follow, and part is "
            "lost; write a film as the difference of two solid bodies, as in "
            "averaged(outer) - averaged(inner)",
            UnresolvedFieldWarning,
        )
    return table


def _zoomed(points: np.ndarray, marked: np.ndarray, across: int, count: int) -> np.ndarray:
    """New edges of cells, over each run of `marked` points that has far fewer than `across`."""
    runs = np.split(marked, np.flatnonzero(np.diff(marked) > 3) + 1) if len(marked) else []
    wanted = across / math.sqrt(len(runs) or 1)
    spans = [(max(run[0] - 1, 0), min(run[-1] + 2, len(points) - 1)) for run in runs]
    parts = [
        np.linspace(points[first], points[last], math.ceil(wanted / count) + 1)
        for first, last in spans
        if _GAIN * (last - first) < wanted
    ]
    return np.concatenate([np.zeros(0), *parts])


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


def _jumps(part: Part, mode: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    edges, order = elements(part.grid.axes[mode])
    parts = max(2 * (order - 1), math.ceil(count / (len(edges) - 1)))
    return part.jumps(mode, _divided(edges, np.full(len(edges) - 1, parts)), _LOOK)
