"""The only place that knows which array library runs."""

from .libraries import Array, Backend, get, kernel, library_of, namespace, to_host
from .threads import single_blas_thread

__all__ = [
    "Array",
    "Backend",
    "get",
    "kernel",
    "library_of",
    "namespace",
    "single_blas_thread",
    "to_host",
]
