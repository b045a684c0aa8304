"""The only place that knows which array library runs."""

from .banded import Banded
from .dense import add_scaled, inner, later_columns, linalg_errors, norm, qr, svd, triangle
from .gradients import detached, is_tracked
from .libraries import Array, Backend, device_of, get, kernel, library_of, namespace, to_host
from .threads import single_blas_thread

__all__ = [
    "Array",
    "Backend",
    "Banded",
    "add_scaled",
    "detached",
    "device_of",
    "get",
    "inner",
    "is_tracked",
    "kernel",
    "later_columns",
    "library_of",
    "linalg_errors",
    "namespace",
    "norm",
    "qr",
    "single_blas_thread",
    "svd",
    "to_host",
    "triangle",
]
