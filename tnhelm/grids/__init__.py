"""One-dimensional axes: nodes, weights, the banded second derivative and interpolation."""

from .axis import Axis
from .elements import ElementAxis
from .layers import ECS, PML, Layer
from .makers import dvr_axis, fd_axis

__all__ = ["ECS", "PML", "Axis", "ElementAxis", "Layer", "dvr_axis", "fd_axis"]
