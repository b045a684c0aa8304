"""A wave's values on a product of coordinate lists."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._util import checks, memory
from .._util.arrays import axis_names
from ..tensors import LowRank
from ..tensors.contraction import fold, unfold
from .helmholtz import describe_shape


def coordinate_lists(coordinates: Sequence[ArrayLike], d: int) -> list[np.ndarray]:
    """A real, finite array for each of d axes: of one dimension, or of none for a number."""
    if len(coordinates) != d:
        raise ValueError(
            f"give a list of coordinates, or a number, for each of the {d} axes, not for "
            f"{len(coordinates)}; for scattered points, use u(points)"
        )
    lists = []
    for mode, x in enumerate(coordinates):
        name = f"the coordinates of axis {mode}"
        if np.ndim(x) > 1:
            raise ValueError(
                f"{name} must be a number or a flat list, but their shape is {np.shape(x)}; pass "
                "the lists themselves, not their np.meshgrid"
            )
        lists.append(checks.rows(name, np.ravel(x), 1).reshape(np.shape(x)))
    return lists


def section(x: LowRank, matrices: Sequence[Any], free: Sequence[int]) -> np.ndarray:
    """`x` with a matrix applied to each mode. All but the increasing `free` modes have one row.

    The matrices that shrink their mode come first, so little more than the result is formed.
    """
    shape = [matrices[mode].shape[0] for mode in free]
    if 0 in shape:
        return np.zeros(shape, complex)
    first = [np.asarray if u.shape[0] > u.shape[1] else u.__matmul__ for u in matrices]
    cores = list(x._map_modes(first)._orthonormal()._train().cores)
    for mode in range(len(cores) - 1, max(free, default=0), -1):
        cores[mode - 1 :] = [cores[mode - 1] @ cores[mode][:, 0]]
    rows = np.cumprod([matrix.shape[0] for matrix in matrices], dtype=object)
    memory.require(
        3 * max(count * core.shape[2] for count, core in zip(rows, cores, strict=False)),
        f"the values at {describe_shape(shape)} points",
        "use fewer coordinates, or a number for one of the axes",
    )
    values = np.ones((1, 1), complex)
    for core, matrix in zip(cores, matrices, strict=False):
        values = np.tensordot(values, core, 1)
        if core.shape[1] != matrix.shape[0]:
            values = fold(matrix @ unfold(values, 1), 1, values.shape)
        values = values.reshape(-1, core.shape[2])
    return values.reshape(shape)


def labelled(values: np.ndarray, lists: Sequence[np.ndarray], names: Sequence[str] = ()) -> Any:
    """The values on those coordinates, as an `xarray.DataArray`."""
    try:
        import xarray
    except ImportError as error:
        raise ImportError(
            "to_xarray needs xarray, which is not installed; run `pip install xarray` (the extra "
            "tnhelm[xarray]), or use on_grid"
        ) from error
    coordinates = dict(zip(names or axis_names(len(lists)), lists, strict=True))
    dims = [name for name, x in coordinates.items() if x.ndim]
    return xarray.DataArray(values, coordinates, dims, name="u")
