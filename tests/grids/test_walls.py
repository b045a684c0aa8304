"""Neumann walls, against cosines and mirror images."""

import numpy as np
import pytest
import scipy.special

import tnhelm as tn

K = 3.0
LAYER = tn.ECS(wavelength=(2, 6), reflection=1e-8)


def closed_error(axis):
    """-u″ - 2u = f on [0, 1], for a u with u′(0) = 0 and u(1) = 0."""
    u = tn.solve(tn.Helmholtz([axis], 2, lambda x: np.cos(2.5 * np.pi * x)), tol=1e-11)
    x = np.linspace(0, 1, 37)
    return np.abs(u(x) * (6.25 * np.pi**2 - 2) - np.cos(2.5 * np.pi * x)).max()


@pytest.mark.parametrize(("order", "rate"), [(2, 2), (4, 4), (6, 6)])
def test_a_neumann_wall_keeps_the_order(order, rate):
    walls = ("neumann", "dirichlet")
    coarse, fine = (
        closed_error(tn.dvr_axis(np.linspace(0, 1, n + 1), order, absorb=None, walls=walls))
        for n in (60 // order, 120 // order)
    )
    assert np.log2(coarse / fine) == pytest.approx(rate, abs=0.35)


@pytest.fixture(scope="module")
def corner():
    """A point between a hard wall at x = 1 and a soft one at y = 2, with its three images."""
    x = tn.dvr_axis(np.linspace(1, 7, 5), 14, absorb="right", layer=LAYER, walls="neumann")
    y = tn.dvr_axis(np.linspace(-5, 2, 6), 14, absorb="left", layer=LAYER)
    u = tn.solve(tn.Helmholtz([x, y], K**2, tn.point((1.4, 1.1))), tol=1e-9)
    return u, np.array([[1.4, 1.1], [0.6, 1.1], [1.4, 2.9], [0.6, 2.9]]), np.array([1, 1, -1, -1])


def test_wave_far_field_and_flux_are_those_of_the_images(corner, tmp_path):
    u, images, signs = corner
    u.save(tmp_path / "u.npz")
    points = np.array([[1, -4], [1.01, -3.3], [6, 1], [7, -5]])
    distances = np.linalg.norm(points[:, None] - images, axis=2)
    n = np.array([[0.6, -0.8], [0, -1], [0.96, -0.28]])
    pattern = np.exp(-1j * K * n @ images.T) @ signs * np.sqrt(1j / (8 * np.pi * K))
    power = scipy.special.j0(K * np.linalg.norm(images - images[0], axis=1)) @ signs / 4
    for each in (u, tn.load(tmp_path / "u.npz")):
        exact = 0.25j * scipy.special.hankel1(0, K * distances) @ signs
        np.testing.assert_allclose(each(points), exact, atol=1e-7)
        np.testing.assert_allclose(tn.far_field(each, n), pattern, atol=1e-8)
        assert tn.flux(each) == pytest.approx(power, rel=1e-6)


def half_and_whole(make):
    def k2(x, y):
        return K**2 + (2 + 1j) * np.exp(-2 * (x - 0.3) ** 2 - 3 * y**2)

    x = make(-3, 3, 2)
    axes = make(0, 3, 1, absorb="right", walls="neumann"), make(-3, 3, 2)
    return [tn.solve(tn.Helmholtz([x, y], k2, incident=(1, 0)), tol=1e-8) for y in axes]


@pytest.mark.parametrize(
    "make",
    [
        lambda a, b, n, **kw: tn.fd_axis(a, b, 30 * n - 1, layer=LAYER, **kw),
        lambda a, b, n, **kw: tn.dvr_axis(np.linspace(a, b, 2 * n + 1), 8, layer=LAYER, **kw),
    ],
)
def test_a_plane_of_symmetry_halves_the_problem(make):
    half, whole = half_and_whole(make)
    n = [[1, 0], [-1, 2]]
    np.testing.assert_allclose(tn.far_field(half, n), tn.far_field(whole, n), rtol=1e-6)
    assert 2 * tn.cross_section(half) == pytest.approx(tn.cross_section(whole), rel=1e-6)
    assert tn.estimate_error(half).total == pytest.approx(tn.estimate_error(whole).total, rel=0.1)
    assert len(tn.solve(half.problem, tol=1e-5, guess=whole).history) <= 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"walls": "hard"}, "unknown walls 'hard'; use one of 'dirichlet', 'neumann'"),
        ({"walls": "neumann"}, "only where there is a layer"),
        ({"walls": ("dirichlet", "neumann"), "absorb": "right"}, "only where there is a layer"),
        ({"walls": ["neumann"], "absorb": None}, "pair for left and right"),
    ],
)
def test_bad_walls(options, message):
    with pytest.raises(ValueError, match=message):
        tn.fd_axis(0, 1, 9, **options)
