"""The channels of two or three electrons, and what antisymmetry makes of them."""

import functools
import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .angular import Configuration, clebsch_gordan, cosine

Cores = dict[Configuration, np.ndarray]
"""For each configuration, an array with the modes (channel, electron 1, …, electron N)."""

Order = tuple[int, ...]

_UP, _DOWN = np.eye(2)
_SINGLET, _TRIPLET = (
    (np.outer(_UP, _DOWN) + sign * np.outer(_DOWN, _UP)) / math.sqrt(2) for sign in (-1, 1)
)
_SPINS = {
    2: np.array([_SINGLET]),
    3: np.array(
        [
            np.multiply.outer(_SINGLET, _UP),
            math.sqrt(2 / 3) * np.multiply.outer(np.outer(_UP, _UP), _DOWN)
            - math.sqrt(1 / 3) * np.multiply.outer(_TRIPLET, _UP),
        ]
    ),
}
"""The states of lowest total spin, indexed by the spin S₁₂ of the first two electrons."""


@dataclass(frozen=True)
class Sector:
    """The antisymmetric states of lowest spin, with total angular momentum L and parity (-1)^L.

    A wave is Σ u(r₁, …) 𝒴 χ / (r₁ …), summed over the configurations (l₁, …) and their channels
    (S₁₂, L₁₂). Permuting the electrons transposes u and recouples the channels. So only the
    configurations with l₁ ≤ l₂ ≤ … are stored, each times the root of the number of its
    orderings, which makes the norm of the stored arrays that of the wave.
    """

    electrons: int
    total: int
    lmax: int

    @property
    def spins(self) -> int:
        """How many values S₁₂ takes."""
        return len(_SPINS[self.electrons])

    @functools.cached_property
    def ordered(self) -> list[Configuration]:
        """All configurations."""
        every = itertools.product(range(self.lmax + 1), repeat=self.electrons)
        return [ls for ls in every if (sum(ls) + self.total) % 2 == 0 and self.pair_momenta(ls)]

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
        matrix = _recoupling(ls, self.total, order)
        return mixed(matrix, core).transpose(0, *(k + 1 for k in order))

    def expanded(self, cores: Mapping[Configuration, np.ndarray], ls: Configuration) -> np.ndarray:
        """The wave's array for any configuration, from the stored ones."""
        stored, order = tuple(sorted(ls)), tuple(np.argsort(_sorting(ls)).tolist())
        matrix = _recoupling(stored, self.total, order) / math.sqrt(_orderings(ls))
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


def dipole_coupling(final: Configuration, initial: Configuration) -> np.ndarray:
    """cos θ₁, from the channels of a configuration with L = 0 to those of one with L = 1."""
    raised = np.einsum("mn,an...->am...", cosine(final[0], initial[0]), _harmonics(initial, 0))
    return np.kron(np.eye(len(_SPINS[len(final)])), _overlaps(_harmonics(final, 1), raised))


def _pair_momenta(ls: Configuration, total: int) -> range:
    first, second, third = (*ls, 0)[:3]
    return range(
        max(abs(first - second), abs(third - total)), min(first + second, third + total) + 1
    )


@functools.cache
def _harmonics(ls: Configuration, total: int) -> np.ndarray:
    """For each L₁₂, the coefficients of Y_{l₁m₁} Y_{l₂m₂} … in the state with M = 0."""
    first, second, third = (*ls, 0)[:3]
    states = [
        clebsch_gordan(first, second, pair) @ clebsch_gordan(pair, third, total)[..., total]
        for pair in _pair_momenta(ls, total)
    ]
    return np.reshape(states, (-1, *(2 * l + 1 for l in ls)))


@functools.cache
def _recoupling(ls: Configuration, total: int, order: Order) -> np.ndarray:
    modes, spins = (0, *(k + 1 for k in order)), _SPINS[len(ls)]
    after = _harmonics(tuple(ls[k] for k in order), total)
    angular = _overlaps(after, _harmonics(ls, total).transpose(modes))
    sign = (-1) ** sum(a > b for a, b in itertools.combinations(order, 2))
    return sign * np.kron(_overlaps(spins, spins.transpose(modes)), angular)


def _overlaps(bras: np.ndarray, kets: np.ndarray) -> np.ndarray:
    return bras.reshape(len(bras), -1) @ kets.reshape(len(kets), -1).T


def _sorting(ls: Configuration) -> Order:
    return tuple(sorted(range(len(ls)), key=ls.__getitem__))


def _orderings(ls: Configuration) -> int:
    return len(set(itertools.permutations(ls)))
