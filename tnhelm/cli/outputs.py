"""The files that a command writes. They are checked before the work that fills them."""

import importlib
import os
from typing import Any

from ..storage.atomic import checked_path, replacing

_PICTURES = ("png", "pdf", "svg", "eps", "jpg", "jpeg", "tif", "tiff", "webp")


def check(**paths: str | None) -> None:
    """Raise unless each flag's file can be written, and is no other flag's."""
    taken: dict[str, str] = {}
    for flag, path in paths.items():
        if path is None:
            continue
        target = os.path.realpath(checked_path(f"--{flag}", path))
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


def figure(width: float, height: float) -> Any:
    """A Matplotlib figure that needs no display."""
    from matplotlib.figure import Figure

    return Figure((width, height), layout="constrained")


def write_figure(figure: Any, path: str) -> None:
    """Write a figure in the format of the suffix, or as PNG if there is none."""
    with replacing(path) as file:
        figure.savefig(file, format=_picture_format(path), dpi=150)
    print(f"Wrote {path}")


def _picture_format(path: str) -> str:
    suffix = os.path.splitext(path)[1][1:].lower() or "png"
    if suffix not in _PICTURES:
        raise ValueError(f"--plot cannot write a .{suffix} file; use .png, .pdf or .svg")
    return suffix
