"""What solutions and eigenstates share: nodal values in low rank, and ways to look at them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._util import checks
from ..backend import Array
from ..grids import Axis
from ..tensors import LowRank
from ..tensors.sampling import at_rows
from .sections import coordinate_lists, labelled, section
from .values import Path as Path
from .values import Values
from .values import write as write

Contraction = Callable[[list[Array]], np.ndarray]  # of the nodal values with a matrix for each axis


class Wave(Values):
    """Nodal values on a grid, in low-rank form.

    Attributes:
        axes: The axes of the grid.
    """

    def __init__(self, axes: Sequence[Axis], values: LowRank) -> None:
        self.axes, self._values = tuple(axes), values

    def __call__(self, points: ArrayLike) -> np.ndarray:
        """The wave at points in the box, by the axes' own interpolation.

        Args:
            points: An (m, d) array with a point in each row.

        Returns:
            The m complex values. Under a plane wave, they are those of the scattered part.

        Raises:
            ValueError: A point lies outside the box, or has the wrong length.
        """
        rows = checks.rows("points", points, len(self.axes))
        return self._read(list(rows.T), partial(at_rows, self._host))

    def on_grid(self, *coordinates: ArrayLike, total: bool = False) -> np.ndarray:
        """The wave on a product of coordinate lists: result[i, j, ...] = u(x[i], y[j], ...).

        It is formed from the factors, so a plane through a huge grid costs little.

        Args:
            *coordinates: For each axis, a list of coordinates in the box, or one number, which
                drops that axis from the result.
            total: Whether to add the incident wave, if there is one.

        Returns:
            A complex NumPy array, with a dimension for each list.

        Raises:
            ValueError: There is not one entry for each axis, a coordinate lies outside the box,
                or the result does not fit in memory.

        Examples:
            >>> import tnhelm as tn
            >>> u = tn.solve(tn.gallery.gaussian_2d(points=60))
            >>> u.on_grid([-1, 0, 1], [0, 2]).shape, u.on_grid([-1, 0, 1], 2).shape
            ((3, 2), (3,))
        """
        lists = coordinate_lists(coordinates, len(self.axes))
        free = [mode for mode, x in enumerate(lists) if x.ndim]
        mesh = dict(zip(free, np.ix_(*(lists[mode] for mode in free)), strict=True))
        places = [mesh.get(mode, x) for mode, x in enumerate(lists)]
        values = self._read(places, lambda matrices: section(self._host, matrices, free))
        if total:
            values += self._incident(places)
        return values

    def to_xarray(self, *coordinates: ArrayLike, total: bool = False) -> Any:
        """The values of `on_grid` with their coordinates, as an xarray object.

        They are complex, but xarray draws only real values, and by default writes only those to
        netCDF. So draw `abs(result)` or `result.real`, and write both parts, as in the example.

        Args:
            *coordinates: For each axis, a list of coordinates in the box, or one number, which
                drops that axis and is kept as a scalar coordinate.
            total: Whether to add the incident wave, if there is one.

        Returns:
            A complex `xarray.DataArray` named "u". Its coordinates are x, y and z, or x1, x2, ...
            in more than three dimensions.

        Raises:
            ImportError: xarray is not installed.
            ValueError: As for `on_grid`.

        Examples:
            >>> import tnhelm as tn
            >>> u = tn.solve(tn.gallery.gaussian_2d(points=60))
            >>> line = u.to_xarray([-1, 0, 1], 2)
            >>> line.dims, float(line.y)
            (('x',), 2.0)
            >>> import xarray
            >>> parts = xarray.Dataset({"re": line.real, "im": line.imag})
            >>> bytes(parts.to_netcdf(engine="scipy")[:3])  # or give a path
            b'CDF'
        """
        values = self.on_grid(*coordinates, total=total)
        return labelled(values, coordinate_lists(coordinates, len(self.axes)))

    def _read(self, coordinates: Sequence[np.ndarray], contract: Contraction) -> np.ndarray:
        """The values at d broadcastable arrays of coordinates."""
        return contract(self._interpolations(coordinates))

    def _interpolations(self, coordinates: Sequence[np.ndarray]) -> list[Array]:
        return [self._interpolation(mode, x.ravel()) for mode, x in enumerate(coordinates)]

    def _incident(self, coordinates: Sequence[np.ndarray]) -> np.ndarray | float:
        """The wave that comes in from outside, at d broadcastable arrays of coordinates."""
        return 0.0

    def _interpolation(self, mode: int, x: np.ndarray) -> Array:
        """The sparse matrix from the nodes of one axis to points in its box."""
        axis = self.axes[mode]
        slack = checks.rounding(max(abs(axis.start), abs(axis.stop)), axis.stop - axis.start)
        if (outside := np.flatnonzero((x < axis.start - slack) | (x > axis.stop + slack))).size:
            raise ValueError(
                f"points must lie in the box, but coordinate {mode} of point {outside[0]} is "
                f"{x[outside[0]]:.9g}, outside [{axis.start:.9g}, {axis.stop:.9g}]; enlarge the "
                "box, or use far_field for the wave far away"
            )
        return axis.interpolation(np.clip(x, axis.start, axis.stop))
