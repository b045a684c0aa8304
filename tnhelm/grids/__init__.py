"""Modes and axes: nodes, weights, the second derivative, interpolation and the two ends."""

from .axis import Axis
from .elements import ElementAxis
from .ends import End
from .layers import ECS, PML, Layer
from .makers import dvr_axis, fd_axis
from .mode import Mode

__all__ = ["ECS", "PML", "Axis", "ElementAxis", "End", "Layer", "Mode", "dvr_axis", "fd_axis"]
