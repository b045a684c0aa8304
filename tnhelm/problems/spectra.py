"""The waves across a beam, into which its profile is taken apart."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from ..grids import Axis

_GROWTH = 7.0
"""The logarithm of what a wave of the contour grows by across the box: digits against terms."""

_FADED = 19.0
"""The logarithm of what is left of a beam's nearest alias."""


class Spectrum(NamedTuple):
    """Waves on one axis.

    Attributes:
        levels: Their squared wave numbers.
        analysis: The matrix from a profile's nodal values to their amplitudes.
        synthesis: Their nodal values on the problem's axis, as columns.
    """

    levels: np.ndarray
    analysis: np.ndarray
    synthesis: np.ndarray

    def only(self, chosen: np.ndarray) -> "Spectrum":
        """Some of the waves."""
        return Spectrum(self.levels[chosen], self.analysis[chosen], self.synthesis[:, chosen])


def plane_waves(axis: Axis, fine: Axis, k: float, depth: float, sign: int) -> Spectrum:
    """Fourier's integral on an open axis, which needs no absorbing layer.

    The trapezoidal rule runs on a contour that passes the branch points and poles below ±k: on
    the outgoing side if `sign` is 1, on the other if it is -1, and on the real line if it is 0.

    Args:
        axis: The problem's axis.
        fine: The one on which the profile is read.
        k: The largest wave number of the background.
        depth: How far the beam runs.
        sign: See above.
    """
    wall = next((end for end in axis._sides if end.mirror), None)
    centre = (axis.start + axis.stop) / 2 if wall is None else wall.position
    length = max((axis.stop - axis.start) * (1 if wall is None else 2), 4 * np.sqrt(depth / k))
    offset, top = min(_GROWTH / length, k / 2), np.pi / axis._spacing
    step, bend = 2 * np.pi / (length + _FADED / offset), min(k + 3 * offset, top - 3 * offset)
    t = step * (np.arange(int(top / step) + 1) + 0.5)
    turns = np.tanh(np.array([t, t - bend, t + bend]) / offset)
    shares = -1j * sign * np.array([1, -0.5, -0.5])
    q, weights = t + offset * shares @ turns, (1 + shares @ (1 - turns**2)) * step / np.pi
    kinds = [np.cos, np.sin] if wall is None else [np.cos if wall.mirror > 0 else np.sin]
    waves = [
        np.vstack([kind(np.outer(q, own._clamped - centre)) for kind in kinds]) * _inside(own)
        for own in (fine, axis)
    ]
    weights = np.tile(weights, len(kinds)) * (2 / len(kinds))
    return Spectrum(
        np.tile(q**2, len(kinds)), weights[:, None] * waves[0] * fine.weights, waves[1].T
    )


def own_waves(line: Axis, layers: np.ndarray, sign: int) -> Spectrum:
    """The eigenvectors of an axis that is closed, or that has `layers` in k² along it."""
    matrix = (scipy.sparse.diags_array(1 / line.weights) @ line.stiffness).toarray()
    matrix = matrix.conj() if sign < 0 and line._open_sides else matrix
    levels, vectors = np.linalg.eig(matrix - np.diag(layers))
    return Spectrum(levels, np.linalg.inv(vectors), vectors * _inside(line)[:, None])


def _inside(axis: Axis) -> np.ndarray:
    flags = np.zeros(len(axis))
    flags[axis._box] = 1
    return flags
