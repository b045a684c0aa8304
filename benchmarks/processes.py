"""Fresh processes: their threads, their time limit and their peak memory."""

import multiprocessing
import os
import sys
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any
from unittest import mock

Clock = Callable[[], None]
"""Called once to start the time limit, and once more to lift it."""


def thread_settings(threads: int) -> dict[str, str]:
    """The environment that gives BLAS and PyTorch that many threads. JAX has one, or all."""
    names = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
    eigen = f"--xla_cpu_multi_thread_eigen={str(threads > 1).lower()}"
    return dict.fromkeys(names, str(threads)) | {"XLA_FLAGS": eigen}


def peak_megabytes() -> float:
    """The most memory that this process has held, the interpreter and its libraries included."""
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would count the parent's peak too
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    if sys.platform == "win32":
        return float("nan")
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def in_fresh_process(work: Callable[[Clock], Any], threads: int, limit: float | None) -> Any:
    """The result of `work(clock)`.

    Raises:
        TimeoutError: More than `limit` seconds passed between the two calls of `clock`.
        ChildProcessError: The process died.
    """
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_serve, args=(work, sender))
    with mock.patch.dict(os.environ, thread_settings(threads)):
        child.start()
    sender.close()
    try:
        running = False
        while (message := receiver.recv()) is None:
            running = not running
            if running and not receiver.poll(limit):
                raise TimeoutError
        return message
    except EOFError:
        child.join()
        raise ChildProcessError(f"the process ended with status {child.exitcode}") from None
    finally:
        child.kill()
        child.join()


def _serve(work: Callable[[Clock], Any], sender: Connection) -> None:
    sender.send(work(lambda: sender.send(None)))
