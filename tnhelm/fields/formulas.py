"""How a formula is read on a grid: at the nodes, on both sides of its jumps, or projected."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from .field import Field, Summand
from .grid import Grid
from .jumps import slight
from .part import Part
from .projection import projection
from .reading import Reading
from .rules import AnyRule, across_jumps, beside_edges, nudge, slack

_LOOKS = 2**13, 2**17  # values an axis, at first and once a jump is seen: faces found against time


def formula_reading(field: Field, jumps: Callable[[], list[np.ndarray]], grid: Grid) -> Reading:
    """A formula on the points that the grid asks for."""
    at = partial(field.at, grid)
    if grid.plain or grid.analytic:
        return Reading.of_formula(at, grid)

    def find() -> tuple[tuple[AnyRule, ...], np.ndarray | None]:
        if grid.averaged:
            return projection(_whole(field, grid), replace(grid, axes=grid.tested))
        return tuple(map(across_jumps, grid.tested, itertools.count(), jumps())), None

    rules, table = grid.remembered(field, "rules", find)
    if table is None:
        return Reading.of_formula(at, replace(grid, given=rules))
    return Reading.of_table(table, grid, rules)


def jumps_at_nodes(field: Field, grid: Grid) -> list[np.ndarray]:
    """For each node on an element's edge, how far off to read the two sides of a jump, or zero."""
    part, modes = _whole(field, grid), range(len(grid.axes))
    found = [_jumps_along(part, mode, _LOOKS[0]) for mode in modes]
    if len(found) == 1 or not any(reach.any() for reach in found):
        return found
    return [np.maximum(found[mode], _jumps_along(part, mode, _LOOKS[1])) for mode in modes]


def _whole(field: Field, grid: Grid) -> Part:
    return Part(Summand(field, grid, tuple(range(len(grid.axes)))))


def _jumps_along(part: Part, mode: int, budget: int) -> np.ndarray:
    """A jump lies on an edge if single precision cannot tell the two apart."""
    axis, reach = part.grid.axes[mode], np.zeros(part.grid.shape[mode])
    if not axis._is_spatial:
        return reach
    near, far = nudge(axis), slack(axis)
    nodes, sides, _ = beside_edges(axis, mode, far)
    if not len(nodes):
        return reach
    lines = part.across(mode, sides.ravel(), budget)

    def at(x: np.ndarray) -> np.ndarray:
        return part.at([*lines[:mode], x.reshape(1, -1), *lines[mode + 1 :]])

    values = at(sides)
    wide, least = np.abs(np.subtract(*np.hsplit(values, 2))), slight(values)
    if (seen := wide.max(axis=0) > least).any():
        sides = beside_edges(axis, mode, near)[1][:, seen]
        close = np.abs(np.subtract(*np.hsplit(at(sides), 2)))
        missed = (wide[:, seen] > least + 2 * close * far / near).any(axis=0)  # not just a slope
        reach[nodes[seen]] = np.where(missed, far, near * (close > least).any(axis=0))
    if reach.any():  # a pole on the node is no jump, and is refused here
        at(axis._clamped[reach > 0])
    return reach
