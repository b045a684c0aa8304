"""The file format, which docs/files.md describes. Each module writes and reads one part of it."""

from .._util.moved import moved
from .files import load

__all__ = ["load"]

moved("loading", load)
