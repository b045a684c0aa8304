"""Wave scattering problems, solved directly in low-rank tensor form."""

from .errors import AccuracyWarning, ConvergenceError
from .grids import ECS, PML, Axis, dvr_axis, fd_axis

__version__ = "0.1.0"

__all__ = [
    "ECS",
    "PML",
    "AccuracyWarning",
    "Axis",
    "ConvergenceError",
    "dvr_axis",
    "fd_axis",
]
