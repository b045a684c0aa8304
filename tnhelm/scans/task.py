"""What a worker runs, and what it sends back."""

import functools
import os
import pickle
import threading
import traceback
from collections.abc import Callable
from typing import Any, NamedTuple

from .._util.recording import recording
from ..backend import single_blas_thread

_loading = threading.Lock()


class Outcome(NamedTuple):
    """A result or an error, with the warnings on the way as (category, text)."""

    result: Any = None
    error: BaseException | None = None
    warnings: tuple[tuple[type[Warning], str], ...] = ()


class Undelivered(RuntimeError):
    """The function could not be brought to life in the worker."""


def dumps(value: Any) -> bytes:
    """Pickle lambdas, closures and a notebook's functions too."""
    import cloudpickle

    return cloudpickle.dumps(value)


class Task:
    """A user's function, which is pickled once, and only if it leaves this process."""

    __name__ = "scan"

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.function = function

    def __call__(self, value: Any) -> Outcome:
        result, error = None, None
        with recording() as log, single_blas_thread():
            try:
                result = self.function(value)
            except (Exception, SystemExit) as caught:
                error = caught
        return Outcome(result, error, tuple(dict.fromkeys((type(w), str(w)) for w in log)))

    @functools.cached_property
    def parcel(self) -> bytes:
        """The pickle. Its random part keeps one scan from meeting the state that another left."""
        return dumps((os.urandom(8), self.function))

    def __reduce__(self) -> tuple:
        return functools.partial, (_run_remotely, self.parcel)


@functools.lru_cache(maxsize=2)
def _unpacked(parcel: bytes) -> Task:
    """A worker keeps the function, and what that caches, for the scan's later values."""
    return Task(pickle.loads(parcel)[1])


def _run_remotely(parcel: bytes, value: Any) -> bytes:
    """The outcome travels as bytes, so that one which cannot be unpickled harms no executor."""
    try:
        with _loading:
            task = _unpacked(parcel)
    except Exception as error:
        return dumps(Outcome(error=Undelivered(f"a worker cannot load the function: {error!r}")))
    outcome = task(value)
    if outcome.error is not None:
        outcome = outcome._replace(error=_portable(outcome.error))
    try:
        return dumps(outcome)
    except Exception as error:
        return dumps(Outcome(error=TypeError(f"the result cannot be pickled: {error}")))


def _portable(error: BaseException) -> BaseException:
    """The error with its traceback as a note, or a stand-in if it does not survive pickling."""
    note = "In the worker:\n" + "".join(traceback.format_tb(error.__traceback__)[1:]).rstrip()
    try:
        error = pickle.loads(dumps(error))
    except Exception:
        error = RuntimeError(f"{type(error).__name__}: {error}")
    error.add_note(note)
    return error


def received(answer: Outcome | bytes) -> Outcome:
    """What a task returned, here or in another process."""
    return pickle.loads(answer) if isinstance(answer, bytes) else answer
