"""One-dimensional axes: nodes, weights, the banded second derivative and interpolation."""

from .axis import Axis
from .elements import ElementAxis, dvr_axis, fd_axis
from .layers import ECS, PML, Layer

__all__ = ["ECS", "PML", "Axis", "ElementAxis", "Layer", "dvr_axis", "fd_axis"]
