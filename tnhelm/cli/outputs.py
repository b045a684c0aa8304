"""The files that a command writes. They are checked before the work that fills them."""

import contextlib
import importlib
import os
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from ..storage.atomic import checked_path, descriptor, replacing
from . import terminal

_PICTURES = ("png", "pdf", "svg", "eps", "jpg", "jpeg", "tif", "tiff", "webp")


def check(**paths: str | None) -> None:
    """Raise unless each flag's file can be written, and is no other flag's."""
    taken: dict[str, str] = {}
    for flag, path in paths.items():
        if path is None:
            continue
        if descriptor(path := checked_path(f"--{flag}", path)) is not None:
            continue
        target = os.path.realpath(path)
        folder = os.path.dirname(target)
        if os.path.isdir(path) or path.endswith(os.sep):
            raise ValueError(f"--{flag} needs the name of a file, but {path} is a folder")
        if not os.path.isdir(folder):
            raise ValueError(f"--{flag} cannot write {path}: there is no folder {folder}")
        needed = [target] * os.path.exists(target)
        needed += [folder] * (os.path.isfile(target) or not needed)
        if not all(os.access(place, os.W_OK) for place in needed):
            raise ValueError(f"--{flag} cannot write {path}: permission denied")
        if (other := taken.setdefault(target, flag)) != flag:
            raise ValueError(f"--{other} and --{flag} both name {path}; give each its own file")
    if (picture := paths.get("plot")) is not None:
        _picture_format(picture)
        importlib.import_module("..plot", __package__)


def deliver(lines: Iterable[object], *files: tuple[str | None, Callable[[str], None]]) -> None:
    """Print a report, and call each file's writer with its path, if it was given one.

    Each is tried, whatever becomes of the others. If a file goes to standard output, the report
    goes to standard error.
    """
    given = [(path, write) for path, write in files if path is not None]
    aside = any(descriptor(path) == 1 for path, _ in given)

    def say(*text: object) -> None:
        with contextlib.redirect_stdout(sys.stderr if aside else sys.stdout):
            terminal.say(*text)

    def attempt(path: str, write: Callable[[str], None]) -> None:
        with contextlib.suppress(BrokenPipeError):  # its reader has all that it wants
            write(path)
            say(f"Wrote {path}")

    with contextlib.ExitStack() as attempts:
        for path, write in reversed(given):
            attempts.callback(attempt, path, write)
        say(*lines)


def write_csv(rows: Sequence[Mapping[str, float]], path: str) -> None:
    """Write a table with all digits, under the names of its columns."""
    lines = [list(rows[0]), *(map(repr, row.values()) for row in rows)]
    with replacing(path) as file:
        file.write("".join(f"{','.join(line)}\n" for line in lines).encode())


def figure(width: float, height: float) -> Any:
    """A Matplotlib figure that needs no display."""
    from matplotlib.figure import Figure

    return Figure((width, height), layout="constrained")


def write_figure(figure: Any, path: str) -> None:
    """Write a figure in the format of the suffix, or as PNG if there is none."""
    with replacing(path) as file:
        figure.savefig(file, format=_picture_format(path), dpi=150)


def _picture_format(path: str) -> str:
    suffix = os.path.splitext(path)[1][1:].lower() or "png"
    if suffix not in _PICTURES:
        raise ValueError(f"--plot cannot write a .{suffix} file; use .png, .pdf or .svg")
    return suffix
