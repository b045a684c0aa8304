"""Waves across the layers of a background."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg.lapack import zgbsv

from ..fields.density import Layering
from ..grids import Axis


def outgoing(squares: np.ndarray) -> np.ndarray:
    """The wave numbers with these squares, of waves that travel or decay away from their source."""
    roots = np.sqrt(squares + 0j)
    return np.where(roots.real + roots.imag < 0, -roots, roots)


class Stack:
    """-(a φ′)′ + a (s - b) φ = 0 on a run of elements, where a = 1/ρ and b is k².

    Beyond an open end the medium is uniform. The conditions there are exact at any angle, and for
    waves that decay, which an absorbing layer would reflect.

    Args:
        axis: The axis.
        b: k² on all of its nodes.
        layers: The density, if there is one.
        nodes: The run. By default it is the box.

    Attributes:
        masses: The run's own share of each node's weight, times a.
        outside: a beyond the left and the right end, or zero at a wall.
    """

    def __init__(
        self, axis: Axis, b: np.ndarray, layers: Layering | None, nodes: slice | None = None
    ) -> None:
        self.nodes = run = nodes or axis._box
        if np.count_nonzero(axis.stiffness[run.start + 1 : run.stop - 1, : run.start].data):
            raise TypeError(
                "layers in k2 need an axis whose box meets its absorbing layers in single nodes; "
                "use fd_axis or dvr_axis across them"
            )
        a = np.ones(len(axis)) if layers is None else layers.means
        is_open = run.start > 0, run.stop < len(axis)
        self.outside = a[[0, -1]] * is_open
        plain, x, w = axis.stiffness[run, run], axis._clamped[run], axis.weights[run]
        matrix = (plain if layers is None else layers.stiffness[run, run]).tocoo()
        self._width = width = int(np.abs(matrix.row - matrix.col).max())
        self._bands = np.zeros((3 * width + 1, len(x)), complex, order="F")
        self._bands[2 * width + matrix.row - matrix.col, matrix.col] = matrix.data
        self.masses, diagonal = w * a[run], self._bands[2 * width]
        diagonal -= self.masses * b[run]
        start, stop = (x[0] if is_open[0] else axis.start), (x[-1] if is_open[1] else axis.stop)
        for end, distance in ((0, stop - x), (-1, x - start)):
            if is_open[end]:  # the run's own share has the slope 1 and the integral of `distance`
                stiffness = ((plain @ distance)[end] - 1) / distance[end]
                weight = (w @ distance - (stop - start) ** 2 / 2) / distance[end]
                diagonal[end] -= self.outside[end] * (stiffness - weight * b[end])
                self.masses[end] -= self.outside[end] * weight

    def lit(self, along: np.ndarray, normals: np.ndarray, sides: Sequence[int]) -> np.ndarray:
        """φ on the run's nodes, for waves that arrive at one of its ends with amplitude 1.

        Args:
            along: For each wave, s: its squared wave number along the layers.
            normals: The (m, 2) wave numbers across them, beyond the left and the right end.
            sides: The end at which each arrives, 0 or 1.
        """
        width, rows, slopes = self._width, np.arange(len(along)), 1j * normals * self.outside
        waves = np.zeros((len(along), len(self.masses)), complex)
        waves[rows, np.negative(sides)] = -2 * slopes[rows, sides]
        for row in np.flatnonzero(waves.any(axis=1)):
            matrix = self._bands.copy(order="F")
            matrix[2 * width] += along[row] * self.masses
            matrix[2 * width, 0] -= slopes[row, 0]
            matrix[2 * width, -1] -= slopes[row, 1]
            waves[row] = zgbsv(width, width, matrix, waves[row], overwrite_ab=True)[2]
        return waves

    def slope(self, side: int, along: complex, values: np.ndarray) -> complex:
        """The outward derivative, just beyond an open end, of a solution on the run's nodes."""
        width, end = self._width, -side % len(values)
        near = np.arange(max(end - width, 0), min(end + width + 1, len(values)))
        row = self._bands[2 * width + end - near, near] @ values[near]
        return (row + along * self.masses[end] * values[end]) / self.outside[side]
