"""Keep BLAS on one thread while the matrices are small.

NumPy and SciPy each bring a thread pool. On the small products and factorisations of a sweep
the pools spin against each other, and two threads take longer than one.
"""

import contextlib
import functools
import threading
from collections.abc import Iterator

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller finds it)
import threadpoolctl

from .._util.sharing import Shared


@functools.cache
def _blas() -> threadpoolctl.ThreadpoolController:
    return threadpoolctl.ThreadpoolController().select(user_api="blas")


def _is_threaded() -> bool:
    return any(library.num_threads != 1 for library in _blas().lib_controllers)


def _limit() -> contextlib.AbstractContextManager:
    return _blas().limit(limits=1) if _is_threaded() else contextlib.nullcontext()


@Shared
@contextlib.contextmanager
def _process_limit() -> Iterator[None]:
    """Only the thread that set a limit can lift it, so a thread of its own outlasts the callers."""
    if not _is_threaded():
        yield
        return
    held, released = threading.Event(), threading.Event()

    def hold() -> None:
        try:
            with _limit():
                held.set()
                released.wait()
        finally:
            held.set()

    holder = threading.Thread(target=hold, name="tnhelm-blas", daemon=True)
    try:
        holder.start()
        held.wait()
        yield
    finally:
        released.set()
        holder.join()


@contextlib.contextmanager
def single_blas_thread() -> Iterator[None]:
    """Limit both kinds of BLAS: those with a pool for the process, and for each thread (MKL)."""
    with _process_limit, _limit():
        yield
