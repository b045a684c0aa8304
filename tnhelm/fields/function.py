"""Fields that are given by a formula in the coordinates."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from .._util.errors import SamplingWarning, warn
from ..findings import NoWaveWarning
from ..tensors import Index
from .calls import Formula, array_type, call, check_arguments, require_finite
from .compression.samples import affordable_nodes, precision_of
from .compression.search import search_stride
from .expansion import Expansion
from .field import Field, Modified, _operand
from .formulas import formula_reading, jumps_at_nodes
from .grid import Grid
from .reading import Reading


@dataclass(frozen=True, eq=False)
class Pointwise(Field):
    """A user's `function` plus an `offset`, which is compressed from its values in the box.

    Attributes:
        origin: The field without the offset. What is known about it serves this one too.
    """

    function: Formula
    offset: complex
    origin: "Pointwise | None" = field(default=None, kw_only=True)

    is_formula = True

    def _call(self, grid: Grid, arguments: list[np.ndarray]) -> np.ndarray:
        values = call(self.function, arguments, grid.name)
        return values + self.offset if self.offset else values

    def _plus(self, constant: complex) -> Field:
        return replace(self, offset=self.offset + constant, origin=self.origin or self)

    @abstractmethod
    def _values(self, grid: Grid, coordinates: list[np.ndarray]) -> np.ndarray:
        """The values at broadcastable coordinates."""

    def at(self, grid: Grid, coordinates: Sequence[np.ndarray]) -> np.ndarray:
        return require_finite(self._values(grid, list(coordinates)), coordinates, grid.name)

    def _jumps(self, grid: Grid) -> list[np.ndarray]:
        return grid.remembered(self, "jumps", lambda: jumps_at_nodes(self, grid))

    def _reading(self, grid: Grid) -> Reading:
        bare = self.origin or self
        reading = formula_reading(bare, partial(bare._jumps, grid), grid)
        return reading.plus(self.offset - bare.offset)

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
        rows = np.array([x[i] for x, i in zip(grid.points, index, strict=True)])
        together = self.at(grid, list(rows))
        alone = np.array([self.at(grid, list(point)) for point in rows.T[..., None]]).ravel()
        slack = 1e-5 * np.abs(alone - alone[0]).max() + 1e-11 * np.abs(alone).max()
        if np.abs(together - alone).max() > slack:
            raise ValueError(
                f"{grid.name} gives other values for an array of points than for each point "
                "alone; replace np.sum, np.max or np.linalg.norm over its arguments by "
                "elementwise operations, or wrap it in np.vectorize"
            )

    def sample(self, grid: Grid, index: Index) -> np.ndarray:
        return self._reading(grid).sample(index)

    def _expand(self, grid: Grid, tol: float) -> Expansion:
        return self._rated(grid).expand(tol)

    def _rated(self, grid: Grid) -> Reading:
        """The reading, with the precision of the function's values and what is affordable."""
        reading, arguments = self._reading(grid), self._trial_arguments(grid)
        if (dtype := array_type(self.function, arguments)) is None:
            return reading
        affordable = affordable_nodes(len(arguments))
        return replace(reading, precision=precision_of(dtype), affordable=affordable)

    def _trial_arguments(self, grid: Grid) -> list[np.ndarray]:
        return [x[[0, -1]] for x in grid.points]


class Function(Pointwise):
    """A callable of the d coordinates."""

    def check(self, grid: Grid) -> None:
        check_arguments(self.function, len(grid.axes), grid.name, "one for each of its axes")
        super().check(grid)

    def _values(self, grid: Grid, coordinates: list[np.ndarray]) -> np.ndarray:
        return self._call(grid, coordinates)

    def _expand(self, grid: Grid, tol: float) -> Expansion:
        result = (reading := self._rated(grid)).expand(tol)
        size = math.prod(map(len, reading.grid.points))
        if size > reading.affordable and not reading.held and self._reads_arguments(grid):
            grid.remembered(self.origin or self, "told", lambda: _tell_unchecked(reading, result))
        return result

    def _reads_arguments(self, grid: Grid) -> bool:
        """Whether the function returns an array, and not one number for all points."""
        return any(call(self.function, self._trial_arguments(grid), grid.name).strides)


def _tell_unchecked(reading: Reading, result: Expansion) -> None:
    """Say that a callable was only searched. If nothing at all was found, that is suspect."""
    name, shape = reading.grid.name, [len(x) for x in reading.grid.points]
    remedy = (
        "write each small or distant part as a term of its own, with radial(f, center), "
        "separable(...) or pair(i, j, v), which are checked in full"
    )
    if len(shape) > 3 and not (result.profiles or result.tensors or result.remedy):
        warn(
            f"{name} was constant wherever it was sampled, but in {len(shape)} dimensions a bump "
            f"away from the origin and the diagonals can be missed; pass a number, or {remedy}",
            NoWaveWarning,
        )
        return
    warn(
        f"{name} was not evaluated at each of its 10^{sum(map(math.log10, shape)):.0f} nodes, so "
        f"a part under {search_stride(shape)} nodes wide, apart from the rest, can be missed; if "
        f"there is one, {remedy}",
        SamplingWarning,
    )


def analytic(field: Any) -> Field:
    """Evaluate a field's callables on the complex nodes, layers included.

    By default a callable sees real points only: a potential keeps its value at the edge of the
    box throughout the layer, and a source is zero there. A long-range tail, such as -1/x, has
    to follow the contour instead (Rescigno and McCurdy, Phys. Rev. A 62, 032706, 2000), and so
    has a source that is meant to go on for ever.

    Args:
        field: Any field. Its formulas must be analytic: no `abs`, `maximum` or `where`.

    Returns:
        A field, for k², a potential or a source.

    Raises:
        TypeError: `field` is nothing that a problem takes as a field.

    Examples:
        >>> import tnhelm as tn
        >>> axis = tn.dvr_axis([0, 2, 6, 12], 10, absorb="right", layer=tn.ECS(width=12))
        >>> hydrogen = tn.Hamiltonian([axis], tn.analytic(lambda r: -1 / r))
        >>> print(f"{tn.eigenstates(hydrogen)[0].energy.real:.6f}")
        -0.500000
    """
    return Analytic((_operand(field),))


class Analytic(Modified):
    """A field whose formulas are continued along the contour."""

    is_formula = False

    def _grids(self, grid: Grid) -> Sequence[Grid]:
        return [replace(grid, analytic=True)]
