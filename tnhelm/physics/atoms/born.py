"""What an electron can leave of a hydrogen atom, and the first Born approximation to it.

High partial waves pass far from the atom, where Born's approximation holds. So only the difference
from it has to be summed, and that falls much faster with L. See Inokuti, Rev. Mod. Phys. 43, 297.
"""

import math

import numpy as np
import scipy.special

from ...grids import Axis
from .coulomb import bound_state, coulomb_waves, threshold
from .detectors import quadrature
from .sector import Cores

HIGHEST_SHELL = 30
"""The shells above it hold about 0.1 % of the total, and count only in that."""

_EJECTED = 12
"""The highest l of an ejected electron in the whole Born sum. At 150 eV the rest is under 0.1 %."""

_SPILL = 2
"""The atom's l exceeds `lmax` where the far electron's does not. So many more are counted."""

_TRANSFERS = 32
"""Gauss's nodes in the logarithm of the momentum transfer: enough for five digits."""

_ORBIT = 25
"""In bohr. Beyond it, 1s is below 10⁻⁹."""


class FinalStates:
    """The states of the atom after a collision with an electron of the energy `incident`.

    A *tally* is an array of cross sections: one for each of `bound`, one for each of `angles`, and
    last what these miss of the total. So its sum is the total.

    Attributes:
        energy: The total energy E.
        momentum: That of the incident electron.
        highest: The highest l of a bound state that is counted.
        bound: The open (n, l), from (1, 0) on.
        angles: Gauss's nodes in the α of the slower electron's energy, E₁ = E sin²α ≤ E/2.
        widths: The share of E₁ that each of them stands for.
        fit: The map from values at them to a Legendre series.
        excited: The part of a tally that holds excitation.
        free: That of ionisation.
    """

    def __init__(self, axis: Axis, lmax: int, incident: float) -> None:
        self.axis, self.lmax, self.incident = axis, lmax, incident
        self.energy = energy = incident + threshold(1, 1)
        self.highest = lmax + _SPILL * (lmax > 0)
        self.momentum = math.sqrt(2 * incident)
        shells = [1, *(n for n in range(2, HIGHEST_SHELL + 1) if threshold(1, n) < energy)]
        self.bound = [(n, l) for n in shells for l in range(min(n, self.highest + 1))]
        count = 16 + int(0.4 * math.sqrt(2 * max(energy, 0)) * axis.stop)
        angles, rule, self.fit = quadrature(count)
        self.angles = angles[: count * (energy > 0)] / 2
        self.widths = energy * np.sin(2 * self.angles) * rule[: len(self.angles)] / 2
        self.excited = slice(1, len(self.bound))
        self.free = slice(len(self.bound), -1)
        self.size = len(self.bound) + len(self.angles) + 1
        near = axis.nodes[axis._box].real < _ORBIT
        self._r, self._roots = (a[axis._box][near].real for a in (axis.nodes, axis.weights**0.5))

    def born_wave(self, sources: Cores) -> np.ndarray:
        """The tally of fluxes that sources in the channels (l₁, l₂) give if nothing scatters again.

        Each is an array of nodal values times √weights, with the atom's electron first.
        """
        tally, box = np.zeros(self.size), self.axis._box
        r, roots = self.axis.nodes[box].real, np.sqrt(self.axis.weights[box].real)
        for l, (places, states, momenta) in enumerate(self._states(self.highest)):
            for (inner, outer), source in sources.items():
                if inner == l:
                    waves = roots * riccati(outer, np.outer(momenta, r))
                    elements = np.sum(states @ source[0, : len(self._r), box] * waves, axis=1)
                    tally[places] += 2 * elements**2 / momenta
        return tally

    def born_sum(self) -> np.ndarray:
        """The tally of cross sections over all partial waves: 8π/k² ∫ |⟨f|e^{iqr}|1s⟩|² dq/q³."""
        tally, k = np.zeros(self.size), self.momentum
        nodes, rule = np.polynomial.legendre.leggauss(_TRANSFERS)
        ground = self._roots * bound_state(1, 1, 0, self._r)
        for l, (places, states, momenta) in enumerate(self._states(max(self.highest, _EJECTED))):
            low, high = np.log(k - momenta)[:, None], np.log(k + momenta)[:, None]
            q = np.exp(low + (high - low) * (nodes + 1) / 2)
            bessel = scipy.special.spherical_jn(l, q[..., None] * self._r)
            forms = np.einsum("fr,fqr->fq", states * ground, bessel)
            tally[places] += (2 * l + 1) * (high - low) / 2 * (forms / q) ** 2 @ rule
        return 8 * math.pi / k**2 * tally

    def _states(self, lmax: int) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each l: places in a tally, states times √weights, and the far electron's momenta."""
        momenta = math.sqrt(2 * max(self.energy, 0)) * np.sin(self.angles)
        waves = np.zeros((lmax + 1, len(self._r), 0))
        if len(momenta):
            waves = coulomb_waves(1, lmax, momenta, self._r) * np.sqrt(self.widths)
        found = []
        for l, free in enumerate(waves):
            shells = {i: n for i, (n, own) in enumerate(self.bound) if i and own == l}
            states = np.vstack([*(bound_state(1, n, l, self._r) for n in shells.values()), free.T])
            levels = np.r_[[threshold(1, n) for n in shells.values()], momenta**2 / 2]
            places = np.r_[list(shells), np.arange(self.size)[self.free]].astype(int)
            found.append((places, states * self._roots, np.sqrt(2 * (self.energy - levels))))
        return found


def riccati(l: int, x: np.ndarray) -> np.ndarray:
    """x j_l(x), the regular wave of a free electron."""
    return x * scipy.special.spherical_jn(l, x)
