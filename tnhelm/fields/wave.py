"""A solution or a state used as a field. Its values belong to the nodes that it was found on."""

from dataclasses import dataclass

import numpy as np

from ..grids import Axis
from .field import Modified
from .grid import Grid


@dataclass(frozen=True, eq=False)
class WaveField(Modified):
    """Nodal values that know their axes."""

    axes: tuple[Axis, ...]

    def check(self, grid: Grid) -> None:
        super().check(grid)
        for mode, (own, axis) in enumerate(zip(self.axes, grid.axes, strict=True)):
            if np.abs(own.nodes - axis.nodes).max() > 1e-9 * (axis.stop - axis.start):
                raise ValueError(
                    f"{grid.name} holds a wave from another grid: its axis {mode} is {own!r}, "
                    f"not {axis!r}; compute it on the axes of this problem"
                )
