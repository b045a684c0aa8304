"""How a formula is read on a grid: at the nodes, on both sides of its jumps, or projected."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .grid import Grid
from .jumps import At
from .projection import projection
from .reading import Reading
from .rules import AnyRule, across_jumps


def formula_reading(
    owner: Any, at: At, jumps: Callable[[], list[np.ndarray]], grid: Grid
) -> Reading:
    """The formula `at` of the field `owner`, on the points that the grid asks for."""
    if grid.plain or grid.analytic:
        return Reading.of_formula(at, grid)

    def find() -> tuple[tuple[AnyRule, ...], np.ndarray | None]:
        if grid.averaged:
            return projection(at, replace(grid, axes=grid.tested))
        return tuple(map(across_jumps, grid.tested, itertools.count(), jumps())), None

    rules, table = grid.remembered(owner, "rules", find)
    if table is None:
        return Reading.of_formula(at, replace(grid, given=rules))
    return Reading.of_table(table, grid, rules)
