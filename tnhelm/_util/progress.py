"""Progress bars, for terminals and notebooks."""

import sys
import time
from contextvars import ContextVar
from types import TracebackType
from typing import Any

_PATIENCE = 2.0  # seconds: less clutters short runs with bars, and more leaves a person waiting


_innermost: ContextVar["Progress | None"] = ContextVar("progress", default=None)


def report(detail: str) -> None:
    """Say how the present unit of work is getting on, if a bar counts such units."""
    if (bar := _innermost.get()) is not None:
        bar.show(detail)


def _is_watched() -> bool:
    try:
        return "ipykernel" in sys.modules or sys.stderr.isatty()
    except (AttributeError, OSError, ValueError):  # no stream, a logger's stand-in, a closed file
        return False


class Progress:
    """A bar on standard error. With `show=None` it appears only in a long run that is watched."""

    def __init__(self, show: bool | None, unit: str, total: int | None = None) -> None:
        self._show, self._unit, self._total = show, unit, total
        self._started, self._done = time.perf_counter(), 0
        self._bar: Any = None
        self._status = ""

    def __enter__(self) -> "Progress":
        self._token = _innermost.set(self)
        return self

    def advance(self, status: str = "") -> None:
        """Count one more unit of work."""
        self._done, self._status = self._done + 1, status
        self.show()

    def show(self, detail: str = "") -> None:
        """Draw the bar, with a detail of the unit that is under way."""
        if self._show is None and time.perf_counter() - self._started > _PATIENCE:
            self._show = _is_watched()
        if not self._show or sys.stderr is None or getattr(sys.stderr, "closed", False):
            return
        if self._bar is None:
            from tqdm import tqdm

            self._bar = tqdm(total=self._total, unit=f" {self._unit}", smoothing=0, miniters=0)
            if self._bar.disable:  # by TQDM_DISABLE
                self._show = False
                return
            self._bar.start_t -= time.perf_counter() - self._started
        self._bar.set_postfix_str("; ".join(filter(None, [self._status, detail])), refresh=False)
        self._bar.update(self._done - self._bar.n)

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        _innermost.reset(self._token)
        if self._bar is not None:
            self._bar.close()
