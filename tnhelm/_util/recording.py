"""Collect the warnings of one thread, and issue them later or in another process.

`warnings.catch_warnings` alone acts on every thread, and garbles the filters if two overlap.
"""

import contextlib
import threading
import warnings
from collections.abc import Iterator
from typing import Any

from .sharing import Shared

_thread = threading.local()


class _WhileRecording(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return getattr(_thread, "log", None) is not None


class _Recorded(Warning, metaclass=_WhileRecording):
    """As a filter's category, this matches every warning of a thread that records, and no other."""


@Shared
@contextlib.contextmanager
def _hook() -> Iterator[None]:
    def divert(message: Any, *details: Any, **options: Any) -> None:
        if (log := getattr(_thread, "log", None)) is None:
            show(message, *details, **options)
        else:
            log.append(message)

    with warnings.catch_warnings(action="always", category=_Recorded):
        show, warnings.showwarning = warnings.showwarning, divert
        yield


@contextlib.contextmanager
def recording() -> Iterator[list[Warning]]:
    """Divert this thread's warnings to a list."""
    with _hook:
        outer = getattr(_thread, "log", None)
        _thread.log = []
        try:
            yield _thread.log
        finally:
            _thread.log = outer
