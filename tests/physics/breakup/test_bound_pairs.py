"""The bound pairs of three particles, against the pair's own assembled Hamiltonian."""

import itertools

import numpy as np
import pytest
import scipy.sparse.linalg

import tnhelm as tn

pytestmark = pytest.mark.filterwarnings("ignore:the grid is too coarse")


def axis(stop, absorb, order=6):
    edges = np.arange(0, stop + 1, 2.5)
    return tn.dvr_axis(edges, order, absorb=absorb, layer=tn.ECS(0.7, 10))


def hamiltonian(depths, repulsion, axis):
    modes = range(len(depths))
    wells = [
        tn.separable(*[(lambda x, a=a: -a / np.cosh(x) ** 2) if k == j else 1 for k in modes])
        for j, a in enumerate(depths)
    ]
    pairs = [
        tn.pair(i, j, lambda x, y: repulsion * np.exp(-(((x + y) / 3) ** 2)))
        for i, j in itertools.combinations(modes, 2)
    ]
    return tn.Hamiltonian([axis] * len(depths), sum(wells + pairs))


def lowest(h, count):
    matrix = h.driven(0, 1).to_scipy()[0].tocsc()
    return np.sort(scipy.sparse.linalg.eigs(matrix, count, sigma=-15)[0].real)


def wave(depths, repulsion, order=6, energy=0.8, **options):
    source = tn.separable(*[lambda x: x * np.exp(-x * x)] * 3)
    problem = hamiltonian(depths, repulsion, axis(10, "right", order)).driven(energy, source)
    return tn.solve(problem, **options)


@pytest.mark.filterwarnings("ignore::tnhelm.AccuracyWarning")
@pytest.mark.parametrize(
    ("depths", "repulsion"),
    [
        ((2.6, 3.44, 3.86), 0.47),
        ((7.9, 5.2, 0.6), -0.9),
        pytest.param((0.3, 0.5, 0.7), -3.0, marks=pytest.mark.slow),
    ],
)
def test_the_bound_pairs_are_right_however_poor_the_wave(depths, repulsion):
    channels = tn.breakup(wave(depths, repulsion, rank=3, sweeps=1)).channels
    for k in range(3):
        pair, box = np.delete(depths, k), axis(20, None)
        continuum = min(0, *(lowest(hamiltonian([depth], 0, box), 1)[0] for depth in pair))
        levels = lowest(hamiltonian(pair, repulsion, box), 5)
        found = [channel.threshold for channel in channels if channel.free == (k,)]
        assert found == pytest.approx(levels[levels < continuum], abs=1e-3)


def test_a_degenerate_pair_level_has_two_orthogonal_states():
    """Free of repulsion, the pair's states are products, and two of them have one energy."""
    u = wave((3, 10, 10), 0, order=11, energy=-3.8, tol=1e-5)
    result = tn.breakup(u)
    one = lowest(hamiltonian([10], 0, axis(15, None, 11)), 2)
    found = [channel.threshold for channel in result.channels if channel.free == (0,)]
    assert found == pytest.approx([2 * one[0], one.sum(), one.sum()], abs=1e-6)
    assert result.channel(0, state=1).flux + result.channel(0, state=2).flux > 0.05 * result.total
    assert result.total == pytest.approx(tn.flux(u), rel=3e-3)
