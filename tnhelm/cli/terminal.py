"""Messages of one line, in characters that the terminal has."""

import codecs
import contextlib
import io
import re
import sys
import unicodedata
import warnings
from collections.abc import Iterator
from typing import Any

from .._util.errors import AccuracyWarning

_PLAIN = {"×": "x", "²": "^2", "³": "^3", "Δ": "Laplacian", "≥": ">=", "≤": "<=", "π": "pi"}
_PLAIN |= {"·": "*", "−": "-", "½": "1/2", "±": "+-"}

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
    text = "".join(_PLAIN.get(letter, letter) for letter in error.object[error.start : error.end])
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return "".join(letters).encode("ascii", "replace").decode(), error.end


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


def complain(message: str) -> None:
    """Print one line on standard error."""
    for pattern, replacement in _FLAGS.items():
        message = re.sub(pattern, replacement, message)
    print("tnhelm:", *message.split(), file=sys.stderr)


def failed(error: BaseException, status: int) -> int:
    """Print the error, and return the status."""
    text = str(error) or type(error).__name__
    if isinstance(error, OSError) and error.filename is not None:
        text = f"{error.filename}: {error.strerror}"
    complain(f"error: {text}")
    return status
