"""One way in which a few-body system comes apart."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import scipy.integrate
from numpy.typing import ArrayLike

from ..._util import checks
from ...grids import Axis
from .. import preconditions
from ..scattering.radiation import green_factor

_BATCH = 1024  # directions at once: more hide Python's overhead, and take memory
_SLOWEST = 1e-5  # the least share of the momentum: lower is nearer the limit, and rounds worse


@dataclass(frozen=True, eq=False)
class Channel:
    """Some particles leave, and the others stay behind in a bound state φ.

    Far away the channel's wave is φ A(n) exp(i K ρ) / ρ^((p-1)/2), where ρ n holds the coordinates
    of the p particles that leave, and K²/2 is their kinetic energy.

    Attributes:
        free: The axes of the particles that leave.
        state: The number of the bound state, from 0. It is 0 if all particles leave.
        threshold: The energy at which the channel opens.
        energy: The kinetic energy that the leaving particles share. Below 0 the channel is closed.
    """

    free: tuple[int, ...]
    state: int
    threshold: float
    energy: float
    _axes: Sequence[Axis] = field(repr=False)
    _transform: Callable[[np.ndarray], np.ndarray] = field(repr=False)

    @cached_property
    def flux(self) -> float:
        """K ∫ |A|² dΩ: the part of `flux(u)` that leaves in this channel."""
        if self.energy <= 0:
            return 0.0
        if len(self.free) == 1:
            return float(self._density(np.ones((1, 1)))[0])
        right = [np.pi / 2] * (len(self.free) - 1)
        rule = "gk21" if len(right) == 1 else "gk15"
        found = scipy.integrate.cubature(
            self._on_angles, np.zeros(len(right)), right, rule=rule, rtol=1e-3, max_subdivisions=60
        )
        return float(found.estimate)

    def amplitude(self, directions: ArrayLike) -> np.ndarray:
        """A(n), the amplitude with which particle j leaves with the momentum K nⱼ.

        Args:
            directions: An (m, p) array with a column for each leaving particle, in rows of any
                length but zero.

        Returns:
            m complex numbers. A closed channel gives zeros.

        Raises:
            ValueError: A direction is zero, or points through a wall.
        """
        return self._amplitude(preconditions.unit_directions(directions, self._axes))

    def sharing(self, energies: ArrayLike) -> np.ndarray:
        """The energy-sharing distribution, whose integral is `flux`.

        Args:
            energies: For two leaving particles, m energies E₁ of the first, giving dflux/dE₁.
                For three, an (m, 2) array of E₁ and E₂, giving d²flux/dE₁dE₂. The last particle
                takes the rest of `energy`.

        Returns:
            m densities. A closed channel gives zeros.

        Raises:
            ValueError: Only one particle leaves, or an energy is negative, the last included.
        """
        if len(self.free) == 1:
            raise ValueError("one particle takes all of the energy here; use .flux or .amplitude")
        given = checks.rows("energies", np.atleast_1d(energies), len(self.free) - 1)
        if self.energy <= 0:
            return np.zeros(len(given))
        shares = np.c_[given, self.energy - given.sum(axis=1)] / self.energy
        if (bad := np.flatnonzero(shares.min(axis=1, initial=0) < -1e-9)).size:
            raise ValueError(
                f"energies must not be negative, nor add up to more than the channel's energy "
                f"{self.energy:g}, but row {bad[0]} is {given[bad[0]]}"
            )
        cosines = np.sqrt(np.maximum(shares, _SLOWEST**2))
        jacobian = cosines.prod(axis=1) * (2 * self.energy) ** (len(self.free) - 1)
        return self._density(cosines) / jacobian

    def _amplitude(self, rows: np.ndarray) -> np.ndarray:
        if self.energy <= 0 or not len(rows):
            return np.zeros(len(rows), complex)
        k = np.sqrt(2 * self.energy)
        batches = np.split(k * rows, range(_BATCH, len(rows), _BATCH))
        return green_factor(k, len(self.free)) * np.concatenate([*map(self._transform, batches)])

    def _density(self, cosines: np.ndarray) -> np.ndarray:
        """K |A|², summed over the sides to which each particle can go."""
        sides = [np.array([-1, 1])[list(axis._absorbs)] for axis in self._axes]
        parts = [np.abs(self._amplitude(cosines * s)) ** 2 for s in itertools.product(*sides)]
        return np.sqrt(2 * self.energy) * np.sum(parts, axis=0)

    def _on_angles(self, angles: np.ndarray) -> np.ndarray:
        """The density times the measure, in spherical coordinates."""
        ones = np.ones((len(angles), 1))
        sines = np.cumprod(np.c_[ones, np.sin(angles)], axis=1)
        return self._density(sines * np.c_[np.cos(angles), ones]) * sines[:, :-1].prod(axis=1)
