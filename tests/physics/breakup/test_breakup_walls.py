"""A Neumann wall is a mirror: its problem is the even part of the one on the whole line."""

import itertools

import numpy as np
import pytest

import tnhelm as tn

LAYER = tn.ECS(0.7, 12)


def gaussian(x):
    return np.exp(-(x**2))


def dvr(start, stop, absorb, order=8):
    edges = np.arange(start, stop + 1, 2)
    walls = "dirichlet" if absorb == "both" else "neumann"
    return tn.dvr_axis(edges, order, absorb=absorb, layer=LAYER, walls=walls)


def fd(start, stop, absorb):
    walls = "dirichlet" if absorb == "both" else "neumann"
    return tn.fd_axis(start, stop, 10 * (stop - start) - 1, absorb=absorb, layer=LAYER, walls=walls)


def problem(axes, depths=(1, 3), energy=0.6):
    """The wells -λ(λ + 1)/2 sech² x bind even states at -λ²/2, and odd ones at -(λ - 1)²/2."""
    modes = range(len(axes))
    wells = [
        tn.separable(*[(lambda x, a=a: -a / np.cosh(x) ** 2) if k == j else 1 for k in modes])
        for j, a in enumerate(depths)
    ]
    pairs = [
        tn.pair(i, j, lambda x, y: 0.5 * gaussian(x) * gaussian(y))
        for i, j in itertools.combinations(modes, 2)
    ]
    source = tn.separable(*[lambda x: (1 + 1j * x * x) * gaussian(x)] * len(axes))
    return tn.Hamiltonian(axes, sum(wells + pairs)).driven(energy, source)


@pytest.mark.parametrize("axis", [dvr, fd])
def test_the_channels_are_those_of_the_whole_plane(axis):
    u = tn.solve(problem([axis(0, 12, "right"), axis(-10, 0, "left")]), tol=1e-5)
    whole = tn.breakup(tn.solve(problem([axis(-12, 12, "both"), axis(-10, 10, "both")]), tol=1e-5))
    result = tn.breakup(u)
    assert [c.threshold for c in result.channels] == pytest.approx([-2, -0.5, 0], abs=3e-3)
    assert result.total == pytest.approx(tn.flux(u), rel=2e-3)
    # The bound state is normalised on half of the line, so the amplitude's square is halved.
    cases = ((0,), [1], 2), ((1,), [-1], 2), ((0, 1), [[1, -2], [3, -1]], 1)
    for free, directions, share in cases:
        own, other = result.channel(*free), whole.channel(*free)
        assert 4 * own.flux == pytest.approx(other.flux, rel=1e-3)
        expected = other.amplitude(directions) / share**0.5
        np.testing.assert_allclose(own.amplitude(directions), expected, rtol=1e-3)


def test_three_particles_between_mirrors():
    u = tn.solve(problem([dvr(0, 12, "right", 7)] * 3, (1, 1.2, 0.9), -0.3), tol=1e-4)
    result = tn.breakup(u)
    assert result.total == pytest.approx(tn.flux(u), rel=5e-3)
    assert min(result.single, result.double) > 0.01 * result.total


def test_coupled_channels_converge_to_the_wave():
    below = problem([dvr(0, 12, "right"), dvr(-10, 0, "left")], energy=-1.2)
    points = [[0, 0], [1.5, -0.4], [9, -1]]
    exact = tn.solve(below)(points)
    np.testing.assert_allclose(tn.coupled_channels(below, 25)(points), exact, rtol=1e-4)
