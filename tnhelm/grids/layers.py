"""Absorbing layers. Each is a path into the complex plane, along which outgoing waves decay."""

import math
from dataclasses import dataclass

import numpy as np

from .._util import checks


@dataclass(frozen=True)
class ECS:
    """Exterior complex scaling: the axis turns by `angle` at the edge of the box.

    Args:
        angle: In radians, between 0 and π/2.
        width: Length along the contour, by default a third of the box. It is rounded up to
            whole steps or elements.
    """

    angle: float = math.pi / 6
    width: float | None = None

    def __post_init__(self) -> None:
        angle = checks.real("angle", self.angle)
        if not 0 < angle < math.pi / 2:
            hint = f"; if that is in degrees, use math.radians({angle:g})" if angle > 0 else ""
            raise ValueError(
                f"angle must be in radians, between 0 and π/2, but it is {angle:g}{hint}"
            )
        object.__setattr__(self, "angle", angle)
        _check_width(self)

    def path(self, fraction: np.ndarray) -> np.ndarray:
        """The offset from the box, in widths, at each fraction of the way through the layer."""
        return fraction * np.exp(1j * self.angle)


@dataclass(frozen=True, kw_only=True)
class PML:
    """A perfectly matched layer: dz/ds = 1 + i·strength·(s/width)^power at depth s.

    Args:
        strength: The imaginary stretch at the far end.
        power: The order with which the stretch sets in.
        width: The range of s, by default a third of the box. It is rounded up to whole steps
            or elements.
    """

    strength: float = 3.0
    power: int = 2
    width: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "strength", checks.positive("strength", self.strength))
        object.__setattr__(self, "power", checks.integer("power", self.power, 0))
        _check_width(self)

    def path(self, fraction: np.ndarray) -> np.ndarray:
        """The offset from the box, in widths, at each fraction of the way through the layer."""
        return fraction + 1j * self.strength * fraction ** (self.power + 1) / (self.power + 1)


Layer = ECS | PML


def _check_width(layer: Layer) -> None:
    if layer.width is not None:
        object.__setattr__(layer, "width", checks.positive("width", layer.width))
