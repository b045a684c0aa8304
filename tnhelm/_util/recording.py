"""Collect the warnings of one thread, and issue them later or in another process.

`warnings.catch_warnings` alone acts on every thread, and garbles the filters if two overlap.
"""

import contextlib
import threading
import warnings
from collections.abc import Iterator
from typing import Any

_lock = threading.Lock()
_patch = contextlib.ExitStack()
_users = 0
_thread = threading.local()


class _WhileRecording(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return getattr(_thread, "log", None) is not None


class _Recorded(Warning, metaclass=_WhileRecording):
    """As a filter's category, this matches every warning of a thread that records, and no other."""


@contextlib.contextmanager
def recording() -> Iterator[list[Warning]]:
    """Divert this thread's warnings to a list. The first caller sets a hook, the last lifts it."""
    global _users
    with _lock:
        if _users == 0:
            _patch.enter_context(warnings.catch_warnings(action="always", category=_Recorded))
            warnings.showwarning = _diverted(warnings.showwarning)
        _users += 1
    outer = getattr(_thread, "log", None)
    _thread.log = []
    try:
        yield _thread.log
    finally:
        _thread.log = outer
        with _lock:
            _users -= 1
            if _users == 0:
                _patch.close()


def _diverted(show: Any) -> Any:
    def showwarning(message: Warning, *details: Any, **options: Any) -> None:
        if (log := getattr(_thread, "log", None)) is None:
            show(message, *details, **options)
        else:
            log.append(message)

    return showwarning
