"""Hand values to an executor, by default to processes on this machine."""

import contextlib
import io
import multiprocessing
import os
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from typing import Any

from .randomness import Snapshot
from .task import Call, Outcome, Task, Undelivered, received

Report = Callable[[int, Outcome], None]

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


def run(executor: Executor | None, task: Task, values: dict[int, Any], report: Report) -> None:
    """Report the outcome of each value, by its position.

    Raises:
        Undelivered: The values that have not been reported must run in the caller.
    """
    if executor is None:
        _run_in_processes(task, dict(values), report)
    else:
        _run_on(executor, task, values, report)


def _run_on(executor: Executor, task: Task, values: dict[int, Any], report: Report) -> None:
    """Use the caller's executor, and leave it running. An interrupt cancels what has not begun."""
    futures: dict[Future, int] = {}
    before = Snapshot(task.generators)
    try:
        _gather(executor, task, values, report, futures)
    except Undelivered:
        for running in [future for future in futures if not future.cancel()]:
            _outcome(running)
        before.restore()  # threads draw from the caller's own generators
        raise
    finally:
        for future in futures:
            future.cancel()


def _gather(
    executor: Executor,
    task: Task,
    values: dict[int, Any],
    report: Report,
    futures: dict[Future, int],
) -> None:
    """Report each value's outcome as it arrives. `futures` holds those that are still due."""
    finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
    for index, value in values.items():
        try:
            future = executor.submit(Call(task, value), f"{task.name}-{index}")
        except Exception as error:
            future = Future()
            future.set_exception(error)
        futures[future] = index
        future.add_done_callback(finished.put)  # unlike as_completed, this sees cancellations
    while futures:
        future = finished.get()
        if isinstance((outcome := _outcome(future)).error, Undelivered):
            raise outcome.error
        report(futures.pop(future), outcome)


def _outcome(future: Future) -> Outcome:
    try:
        return received(future.result())
    except Exception as error:
        return Outcome(error=error)


def _run_in_processes(task: Task, left: dict[int, Any], report: Report) -> None:
    """Empty `left`. A worker's death breaks its pool: the values in hand are then tried singly."""
    from loky import cpu_count

    if multiprocessing.current_process().daemon:
        raise Undelivered("a daemonic process may start no other")
    if isinstance(task.parcel, Undelivered):
        raise task.parcel

    def settle(index: int, outcome: Outcome) -> None:
        if len(batch) == 1 or not isinstance(outcome.error, BrokenExecutor):
            del left[index]
            report(index, outcome)

    suspects: list[int] = []
    while left:
        batch = {index: left[index] for index in suspects[:1] or left}
        workers = min(cpu_count(), len(batch))
        with _pool(workers) as pool:
            _gather(pool, task, batch, settle, {})
        suspects = suspects[1:] if suspects else list(left)[:workers]


@contextlib.contextmanager
def _pool(workers: int) -> Iterator[Executor]:
    """Fresh interpreters, which do not run the main script."""
    from loky import ProcessPoolExecutor

    # A worker without a standard error would die of loky's fault handler.
    env = _ONE_THREAD | ({"PYTHONFAULTHANDLER": ""} if sys.__stderr__ is None else {})
    with _flushable_streams():
        pool = ProcessPoolExecutor(workers, initializer=_serve, initargs=[os.getpid()], env=env)
        try:
            yield pool
        except BaseException:
            pool.shutdown(kill_workers=True)
            raise
        pool.shutdown()


@contextlib.contextmanager
def _flushable_streams() -> Iterator[None]:
    """loky flushes both standard streams for each worker, but a windowed program has neither."""
    redirects = (sys.stdout, contextlib.redirect_stdout), (sys.stderr, contextlib.redirect_stderr)
    with contextlib.ExitStack() as stack:
        for stream, redirect in redirects:
            if stream is None or getattr(stream, "closed", False):
                stack.enter_context(redirect(io.StringIO()))
        yield


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent process, and end if that is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    from loky import process_executor

    process_executor._USE_PSUTIL = False  # or loky takes 300 MB of caches for a leak, and restarts
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
