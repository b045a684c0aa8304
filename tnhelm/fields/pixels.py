"""Fields that are given by an image, in any dimension."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse

from .._util import checks, memory
from .._util.arrays import in_axis_order, plain
from ..grids import Axis
from ..grids.lagrange import cardinal
from ..tensors import Index
from .compression.samples import precision_of
from .expansion import Expansion
from .field import Field
from .gradients import refuse_gradient
from .grid import Grid
from .projection import joined
from .reading import Reading
from .rules import (
    AnyRule,
    Rule,
    across_jumps,
    beside_edges,
    distinct,
    elements,
    multiplied,
    projecting,
    slack,
)

_SLAB = 2**19  # values of a memory map that are read at once: memory against the number of reads


def pixels(values: Any, box: Any, order: int = 1) -> Field:
    """A field from an array at the centres of equal cells that fill `box`, and zero outside.

    `values[i, j, ...]` lies at x = start + (i + ½) (stop - start) / len(values), and so on: the
    first index runs along the first axis. (For a photograph, whose rows run downwards, pass
    `image[::-1].T`.) Between the outermost centres and the box, the field keeps their value.
    The image need not fit the grid in any way. If its cells are smaller than the grid's, or if
    it has sharp features, wrap it in `averaged`, which is exact for it.

    Args:
        values: An array with a dimension for each axis, of booleans, integers, floats or complex
            numbers. It is copied, unless it is a large memory map: that is read slab by slab,
            and must not change while the field is in use. Of an `xarray.DataArray`, dimensions
            named x, y and z go to the axes in that order, and a falling coordinate is reversed.
        box: A `(start, stop)` for each axis. It may lie inside the problem's box or reach beyond
            it. Where it reaches the edge, k² is continued into the layer, as any formula is.
        order: 0 for blocks, 1 for linear interpolation, 3 for cubic, each through the
            `order + 1` nearest centres along an axis.

    Returns:
        A field. Add the background: `k0**2 + pixels(contrast, box)`.

    Raises:
        TypeError: `values` does not hold numbers.
        ValueError: `values` is empty, masked or not finite, `box` does not fit it, or `order` is
            unknown.

    Examples:
        A source of two blocks, of width 1 and heights 2 and 4, sends out a flux of
        sin²(k/2) (40 + 32 cos k) / k³.

        >>> import tnhelm as tn
        >>> axis = tn.dvr_axis([-2, -1, 0, 1, 2], 10, layer=tn.ECS(width=8))
        >>> source = tn.pixels([2, 4], [(-1, 1)], order=0)
        >>> print(f"{tn.flux(tn.solve(tn.Helmholtz([axis], 2**2, source))):.4f}")
        2.3617
    """
    order = checks.integer("order", order, 0)
    if order not in (0, 1, 3):
        raise ValueError(f"order must be 0 (blocks), 1 (linear) or 3 (cubic), but it is {order}")
    array = _checked_values(values)
    bounds = checks.rows("box", box, 2)
    if len(bounds) != array.ndim:
        raise ValueError(
            f"box must have a (start, stop) for each of the {array.ndim} dimensions of values, of "
            f"shape {array.shape}, but it has {len(bounds)}; of a colour image, take one channel"
        )
    if (bounds[:, 0] >= bounds[:, 1]).any():
        raise ValueError(f"each start of box must be less than its stop, not {bounds.tolist()}")
    return Pixels(array, bounds, order)


def _checked_values(values: Any) -> np.ndarray:
    refuse_gradient(values, "values of pixels")
    array = plain(in_axis_order(values, "values"), "values")
    if array.dtype.kind not in "biufc":
        raise TypeError(f"values must hold numbers, but its entries are of type {array.dtype}")
    if not (array.ndim and array.size):
        raise ValueError(f"values must have a cell on each axis, but its shape is {array.shape}")
    if not (isinstance(values, np.memmap) and array.size > _SLAB):
        array = array.copy()
    for rows in _slabs(array) if array.dtype.kind in "fc" else ():
        if not (finite := np.isfinite(array[rows])).all():
            first, *rest = map(int, np.unravel_index(finite.argmin(), finite.shape))
            where = first + rows.start, *rest
            raise ValueError(
                f"values of pixels must be finite, but values{list(where)} is {array[where]}; "
                "replace NaN and infinity, as with np.nan_to_num(values)"
            )
    return array


def _slabs(array: np.ndarray) -> Iterator[slice]:
    step = max(1, _SLAB * len(array) // array.size)
    return (slice(start, start + step) for start in range(0, len(array), step))


@dataclass(frozen=True, eq=False)
class Pixels(Field):
    """An array on equal cells, interpolated along each axis."""

    values: np.ndarray
    box: np.ndarray
    order: int

    is_formula = True

    @property
    def cell(self) -> np.ndarray:
        """The sides of a cell."""
        return (self.box[:, 1] - self.box[:, 0]) / self.values.shape

    def check(self, grid: Grid) -> None:
        if len(self.box) != len(grid.axes):
            raise ValueError(
                f"the pixels of {grid.name} must have one dimension for each of its "
                f"{len(grid.axes)} axes, but their shape is {self.values.shape}"
            )
        for mode, (axis, (start, stop)) in enumerate(zip(grid.axes, self.box, strict=True)):
            if stop <= axis.start or start >= axis.stop:
                raise ValueError(
                    f"the pixels of {grid.name} miss the box: along axis {mode} they span "
                    f"[{start:g}, {stop:g}], and the box [{axis.start:g}, {axis.stop:g}]"
                )

    def _stencil(self, axis: Axis, mode: int, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each coordinate, the cells that it reads and their shares."""
        size, (start, stop) = self.values.shape[mode], self.box[mode]
        width = min(self.order + 1, size)
        place = np.clip((x - start) / self.cell[mode] - 0.5, 0, size - 1)
        first = np.clip(np.floor(place + 1 - width / 2).astype(int), 0, size - width)
        cells = first[:, None] + np.arange(width)
        near, ulp = slack(axis), 1e-15 * max(abs(start), abs(stop))
        inside = (x >= start - ulp) | (start <= axis.start + near)  # it reaches the box's edge
        inside &= (x <= stop + ulp) | (stop >= axis.stop - near)
        return cells, cardinal(cells + 0.0, place) * inside[:, None]

    def at(self, grid: Grid, coordinates: Sequence[np.ndarray]) -> np.ndarray:
        terms = []
        for mode, x in enumerate(map(np.asarray, coordinates)):
            stencil = self._stencil(grid.axes[mode], mode, x.ravel())
            cells, shares = (a.T.reshape(a.shape[1], *x.shape) for a in stencil)
            terms.append(list(zip(cells, shares, strict=True)))
        parts = (zip(*corner, strict=True) for corner in itertools.product(*terms))
        return np.asarray(sum(math.prod(shares) * self.values[cells] for cells, shares in parts))

    def _jumps(self, grid: Grid) -> list[np.ndarray]:
        found = []
        for mode, axis in enumerate(grid.axes):
            nodes, sides, _ = beside_edges(axis, mode, slack(axis))
            (left, a), (right, b) = (self._stencil(axis, mode, x) for x in sides)
            differ = a.any(axis=1) != b.any(axis=1)
            differ |= (left != right).any(axis=1) & (self.order == 0)
            found.append(slack(axis) * np.isin(np.arange(len(axis)), nodes[differ]))
        return found

    def _breaks(self, grid: Grid) -> list[np.ndarray]:
        """The rim, and the faces of blocks or the centres between which the rest interpolates."""
        marks = map(np.linspace, *self.box.T, 2 * np.array(self.values.shape) + 1)
        return [np.r_[x[0], x[1::2], x[-1]] if self.order else x[::2] for x in marks]

    def _rules(self, grid: Grid) -> Sequence[AnyRule]:
        """How each axis reads the interpolated image. The projection is exact."""
        if grid.plain:
            return grid.rules
        if not grid.averaged:
            return list(map(across_jumps, grid.tested, itertools.count(), self._jumps(grid)))
        rules = []
        for axis, breaks in zip(grid.tested, self._breaks(grid), strict=True):
            edges, order = elements(axis)
            rules.append(projecting(axis, joined(edges, breaks, axis), (order + 5) // 2))
        return rules

    def _table(self, grid: Grid) -> tuple[np.ndarray, list[AnyRule]]:
        """The image, reduced along the axes on which it has more cells than the grid has nodes."""
        rules: list[AnyRule] = []
        reductions = []
        for mode, (axis, rule) in enumerate(zip(grid.axes, self._rules(grid), strict=True)):
            size, (cells, shares) = self.values.shape[mode], self._stencil(axis, mode, rule.points)
            cells[~shares.any(axis=1)] = size  # one more cell, of value zero, is the outside
            shares[cells[:, 0] == size, 0] = 1
            rows = np.arange(len(cells)).repeat(cells.shape[1])
            entries = shares.ravel(), (rows, cells.ravel())
            matrix = rule.matrix @ scipy.sparse.csr_array(entries, (len(cells), size + 1))
            matrix.eliminate_zeros()
            used, (span, selection) = np.unique(matrix.indices), distinct(axis)
            if len(used) >= len(selection.points):
                rules.append(selection)
                reductions.append(matrix[span][:, :size])
            else:
                centres = self.box[mode, 0] + (used + 0.5) * self.cell[mode]
                rules.append(Rule(centres, matrix[:, used]))
                reductions.append(scipy.sparse.eye_array(size + 1, size, format="csr")[used])
        return self._reduced(reductions), rules

    def _reduced(self, matrices: Sequence[scipy.sparse.csr_array]) -> np.ndarray:
        shape = [matrix.shape[0] for matrix in matrices]
        memory.require(2 * math.prod(shape), "the pixels on the grid", "use fewer cells or nodes")
        table = np.zeros(shape, np.result_type(float, self.values, *(m.dtype for m in matrices)))
        for rows in _slabs(self.values):
            if (first := matrices[0][:, rows]).nnz:
                part = self.values[rows].astype(complex if self.values.dtype.kind == "c" else float)
                for mode, matrix in enumerate(matrices[1:], 1):
                    part = multiplied(matrix, part, mode)
                touched = np.flatnonzero(np.diff(first.indptr))
                table[touched] += multiplied(first[touched], part, 0)
        return table

    def _reading(self, grid: Grid) -> Reading:
        if grid.analytic:
            raise ValueError(f"{grid.name} has pixels inside analytic(...); take them out")
        table, rules = grid.remembered(self, "table", lambda: self._table(grid))
        return Reading.of_table(table, grid, rules)

    def sample(self, grid: Grid, index: Index) -> np.ndarray:
        return self._reading(grid).sample(index)

    def _expand(self, grid: Grid, tol: float) -> Expansion:
        return replace(self._reading(grid), precision=precision_of(self.values.dtype)).expand(tol)
