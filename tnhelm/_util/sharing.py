"""Changes to the whole process that several threads need at once."""

import contextlib
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager


class Shared:
    """A context that the first thread to come enters, and the last to go leaves.

    Args:
        make: Returns the context, anew for each time that it is entered.
    """

    def __init__(self, make: Callable[[], AbstractContextManager]) -> None:
        self._make, self._users = make, 0
        self._lock, self._entered = threading.Lock(), contextlib.ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._entered.enter_context(self._make())
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._entered.close()
