"""A callable of space and parameters, interpolated between a few of its own cases.

See Barrault, Maday, Nguyen and Patera, "An 'empirical interpolation' method", C. R. Math. 339
(2004).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..grids.cases import Cases
from ..tensors.bases import peak
from ..tensors.coefficients import independent_columns, interpolation
from .calls import Formula, array_type
from .compression.samples import precision_of
from .field import Field
from .function import Function
from .grid import Grid
from .restriction import restricted, whole_grid
from .rules import nudge

Weights = Callable[[np.ndarray], np.ndarray]
"""From rows of cases to rows of numbers, one for each term."""

ROUNDING = 1e-14
"""The share of a formula's values that is taken for its rounding errors."""

_POINTS = 2048  # of space, at which a callable is read: more find smaller parts, and take longer
_CASES = 256  # at which it is read, unless there may be so many terms that these would not tell


class Inseparable(Exception):
    """The sum would have too many terms."""


class Terms(NamedTuple):
    """Fields of space, and their weights. Without weights, there is one field for all cases."""

    fields: list[Field]
    weights: Weights | None = None

    def at(self, rows: np.ndarray) -> np.ndarray:
        """The weights at rows of cases."""
        return np.ones((len(rows), 1)) if self.weights is None else self.weights(rows)


def interpolated(field: Function, cases: Cases, grid: Grid, tol: float, most: int) -> Terms:
    """The terms of a callable on the spatial `grid`, to `tol` of its contrast.

    Raises:
        Inseparable: There would be more than `most`.
    """
    name = grid.name
    trial = cases.merged([x[[0, -1], None] for x in grid.points], list(cases.extremes.T[:, None]))
    dtype = array_type(field.function, trial)

    def values(points: list[np.ndarray], rows: np.ndarray) -> np.ndarray:
        if dtype is None:  # it may take arrays of space, and numbers for the parameters
            fields = (restricted(field, cases, row, name) for row in rows)
            return np.column_stack([each.at(grid, points) for each in fields])
        coordinates = cases.merged([x[:, None] for x in points], list(rows.T[:, None]))
        return field.at(whole_grid(cases, name), coordinates)

    points, rows = _scattered(grid), _with_gaps(cases, max(_CASES, 3 * most))
    try:
        matrix = values(points, rows)
    except Exception as error:  # a formula need only be defined on the nodes
        raise Inseparable from error
    contrast = peak(matrix if grid.source else matrix - np.median(matrix.real, axis=0))
    noise = max(ROUNDING, 0.0 if dtype is None else precision_of(dtype)) * peak(matrix)
    if peak(matrix - matrix[:, :1]) <= noise:
        return Terms([restricted(field, cases, cases.centre, name)])
    allowed = max(tol * contrast, noise * len(matrix) ** 0.5)
    if (chosen := independent_columns(matrix, allowed, most)) is None:
        raise Inseparable
    chosen = chosen if len(chosen) else np.zeros(1, int)
    rows, columns, is_star = rows[chosen], matrix[:, chosen], False
    if len(cases.shape) > 2:  # what one parameter changes has far lower ranks than a whole case
        star = _star(cases)
        changes = values(points, star)
        changes = np.column_stack([changes[:, 0], changes[:, 1:] - changes[:, :1]])
        own = independent_columns(changes, allowed, most)
        if own is not None and 0 in own and len(own) == len(chosen):
            own = np.sort(own)
            misfit = columns - changes[:, own] @ np.linalg.lstsq(changes[:, own], columns)[0]
            if is_star := bool(np.linalg.norm(misfit, axis=0).max() <= allowed):
                rows, columns = star[own], changes[:, own]
    places, weights = interpolation(columns)
    points = [x[places] for x in points]
    fields: list[Any] = [restricted(field, cases, row, name) for row in rows]
    if is_star:
        size = 0.0 if grid.source else peak(matrix)  # a change has the rounding of the whole
        fields[1:] = [
            Function(_Change(f.function, fields[0].function), size) - size for f in fields[1:]
        ]
    return Terms(fields, lambda rows: weights(values(points, rows)).T)


@dataclass(frozen=True, eq=False)
class _Change:
    """The difference of two functions."""

    new: Formula
    old: Formula

    def __call__(self, *coordinates: Any) -> Any:
        return 1.0 * self.new(*coordinates) - self.old(*coordinates)


def _star(cases: Cases) -> np.ndarray:
    """The central case, and then those that differ from it in one parameter."""
    rows = [cases.centre[None]]
    for j, p in enumerate(cases.parameters):
        rows.append(np.tile(cases.centre, (len(p), 1)))
        rows[-1][:, j] = p.values
    return np.vstack(rows)


def _with_gaps(cases: Cases, count: int) -> np.ndarray:
    """Some cases at the nodes, and a few between them."""
    rows, rng = cases.some(count), np.random.default_rng(0)
    between = rows[rng.integers(len(rows), size=16)]
    for j, p in enumerate(cases.parameters):
        if p._interpolates:
            between[:, j] = rng.choice(p._between(), len(between))
    return np.vstack([rows, between])


def _scattered(grid: Grid) -> list[np.ndarray]:
    """Random points of the box. Half of them crowd toward its middle, where scatterers mostly lie.

    They lie on nodes, just beside them and between them, since all three decide how a jump is read.
    """
    rng, points = np.random.default_rng(0), []
    count = min(_POINTS, 16 * math.prod(grid.shape))
    widths = np.resize([1, 0.5, 1, 0.25, 1, 0.1], count)
    for axis, x in zip(grid.axes, grid.points, strict=True):
        x = x[((0.5 + widths * rng.uniform(-0.5, 0.5, count)) * len(x)).astype(int)]
        beside = rng.integers(-1, 2, count) * nudge(axis)
        between = rng.uniform(-1, 1, count) * axis._spacing
        offsets = np.where(rng.random(count) < 0.5, beside, between)
        points.append(x if grid.analytic else np.clip(x + offsets, axis.start, axis.stop))
    return points
