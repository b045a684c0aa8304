"""The format of an atom's wave: one radial factor for each l, and a core for each channel."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .angular import Configuration
from .sector import Cores, Sector


@dataclass(frozen=True, eq=False)
class Wave:
    """A Tucker tensor in each channel. All electrons and channels share the factors.

    Attributes:
        sector: The channels.
        factors: For each l, orthonormal columns of nodal values times √weights.
        cores: Those of the stored configurations.
    """

    sector: Sector
    factors: Sequence[np.ndarray]
    cores: Cores

    @property
    def ranks(self) -> tuple[int, ...]:
        """The rank for each l."""
        return tuple(factor.shape[1] for factor in self.factors)

    def norm(self) -> float:
        """The L2 norm."""
        return norm(self.cores)

    def projected(self, factors: Sequence[np.ndarray], sector: Sector | None = None) -> "Wave":
        """The nearest wave with other orthonormal factors, and perhaps another `lmax`."""
        sector, ranks = sector or self.sector, [u.shape[1] for u in factors]
        known = self.tested([u.conj().T for u in factors])
        cores = {
            ls: known[ls] if ls in known else np.zeros(shape(sector, ls, ranks), factors[0].dtype)
            for ls in sector.stored
        }
        return Wave(sector, factors, cores)

    def tested(self, rows: Sequence[np.ndarray]) -> Cores:
        """The wave's products with these rows, one matrix for each l, in every electron."""
        overlaps = [matrix @ u for matrix, u in zip(rows, self.factors, strict=False)]
        return {
            ls: products(core, [overlaps[l] for l in ls])
            for ls, core in self.cores.items()
            if max(ls) < len(rows)
        }

    def scaled(self, factor: float) -> "Wave":
        """The wave times a number."""
        return Wave(self.sector, self.factors, {ls: factor * c for ls, c in self.cores.items()})

    def natural_orbitals(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each l, the singular values of one electron's unfolding, and its singular vectors."""
        grams = [np.zeros((u.shape[1],) * 2, u.dtype) for u in self.factors]
        for ls, core in self.cores.items():
            for l in set(ls):
                rows = np.moveaxis(core, ls.index(l) + 1, 0).reshape(len(grams[l]), -1)
                grams[l] += ls.count(l) / len(ls) * (rows @ rows.conj().T)
        spectra = map(spectrum, grams)
        return [(values, u @ v) for u, (values, v) in zip(self.factors, spectra, strict=True)]

    def truncated(self, threshold: float) -> "Wave":
        """Keep the natural orbitals that weigh more than `threshold` times the norm."""
        least = threshold * self.norm()
        return self.projected(
            [u[:, : max(1, np.sum(s > least))] for s, u in self.natural_orbitals()]
        )


def norm(cores: Cores) -> float:
    """The root of the sum of all squares."""
    return math.hypot(*(float(np.linalg.norm(core)) for core in cores.values()))


def outer_sum(terms: Sequence[np.ndarray]) -> np.ndarray:
    """The array aᵢ + bⱼ + …, with a mode for each term."""
    return functools.reduce(np.add.outer, terms)


def spectrum(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The singular values of A, largest first, and its left singular vectors, from A·Aᴴ."""
    squares, vectors = np.linalg.eigh(gram)
    return np.sqrt(np.abs(squares[::-1])), vectors[:, ::-1]


def shape(sector: Sector, ls: Configuration, ranks: Sequence[int]) -> tuple[int, ...]:
    """The shape of a configuration's core."""
    return (sector.channels(ls), *(ranks[l] for l in ls))


def product(core: np.ndarray, matrix: np.ndarray, electron: int) -> np.ndarray:
    """A matrix times one electron's mode of a core."""
    before, size, after = core.shape[: electron + 1], matrix.shape[1], core.shape[electron + 2 :]
    if not after:
        return (core.reshape(-1, size) @ matrix.T).reshape(*before, -1)
    return (matrix @ core.reshape(-1, size, math.prod(after))).reshape(*before, -1, *after)


def products(core: np.ndarray, matrices: Sequence[np.ndarray | None]) -> np.ndarray:
    """A matrix times each electron's mode, with None for the identity."""
    for electron, matrix in reversed(list(enumerate(matrices))):
        if matrix is not None:
            core = product(core, matrix, electron)
    return core
