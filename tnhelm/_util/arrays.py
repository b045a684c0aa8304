"""Arrays that carry more than NumPy's numbers: a mask, named dimensions or a foreign type."""

import sys
from typing import Any

import numpy as np


class MaskError(ValueError):
    """An array has masked entries, which `np.asarray` would take at their hidden values."""


def refuse_mask(value: Any, name: str) -> None:
    """Raise if an array, or one in nested lists, has masked entries."""
    if isinstance(value, list | tuple):
        for item in value:
            if not isinstance(item, float | int | complex | np.generic):
                refuse_mask(item, name)
    elif np.ma.is_masked(value):
        raise MaskError(f"{name} has masked entries; give them a value, as with .filled(0)")


def plain(value: Any, name: str = "an array") -> np.ndarray:
    """`value` as a NumPy array, without a copy where that is possible.

    Floats that NumPy lacks, such as bfloat16, are widened to single precision, which holds them.
    """
    refuse_mask(value, name)
    if (torch := sys.modules.get("torch")) is not None and isinstance(value, torch.Tensor):
        if value.dtype == torch.complex32:
            value = value.cfloat()
        is_narrow = value.is_floating_point() and value.element_size() < 4
        return (value.float() if is_narrow else value).numpy(force=True)
    array = np.asarray(value)
    return array.astype(np.float32) if array.dtype.type.__module__ == "ml_dtypes" else array


def axis_names(count: int) -> list[str]:
    """The names of the coordinates in so many dimensions."""
    return list("xyz"[:count]) if count <= 3 else [f"x{mode + 1}" for mode in range(count)]


def in_axis_order(value: Any, name: str) -> Any:
    """An `xarray.DataArray` with the dimensions x, y, z in this order, and each running upwards.

    Other names say nothing of the axes, so such an array is left as it is, like any other value.
    """
    if (xarray := sys.modules.get("xarray")) is None or not isinstance(value, xarray.DataArray):
        return value
    known = [*axis_names(3), *axis_names(max(4, value.ndim))]
    named = [dim for dim in value.dims if str(dim).lower() in known]
    ordered = sorted(named, key=lambda dim: known.index(str(dim).lower()))
    if ordered != named and len(named) < value.ndim:
        raise ValueError(
            f"the dimensions of {name} are {value.dims}, and their order is not that of the axes; "
            "put them in that order with .transpose(...)"
        )
    for dim in (dim for dim in named if dim in value.coords and value[dim].dtype.kind in "iuf"):
        steps = np.diff(value[dim].values.astype(float))
        if steps.size and np.ptp(steps) > 0.01 * np.abs(steps).max():
            raise ValueError(
                f"the cells of {name} must be equal, but its coordinate {dim!r} has uneven steps; "
                "resample it with .interp(...), or use one of SciPy's interpolators"
            )
        value = value.isel({dim: slice(None, None, -1)}) if steps.sum() < 0 else value
    return value.transpose(*ordered) if ordered != named else value
