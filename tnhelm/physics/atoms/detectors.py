"""From the outgoing wave to fluxes, by surface integrals with the states of the bare nucleus.

Each flux is a part of Im⟨f|u⟩. `reach` is the share of the box that a detector uses, so that a
second, smaller one shows what the size of the box does.
"""

import math

import numpy as np
import scipy.sparse
from numpy.polynomial import legendre

from ...grids import Axis
from .coulomb import bound_state, coulomb_waves, threshold
from .wave import Wave, product

_SINGLE_WINDOW, _DOUBLE_WINDOW, _TRIPLE_WINDOW = 0.3, 0.15, 0.4
"""Shares of the box. A wider window shuts out other energies better, but lies nearer the atom."""

_HIGHEST_SHELL = 20


def fade(x: np.ndarray, share: float) -> np.ndarray:
    """1 up to x = 1 - `share`, 0 from x = 1 on, and half a cosine between."""
    return (1 + np.cos(np.pi * np.clip((x - 1 + share) / share, 0, 1))) / 2


class Window:
    """A function w that falls smoothly from 1 to 0 over the outer `share` of a radius.

    A surface integral, averaged over the radii in that share, is a matrix element of [w, h].

    Attributes:
        r: The nodes of the box.
        volume: The matrix of w between nodal values.
        surface: That of [w, h].
    """

    def __init__(self, axis: Axis, share: float, reach: float = 1) -> None:
        self._axis, box = axis, axis._box
        self.r = axis.nodes[box].real
        w = scipy.sparse.diags_array(fade(self.r / (reach * axis.stop), share))
        kinetic = axis.stiffness[box, box].real / 2
        self.volume = w @ scipy.sparse.diags_array(axis.weights[box].real)
        self.surface = w @ kinetic - kinetic @ w

    def factors(self, x: Wave) -> list[np.ndarray]:
        """The radial factors, as nodal values in the box."""
        root = np.sqrt(self._axis.weights)[:, None]
        return [(u / root)[self._axis._box] for u in x.factors]

    def overlaps(self, x: Wave, waves: np.ndarray) -> list[np.ndarray]:
        """For each l, the volume and the surface element between `waves` and its factor."""
        return [
            np.array(
                [_real_product(wave.T, matrix.T @ u) for matrix in (self.volume, self.surface)]
            )
            for wave, u in zip(waves, self.factors(x), strict=False)
        ]


def shell_count(axis: Axis, charge: float) -> int:
    """How many shells of the ion the box holds: their turning points are in its inner ⅔."""
    return min(_HIGHEST_SHELL, max(1, int(math.sqrt(charge * axis.stop / 3))))


class SingleDetector:
    """The flux of one of two electrons, while the other is in a shell of the ion."""

    def __init__(self, axis: Axis, charge: float, lmax: int, energy: float) -> None:
        self._count, self._window = shell_count(axis, charge), Window(axis, _SINGLE_WINDOW)
        self._states = {
            (n, l): self._window.volume @ bound_state(charge, n, l, self._window.r)
            for n in range(1, self._count + 1)
            for l in range(min(n, lmax + 1))
            if energy > threshold(charge, n)
        }

    def __call__(self, x: Wave) -> np.ndarray:
        """The flux for each shell."""
        factors, fluxes = self._window.factors(x), np.zeros(self._count)
        for first, second in x.sector.ordered:
            core = x.sector.expanded(x.cores, (first, second))[0]
            for (n, l), state in self._states.items():
                if l == first:
                    wave = factors[second] @ (state @ factors[first] @ core)
                    fluxes[n - 1] -= np.vdot(wave, self._window.surface @ wave).imag
        return np.maximum(fluxes, 0)


class DoubleDetector:
    """F = ⟨w φ_{k₁l₁} w φ_{k₂l₂}| E - h₁ - h₂ |u⟩, where (k₁, k₂) = √(2E) (sin α, cos α).

    It is taken at Gauss's nodes in α, of which there are enough to interpolate it.
    """

    def __init__(self, axis: Axis, charge: float, lmax: int, energy: float) -> None:
        self._axis, momentum = axis, math.sqrt(2 * energy)
        angles, rule, self._fit = quadrature(32 + int(1.2 * momentum * axis.stop))
        self._weights = np.pi * energy * rule * np.sin(2 * angles)
        r = axis.nodes[axis._box].real
        self._waves = coulomb_waves(charge, lmax, momentum * np.sin(angles), r)

    def __call__(self, x: Wave, reach: float = 1) -> tuple[float, np.ndarray]:
        """π Σ ∫ |F|² dE₁, and the Legendre series of √π F in 4α/π - 1, for each channel."""
        overlaps = Window(self._axis, _DOUBLE_WINDOW, reach).overlaps(x, self._waves)
        amplitudes = np.array(
            [
                np.sum(overlaps[first] @ core[0] * overlaps[second][::-1, ::-1], axis=(0, 2))
                for (first, second), core in sorted(x.cores.items())
            ]
        )
        flux = float(np.sum(np.abs(amplitudes) ** 2 * self._weights))
        return flux, math.sqrt(np.pi / 2) * self._fit @ amplitudes.T


class TripleDetector:
    """F = ⟨wφ₁ wφ₂ wφ₃| E - h₁ - h₂ - h₃ |u⟩, at k = √(2E) (sin α sin β, sin α cos β, cos α)."""

    def __init__(self, axis: Axis, charge: float, lmax: int, energy: float) -> None:
        self._axis, momentum = axis, math.sqrt(2 * energy)
        angles, rule, self._fit = quadrature(16 + int(0.25 * momentum * axis.stop))
        self._count, shares = len(angles), energy * rule * np.sin(2 * angles)
        self._weights = np.outer(shares * np.sin(angles) ** 2, shares)
        momenta = np.r_[np.cos(angles), np.outer(np.sin(angles), np.sin(angles)).ravel()]
        self._waves = coulomb_waves(charge, lmax, momentum * momenta, axis.nodes[axis._box].real)

    def __call__(self, x: Wave, reach: float = 1) -> tuple[float, np.ndarray]:
        """π Σ ∬ |F|² dE₁dE₂, and the Legendre series of π Σ |F|² in 4α/π - 1 and 4β/π - 1.

        The sum is over the stored channels, so the series is still to be symmetrised.
        """
        count, density = self._count, np.zeros_like(self._weights)
        overlaps = Window(self._axis, _TRIPLE_WINDOW, reach).overlaps(x, self._waves)
        pairs = [overlap[:, count:].reshape(2, count, count, -1) for overlap in overlaps]
        for (first, second, third), core in x.cores.items():
            (volume, surface), (volume2, surface2) = pairs[first], pairs[second][:, :, ::-1]
            inside, crossing = (
                np.ascontiguousarray(product(core, rows[:count], 2).transpose(0, 3, 1, 2))
                for rows in overlaps[third]
            )
            terms = (surface @ inside + volume @ crossing) * volume2 + volume @ inside * surface2
            density += np.pi * np.sum(np.abs(terms.sum(axis=-1)) ** 2, axis=0)
        return float(np.sum(density * self._weights)), self._fit @ density @ self._fit.T


def quadrature(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Gauss's nodes and weights from 0 to π/2, and the map from values to a Legendre series."""
    nodes, rule = legendre.leggauss(count)
    fit = (legendre.legvander(nodes, count - 1) * (np.arange(count) + 0.5)).T * rule
    return np.pi / 4 * (nodes + 1), np.pi / 4 * rule, fit


def _real_product(real: np.ndarray, other: np.ndarray) -> np.ndarray:
    return (real @ np.ascontiguousarray(other, complex).view(float)).view(complex)
