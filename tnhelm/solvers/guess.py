"""From whatever a user offers as a guess to nodal values on the problem's grid."""

from functools import partial
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from .._util.arrays import refuse_mask
from ..grids import Axis
from ..operators.maps import require_shape
from ..problems.solution import Wave
from ..problems.values import Values
from ..tensors import LowRank, host_copy
from ..tensors.formats import compressed


def nodal_guess(guess: Any, axes: tuple[Axis, ...]) -> LowRank:
    """A solution on any grid, or a TensorLy tensor or array on this one, in NumPy arrays."""
    shape = tuple(map(len, axes))
    if isinstance(guess, Wave):
        if len(guess.axes) != len(axes):
            raise ValueError(
                f"guess has {len(guess.axes)} dimensions, but the problem has {len(axes)}"
            )
        pairs = zip(guess.axes, axes, strict=True)
        return guess._host._map_modes([partial(_transferred, old, new) for old, new in pairs])
    values = _read(guess)
    if values.shape != shape:
        raise ValueError(
            f"guess has shape {values.shape}, but the grid has {shape} nodes, layers included; "
            "pass a Solution to start from another grid"
        )
    return values


def plain_guess(guess: Any, shape: tuple[int, ...]) -> LowRank:
    """The unknowns of a `LinearSystem`, from a solution, a tensor or an array."""
    require_shape("guess", (values := _read(guess)).shape, shape)
    return compressed(values)


def _read(guess: Any) -> LowRank:
    refuse_mask(guess, "guess")
    try:
        values = host_copy(guess._values if isinstance(guess, Values) else guess)
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"guess must be a Solution, a TensorLy tensor or an array, not {type(guess).__name__}"
        ) from error
    if not all(np.isfinite(array).all() for array in values._arrays()):
        raise ValueError("guess must be finite, but it holds NaN or infinity")
    return values


def _transferred(old: Axis, new: Axis, columns: np.ndarray) -> np.ndarray:
    """Interpolate in the box; beyond it, take the old layer's value at the same distance."""
    if np.array_equal(old.nodes, new.nodes) and old._bloch == new._bloch:
        return columns
    points = np.clip(new._clamped, old.start, old.stop)
    values = old.interpolation(points) @ columns
    offsets = np.abs(new.nodes - points) * np.sign(new.nodes.real - points)
    left, right = slice(old._box.start, None, -1), slice(old._box.stop - 1, None)
    for sign, layer, end, absorbs in zip(
        (-1, 1), (left, right), old.ends, old._absorbs, strict=True
    ):
        if not absorbs:
            values[sign * offsets > 0] = 0
            continue
        path, beyond = np.r_[old.nodes[layer], end], sign * offsets > 0
        depths, known = np.abs(path - path[0]), np.vstack([columns[layer], 0 * columns[:1]])
        values[beyond] = CubicSpline(depths, known)(np.minimum(sign * offsets[beyond], depths[-1]))
    return values
