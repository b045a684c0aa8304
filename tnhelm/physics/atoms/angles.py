"""The directions in which two electrons leave, from the amplitudes of their partial waves."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from .angular import coupled_harmonic
from .coulomb import coulomb_phase
from .errors import BOX_FACTOR
from .sector import share_of_projection

_ANGLES = 24
"""Directions in a plane on which two distributions are compared: 15° apart, a third of a lobe."""

_FLOOR, _UNSETTLED = 0.01, 0.5
"""The error of a distribution that the ranks leave, and the share of the last partial waves above
which those that are missing may be larger still."""


class Coupling(NamedTuple):
    """What the columns of a series of amplitudes stand for.

    Attributes:
        channels: L, l₁ and l₂ of each.
        initial: The L of the state that absorbed the photon.
        spin: Its spin.
    """

    channels: tuple[tuple[int, ...], ...]
    initial: int = 0
    spin: int = 0


class Amplitudes(NamedTuple):
    """The amplitude of each channel, as a Legendre series in the α of E₁ = E sin²α."""

    series: np.ndarray
    coupling: Coupling
    charge: float
    excess_energy: float

    def sharing(self, angle: np.ndarray) -> np.ndarray:
        """dσ/dE₁."""
        return np.sum(np.abs([self._radial(angle), self._radial(np.pi / 2 - angle)]) ** 2, (0, 1))

    def differential(self, angle: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """d³σ/dE₁dΩ₁dΩ₂, averaged over the projections of the initial state."""
        _, initial, spin = self.coupling
        amplitudes = [
            self._half(angle, first, second, m)
            + (-1) ** spin * self._half(np.pi / 2 - angle, second, first, m)
            for m in range(-initial, initial + 1)
        ]
        return np.mean(np.abs(amplitudes) ** 2, axis=0)

    def errors(self, angle: float, inner: np.ndarray | None) -> tuple[float, float]:
        """The errors of `differential` from `lmax` and from the box, as shares of its highest peak.

        The first is the share of the last partial waves in the amplitude. Unlike a cross section,
        which sums squares, the distribution errs in proportion to what is left out. The second
        comes from the series `inner`, of a shorter box.
        """
        _, lower, upper = np.transpose(self.coupling.channels)
        sizes = np.hypot(*np.abs([self._radial(a) for a in np.array([angle, np.pi / 2 - angle])]))
        is_last = (upper == upper.max()) | (lower == upper.max() - self.coupling.initial)
        last = float(np.linalg.norm(sizes[is_last]) / np.linalg.norm(sizes))
        ours = self._pattern(angle)
        shorter = ours if inner is None else self._replace(series=inner)._pattern(angle)
        box = BOX_FACTOR * float(np.abs(shorter - ours).max() / ours.max())
        return last + _FLOOR if last < _UNSETTLED else math.inf, box

    def _pattern(self, angle: float) -> np.ndarray:
        """`differential` for pairs of directions in a plane that holds the polarisation."""
        turns = np.linspace(0, 2 * np.pi, _ANGLES, endpoint=False)
        vectors = np.stack([np.sin(turns), 0 * turns, np.cos(turns)], axis=1)
        return self.differential(np.array(angle), vectors[: _ANGLES // 4 + 1, None], vectors)

    def _half(self, angle: np.ndarray, first: np.ndarray, second: np.ndarray, m: int) -> np.ndarray:
        """Σ (-i)^(l₁+l₂) e^{i(σ_l₁ + σ_l₂)} F 𝒴 over the channels with l₁ ≤ l₂, but for a phase."""
        k1, k2 = math.sqrt(2 * self.excess_energy) * np.array([np.sin(angle), np.cos(angle)])
        terms = []
        for (total, l1, l2), radial in zip(
            self.coupling.channels, self._radial(angle), strict=True
        ):
            if abs(m) <= total:
                phase = coulomb_phase(self.charge, l1, k1) + coulomb_phase(self.charge, l2, k2)
                share = share_of_projection(total, self.coupling.initial, m)
                factor = (-1j) ** (l1 + l2) * share * (math.sqrt(0.5) if l1 == l2 else 1)
                harmonic = coupled_harmonic((l1, l2), first, second, total, m)
                terms.append(factor * np.exp(1j * phase) * radial * harmonic)
        return np.sum(terms, axis=0)

    def _radial(self, angle: np.ndarray) -> np.ndarray:
        return legendre.legval(4 / np.pi * angle - 1, self.series)
