"""Messages of one line, in characters that the terminal has."""

import codecs
import contextlib
import errno
import io
import os
import re
import sys
import warnings
from collections.abc import Iterator
from typing import Any, TextIO

from .._util.errors import AccuracyWarning
from .._util.text import spelled_out

_FLAGS = {
    r"\b(tol|rank)=(?=[\d.])": r"--\1 ",
    r"give rank=": "give --rank",
    r"\bmax_rank\b": "--max-rank",
    r"(use) (method|format)='(\w+)'": r"\1 --\2 \3",
    r"guess=error\.solution": "--checkpoint",
    r" \(the other results are in \.results\)": "",
}
"""The library's remedies speak of Python's keywords, and the command's of flags."""


def _transliterated(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return spelled_out(error.object[error.start : error.end]), error.end


@contextlib.contextmanager
def plain_output() -> Iterator[None]:
    """Spell out what the streams cannot encode, and print each warning as one line."""
    codecs.register_error("tnhelm", _transliterated)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="tnhelm", line_buffering=True)

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        complain(f"warning: {message}")

    with warnings.catch_warnings(action="default", category=AccuracyWarning):
        warnings.simplefilter("ignore", DeprecationWarning)  # those of other libraries
        warnings.showwarning = show
        yield


def say(*lines: object) -> None:
    """Print lines on standard output."""
    _print("\n".join(map(str, lines)), sys.stdout)


def _print(text: str, stream: TextIO | None) -> None:
    """A reader that has gone, as `head` does, ends the printing but not the work."""
    if stream is None:  # `print` would take that for standard output
        return
    try:
        print(text, file=stream, flush=True)
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.EINVAL):  # the second is Windows' name for it
            raise
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


def complain(message: str) -> None:
    """Print one line on standard error."""
    for pattern, replacement in _FLAGS.items():
        message = re.sub(pattern, replacement, message)
    _print(" ".join(["tnhelm:", *message.split()]), sys.stderr)


def failed(error: BaseException, status: int) -> int:
    """Print the error, and return the status."""
    text = str(error) or type(error).__name__
    if isinstance(error, OSError) and error.filename is not None:
        text = f"{error.filename}: {error.strerror}"
    complain(f"error: {text}")
    return status
