"""Plane waves in a uniform or layered background, with their mirror images in walls.

Each is a product of one factor for each axis. They are the incident waves and, by reciprocity,
the test functions of the far field.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..fields import Field, separable
from ..fields.background import Background
from ..fields.density import Layering
from ..grids import Axis
from ..grids.ends import cis
from ..tensors import CP
from .incident import Incident
from .medium import Medium
from .stack import Stack, outgoing


@dataclass(frozen=True, eq=False)
class PlaneWaves:
    """The waves that arrive as exp(i k n·x), with all that layers and walls make of them.

    Attributes:
        axes: The axes.
        background: The medium.
        directions: The (m, d) unit vectors n in which they travel.
        layers: Those of the density, if they lie along those of the background.
    """

    axes: Sequence[Axis]
    background: Background
    directions: np.ndarray
    layers: Layering | None = None

    @classmethod
    def of(cls, medium: Medium, background: Background, directions: np.ndarray) -> "PlaneWaves":
        """The waves in a background of a medium, which must hold the layers of its density."""
        mode = None if medium.density is None else medium.density.layers.mode
        if medium.layers_along(mode) and background.mode != mode:
            raise ValueError(
                f"the density has layers along axis {mode}, so a plane wave must cross them, and "
                "k2 may have layers along no other axis; tilt the wave, or use a source or ports"
            )
        return cls(medium.grid.axes, background, directions, medium.layers_along(mode))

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

    @cached_property
    def inverse_density(self) -> np.ndarray:
        """1/ρ there, or 1 unless it has layers."""
        return np.ones(len(self.sides)) if self.layers is None else self.layers.means[-self.sides]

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
        end = max(axis._sides, key=lambda end: abs(end.mirror))
        return end.factor((self.k * self.directions[:, mode])[:, None], x)

    @cached_property
    def _across_layers(self) -> np.ndarray:
        mode = self.background.mode
        assert mode is not None
        axis, normal = self.axes[mode], self.k * np.abs(self.directions[:, mode])
        normals = outgoing(np.array(self.background.ends) - self.k2[:, None] + normal[:, None] ** 2)
        stack = Stack(axis, self.background.layers, self.layers)
        waves = stack.lit(self.k2 - normal**2, normals, self.sides.tolist())
        return waves * cis(normal * np.where(self.sides, -axis.stop, axis.start))[:, None]


@dataclass(frozen=True, eq=False)
class IncidentWave(Incident):
    """One of the `PlaneWaves`. Along a Neumann wall it is its own mirror image, and counts once."""

    waves: PlaneWaves

    @property
    def axes(self) -> Sequence[Axis]:  # type: ignore[override]
        return self.waves.axes

    @property
    def background(self) -> Background:  # type: ignore[override]
        return self.waves.background

    @cached_property
    def values(self) -> CP:  # type: ignore[override]
        return CP({mode: factor[:, None] for mode, factor in enumerate(self.factors)})

    def source(self, medium: Medium) -> Field:
        """Without a density it is a formula, which can be compressed where k² is too coarse."""
        if medium.density is not None:
            return super().source(medium)
        level, mode, modes = self.background.level, self.background.mode, range(len(self.axes))
        contrast = medium.k2 - (level if level.imag else level.real)
        if mode is not None:
            contrast -= separable(*(self.background.profiles[k] if k == mode else 1 for k in modes))
        return contrast * separable(*(partial(self.along, k) for k in modes))

    def _named(self) -> str:
        direction = ", ".join(f"{component:.3g}" for component in self.waves.directions[0])
        return f"the scattered wave, for incidence along ({direction})"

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
