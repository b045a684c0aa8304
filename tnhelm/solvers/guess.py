"""From whatever a user offers as a guess to nodal values on the problem's grid."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from ..grids import Axis
from ..loading import load
from ..problem import Helmholtz
from ..solution import Solution, Wave
from ..tensors.containers import from_tensorly
from ..tensors.formats import LowRank, Train


def nodal_guess(guess: Any, axes: tuple[Axis, ...]) -> LowRank:
    """A solution on any grid, or a TensorLy tensor or array on this one, in NumPy arrays."""
    shape = tuple(map(len, axes))
    if isinstance(guess, Wave):
        if len(guess.axes) != len(axes):
            raise ValueError(
                f"guess has {len(guess.axes)} dimensions, but the problem has {len(axes)}"
            )
        pairs = zip(guess.axes, axes, strict=True)
        return guess._host._map_modes([_Transfer(old, new) for old, new in pairs])
    try:
        values = from_tensorly(guess)
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"guess must be a Solution, a TensorLy tensor or an array, not {type(guess).__name__}"
        ) from error
    if values.shape != shape:
        raise ValueError(
            f"guess has shape {values.shape}, but the grid has {shape} nodes, layers included; "
            "pass a Solution to start from another grid"
        )
    arrays = values.cores if isinstance(values, Train) else [values.core, *values.factors]
    if not all(array is None or np.isfinite(array).all() for array in arrays):
        raise ValueError("guess must be finite, but it holds NaN or infinity")
    return values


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


class _Transfer:
    """Interpolation between axes. Beyond the old box, the edge value fades to zero."""

    def __init__(self, old: Axis, new: Axis) -> None:
        self.old, self.new = old, new

    def __call__(self, columns: np.ndarray) -> np.ndarray:
        old, new = self.old, self.new
        if np.array_equal(old.nodes, new.nodes):
            return columns
        points = np.clip(new._clamped, old.start, old.stop)
        fade = np.exp(-10 * np.abs(new.nodes - points) / (old.stop - old.start))
        return fade[:, None] * (old.interpolation(points) @ columns)
