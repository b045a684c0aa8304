"""Approximate inverses of the projected H - E, in the eigenvectors of one electron."""

import itertools
import math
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

_MOST_SHELLS = 14
"""More shells in close coupling cost more to set up than they save."""


def for_bound_state(hamiltonian: Hamiltonian, energy: float, shell: int) -> Map:
    """A positive definite inverse, from the mean energies of products of orbitals.

    `shell` is the n of an excited electron, or 1 for a ground state.
    """
    grid = hamiltonian.grid
    if shell == 1:
        orbitals, smallest = _Orbitals(hamiltonian, _SCREENING), _SMALLEST_GAP * grid.charge**2
    else:  # half the distance to the next level
        orbitals = _Orbitals(hamiltonian, 1, bare_core=True)
        smallest = (grid.charge - grid.repulsion) ** 2 / (2 * shell**3)
    inverse = 1 / np.maximum(np.abs(orbitals.mean_energies() - energy), smallest)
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

    sign = (-1) ** (hamiltonian.sector.total + hamiltonian.sector.spin)

    def solve(modal: np.ndarray) -> np.ndarray:
        result = modal * inverse
        for members, mirrored, factorisation in shells:
            values = scipy.linalg.lu_solve(factorisation, modal[members], check_finite=False)
            result[mirrored] = sign * values
            result[members] = values
        return result

    return orbitals.around(solve)


class _Orbitals:
    """The eigenvectors of the projected h_l + `screening` × the potential of a 1s electron.

    With `bare_core`, the 1s orbital itself is not screened.
    """

    def __init__(self, hamiltonian: Hamiltonian, screening: float, bare_core: bool = False) -> None:
        self.hamiltonian, potential = hamiltonian, screening * hamiltonian.grid.hartree
        self.levels, self.rights, self.lefts, self._screens = [], [], [], []
        for l, (u, h) in enumerate(zip(hamiltonian.factors, hamiltonian.matrices, strict=True)):
            field = hamiltonian.duals[l] * potential @ u
            if bare_core and l == 0:
                others = np.linalg.eigh(h)[1][:, 1:]
                field = others @ (others.T @ field @ others) @ others.T
            screened = h + field
            levels, vectors = (np.linalg.eig if np.iscomplexobj(h) else np.linalg.eigh)(screened)
            self.levels.append(levels)
            self.rights.append(vectors)
            self.lefts.append(np.linalg.inv(vectors))
            self._screens.append(potential @ np.abs(u @ vectors) ** 2)
            if bare_core and l == 0:
                self._screens[0][0] = 0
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
        bare = [e - screen for e, screen in zip(self.levels, self._screens, strict=True)]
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


def _shells(orbitals: _Orbitals, energy: float) -> list[tuple[np.ndarray, np.ndarray, tuple]]:
    """For each shell of the ion, the states with the inner electron in it, and LU of H - E there.

    The outer electron then sees the screened charge, and the dipole that mixes the shell's
    degenerate states. Both decide the resonances below its threshold. Exchange is left out.
    Where both have one l, a state is stored twice, and so each is listed with its mirror image.
    """
    hamiltonian, levels = orbitals.hamiltonian, orbitals.levels
    positions, sector = hamiltonian.cores(np.arange(hamiltonian.size)), hamiltonian.sector
    unused, shells = [np.arange(len(values)) for values in levels], []
    # The resonances belong to the first closed shells. If both electrons can leave, there are none.
    highest_open = hamiltonian.grid.charge / math.sqrt(-2 * energy) if energy < 0 else 0
    for n in range(min(sector.used) + 1, min(int(2 * highest_open) + 2, _MOST_SHELLS) + 1):
        level, before, inner = threshold(hamiltonian.grid.charge, n), list(unused), {}
        for l in (l for l in sector.used if l < n and len(before[l]) > 1):
            inner[l] = before[l][np.abs(levels[l][before[l]] - level).argmin()]
            unused[l] = before[l][before[l] != inner[l]]
        # A state with both electrons in this shell belongs to the lower l as the inner one.
        series = [
            (l, k, (before if k >= l else unused)[k]) for l, k in sector.ordered if l in inner
        ]
        if not series:
            break
        members, mirrored = [], []
        for l, k, outer in series:
            table = positions[l, k][0] if l <= k else positions[k, l][0].T
            members.append(table[inner[l], outer])
            mirrored.append(table[outer, inner[l]] if l == k else members[-1])
        gaps = [levels[l][inner[l]] + levels[k][outer] - energy for l, k, outer in series]
        matrix = _direct(orbitals, inner, series) + np.diag(np.concatenate(gaps))
        factorisation = scipy.linalg.lu_factor(matrix, check_finite=False)
        shells.append((np.concatenate(members), np.concatenate(mirrored), factorisation))
    return shells


def _direct(
    orbitals: _Orbitals, inner: dict[int, int], series: list[tuple[int, int, np.ndarray]]
) -> np.ndarray:
    """1/r₁₂ between series (l, k, outer), of orbital `inner[l]` with the orbitals `outer` of k."""
    grid, bras, kets = orbitals.hamiltonian.grid, orbitals.duals, orbitals.values
    tables, total = grid.multipoles[: 2 * max(inner) + 1], orbitals.hamiltonian.sector.total
    pairs = list(itertools.product(inner, repeat=2))
    densities = np.array([bras[a][inner[a]] * kets[b][:, inner[b]] for a, b in pairs])
    fields = dict(zip(pairs, (grid.repulsion * densities @ tables).swapaxes(0, 1), strict=True))

    def potential(bra: tuple[int, int], ket: tuple[int, int]) -> np.ndarray:
        angular = [legendre_element(order, bra, ket, total) for order in range(len(tables))]
        return angular @ fields[bra[0], ket[0]]

    return np.block(
        [
            [
                bras[k][rows] * potential((l, k), (a, b)) @ kets[b][:, columns]
                for a, b, columns in series
            ]
            for l, k, rows in series
        ]
    )
