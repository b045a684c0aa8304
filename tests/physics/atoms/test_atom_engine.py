"""The format and the operators, against explicit tensors over r, l, m and spin."""

import functools
import itertools

import numpy as np
import pytest
import scipy.linalg
from sympy.physics import wigner

import tnhelm as tn
from tnhelm.physics.atoms.dipole import dipole
from tnhelm.physics.atoms.hamiltonian import Hamiltonian
from tnhelm.physics.atoms.radial import RadialGrid, multipoles
from tnhelm.physics.atoms.sector import (
    _DOUBLETS,
    _SINGLET,
    _TRIPLET,
    Sector,
    _harmonics,
    share_of_projection,
)
from tnhelm.physics.atoms.wave import Wave, products, shape

LMAX, RANKS = 2, (3, 2, 2)
AXIS = tn.dvr_axis([0, 1.3], 3, absorb="right", layer=tn.ECS(width=2))
N = len(AXIS)
GRID = RadialGrid(1.7, 0.8, AXIS.nodes, np.sign(AXIS.weights), AXIS._kinetic, multipoles(AXIS, 2))
HARMONICS = [(l, m) for l in range(LMAX + 1) for m in range(-l, l + 1)]
IDENTITY = [np.eye(N, dtype=complex)] * (LMAX + 1)


def random_wave(sector, seed, imaginary=1j):
    rng = np.random.default_rng(seed)

    def random(*size):
        return rng.normal(size=size) + imaginary * rng.normal(size=size)

    cores = {
        ls: sector.antisymmetrised(random(*shape(sector, ls, RANKS)), ls) for ls in sector.stored
    }
    return Wave(sector, [np.linalg.qr(random(N, rank))[0] for rank in RANKS], cores)


def explicit(x, m=0):
    """The wave with the modes (spin of each electron, (l, m) of each, r of each)."""
    sector, count = x.sector, x.sector.electrons
    spins = _DOUBLETS if count == 3 else [(_SINGLET, _TRIPLET)[sector.spin]]
    psi = np.zeros((2,) * count + (len(HARMONICS),) * count + (N,) * count, complex)
    for ls in sector.ordered:
        radial = products(sector.expanded(x.cores, ls), [x.factors[l] for l in ls])
        states = [np.multiply.outer(s, y) for s in spins for y in _harmonics(ls, sector.total, m)]
        where = (slice(None),) * count + tuple(slice(l * l, (l + 1) ** 2) for l in ls)
        psi[where] = np.tensordot(states, radial, (0, 0))
    return psi


@functools.cache
def tensor_operator(order, q):
    """⟨l m| C^order_q |l′ m′⟩, from SymPy's Gaunt coefficients."""
    elements = [
        [(-1) ** m * float(wigner.gaunt(l, order, k, -m, q, n)) for k, n in HARMONICS]
        for l, m in HARMONICS
    ]
    return np.sqrt(4 * np.pi / (2 * order + 1)) * np.array(elements)


def along(matrix, psi, mode):
    return np.moveaxis(np.tensordot(matrix, psi, (1, mode)), 0, mode)


def hamiltonian_times(psi):
    count = psi.ndim // 3
    lines = scipy.linalg.block_diag(*(GRID.one_electron(l).toarray() for l, _ in HARMONICS))
    lines, image = lines.reshape(len(HARMONICS), N, len(HARMONICS), N), 0
    for i in range(count):
        modes = count + i, 2 * count + i
        image = image + np.moveaxis(np.tensordot(lines, psi, ((2, 3), modes)), (0, 1), modes)
    for (i, j), order in itertools.product(itertools.combinations(range(count), 2), range(5)):
        table = np.expand_dims(GRID.multipoles[order], [k for k in range(count) if k not in (i, j)])
        for q in range(-order, order + 1):
            first = along(tensor_operator(order, q), psi, count + i)
            both = along(tensor_operator(order, -q), first, count + j)
            image = image + (-1) ** q * GRID.repulsion * table * both
    return image


def distance(a, b):
    return np.linalg.norm(a - b) / np.linalg.norm(b)


@pytest.mark.parametrize(
    "sector",
    [
        *(Sector(electrons, total, LMAX) for electrons in (2, 3) for total in (0, 1)),
        Sector(2, 0, LMAX, spin=1),
        Sector(2, 1, LMAX, natural=False),
        Sector(2, 2, LMAX, spin=1),
        Sector(2, 3, 1, extra=1),
    ],
    ids=repr,
)
def test_the_image_is_antisymmetric_of_its_spin_and_right(sector):
    electrons = sector.electrons
    x = random_wave(sector, 0).projected(IDENTITY)
    hamiltonian = Hamiltonian(GRID, sector, IDENTITY)
    image = Wave(
        sector, IDENTITY, hamiltonian.cores(hamiltonian.apply(hamiltonian.vector(x.cores)))
    )
    psi = explicit(image)
    assert distance(psi, hamiltonian_times(explicit(x))) < 1e-13
    assert np.linalg.norm(psi) == pytest.approx(image.norm())
    pairs = list(itertools.combinations(range(electrons), 2))
    for i, j in pairs:
        swapped = psi
        for start in (0, electrons, 2 * electrons):
            swapped = swapped.swapaxes(start + i, start + j)
        assert distance(swapped, -psi) < 1e-13
    # S² = N (4 - N) / 4 + Σ Pᵢⱼ, where P swaps two spins.
    spin = electrons * (4 - electrons) / 4 * psi + sum(psi.swapaxes(i, j) for i, j in pairs)
    square = 0.75 if electrons == 3 else 2 * sector.spin
    assert np.linalg.norm(spin - square * psi) < 1e-13 * np.linalg.norm(psi)


@pytest.mark.parametrize("electrons", [2, 3])
@pytest.mark.parametrize(("error", "accuracy"), [(0, 1e-12), (1e-4, 1e-4)])
def test_projections_of_the_residual(electrons, error, accuracy):
    sector = Sector(electrons, 1, LMAX)
    x, source = random_wave(sector, 1), random_wave(sector, 2)
    low, full = Hamiltonian(GRID, sector, x.factors), Hamiltonian(GRID, sector, IDENTITY)
    vector = full.apply(full.vector(x.projected(IDENTITY).cores), 0.3)
    image = Wave(sector, IDENTITY, full.cores(vector))
    expected = low.vector(image.tested(low.duals))
    assert distance(low.apply(low.vector(x.cores), 0.3, error), expected) < accuracy
    residual = full.cores(full.vector(source.projected(IDENTITY).cores) - vector)
    for ls, ours in low.outside(x, source, error).items():
        rows = [np.eye(N) - x.factors[ls[0]] @ low.duals[ls[0]], *(low.duals[l] for l in ls[1:])]
        expected = np.sqrt(len(set(ls[1:]))) * products(sector.expanded(residual, ls), rows)
        assert distance(ours, expected) < accuracy


@pytest.mark.parametrize(
    ("sector", "m"),
    [
        (Sector(2, 0, LMAX), 0),
        (Sector(3, 0, LMAX), 0),
        (Sector(2, 1, LMAX, spin=1), -1),
        (Sector(2, 2, LMAX), 1),
    ],
    ids=repr,
)
def test_the_dipole(sector, m):
    state, electrons = random_wave(sector, 3, imaginary=0), sector.electrons
    psi, r, z = explicit(state, m), np.diag(AXIS.nodes.real), tensor_operator(1, 0)
    expected = sum(
        along(z, along(r, psi, 2 * electrons + i), electrons + i) for i in range(electrons)
    )
    ours = sum(
        share_of_projection(final.total, sector.total, m)
        * explicit(dipole(GRID, state, "length", 1e-12, final), m)
        for final in sector.after_photon
        if abs(m) <= final.total
    )
    assert distance(ours, expected) < 1e-10
