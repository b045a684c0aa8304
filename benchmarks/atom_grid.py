"""An atom's driven equation on all nodes: the peer of the low-rank solve.

It has the same channels, antisymmetry, GMRES and precision, and for three electrons the same
preconditioner. The repulsion differs, for it needs no factors here.
"""

import functools
import math

import numpy as np
import scipy.constants

from tnhelm.physics.atoms import preconditioners
from tnhelm.physics.atoms.angular import legendre_element
from tnhelm.physics.atoms.continuum import Equation, Fluxes
from tnhelm.physics.atoms.hamiltonian import Hamiltonian
from tnhelm.physics.atoms.repulsion import blocks
from tnhelm.physics.atoms.wave import Wave
from tnhelm.solvers.gmres import gmres

from .harness import require


def square_bohr(photon_energy: float) -> float:
    """The cross section of a unit flux, in the velocity gauge."""
    return 4 * math.pi * scipy.constants.alpha / photon_energy


class NodalRepulsion:
    """Σ 1/rᵢⱼ as products with the tables, node by node."""

    def __init__(self, sector, tables):
        self.sector, self.tables = sector, tables
        self.table = functools.cache(self._table)

    def _table(self, bra, ket, momentum):
        angular = [legendre_element(k, bra, ket, momentum) for k in range(len(self.tables))]
        weight = len(set(bra)) if self.sector.electrons == 2 else math.comb(3, 2)
        return np.tensordot(weight * np.array(angular, np.float32), self.tables, 1)

    def apply(self, cores, error):
        sector, sums = self.sector, {}
        for ls in sector.ordered:
            array = sector.expanded(cores, ls)
            sums[ls] = array.reshape(sector.spins, -1, *array.shape[1:]).sum(0)
        wanted = sector.stored if sector.electrons == 2 else sector.ordered
        images = {ls: np.zeros_like(sums[ls]) for ls in wanted}
        for momentum, pairs, rests in blocks(sector):
            for bra, ket, rest in ((b, k, r) for b in pairs for k in pairs for r in rests):
                if bra + rest in images:
                    table = self.table(bra, ket, momentum)
                    i, j = (sector.pair_momenta(pair + rest).index(momentum) for pair in (bra, ket))
                    images[bra + rest][i] += table[(..., *[None] * len(rest))] * sums[ket + rest][j]
        return sector.collected(
            {ls: np.concatenate([y] * sector.spins) for ls, y in images.items()}
        )


class NodalHamiltonian(Hamiltonian):
    @functools.cached_property
    def _nodal(self):
        return NodalRepulsion(self.sector, self.grid.rough_multipoles)

    def _repulsion(self, error):
        return self._nodal


def fast_diagonalisation(hamiltonian: Hamiltonian, energy: float):
    """The inverse without repulsion. On all nodes, close coupling costs more than it saves."""
    orbitals = preconditioners._Orbitals(hamiltonian, 0)
    inverse = 1 / (orbitals.sums(orbitals.levels) - energy)
    return orbitals.around(lambda modal: modal * inverse)


def full_grid_wave(equation: Equation, residual: float, inverse=None) -> tuple[Wave, float]:
    """The wave at that relative residual, and its Im⟨source|u⟩."""
    grid, sector, energy = equation.grid, equation.source.sector, equation.energy
    identity = np.eye(len(grid.r), dtype=complex)
    identities = [identity if l in sector.used else identity[:, :0] for l in sector.momenta]
    hamiltonian = NodalHamiltonian(grid, sector, identities)
    source = hamiltonian.vector(equation.source.tested([u.T for u in identities])).astype(
        np.complex64
    )
    usual = fast_diagonalisation if sector.electrons == 2 else preconditioners.for_continuum
    solve = (inverse or usual)(hamiltonian, energy)
    u, count = gmres(
        lambda v: hamiltonian.apply(v, energy), solve, 0 * source, source, residual, 60
    )
    require(count < 60, "GMRES on the full grid did not converge")
    return Wave(sector, identities, hamiltonian.cores(u)), float((source @ u).imag)


def full_grid_fluxes(equation: Equation, residual: float) -> Fluxes:
    """Solve to that relative residual, and read the same detectors."""
    return equation.read(*full_grid_wave(equation, residual))
