"""Approximate inverses of the projected H - E, in the eigenvectors of one electron."""

import itertools
from collections.abc import Callable

import numpy as np
import scipy.linalg

from .angular import legendre_element
from .coulomb import threshold
from .hamiltonian import Hamiltonian
from .wave import outer_sum, products

Map = Callable[[np.ndarray], np.ndarray]

_SCREENING = 0.5
"""The share of a 1s electron's potential: inner electrons want none, and the outer one more."""

_BLUR = {2: 0.0025, 3: 0.02}
"""Im E in units of Z², by the number of electrons. Less is nearer the true inverse in open
channels, and more is safer where the levels are inexact."""

_SMALLEST_GAP = 0.02
"""In units of Z², for a ground state. Less suits weak binding, and risks a false level."""

_SHELLS = 6
"""More shells in close coupling cost more to set up than they save."""


def for_ground_state(hamiltonian: Hamiltonian, energy: float) -> Map:
    """A positive definite inverse, from the mean energies of products of orbitals."""
    orbitals = _Orbitals(hamiltonian, _SCREENING)
    gaps = np.abs(orbitals.mean_energies() - energy)
    inverse = 1 / np.maximum(gaps, _SMALLEST_GAP * hamiltonian.grid.charge**2)
    return orbitals.around(lambda modal: modal * inverse)


def for_continuum(hamiltonian: Hamiltonian, energy: float) -> Map:
    """The mean energies of products of orbitals, or for two electrons, close coupling."""
    electrons = hamiltonian.sector.electrons
    blurred = energy + 1j * _BLUR[electrons] * hamiltonian.grid.charge**2
    if electrons == 2:
        orbitals = _Orbitals(hamiltonian, 0)
        inverse, shells = 1 / (orbitals.sums(orbitals.levels) - blurred), _shells(orbitals, energy)
    else:
        orbitals = _Orbitals(hamiltonian, _SCREENING)
        inverse, shells = 1 / (orbitals.mean_energies() - blurred), []

    def solve(modal: np.ndarray) -> np.ndarray:
        result = modal * inverse
        for members, factorisation in shells:
            result[members] = scipy.linalg.lu_solve(
                factorisation, modal[members], check_finite=False
            )
        return result

    return orbitals.around(solve)


class _Orbitals:
    """The eigenvectors of the projected h_l + `screening` × the potential of a 1s electron."""

    def __init__(self, hamiltonian: Hamiltonian, screening: float) -> None:
        self.hamiltonian, self._potential = hamiltonian, screening * hamiltonian.grid.hartree
        self.levels, self.rights, self.lefts = [], [], []
        for l, (u, h) in enumerate(zip(hamiltonian.factors, hamiltonian.matrices, strict=True)):
            screened = h + hamiltonian.duals[l] * self._potential @ u
            levels, vectors = (np.linalg.eig if np.iscomplexobj(h) else np.linalg.eigh)(screened)
            self.levels.append(levels)
            self.rights.append(vectors)
            self.lefts.append(np.linalg.inv(vectors))
        self.values = [u @ v for u, v in zip(hamiltonian.factors, self.rights, strict=True)]
        self.duals = [w @ rows for w, rows in zip(self.lefts, hamiltonian.duals, strict=True)]

    def sums(self, terms: list[np.ndarray]) -> np.ndarray:
        """For each product of orbitals, the sum of their terms."""
        vector = np.empty(self.hamiltonian.size, terms[0].dtype)
        for ls, core in self.hamiltonian.cores(vector).items():
            core[...] = outer_sum([terms[l] for l in ls])
        return vector

    def mean_energies(self) -> np.ndarray:
        """For each product of orbitals, Σ ⟨hᵢ⟩ and the repulsion of their spherical densities."""
        grid, densities = self.hamiltonian.grid, [np.abs(u) ** 2 for u in self.values]
        bare = [e - self._potential @ rho for e, rho in zip(self.levels, densities, strict=True)]
        fields = [grid.repulsion * grid.multipoles[0] @ rho for rho in densities]
        vector = self.sums(bare)
        for ls, core in self.hamiltonian.cores(vector).items():
            for i, j in itertools.combinations(range(len(ls)), 2):
                others = tuple(k for k in range(len(ls)) if k not in (i, j))
                core += np.expand_dims(densities[ls[i]].T @ fields[ls[j]], others)
        return vector

    def around(self, solve: Map) -> Map:
        """A map between coordinates in these orbitals, as a map between cores."""
        hamiltonian = self.hamiltonian

        def mapped(vector: np.ndarray) -> np.ndarray:
            cores = hamiltonian.cores(vector).items()
            modal = {ls: products(core, [self.lefts[l] for l in ls]) for ls, core in cores}
            for ls, core in hamiltonian.cores(solve(hamiltonian.vector(modal))).items():
                core = products(core, [self.rights[l] for l in ls]).astype(vector.dtype, copy=False)
                # Rounding must not seed the states that Pauli's principle forbids.
                modal[ls] = hamiltonian.sector.antisymmetrised(core, ls)
            return hamiltonian.vector(modal)

        return mapped


def _shells(orbitals: _Orbitals, energy: float) -> list[tuple[np.ndarray, tuple]]:
    """For each shell of the ion, the states with the inner electron in it, and LU of H - E there.

    The outer electron then sees the screened charge, and the dipole that mixes the shell's
    degenerate states. Both decide the resonances below its threshold. Exchange is left out.
    """
    hamiltonian, levels = orbitals.hamiltonian, orbitals.levels
    positions = hamiltonian.cores(np.arange(hamiltonian.size))
    unused, shells = [np.arange(len(values)) for values in levels], []
    for n in range(1, min(_SHELLS + 1, *map(len, levels))):
        level, before, inner = threshold(hamiltonian.grid.charge, n), list(unused), []
        for l, candidates in enumerate(before[:n]):
            inner.append(candidates[np.abs(levels[l][candidates] - level).argmin()])
            unused[l] = candidates[candidates != inner[l]]
        # A state with both electrons in this shell belongs to the lower l as the inner one.
        pairs = (pair for pair in hamiltonian.sector.ordered if pair[0] < n)
        series = [(l, k, (before if k > l else unused)[k]) for l, k in pairs]
        members = [
            positions[l, k][0, inner[l], outer] if l < k else positions[k, l][0, outer, inner[l]]
            for l, k, outer in series
        ]
        gaps = [levels[l][inner[l]] + levels[k][outer] - energy for l, k, outer in series]
        matrix = _direct(orbitals, inner, series) + np.diag(np.concatenate(gaps))
        shells.append((np.concatenate(members), scipy.linalg.lu_factor(matrix, check_finite=False)))
    return shells


def _direct(
    orbitals: _Orbitals, inner: list[int], series: list[tuple[int, int, np.ndarray]]
) -> np.ndarray:
    """1/r₁₂ between series (l, k, outer), of orbital `inner[l]` with the orbitals `outer` of k."""
    grid, bras, kets = orbitals.hamiltonian.grid, orbitals.duals, orbitals.values
    tables, count = grid.multipoles[: 2 * len(kets) - 1], len(inner)
    pairs = itertools.product(enumerate(inner), repeat=2)
    densities = np.array([bras[a][i] * kets[b][:, j] for (a, i), (b, j) in pairs])
    fields = (grid.repulsion * densities @ tables).reshape(len(tables), count, count, -1)

    def potential(bra: tuple[int, int], ket: tuple[int, int]) -> np.ndarray:
        angular = [legendre_element(order, bra, ket, 1) for order in range(len(tables))]
        return angular @ fields[:, bra[0], ket[0]]

    return np.block(
        [
            [
                bras[k][rows] * potential((l, k), (a, b)) @ kets[b][:, columns]
                for a, b, columns in series
            ]
            for l, k, rows in series
        ]
    )
