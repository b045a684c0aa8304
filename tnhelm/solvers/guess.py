"""From whatever a user offers as a guess to nodal values on the problem's grid."""

from typing import Any

import numpy as np

from ..grids import Axis
from ..solution import Wave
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
