"""Tensor trains in many dimensions, against the radial equation."""

import numpy as np
import pytest
import scipy.integrate
import scipy.special
from helpers import full_residual

import tnhelm as tn


def radial_wave(d, k2, source, radii, far=40.0):
    """Solve -u″ - (d - 1) u′ / r - k²(r) u = f(r), regular at 0 and outgoing at `far`."""

    def slope(r, y):
        u, v = y[:2], y[2:]
        return np.r_[v, -(d - 1) / r * v - k2(r) * u - [0, source(r)]]

    r0 = 1e-4
    curvature = -np.array([k2(0.0), source(0.0)]) / d
    start = np.r_[[1, 0] + curvature * r0**2 / 2, curvature * r0].astype(complex)
    ode = scipy.integrate.solve_ivp(
        slope, (r0, far), start, "DOP853", dense_output=True, rtol=1e-12, atol=1e-22
    )
    k, order, end = np.sqrt(k2(far)), d / 2 - 1, ode.y[:, -1]
    ratio = (
        k * scipy.special.h1vp(order, k * far) / scipy.special.hankel1(order, k * far) - order / far
    )
    free, driven = end[2:] - ratio * end[:2]
    values = ode.sol(radii)
    return values[1] - driven / free * values[0]


def points_around(centre, radii):
    directions = np.random.default_rng(0).normal(size=(len(radii), len(centre)))
    return centre + radii[:, None] * directions / np.linalg.norm(directions, axis=1)[:, None]


def gaussian(r):
    return np.exp(-r * r)


@pytest.mark.parametrize(
    ("d", "well"),
    [
        (6, gaussian),
        pytest.param(12, gaussian, marks=pytest.mark.slow),
        pytest.param(6, lambda r: 2 / (1 + r * r) ** 4, marks=pytest.mark.slow),
    ],
)
def test_values_agree_with_the_radial_equation(d, well):
    centre = 0.3 * np.cos(np.arange(d))
    axes = [tn.dvr_axis(np.linspace(-6, 6, 7), 10 + k % 2, layer=tn.ECS(width=8)) for k in range(d)]
    k2 = 3 + (1 + 0.2j) * tn.radial(well, center=centre)
    u = tn.solve(tn.Helmholtz(axes, k2, tn.radial(gaussian, center=centre)))
    radii = np.linspace(0.1, 4, 12)
    exact = radial_wave(d, lambda r: 3 + (1 + 0.2j) * well(r), gaussian, radii)
    assert u.format == "tt"
    assert np.abs(u(points_around(centre, radii)) - exact).max() < 1e-4 * np.abs(exact).max()


def test_a_plain_callable_gives_what_its_structured_form_gives():
    axes, centre = [tn.fd_axis(-5, 5, 30, layer=tn.ECS(width=6))] * 6, np.linspace(-0.5, 0.7, 6)

    def well(*x):
        return np.exp(-sum((t - c) ** 2 for t, c in zip(x, centre, strict=True)))

    structured = tn.radial(gaussian, center=centre)
    with pytest.warns(tn.SamplingWarning, match="not evaluated at each"):
        u = tn.solve(tn.Helmholtz(axes, lambda *x: 2 + well(*x), well), tol=1e-5)
    v = tn.solve(tn.Helmholtz(axes, 2 + structured, structured), tol=1e-5)
    points = points_around(centre, np.linspace(0, 2, 5))
    np.testing.assert_allclose(u(points), v(points), rtol=1e-3)


@pytest.mark.parametrize("length", [1, 1e-3, 1e3])
@pytest.mark.slow
def test_norms_stay_in_range_in_200_dimensions(length):
    """A product of standing waves is an eigenvector, so the answer is known. ‖f‖ is length^100."""
    d, n = 200, 30
    axis = tn.fd_axis(0, length * np.pi, n, absorb=None)
    source = tn.separable(*[lambda x: np.sin(x / length)] * d)
    u = tn.solve(tn.Helmholtz([axis] * d, (2 + 1j) / length**2, source))
    step = np.pi / (n + 1)
    exact = length**2 * np.sin(15 * step) ** d / (d * (2 - 2 * np.cos(step)) / step**2 - 2 - 1j)
    assert u([[15 * step * length] * d])[0] == pytest.approx(exact, rel=1e-9)
    assert max(u.ranks) == 1


@pytest.mark.slow
@pytest.mark.parametrize("d", [6, 12, 24, 48, 200])
def test_the_gaussian_problem_converges(d):
    bump = tn.radial(gaussian)
    u = tn.solve(tn.Helmholtz([tn.fd_axis(-10, 10, 100)] * d, 2 + bump, -bump))
    assert u.residual <= 1e-6
    assert np.isfinite(u.singular_values(d // 2)).all()
    with pytest.raises(ValueError, match=r"would take .*B of memory"):
        u.full()


@pytest.mark.usefixtures("coarse_grids")
@pytest.mark.filterwarnings("ignore::tnhelm.SamplingWarning")
def test_a_field_that_does_not_compress_is_named_with_a_remedy():
    def rough(*x):
        return 2 + np.abs(np.sin(x[0] * x[1] + x[2] * x[3] * x[4] - x[5]))

    problem = tn.Helmholtz([tn.fd_axis(-3, 3, 30)] * 6, rough, tn.radial(gaussian))
    with pytest.raises(ValueError, match=r"k2 could be compressed only.*separable.*pair.*radial"):
        tn.solve(problem)


def test_a_product_of_pairs_is_a_train_of_their_ranks(coarse_grids):
    axes = [tn.fd_axis(-2, 2.5, n, absorb=None) for n in (7, 8, 6, 9, 7, 6)]
    pairs = [tn.pair(k, k + 1, lambda a, b: np.exp(-abs(a - b) + 0.2j * a)) for k in (0, 2, 4)]
    problem = tn.Helmholtz(axes, -1 - pairs[0] * pairs[1] * pairs[2], 1)
    trains = [x for x in problem._expanded(1e-9)[0].tensors if len(x.modes) == 6]
    assert {x.format for x in trains} == {"tt"}
    assert all(x.ranks[::2] == (1, 1, 1, 1) for x in trains)
    assert full_residual(problem, tn.solve(problem, tol=1e-4).full()) < 1e-4


@pytest.mark.parametrize("modes", [[(0, 1), (1, 0)], [(0, 1), (1, 2)], [(0, 2), (1, 3)]])
def test_products_of_pairs_that_share_or_cross_their_modes(modes, coarse_grids):
    axes = [tn.fd_axis(-2, 2.5, n, absorb=None) for n in (7, 8, 6, 9)]
    first, second = (tn.pair(*pair, lambda a, b: np.exp(-abs(a - b) + 0.2j * a)) for pair in modes)
    problem = tn.Helmholtz(axes, -1 - first * second, 1)
    assert full_residual(problem, tn.solve(problem, tol=1e-8).full()) < 1e-8
