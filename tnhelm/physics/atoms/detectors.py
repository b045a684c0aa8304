"""From the outgoing wave to the fluxes of single and of double ionisation."""

import math

import numpy as np
import scipy.sparse
from numpy.polynomial import legendre

from ...grids import Axis
from ...tensors.formats import Tucker
from .coulomb import bound_state, coulomb_waves, threshold

_SINGLE_WINDOW = 0.3
_DOUBLE_WINDOW = 0.15
_HIGHEST_SHELL = 20


class Window:
    """A function w that falls smoothly from 1 to 0 over an outer share of the box.

    A surface integral, averaged over the radii in that share, is a matrix element of [w, h].

    Attributes:
        r: The nodes of the box.
        volume: The matrix of w between nodal values.
        surface: That of [w, h].
    """

    def __init__(self, axis: Axis, share: float) -> None:
        self._axis, box = axis, axis._box
        self.r = axis.nodes[box].real
        depth = np.clip((self.r / axis.stop - 1 + share) / share, 0, 1)
        w = scipy.sparse.diags_array((1 + np.cos(np.pi * depth)) / 2)
        kinetic = axis.stiffness[box, box].real / 2
        self.volume = w @ scipy.sparse.diags_array(axis.weights[box].real)
        self.surface = w @ kinetic - kinetic @ w

    def factors(self, x: Tucker) -> list[np.ndarray]:
        """The two radial factors, as nodal values in the box."""
        root = np.sqrt(self._axis.weights)[:, None]
        factors = [np.eye(len(root)) if u is None else u for u in x.factors[1:]]
        return [(u / root)[self._axis._box] for u in factors]


def shell_count(axis: Axis, charge: float) -> int:
    """How many shells of the ion the box holds: their turning points are in its inner ⅔."""
    return min(_HIGHEST_SHELL, max(1, int(math.sqrt(charge * axis.stop / 3))))


class SingleDetector:
    """The flux of one electron while the other is in a shell of the ion."""

    def __init__(self, axis: Axis, charge: float, lmax: int, energy: float) -> None:
        self._count, self._window = shell_count(axis, charge), Window(axis, _SINGLE_WINDOW)
        self._states = {
            (n, l): self._window.volume @ bound_state(charge, n, l, self._window.r)
            for n in range(1, self._count + 1)
            for l in range(min(n, lmax + 1))
            if energy > threshold(charge, n)
        }

    def __call__(self, x: Tucker) -> np.ndarray:
        """For each shell, its part of Im⟨f|u⟩ over the stored channels."""
        first, second = self._window.factors(x)
        fluxes = np.zeros(self._count)
        for (n, l), state in self._states.items():
            waves = [second @ (state @ first @ x.core[l])] if l < len(x.core) else []
            waves += [first @ (x.core[l - 1] @ (state @ second))] if l else []
            fluxes[n - 1] -= sum(np.vdot(g, self._window.surface @ g).imag for g in waves) / 2
        return np.maximum(fluxes, 0)


class DoubleDetector:
    """F = ⟨w φ_{k₁l₁} w φ_{k₂l₂}| E - h₁ - h₂ |u⟩, where (k₁, k₂) = √(2E) (sin α, cos α).

    It is taken at Gauss's nodes in α, of which there are enough to interpolate it.
    """

    def __init__(self, axis: Axis, charge: float, lmax: int, energy: float) -> None:
        momentum, self._window = math.sqrt(2 * energy), Window(axis, _DOUBLE_WINDOW)
        self._nodes, self._rule = legendre.leggauss(32 + int(1.2 * momentum * axis.stop))
        angles = np.pi / 4 * (self._nodes + 1)
        self._weights = self._rule * np.pi / 4 * energy * np.sin(2 * angles)
        waves = coulomb_waves(charge, lmax, momentum * np.sin(angles), self._window.r)
        self._volume = [self._window.volume @ wave for wave in waves]
        self._surface = [self._window.surface @ wave for wave in waves]

    def __call__(self, x: Tucker) -> np.ndarray:
        """F for each stored channel and each α."""
        first, second = self._window.factors(x)

        def element(left: np.ndarray, core: np.ndarray, right: np.ndarray) -> np.ndarray:
            return np.sum((left.T @ first @ core) * (right.T @ second)[::-1], axis=1)

        volume, surface = self._volume, self._surface
        return np.array(
            [
                element(surface[l], core, volume[l + 1]) + element(volume[l], core, surface[l + 1])
                for l, core in enumerate(x.core)
            ]
        )

    def flux(self, amplitudes: np.ndarray) -> float:
        """π Σ ∫ |F|² dE₁, the part of Im⟨f|u⟩ that is double ionisation."""
        return float(np.pi * np.sum(np.abs(amplitudes) ** 2 * self._weights))

    def series(self, amplitudes: np.ndarray) -> np.ndarray:
        """The Legendre coefficients of F in 4α/π - 1, with a column for each channel."""
        count = len(self._nodes)
        projection = legendre.legvander(self._nodes, count - 1) * (np.arange(count) + 0.5)
        return (amplitudes * self._rule @ projection).T
