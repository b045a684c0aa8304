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

_lock = threading.Lock()
_limit = contextlib.ExitStack()
_users = 0


@functools.cache
def _controller() -> threadpoolctl.ThreadpoolController:
    return threadpoolctl.ThreadpoolController()


@contextlib.contextmanager
def single_blas_thread() -> Iterator[None]:
    """The limit is process-wide: the first caller sets it, and the last to leave lifts it."""
    global _users
    with _lock:
        if _users == 0:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _limit.close()
