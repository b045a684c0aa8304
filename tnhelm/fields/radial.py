"""Fields that depend on the distance from a point."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks
from .calls import Formula, call, check_arguments
from .field import Field
from .function import Pointwise
from .grid import Grid


def radial(f: Formula, center: Any = 0) -> Field:
    """The field f(|x - center|), as a sum of Gaussians, which is cheap in any dimension.

    Args:
        f: A callable of the distance r.
        center: One coordinate for each axis, or one number for them all.
    """
    if not callable(f) or isinstance(f, Field):
        raise TypeError(f"f must be a callable of the distance r, not {type(f).__name__}")
    check_arguments(f, 1, "f", "the distance r")
    if np.ndim(center) == 0:
        return Radial(f, checks.real("center", center))
    return Radial(f, tuple(checks.real("center", x) for x in center))


@dataclass(frozen=True, eq=False)
class Radial(Pointwise):
    """A callable of the distance from `center`."""

    function: Formula
    center: float | tuple[float, ...]

    def _squares(self, grid: Grid, coordinates: list[np.ndarray]) -> list[np.ndarray]:
        if isinstance(self.center, tuple) and len(self.center) != len(grid.axes):
            raise ValueError(
                f"the center of {grid.name} must be one number, or one for each of the "
                f"{len(grid.axes)} axes, but it has {len(self.center)}"
            )
        center = np.broadcast_to(self.center, len(coordinates))
        return [(x - c) ** 2 for x, c in zip(coordinates, center, strict=True)]

    def _values(self, grid: Grid, coordinates: list[np.ndarray]) -> np.ndarray:
        return call(self.function, [np.sqrt(sum(self._squares(grid, coordinates)))], grid.name)
