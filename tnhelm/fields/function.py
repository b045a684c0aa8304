"""Fields that are given by a formula in the coordinates."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._util.errors import warn
from ..tensors import Index
from .calls import Formula, call, check_arguments, require_finite
from .compression.compress import compress
from .compression.samples import Samples
from .compression.search import WHOLE
from .expansion import Expansion
from .field import Composite, Field, _operand
from .grid import Grid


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
        self._probe(grid, [int(abs(x).argmin()) for x in grid.points])

    def _probe(self, grid: Grid, centre: list[int]) -> None:
        """Sample around a centre and along a diagonal, all at once and then point by point.

        A formula with a sum or a norm over its arguments gives other values for arrays.
        """
        index = [
            np.clip(
                np.r_[c, c + 1 + k % 2, c - len(x) // 16, np.linspace(0, len(x) - 1, 6)],
                0,
                len(x) - 1,
            ).astype(int)
            for k, (c, x) in enumerate(zip(centre, grid.points, strict=True))
        ]
        together = self._inside(grid, index)
        alone = np.array(
            [self._inside(grid, list(point)) for point in np.transpose(index)[..., None]]
        ).ravel()
        slack = 1e-5 * np.abs(alone - alone[0]).max() + 1e-11 * np.abs(alone).max()
        if np.abs(together - alone).max() > slack:
            raise ValueError(
                f"{grid.name} gives other values for an array of points than for each point "
                "alone; replace np.sum, np.max or np.linalg.norm over its arguments by "
                "elementwise operations, or wrap it in np.vectorize"
            )

    def sample(self, grid: Grid, index: Index) -> np.ndarray:
        values = self._inside(grid, [grid.nearest(k, nodes) for k, nodes in enumerate(index)])
        return grid.confine(np.array(values), index)

    def _expand(self, grid: Grid, tol: float) -> Expansion:
        return compress(self._samples(grid), tol).mapped(grid.extend).normalised()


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
        constant = not (result.profiles or result.tensors or result.remedy)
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
