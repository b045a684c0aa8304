"""What a worker runs, and what it sends back."""

import contextlib
import contextvars
import functools
import os
import pickle
import threading
import traceback
import weakref
from collections.abc import Callable, Collection
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

from .._util.recording import recording
from ..backend import single_blas_thread
from . import settings
from .parcel import Variables, dumps, pack, unpack
from .randomness import Snapshot

_loading = threading.Lock()
_tasks: weakref.WeakValueDictionary[str, "Task"] = weakref.WeakValueDictionary()
"""The scans of this process, for executors that pickle a task only to hand it to a thread."""


class Outcome(NamedTuple):
    """A result or an error, with the warnings on the way as (category, text)."""

    result: Any = None
    error: BaseException | None = None
    warnings: tuple[tuple[type[Warning], str], ...] = ()


class Undelivered(RuntimeError):
    """A worker cannot compute what the caller would. The message says why."""


class SharedStream(Undelivered):
    """The values draw from one random generator or iterator, so their order matters."""

    def __init__(self, message: str = "its values share a random generator or iterator") -> None:
        super().__init__(message)


class OtherSettings(Undelivered):
    """A library is set otherwise where the value would run than in the caller."""


def evaluate(function: Callable[[Any], Any], value: Any) -> Outcome:
    """Call the function here."""
    result, error = None, None
    with recording() as log, single_blas_thread():
        try:
            result = function(value)
        except (Exception, SystemExit) as caught:
            error = caught
    return Outcome(result, error, tuple(dict.fromkeys((type(w), str(w)) for w in log)))


class Task:
    """A user's function and what it needs, which are pickled once, and only on demand.

    Args:
        function: The function of one value.
        variables: What it and its values need of the user's modules.
        generators: The libraries whose global random generators it must leave alone.
    """

    def __init__(
        self, function: Callable[[Any], Any], variables: Variables, generators: Collection[str]
    ) -> None:
        self.function, self.variables, self.generators = function, variables, generators
        self.name, self.settings = os.urandom(8).hex(), settings.current()
        self.context = contextvars.copy_context()  # NumPy's error state, the decimal precision
        self._threads: set[int] = set()
        _tasks[self.name] = self

    def __call__(self, value: Any) -> Outcome:
        return self.context.copy().run(self._on_a_thread, value)

    def _on_a_thread(self, value: Any) -> Outcome:
        """A thread is compared once: what a value then sets, it would set in a loop as well."""
        if threading.get_ident() not in self._threads:
            if refusal := _refusal(self.settings, per_thread=True):
                return refusal
            self._threads.add(threading.get_ident())
        return _in_any_order(self.function, self.generators, value)

    @functools.cached_property
    def parcel(self) -> bytes | Undelivered:
        """The pickle, or why there is none."""
        try:
            return pack((self.function, self.generators), self.variables)
        except Exception as error:
            return Undelivered(f"it cannot be pickled: {error}")


def _refusal(wanted: dict[str, Any], *, per_thread: bool = False) -> Outcome | None:
    if names := settings.differing(wanted, per_thread=per_thread):
        return Outcome(error=OtherSettings(f"a worker does not have {' and '.join(names)} as here"))
    return None


def _in_any_order(function: Callable[[Any], Any], generators: Collection[str], x: Any) -> Outcome:
    before = Snapshot(generators)
    outcome = evaluate(function, x)
    return Outcome(error=SharedStream()) if before.is_past() else outcome


class Call:
    """A task at one value. Its argument is a label: Dask merges calls that look equal."""

    __name__ = "scan"

    def __init__(self, task: Task, value: Any) -> None:
        self.task, self.value = task, value

    def __call__(self, label: str) -> Outcome:
        return self.task(self.value)

    def __reduce__(self) -> tuple:
        task, parcel, value = self.task, self.task.parcel, b""
        try:
            value = dumps(self.value, {})
        except Exception as error:
            parcel = Undelivered(f"a value cannot be pickled: {error}")
        return functools.partial, (_run_remotely, task.name, task.settings, parcel, value)


@functools.lru_cache(maxsize=2)
def _unpacked(name: str, parcel: bytes) -> tuple[Callable[[Any], Outcome], AbstractContextManager]:
    """A worker keeps the function, and what that caches, for the same scan's later values."""
    arguments, modules = unpack(parcel)
    return functools.partial(_in_any_order, *arguments), modules


def _run_remotely(
    name: str, wanted: dict[str, Any], parcel: bytes | Undelivered, pickled: bytes, label: str
) -> bytes:
    """The outcome travels as bytes, so that one which cannot be unpickled harms no executor."""
    if isinstance(parcel, Undelivered):
        return dumps(Outcome(error=parcel))
    task: Callable[[Any], Outcome] | None = _tasks.get(name)
    with contextlib.ExitStack() as stack:
        try:
            with _loading:
                if task is None:
                    settings.adopt(wanted)
                    task, modules = _unpacked(name, parcel)
                    stack.enter_context(modules)
                    if refusal := _refusal(wanted):
                        return dumps(refusal)
                value = pickle.loads(pickled)
        except Exception as error:
            return dumps(Outcome(error=Undelivered(f"a worker cannot load it: {error!r}")))
        return _pickled(task(value))


def _pickled(outcome: Outcome) -> bytes:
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
