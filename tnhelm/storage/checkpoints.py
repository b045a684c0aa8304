"""The file from which an interrupted solve goes on."""

import os
from pathlib import Path

import numpy as np

from ..problems import Helmholtz, Solution
from .files import load


def resumed(checkpoint: str | os.PathLike[str], problem: Helmholtz) -> Solution | None:
    """The solution in a checkpoint, if there is one. Another grid's file is never overwritten."""
    if not isinstance(checkpoint, str | os.PathLike):
        raise TypeError(f"checkpoint must be a path, but it is {checkpoint!r}")
    path = Path(checkpoint)
    if not path.parent.is_dir() or path.is_dir():
        raise ValueError(f"checkpoint must name a file in a folder that exists, not {str(path)!r}")
    if not path.exists():
        return None
    saved = load(path)
    pairs = zip(saved.axes, problem.axes, strict=False)
    if saved.shape != problem.shape or not all(
        np.allclose(a.nodes, b.nodes, atol=0) for a, b in pairs
    ):
        raise ValueError(
            f"checkpoint {str(path)!r} holds a solution on another grid, and would be overwritten; "
            "choose a new file, and pass the old one as guess=load(...)"
        )
    return saved
