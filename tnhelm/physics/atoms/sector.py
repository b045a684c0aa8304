"""The channels of two or three electrons, and what antisymmetry makes of them."""

import functools
import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from .angular import Configuration, clebsch_gordan, cosine

Cores = dict[Configuration, np.ndarray]
"""For each configuration, an array with the modes (channel, electron 1, …, electron N)."""

Order = tuple[int, ...]

_UP, _DOWN = np.eye(2)
_SINGLET, _TRIPLET = (
    (np.outer(_UP, _DOWN) + sign * np.outer(_DOWN, _UP)) / math.sqrt(2) for sign in (-1, 1)
)
_DOUBLETS = np.array(
    [
        np.multiply.outer(_SINGLET, _UP),
        math.sqrt(2 / 3) * np.multiply.outer(np.outer(_UP, _UP), _DOWN)
        - math.sqrt(1 / 3) * np.multiply.outer(_TRIPLET, _UP),
    ]
)
"""The states of three electrons with the spin ½, indexed by the spin S₁₂ of the first two."""


@dataclass(frozen=True)
class Sector:
    """The antisymmetric states of one total angular momentum L, spin and parity.

    A wave is Σ u(r₁, …) 𝒴 χ / (r₁ …), summed over the configurations (l₁, …) and their channels
    (S₁₂, L₁₂). Permuting the electrons transposes u and recouples the channels. So only the
    configurations with l₁ ≤ l₂ ≤ … are stored, each times the root of the number of its
    orderings, which makes the norm of the stored arrays that of the wave.

    Attributes:
        electrons: Two or three.
        total: L.
        lmax: The highest l.
        spin: 0 or 1 for two electrons. Three have the spin ½, whatever this is.
        extra: By how much the l of one electron may exceed `lmax`, so that it can carry L.
        natural: Whether the parity is (-1)^L.
    """

    electrons: int
    total: int
    lmax: int
    spin: int = 0
    extra: int = 0
    natural: bool = True

    @property
    def spins(self) -> int:
        """How many values S₁₂ takes."""
        return self.electrons - 1

    @property
    def momenta(self) -> range:
        """The l that have a factor. It is empty if no configuration has that l."""
        return range(self.lmax + self.extra + 1)

    @property
    def orders(self) -> int:
        """How many multipoles of 1/r₁₂ can couple the channels."""
        return 2 * self.lmax + self.extra + 1

    @property
    def lower(self) -> "Sector":
        """The same symmetry, with `lmax` one less."""
        return replace(self, lmax=self.lmax - 1)

    @property
    def after_photon(self) -> list["Sector"]:
        """Those that a dipole leads to, from natural parity."""
        totals = range(abs(self.total - 1), self.total + 2)
        return [replace(self, total=total, natural=total != self.total) for total in totals]

    @functools.cached_property
    def ordered(self) -> list[Configuration]:
        """All configurations."""
        return [
            ls
            for ls in itertools.product(self.momenta, repeat=self.electrons)
            if min(ls) <= self.lmax
            and (sum(ls) + self.total) % 2 != self.natural
            and self.pair_momenta(ls)
        ]

    @functools.cached_property
    def used(self) -> set[int]:
        """The l that occur in them."""
        return {ls[0] for ls in self.ordered}

    @functools.cached_property
    def stored(self) -> list[Configuration]:
        """The configurations with l₁ ≤ l₂ ≤ …."""
        return [ls for ls in self.ordered if ls == tuple(sorted(ls))]

    def pair_momenta(self, ls: Configuration) -> range:
        """The values that L₁₂ takes."""
        return _pair_momenta(ls, self.total)

    def channels(self, ls: Configuration) -> int:
        """How many channels a configuration has. They are listed by S₁₂, and then by L₁₂."""
        return self.spins * len(self.pair_momenta(ls))

    def permuted(self, core: np.ndarray, ls: Configuration, order: Order) -> np.ndarray:
        """From an antisymmetric wave's array for `ls`, the one for `ls` taken in that order."""
        matrix = _recoupling(ls, self.total, self.spin, order)
        return mixed(matrix, core).transpose(0, *(k + 1 for k in order))

    def expanded(self, cores: Mapping[Configuration, np.ndarray], ls: Configuration) -> np.ndarray:
        """The wave's array for any configuration, from the stored ones."""
        stored, order = tuple(sorted(ls)), _sorting(_sorting(ls))
        matrix = _recoupling(stored, self.total, self.spin, order) / math.sqrt(_orderings(ls))
        return mixed(matrix, cores[stored]).transpose(0, *(k + 1 for k in order))

    def collected(self, arrays: Mapping[Configuration, np.ndarray]) -> Cores:
        """The antisymmetric part of any wave, as it is stored. It is the adjoint of `expanded`."""
        cores: Cores = {}
        for ls, array in arrays.items():
            stored, core = tuple(sorted(ls)), self.permuted(array, ls, _sorting(ls))
            if stored in cores:
                cores[stored] += core
            else:
                cores[stored] = np.ascontiguousarray(core)
        return {
            ls: self.antisymmetrised(core, ls) / math.sqrt(_orderings(ls))
            for ls, core in cores.items()
        }

    def antisymmetrised(self, core: np.ndarray, ls: Configuration) -> np.ndarray:
        """The part of a stored array that is antisymmetric in the electrons of equal l."""
        for last in range(1, self.electrons):
            equals = [k for k in range(last) if ls[k] == ls[last]]
            if equals:
                swaps = [swap(k, last, self.electrons) for k in equals]
                core = sum((self.permuted(core, ls, s) for s in swaps), core) / (len(swaps) + 1)
        return core


def swap(first: int, second: int, electrons: int) -> Order:
    """The order in which two electrons have changed places."""
    return tuple({first: second, second: first}.get(k, k) for k in range(electrons))


def mixed(matrix: np.ndarray, core: np.ndarray) -> np.ndarray:
    """A real matrix times the channels of an array, in that array's precision."""
    reals = np.ascontiguousarray(core).reshape(len(core), -1).view(core.real.dtype)
    return (matrix.astype(reals.dtype) @ reals).view(core.dtype).reshape(-1, *core.shape[1:])


def dipole_coupling(
    final: Configuration, initial: Configuration, after: int = 1, before: int = 0
) -> np.ndarray:
    """cos θ₁, from the channels of a configuration with L = `before` to those with L = `after`.

    It is the root of the mean square over the projections M; `share_of_projection` has each.
    """
    m = min(before, after)
    ket = _harmonics(initial, before, m)
    raised = np.einsum("mn,an...->am...", cosine(final[0], initial[0]), ket)
    angular = _overlaps(_harmonics(final, after, m), raised) / share_of_projection(after, before, m)
    return np.kron(np.eye(len(final) - 1), angular)


def share_of_projection(after: int, before: int, m: int) -> float:
    """The dipole's element for the projection M = m, over `dipole_coupling` (Wigner and Eckart)."""
    coefficient = clebsch_gordan(before, 1, after)[before + m, 1, after + m]
    return float(coefficient) * math.sqrt(3 * (2 * before + 1) / (2 * after + 1))


def _pair_momenta(ls: Configuration, total: int) -> range:
    first, second, third = (*ls, 0)[:3]
    return range(
        max(abs(first - second), abs(third - total)), min(first + second, third + total) + 1
    )


@functools.cache
def _harmonics(ls: Configuration, total: int, m: int = 0) -> np.ndarray:
    """For each L₁₂, the coefficients of Y_{l₁m₁} Y_{l₂m₂} … in the state with M = m."""
    first, second, third = (*ls, 0)[:3]
    states = [
        clebsch_gordan(first, second, pair) @ clebsch_gordan(pair, third, total)[..., total + m]
        for pair in _pair_momenta(ls, total)
    ]
    return np.reshape(states, (-1, *(2 * l + 1 for l in ls)))


@functools.cache
def _recoupling(ls: Configuration, total: int, spin: int, order: Order) -> np.ndarray:
    if len(ls) == 2:
        return np.array([[(-1.0) ** (order[0] * (sum(ls) + total + spin))]])
    modes = (0, *(k + 1 for k in order))
    after = _harmonics(tuple(ls[k] for k in order), total)
    angular = _overlaps(after, _harmonics(ls, total).transpose(modes))
    sign = (-1) ** sum(a > b for a, b in itertools.combinations(order, 2))
    return sign * np.kron(_overlaps(_DOUBLETS, _DOUBLETS.transpose(modes)), angular)


def _overlaps(bras: np.ndarray, kets: np.ndarray) -> np.ndarray:
    return bras.reshape(len(bras), -1) @ kets.reshape(len(kets), -1).T


@functools.cache
def _sorting(ls: Configuration) -> Order:
    return tuple(sorted(range(len(ls)), key=ls.__getitem__))


@functools.cache
def _orderings(ls: Configuration) -> int:
    return len(set(itertools.permutations(ls)))
