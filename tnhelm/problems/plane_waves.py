"""Plane waves in a uniform or layered background, with their mirror images in walls.

Each is a product of one factor for each axis. They are the incident waves and, by reciprocity,
the test functions of the far field.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import zgbsv

from ..fields.background import Background
from ..grids import Axis


@dataclass(frozen=True, eq=False)
class PlaneWaves:
    """The waves that arrive as exp(i k n·x), with all that layers and walls make of them.

    Attributes:
        axes: The axes.
        background: The medium.
        directions: The (m, d) unit vectors n in which they travel.
    """

    axes: Sequence[Axis]
    background: Background
    directions: np.ndarray

    @cached_property
    def sides(self) -> np.ndarray:
        """Whether each wave comes from the left of the layers (0), or from the right (1)."""
        mode, ends = self.background.mode, self.background.ends
        if mode is None:
            return np.zeros(len(self.directions), int)
        cosines, absorbs = self.directions[:, mode], self.axes[mode]._absorbs
        grazing = max((0, 1), key=lambda end: (absorbs[end], ends[end].real))
        return np.where(np.abs(cosines) < 1e-12, grazing, cosines < 0)

    @cached_property
    def k2(self) -> np.ndarray:
        """The squared wave number where each wave comes from."""
        return np.array(self.background.ends)[self.sides]

    @cached_property
    def k(self) -> np.ndarray:
        """The wave number there. The array is real if the medium is."""
        k = np.sqrt(self.k2)
        return k if k.imag.any() else k.real

    def nodal(self, mode: int) -> np.ndarray:
        """The (m, nodes) factors on the box's nodes of one axis."""
        if mode == self.background.mode:
            return self._across_layers
        return self.at(mode, self.axes[mode]._clamped[self.axes[mode]._box])

    def at(self, mode: int, x: np.ndarray) -> np.ndarray:
        """The (m, points) factors at real coordinates in the box of one axis."""
        axis = self.axes[mode]
        if mode == self.background.mode:
            return (axis.interpolation(x)[:, axis._box] @ self._across_layers.T).T
        q = (self.k * self.directions[:, mode])[:, None]
        if all(axis._absorbs):
            return _cis(q * x)
        wall = axis.stop if axis._absorbs[0] else axis.start
        pair = 2 * np.cos(q * (x - wall)) if any(axis._neumann) else 2j * np.sin(q * (x - wall))
        return _cis(q * wall) * pair

    @cached_property
    def _across_layers(self) -> np.ndarray:
        """φ in -φ″ = (b - k∥²) φ, with the exact conditions for an incoming wave at the box's ends.

        They hold at any angle and for waves that decay, which an absorbing layer would reflect.
        """
        mode, b = self.background.mode, self.background.layers
        assert mode is not None
        axis, ends = self.axes[mode], np.array(self.background.ends)
        bands, width = _box_bands(axis, b)
        normal = self.k * np.abs(self.directions[:, mode])
        along = self.k2 - normal**2
        outgoing = np.sqrt(ends - self.k2[:, None] + normal[:, None] ** 2)
        outgoing *= np.where(outgoing.real + outgoing.imag < 0, -1, 1) * axis._absorbs
        edges = np.where(self.sides, -axis.stop, axis.start)
        arriving = -2j * normal * _cis(normal * edges)
        waves = np.zeros((len(normal), bands.shape[1]), complex)
        waves[np.arange(len(normal)), -self.sides] = arriving
        for row in np.flatnonzero(arriving):
            matrix = bands.copy(order="F")
            matrix[2 * width] += along[row] * axis._box_weights
            matrix[2 * width, 0] -= 1j * outgoing[row, 0]
            matrix[2 * width, -1] -= 1j * outgoing[row, 1]
            waves[row] = zgbsv(width, width, matrix, waves[row], overwrite_ab=True)[2]
        return waves


@dataclass(frozen=True, eq=False)
class IncidentWave:
    """One of the `PlaneWaves`. Along a Neumann wall it is its own mirror image, and counts once."""

    waves: PlaneWaves

    @cached_property
    def factors(self) -> list[np.ndarray]:
        """For each axis the values on all of its nodes, which are zero in the layers."""
        factors = [np.zeros(len(axis), complex) for axis in self.waves.axes]
        for mode, axis in enumerate(self.waves.axes):
            factors[mode][axis._box] = self._share(mode) * self.waves.nodal(mode)[0]
        return factors

    def along(self, mode: int, x: np.ndarray) -> np.ndarray:
        """The factor of one axis, at real coordinates of any shape."""
        return self._share(mode) * self.waves.at(mode, np.ravel(x)).reshape(np.shape(x))

    def __call__(self, coordinates: Sequence[np.ndarray]) -> np.ndarray:
        """The wave at d broadcastable arrays of coordinates in the box."""
        return np.asarray(math.prod(self.along(mode, x) for mode, x in enumerate(coordinates)))

    def _share(self, mode: int) -> float:
        parallel = not self.waves.directions[0, mode]
        return 0.5 if parallel and any(self.waves.axes[mode]._neumann) else 1.0


def _cis(phase: np.ndarray) -> np.ndarray:
    """exp(i·phase), which is quicker to find for a real phase."""
    if np.iscomplexobj(phase):
        return np.exp(1j * phase)
    result = np.empty(phase.shape, complex)
    np.cos(phase, out=result.real)
    np.sin(phase, out=result.imag)
    return result


def _box_bands(axis: Axis, b: np.ndarray) -> tuple[np.ndarray, int]:
    """The box's own share of ∫ (φᵢ′ φⱼ′ - b φᵢ φⱼ), as LAPACK factorises it, and its bandwidth."""
    box, x = axis._box, axis._clamped[axis._box]
    matrix = axis.stiffness[box, box].tocoo()
    if np.count_nonzero(axis.stiffness[box.start + 1 : box.stop - 1, : box.start].data):
        raise TypeError(
            "layers in k2 need an axis whose box meets its absorbing layers in single nodes; "
            "use fd_axis or dvr_axis across them"
        )
    width = int(np.abs(matrix.row - matrix.col).max())
    bands = np.zeros((3 * width + 1, len(x)), complex, order="F")
    bands[2 * width + matrix.row - matrix.col, matrix.col] = matrix.data
    bands[2 * width] -= (axis.weights * b)[box]
    for end, distance in ((0, axis.stop - x), (-1, x - axis.start)):
        if axis._absorbs[end]:  # without the layer, the slope of `distance` would come out as 1
            bands[2 * width, end] -= ((matrix @ distance)[end] - 1) / distance[end]
            bands[2 * width, end] += (axis.weights[box] - axis._box_weights)[end] * b[end]
    return bands, width
