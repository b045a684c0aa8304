"""Fields that are given by a formula in the coordinates."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import warn
from .calls import Formula, call, check_arguments, require_finite
from .compress import compress
from .expansion import Expansion
from .field import Composite, Field, _operand
from .grid import Grid, Index
from .samples import Samples
from .search import WHOLE


@dataclass(frozen=True, eq=False)
class Pointwise(Field):
    """A user's `function` plus an `offset`, which is compressed from its values in the box."""

    function: Formula
    offset: complex

    def _call(self, grid: Grid, arguments: list[np.ndarray]) -> np.ndarray:
        values = call(self.function, arguments, grid.name)
        return values + self.offset if self.offset else values

    def _plus(self, constant: complex) -> Field:
        return replace(self, offset=self.offset + constant)

    @abstractmethod
    def _values(self, grid: Grid, coordinates: list[np.ndarray]) -> np.ndarray:
        """The values at broadcastable coordinates."""

    def _inside(self, grid: Grid, index: Index) -> np.ndarray:
        """The values at positions in `grid.points`."""
        coordinates = [x[i] for x, i in zip(grid.points, index, strict=True)]
        return require_finite(self._values(grid, coordinates), coordinates, grid.name)

    def _samples(self, grid: Grid) -> Samples:
        return Samples.on(grid, grid.spans, lambda index: self._inside(grid, index))

    def check(self, grid: Grid) -> None:
        self._inside(grid, [np.array([0, abs(x).argmin(), len(x) - 1]) for x in grid.points])

    def sample(self, grid: Grid, index: Index) -> np.ndarray:
        values = self._inside(grid, [grid.nearest(k, nodes) for k, nodes in enumerate(index)])
        return grid.confine(np.array(values), index)

    def _expand(self, grid: Grid, tol: float) -> Expansion:
        return compress(self._samples(grid), tol).mapped(grid.extend).gauged()


class Function(Pointwise):
    """A callable of the d coordinates."""

    def check(self, grid: Grid) -> None:
        check_arguments(self.function, len(grid.axes), grid.name, "one for each of its axes")
        super().check(grid)

    def _values(self, grid: Grid, coordinates: list[np.ndarray]) -> np.ndarray:
        return self._call(grid, coordinates)

    def _expand(self, grid: Grid, tol: float) -> Expansion:
        result = super()._expand(grid, tol)
        sparse = len(grid.axes) > 3 and math.prod(map(len, grid.points)) > WHOLE
        constant = not (result.lines or result.pieces or result.remedy)
        if sparse and constant and self._reads_arguments(grid):
            warn(
                f"{grid.name} was constant wherever it was sampled, but in {len(grid.axes)} "
                "dimensions a bump away from the origin and the diagonals can be missed; pass a "
                "number if it is constant, or else use separable(...) or radial(f, center)"
            )
        return result

    def _reads_arguments(self, grid: Grid) -> bool:
        """Whether the function returns an array, and not one number for all points."""
        return any(call(self.function, [x[[0, -1]] for x in grid.points], grid.name).strides)


def analytic(field: Any) -> Field:
    """Evaluate a field's callables on the complex nodes, layers included.

    By default a callable sees real points only: a potential keeps its value at the edge of the
    box throughout the layer, and a source is zero there. A long-range tail, such as -1/x, has
    to follow the contour instead. The formula must be analytic: no `abs`, `maximum` or `where`.
    """
    return Analytic((_operand(field),))


class Analytic(Composite):
    """A field whose formulas are continued along the contour."""

    def check(self, grid: Grid) -> None:
        super().check(replace(grid, analytic=True))

    def sample(self, grid: Grid, index: Index) -> np.ndarray:
        return self.parts[0].sample(replace(grid, analytic=True), index)

    def _expand(self, grid: Grid, tol: float) -> Expansion:
        return self.parts[0]._expand(replace(grid, analytic=True), tol)
