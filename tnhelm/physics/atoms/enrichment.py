"""New radial functions: those that a wave will surely need, and those that its residual shows."""

import math

import numpy as np

from .coulomb import bound_state
from .hamiltonian import Hamiltonian
from .radial import RadialGrid
from .sector import Cores
from .wave import Wave, outer_sum, products

Directions = list[tuple[np.ndarray, np.ndarray]]
"""For each l, the weights that new orbitals would have in the wave, and those orbitals."""

_FIRST_WEIGHT, _FIRST_INDEPENDENCE = 1e-3, 1e-2
"""Which of the source's orbitals start the factors, and how independent the first columns must
be. Lower values buy a better first sweep with higher ranks in all of them."""

_OPEN_BINS, _CLOSED_BINS, _PROBES = 12, 3, 8
"""Bins for each Z of momentum, or each e-fold if it is imaginary, and random columns in each.
More of any gives sharper directions, and more banded solves."""

_STIFFNESS = 4
"""A weight counts √(1 + this × energy/Z²) times, for the cusps drive the weak channels."""


def outgoing_factors(
    grid: RadialGrid, roots: np.ndarray, source: Wave, momenta: np.ndarray, shells: int
) -> list[np.ndarray]:
    """For each l, a span of outgoing waves, the ion's shells and the source's leading orbitals.

    The Coulomb phase varies slowly, so plane waves of all momenta span it too. Left to the
    residual, these functions would take many sweeps to find, and more in a larger box.
    """
    r, z, factors = grid.r[:, None], grid.charge, []
    for l, (weights, orbitals) in enumerate(source.natural_orbitals()):
        if l not in source.sector.used:
            factors.append(np.zeros((len(r), 0), complex))
            continue
        waves = (r / (r + 1 / z)) ** (l + 1) * np.exp(1j * r * momenta)
        bound = [bound_state(z, n, l, r) for n in range(l + 1, shells + 1)]
        columns = roots[:, None] * np.hstack([waves, *bound])
        columns /= np.linalg.norm(columns, axis=0)
        columns = np.hstack([columns, orbitals[:, weights > _FIRST_WEIGHT]])
        vectors, values, _ = np.linalg.svd(columns, full_matrices=False)
        factors.append(vectors[:, values > _FIRST_INDEPENDENCE])
    return factors


def directions(
    hamiltonian: Hamiltonian, residuals: Cores, energy: float, rng: np.random.Generator
) -> Directions:
    """What the factors lack, from the residuals of `Hamiltonian.outside`.

    With the other electrons in orbitals of energy ε, the open one responds to its residual by
    (h + screening + ε - E)⁻¹.
    """
    grid, levels, rotations, densities = hamiltonian.grid, [], [], []
    for u, h in zip(hamiltonian.factors, hamiltonian.matrices, strict=True):
        vectors = np.linalg.eigh(h + h.conj().T)[1]
        levels.append(np.sum(vectors.conj() * (h @ vectors), axis=0))
        rotations.append(vectors.conj().T)
        densities.append(np.abs(u @ vectors) ** 2)
    found = []
    for l, factor in enumerate(hamiltonian.factors):
        if l not in hamiltonian.sector.used:
            found.append((np.zeros(0), factor[:, :0]))
            continue
        rows: list[np.ndarray] = []
        shares = []
        for (_, *others), residual in (item for item in residuals.items() if item[0][0] == l):
            share = energy - outer_sum([levels[k] for k in others])
            if len(others) == 2:
                first, second = (densities[k] for k in others)
                share -= grid.repulsion * first.T @ grid.multipoles[0] @ second
            matrices = [rotations[k].astype(residual.dtype) for k in others]
            modal = products(residual, [None, *matrices])
            rows.extend(modal.reshape(*modal.shape[:2], -1).mT)
            shares.extend([share.ravel()] * len(modal))
        columns = _responses(hamiltonian, l, np.concatenate(rows), np.concatenate(shares), rng)
        columns -= factor @ (factor.conj().T @ columns)
        vectors, values, _ = np.linalg.svd(columns, full_matrices=False)
        energies = np.abs(np.sum(vectors.conj() * (grid.one_electron(l) @ vectors), axis=0))
        found.append((values * np.sqrt(1 + _STIFFNESS * energies / grid.charge**2), vectors))
    return found


def _responses(
    hamiltonian: Hamiltonian,
    l: int,
    rows: np.ndarray,
    energies: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Columns with about the Gram matrix of the responses to `rows`, each at its own energy."""
    grid = hamiltonian.grid
    resolvent = grid.resolvent(l, hamiltonian.sector.electrons - 1)
    weights = np.linalg.norm(rows, axis=1).astype(float) ** 2 + np.finfo(float).tiny
    momenta = np.sqrt(np.abs(2 * energies.real)) / grid.charge
    bins = np.where(
        energies.real > 0, _OPEN_BINS * momenta, -_CLOSED_BINS * np.log1p(momenta)
    ).round()
    responses = []
    for members in (bins == label for label in np.unique(bins)):
        block, mean = rows[members], np.average(energies[members], weights=weights[members])
        if len(block) > _PROBES:
            probes = rng.standard_normal((_PROBES, len(block))) / math.sqrt(_PROBES)
            block = probes.astype(rows.dtype) @ block
        # Without a layer, positive energies would meet the levels of the box.
        shift = mean.real + 1j * abs(mean.imag) if np.iscomplexobj(rows) else min(mean, 0)
        responses.append(resolvent(shift, block.T))
    return np.hstack(responses)
