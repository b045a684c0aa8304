"""From the outgoing wave to the fluxes of single and of double ionisation."""

import math

import numpy as np
import scipy.sparse
from numpy.polynomial import legendre

from ...grids import Axis
from ...tensors.formats import Tucker
from .coulomb import bound_state, coulomb_waves

_SINGLE_WINDOW = 0.3
_DOUBLE_WINDOW = 0.15
_HIGHEST_LEVEL = 20


class Window:
    """A function w that falls smoothly from 1 to 0 over the outer part of the box.

    A surface integral, averaged over the radii in that part, is a matrix element of [w, h].

    Attributes:
        values: w at the nodes of the box.
        commutator: [w, h].
    """

    def __init__(self, axis: Axis, share: float) -> None:
        depth = (axis.nodes[axis._box].real / axis.stop - 1 + share) / share
        self.values = (1 + np.cos(np.pi * np.clip(depth, 0, 1))) / 2
        w = scipy.sparse.diags_array(self.values)
        kinetic = axis._kinetic[axis._box, axis._box].real / 2
        self.commutator = w @ kinetic - kinetic @ w


class SingleDetector:
    """The flux of one electron while the other is in a shell n of the ion.

    Attributes:
        shells: The n that fit in the box. Their outer turning point is at most half its radius.
    """

    def __init__(self, axis: Axis, charge: float, lmax: int, energy: float) -> None:
        count = min(_HIGHEST_LEVEL, max(1, int(math.sqrt(charge * axis.stop) / 2)))
        self.shells = range(1, count + 1)
        self._box, self._window = axis._box, Window(axis, _SINGLE_WINDOW)
        r, root = axis.nodes[axis._box].real, np.sqrt(axis.weights[axis._box].real)
        self._states = {
            (n, l): root * bound_state(charge, n, l, r)
            for n in self.shells
            for l in range(min(n, lmax + 1))
            if energy > threshold(charge, n)
        }

    def __call__(self, x: Tucker) -> np.ndarray:
        """For each shell, its part of Im⟨f|u⟩ over the stored channels."""
        first, second = _in_box(x, self._box)
        fluxes = np.zeros(len(self.shells))
        for (n, l), state in self._states.items():
            waves = [second @ (state @ first @ x.core[l])] if l < len(x.core) else []
            waves += [first @ (x.core[l - 1] @ (state @ second))] if l else []
            fluxes[n - 1] -= sum(np.vdot(g, self._window.commutator @ g).imag for g in waves) / 2
        return np.maximum(fluxes, 0)


class DoubleDetector:
    """F = ⟨w φ_{k₁l₁} w φ_{k₂l₂}| E - h₁ - h₂ |u⟩, where (k₁, k₂) = √(2E) (sin α, cos α).

    It is taken at Gauss's nodes in α, which are enough to interpolate it.
    """

    def __init__(self, axis: Axis, charge: float, lmax: int, energy: float) -> None:
        momentum = math.sqrt(2 * energy)
        phase = (math.sqrt(2 * energy + 2 * charge / axis.stop)) * axis.stop
        self._nodes, self._rule = legendre.leggauss(24 + int(1.2 * phase))
        angles = np.pi / 4 * (self._nodes + 1)
        self._weights = self._rule * np.pi / 4 * energy * np.sin(2 * angles)
        r, root = axis.nodes[axis._box].real, np.sqrt(axis.weights[axis._box].real)
        waves = root[:, None] * coulomb_waves(charge, lmax, momentum * np.sin(angles), r)
        self._box, window = axis._box, Window(axis, _DOUBLE_WINDOW)
        self._volume = window.values[:, None] * waves
        self._surface = [window.commutator @ wave for wave in waves]

    def __call__(self, x: Tucker) -> np.ndarray:
        """F for each stored channel and each α."""
        first, second = _in_box(x, self._box)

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


def threshold(charge: float, n: int) -> float:
    """The energy of the ion in shell n."""
    return -(charge**2) / (2 * n**2)


def _in_box(x: Tucker, box: slice) -> list[np.ndarray]:
    """The rows of the two radial factors that lie in the box."""
    pairs = zip(x.shape[1:], x.factors[1:], strict=True)
    return [(np.eye(size) if factor is None else factor)[box] for size, factor in pairs]
