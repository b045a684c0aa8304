"""Plane waves on eight 3D media, each with its true far field and each solver's best grid."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import tnhelm as tn

from . import exact, fft

ACCURACY = 1e-4
K = 2 * np.pi
ALONG_Z, SKEW = np.array([0, 0, 1.0]), np.array([1, 2, 2]) / 3


@dataclass(frozen=True)
class Grid:
    """Our settings: equal elements of one order, the layers' reflection, and the tolerance."""

    elements: int
    order: int
    tol: float
    reflection: float = 1e-3


@dataclass(frozen=True, eq=False)
class Case:
    """k² + potential(x, y, z) in the cube [-half, half]³.

    Attributes:
        profile: The potential as a function of r, or None if it is not spherical.
        cells: The fewest cells an axis with which the FFT solver meets `ACCURACY`.
        grid: The fastest of our settings that were found to meet it.
        target: The most that our time over the FFT solver's should be.
    """

    k: float
    half: float
    incident: np.ndarray
    potential: Callable
    profile: Callable | None
    cells: int
    grid: Grid
    target: float

    @functools.cached_property
    def directions(self) -> np.ndarray:
        """200 all around, and 50 that crowd around the forward peak."""
        rows = np.random.default_rng(0).standard_normal((200, 3))
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        rows = np.vstack([rows, self.incident + np.linspace(0, 0.5, 50)[:, None] * rows[:50]])
        return rows / np.linalg.norm(rows, axis=1, keepdims=True)

    @functools.cached_property
    def truth(self) -> np.ndarray:
        if self.profile is None:
            return self.by_fft(3 * self.cells, 1e-9)
        return exact.far_field(self.k, self.profile, self.half, self.directions @ self.incident)

    def error(self, far_field: np.ndarray) -> float:
        return float(np.linalg.norm(far_field - self.truth) / np.linalg.norm(self.truth))

    def k2(self, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        return self.k**2 + self.potential(x, y, z)

    def by_fft(self, cells: int | None = None, tol: float = ACCURACY / 3) -> np.ndarray:
        medium = self.k, self.potential, self.half, self.incident
        return fft.far_field(*medium, self.directions, cells or self.cells, tol)

    def solved(self, grid: Grid | None = None) -> tn.Solution:
        grid = grid or self.grid
        layer = tn.ECS(np.pi / 3, wavelength=2 * np.pi / self.k, reflection=grid.reflection)
        edges = np.linspace(-self.half, self.half, grid.elements + 1)
        axes = [tn.dvr_axis(edges, grid.order, layer=layer)] * 3
        problem = tn.Helmholtz(axes, self.k2, incident=self.incident)
        return tn.solve(problem, tol=grid.tol, progress=False)

    def by_tnhelm(self, grid: Grid | None = None) -> np.ndarray:
        return tn.far_field(self.solved(grid), self.directions)


def _of_radius(profile: Callable, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    return profile(np.sqrt(x * x + y * y + z * z))


def _lens(height: float, width: float, power: int, r: np.ndarray) -> np.ndarray:
    return height * K**2 * np.exp(-((r / width) ** power))


def _luneburg(r: np.ndarray) -> np.ndarray:
    return 36 * np.maximum(1 - r * r, 0)


def _soft_sphere(r: np.ndarray) -> np.ndarray:
    return np.cosh(r) ** -2


def _two_spheres(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    first = _of_radius(_soft_sphere, x - 2, y - 1, z)
    return first + (0.5 + 0.2j) * _of_radius(_soft_sphere, x + 2, y, z - 1.5)


def spherical(profile: Callable, half: float, incident: np.ndarray, *rest, k: float = K) -> Case:
    return Case(k, half, incident, functools.partial(_of_radius, profile), profile, *rest)


def lens(height: float, width: float, power: int = 2) -> Callable:
    """The profile height · K² · exp(-(r / width)^power)."""
    return functools.partial(_lens, height, width, power)


_FLAT = lens(0.4, 4 * 2**0.125, 8)
CASES = {
    "wide-lens": spherical(lens(0.1, 4.5), 15, ALONG_Z, 71, Grid(2, 60, 4e-4), 1 / 15),
    "wide-oblique": spherical(lens(0.3, 4.5), 15, SKEW, 64, Grid(1, 112, 5e-4), 1 / 4),
    "wide-flat": spherical(lens(0.15, 7, 4), 13, SKEW, 51, Grid(1, 96, 8e-4), 1 / 4),
    "flat-lens": spherical(_FLAT, 6, ALONG_Z, 37, Grid(2, 32, 3e-4, 2e-4), 3 / 4),
    "lens": spherical(lens(0.3, 1.5), 5, ALONG_Z, 31, Grid(2, 24, 2.5e-4), 1 / 3),
    "oblique": spherical(lens(0.3, 1.5), 5, SKEW, 26, Grid(2, 23, 8e-4), 1),
    "two-spheres": Case(2**0.5, 9, SKEW, _two_spheres, None, 28, Grid(2, 20, 1.2e-3), 1),
    "luneburg": spherical(_luneburg, 1, ALONG_Z, 29, Grid(3, 14, 2e-4, 1e-4), 3, k=6),
}
