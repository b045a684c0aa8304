"""Far fields over films and substrates: closed forms, reciprocity and the balance of energy."""

import numpy as np
import pytest

import tnhelm as tn
from tnhelm.physics.scattering import far_field_factors

K = 2 * np.pi
LAYER = tn.PML(wavelength=(0.5, 4), reflection=1e-8)


def grid(d, order=13):
    """The last axis crosses the faces of the film, at -0.4 and 0."""
    sides = [np.linspace(-1, 1.1 + k / 9, 4) for k in range(d - 1)]
    return [tn.dvr_axis(edges, order, layer=LAYER) for edges in [*sides, [-1, -0.4, 0, 0.6, 1.2]]]


def particle(*x):
    a, z = x[0] - 0.1, x[-1] - 0.1
    return 25 * np.exp(-20 * (a**2 + z**2 + a * z / 2 + sum(y**2 for y in x[1:-1])))


def medium(indices, strength=1.0):
    """A particle that is half sunk into a film on a substrate."""
    return lambda *x: (
        K**2 * np.square(indices)[np.searchsorted([-0.4, 0], x[-1])] + strength * particle(*x)
    )


def unit(rows):
    return rows / np.linalg.norm(rows, axis=-1, keepdims=True)


@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize("index", [1.5, 0.7])
def test_a_point_over_a_substrate_radiates_by_fresnels_coefficients(d, index):
    place, n = np.array([0.2, -0.3, 0.9])[-d:], unit(np.random.default_rng(0).normal(size=(60, d)))
    problem = tn.Helmholtz(grid(d), medium((index, index, 1), 0), tn.point(place, 2j))
    k = K * np.where(n[:, -1] > 0, 1, index)
    own = k * np.abs(n[:, -1])
    other = np.sqrt(K**2 * (1 + index**2) - 2 * k**2 + own**2 + 0j)
    r = (own - other) / (own + other)
    above = np.exp(-1j * own * place[-1]) + r * np.exp(1j * own * place[-1])
    wave = np.where(n[:, -1] > 0, above, (1 + r) * np.exp(1j * other * place[-1]))
    wave *= np.exp(-1j * k * (n[:, :-1] @ place[:-1]))
    exact = -wave / k * (k / (2j * np.pi)) ** ((d - 1) / 2)
    found = tn.far_field(tn.solve(problem, rank=2, sweeps=1), n)
    np.testing.assert_allclose(found, exact, atol=1e-7 * np.abs(exact).max())


@pytest.mark.parametrize(("d", "format"), [(2, "tucker"), (2, "tt"), (3, "tucker")])
def test_source_and_receiver_may_change_sides(d, format):
    a, b = unit(np.array([[0.8, 0.2, -0.5], [-0.3, 0.4, -0.6]])[:, -d:])
    down = tn.Helmholtz(grid(d, 11), medium((1.4, 1.7 + 0.1j, 1), 1 + 0.3j), incident=a)
    there = tn.far_field(tn.solve(down, format=format), b)[0]
    back = tn.far_field(tn.solve(down.with_source(incident=-b), format=format), -a)[0]
    assert abs(there) > 0.01
    assert there == pytest.approx(back * 1.4 ** ((d - 3) / 2), rel=1e-5)


def test_the_total_wave_at_a_point_is_the_far_field_of_a_source_there():
    problem = tn.Helmholtz(grid(2), medium((1.4, 1.7 + 0.1j, 1), 1 + 0.3j), incident=(3, -4))
    near = tn.solve(problem, tol=1e-8).total([[0.7, 0.9]])
    far = tn.far_field(tn.solve(problem.with_source(tn.point((0.7, 0.9))), tol=1e-8), [-3, 4])
    np.testing.assert_allclose(far, near * np.sqrt(1j / (8 * np.pi * K)), rtol=1e-6)


def circle():
    """Directions and weights for ∫ dΩ, split where the pattern has a kink."""
    x, w = np.polynomial.legendre.leggauss(24)
    t, w = (1 + np.sin(np.pi * x / 2)) / 2, w * np.pi / 4 * np.cos(np.pi * x / 2)
    kinks = np.arccos(np.array([1, 1 / 1.5, -1 / 1.5, -1]))
    edges = np.r_[-kinks[::-1], np.pi]
    angles = (edges[:-1, None] + np.diff(edges)[:, None] * t).ravel()
    return np.c_[np.cos(angles), np.sin(angles)], np.outer(np.diff(edges), w).ravel()


@pytest.mark.parametrize("incident", [(0.6, -0.8), (0.9, 0.4)])  # the second is totally reflected
def test_energy_is_balanced_over_a_film_that_guides_nothing(incident, tmp_path):
    u = tn.solve(tn.Helmholtz(grid(2), medium((1.5, 1.25, 1)), incident=incident), tol=1e-8)
    u.save(tmp_path / "u.npz")
    n, weights = circle()
    for each in (u, tn.load(tmp_path / "u.npz")):
        assert weights @ tn.cross_section(each, n) == pytest.approx(tn.cross_section(u), rel=1e-6)


def test_the_factors_give_the_far_field_of_the_nodal_sources():
    problem = tn.Helmholtz(grid(2), medium((1.5, 1.25, 1), 1j), tn.point((0.9, 1.0)))
    u, n = tn.solve(problem, tol=1e-8), circle()[0][::7]
    k2, f = problem._sampled()
    g = (f + (k2 - k2[0]) * u.full())[*(axis._box for axis in u.axes)]
    expected = np.einsum("ij,mi,mj->m", g, *far_field_factors(problem, n))
    np.testing.assert_allclose(tn.far_field(u, n), expected, rtol=1e-6)


def test_what_has_no_meaning_over_a_metal_is_refused():
    u = tn.solve(tn.Helmholtz(grid(2), medium((0.1 + 1.2j, 1, 1)), incident=(1, -1)), tol=1e-3)
    assert tn.cross_section(u, [[1, 1]]) > 0
    with pytest.raises(ValueError, match=r"row 1 .* other half-space"):
        tn.far_field(u, [[1, 1], [1, -1]])
    with pytest.raises(ValueError, match="background absorbs"):
        tn.cross_section(u)
