"""Far fields, fluxes and cross sections against closed forms and partial waves."""

import itertools

import numpy as np
import pytest
import scipy.integrate
import scipy.special as sp

import tnhelm as tn
from tnhelm.tensors.formats import Train

K = 1.7


def dvr(start, stop, absorb="both", order=10, size=2.0, layer=None):
    edges = np.linspace(start, stop, round((stop - start) / size) + 1)
    return tn.dvr_axis(edges, order, absorb=absorb, layer=layer or tn.ECS(0.7, 8))


def bump(center, width=1.0):
    return tn.separable(*[lambda x, c=c: np.exp(-(((x - c) / width) ** 2)) for c in center])


def unit_rows(count, d):
    rows = np.random.default_rng(d).normal(size=(count, d))
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def gaussian_far_field(n, center, k=K, width=1.0):
    """The Hankel function's asymptote times the Gaussian's transform."""
    d = len(center)
    nu = d / 2 - 1
    front = 0.25j * (k / (2 * np.pi)) ** nu * np.sqrt(2 / (np.pi * k))
    front *= np.exp(-1j * (nu * np.pi / 2 + np.pi / 4))
    size = (np.sqrt(np.pi) * width) ** d * np.exp(-((k * width) ** 2) / 4)
    return front * size * np.exp(-1j * k * n @ center)


def circle(count):
    angles = 2 * np.pi * np.arange(count) / count
    return np.c_[np.cos(angles), np.sin(angles)]


def error(found, expected):
    return np.abs(found - expected).max() / np.abs(expected).max()


@pytest.mark.parametrize(
    ("d", "format"), [(1, None), (2, "tucker"), (2, "tt"), (3, "tucker"), (3, "tt"), (6, "tt")]
)
def test_off_centre_gaussian(d, format):
    center = np.linspace(0.9, -0.6, d)
    axes = [dvr(-6 - k % 2, 7) for k in range(d)]
    problem = tn.Helmholtz(axes, K**2, (1 - 2j) * bump(center))
    u, n = tn.solve(problem, tol=1e-3, format=format), unit_rows(3000, d)
    assert error(tn.far_field(u, 5 * n), (1 - 2j) * gaussian_far_field(n, center)) < 1e-7


def test_the_wave_itself_tends_to_the_far_field():
    k2 = K**2 + (0.8 + 0.3j) * bump([-0.4])
    u = tn.solve(tn.Helmholtz([dvr(-8, 8, layer=tn.ECS(0.7, 14))], k2, bump([0.5])))
    expected = u([[-8], [8]]) * np.exp(-8j * K)
    assert error(tn.far_field(u, [[-1], [1]]), expected) < 1e-7


def test_many_dimensions_do_not_overflow():
    """At constant k the far field does not read the wave, so a zero wave will do."""
    d, width = 300, 4.0
    center, n = np.zeros(d), unit_rows(5, d)
    problem = tn.Helmholtz([tn.fd_axis(-20, 20, 25)] * d, 0.09, bump(center, width))
    u = tn.Solution(problem, Train([np.zeros((1, problem.shape[0], 1), complex)] * d), 1, True, ())
    assert error(tn.far_field(u, n), gaussian_far_field(n, center, 0.3, width)) < 1e-7


@pytest.mark.parametrize("absorbs", ["right left", "both left", "right right left"])
def test_walls_give_images(absorbs):
    absorbs = absorbs.split()
    d = len(absorbs)
    starts = np.array([1.5, -7.0, 0.0])[:d]
    axes = [dvr(a, a + 12, absorb) for a, absorb in zip(starts, absorbs, strict=True)]
    center = starts + np.array([5.5, 6.3, 6.9])[:d]
    side = np.array([{"right": 1, "left": -1, "both": 0}[absorb] for absorb in absorbs])
    n = np.where(side, np.abs(unit_rows(200, d)) * side, unit_rows(200, d))
    mirrored = 2 * np.where(side > 0, starts, starts + 12) - center
    expected = sum(
        (-1) ** sum(flips) * gaussian_far_field(n, np.where(flips, mirrored, center))
        for flips in itertools.product(*[(0, 1) if s else (0,) for s in side])
    )
    u = tn.solve(tn.Helmholtz(axes, K**2, bump(center)), tol=1e-3)
    assert error(tn.far_field(u, n), expected) < 1e-7


def kinked(x, y):
    return (0.7 + 0.1j) * np.exp(-abs(x - y) - x**2 - (y - 0.5) ** 2)


@pytest.mark.parametrize("format", ["tucker", "tt"])
@pytest.mark.parametrize(
    "contrast",
    [
        tn.radial(lambda r: np.cosh(1.5 * r) ** -2, center=(0.3, 0, -0.2)),
        lambda x, y, z: np.exp(-(x**2) - y**2 - z**2 - x * y + 0.5 * y * z + 0.5j * x),
        tn.pair(2, 0, kinked) * tn.separable(1, lambda y: np.exp(-(y**2)), 1),
    ],
)
@pytest.mark.filterwarnings("ignore:the medium amplifies")
def test_every_kind_of_field_matches_the_sum_over_the_full_grid(contrast, format):
    axes = [tn.fd_axis(-6, 6, points) for points in (19, 21, 23)]
    problem = tn.Helmholtz(axes, tn.separable(2, 1, 1) + contrast, bump([0.5, 0, -0.3]))
    u, n = tn.solve(problem, rank=5, sweeps=2, format=format), unit_rows(7, 3)
    k2, f = problem._sampled()
    k = np.sqrt(k2[0, 0, 0])
    inside = np.ix_(*[np.flatnonzero(axis.nodes.imag == 0) for axis in axes])
    x = [axis.nodes[i.ravel()].real for axis, i in zip(axes, inside, strict=True)]
    waves = [np.exp(-1j * k * np.outer(c, y)) for c, y in zip(n.T, x, strict=True)]
    g = (f + (k2 - k**2) * u.full())[inside]
    for y in x:
        g = np.moveaxis(g, 0, -1) * np.r_[0.5, np.ones(len(y) - 2), 0.5] * (y[1] - y[0])
    expected = np.einsum("ijk,mi,mj,mk->m", g, *waves, optimize=True) / (4 * np.pi)
    assert error(tn.far_field(u, n), expected) < 1e-6


@pytest.mark.parametrize("layer", [tn.ECS(0.7, 10), tn.PML(width=10)])
def test_flux_is_the_integral_of_the_far_field(layer):
    axes = [dvr(-6, 6, layer=layer), dvr(-7, 6, layer=layer)]
    source = bump([0.5, -1]) + 1j * bump([-0.7, 0.2])
    u = tn.solve(tn.Helmholtz(axes, K**2 + 1.5 * bump([0.3, 0.4]), source), tol=1e-7)
    integral = K * 2 * np.pi * np.mean(np.abs(tn.far_field(u, circle(64))) ** 2)
    assert tn.flux(u) == pytest.approx(integral, rel=1e-6)


def well(r):
    return 1.5 * np.exp(-(r**2)) * (1 + r**2 / 2)


def partial_waves(cosines, d):
    """The amplitude and the total cross section, from phase shifts of the radial equation."""
    amplitude, total, edge = 0, 0, 7.0
    for l in range(13):
        nu = l + d / 2 - 1

        def slope(r, y, nu=nu):  # for the wave over r^l
            return [y[1], -(2 * nu + 1) / r * y[1] - (K**2 + well(r)) * y[0]]

        run = scipy.integrate.solve_ivp(
            slope, (1e-5, edge), [1, 0], "DOP853", rtol=1e-9, atol=1e-18
        )
        log = (run.y[1, -1] / run.y[0, -1] + nu / edge) / K
        z = K * edge
        shift = np.arctan(
            (sp.jvp(nu, z) - log * sp.jv(nu, z)) / (sp.yvp(nu, z) - log * sp.yv(nu, z))
        )
        t, count = np.exp(1j * shift) * np.sin(shift), 2 * l + 1 if d == 3 else 1 + (l > 0)
        if d == 3:
            amplitude += count * t * sp.eval_legendre(l, cosines) / K
        else:
            amplitude += count * t * sp.eval_chebyt(l, cosines) * np.sqrt(2j / (np.pi * K))
        total += count * np.sin(shift) ** 2 * (4 * np.pi / K**2 if d == 3 else 4 / K)
    return amplitude, total


def sphere(d):
    if d == 2:
        return circle(48), np.full(48, 2 * np.pi / 48)
    z, weights = np.polynomial.legendre.leggauss(16)
    rows = [np.c_[np.sqrt(1 - c**2) * circle(32), np.full(32, c)] for c in z]
    return np.vstack(rows), np.repeat(weights, 32) * 2 * np.pi / 32


@pytest.mark.parametrize("d", [2, 3])
def test_plane_wave_against_partial_waves(d):
    incident = np.array([1.0, -2.0, 0.5])[:d]
    problem = tn.Helmholtz([dvr(-6, 6, order=9)] * d, K**2 + tn.radial(well), incident=incident)
    u, (n, weights) = tn.solve(problem, tol=1e-5), sphere(d)
    amplitude, total = partial_waves(n @ incident / np.linalg.norm(incident), d)
    assert error(tn.far_field(u, n), amplitude) < 1e-4
    assert tn.cross_section(u) == pytest.approx(total, rel=1e-4)
    assert weights @ tn.cross_section(u, n) == pytest.approx(tn.cross_section(u), rel=1e-4)
    assert tn.flux(u) / K == pytest.approx(total, rel=1e-4)


def test_the_total_cross_section_includes_absorption():
    axis = dvr(-6, 6)
    u = tn.solve(tn.Helmholtz([axis] * 2, K**2 + (1 + 0.5j) * bump([0, 0]), incident=(1, 0)))
    x, w = np.polynomial.legendre.leggauss(60)
    points = 5 * np.array(list(itertools.product(x, x)))
    wave = u(points) + np.exp(1j * K * points[:, 0])
    absorbed = 25 * np.kron(w, w) @ (0.5 * np.exp(-(points**2).sum(axis=1)) * abs(wave) ** 2) / K
    scattered = 2 * np.pi * tn.cross_section(u, circle(48)).mean()
    assert tn.cross_section(u) == pytest.approx(scattered + absorbed, rel=1e-4)


def small(k2=2.0, source=None, absorb="both", **options):
    axis = tn.fd_axis(-6, 6, 40, absorb=absorb, layer=tn.ECS(0.7, 6))
    problem = tn.Helmholtz([axis] * 2, k2, bump([0.2, 0]) if source is None else source)
    return tn.solve(problem, **({"tol": 1e-4} | options))


@pytest.mark.parametrize("scale", [0, 1e-150, 1e150j])
def test_observables_scale_with_the_source(scale):
    k2 = 2 + bump([0, 0.3])
    u, scaled = small(k2), small(k2, scale * bump([0.2, 0]))
    expected = scale * tn.far_field(u, circle(5))
    np.testing.assert_allclose(tn.far_field(scaled, circle(5)), expected, rtol=1e-3)
    np.testing.assert_allclose(tn.flux(scaled), abs(scale) ** 2 * tn.flux(u), rtol=1e-3)


def test_full_grid_and_loaded_solutions_give_the_same(tmp_path):
    axis = tn.fd_axis(-6, 6, 40, layer=tn.ECS(0.7, 6))
    problem = tn.Helmholtz([axis] * 2, 2 + tn.radial(well, (0.3, 0)), incident=(1, 1))
    u = tn.solve(problem, tol=1e-7)
    u.save(tmp_path / "u.npz")
    for other in (tn.load(tmp_path / "u.npz"), tn.solve(problem, method="full", tol=1e-7)):
        assert error(tn.far_field(other, circle(9)), tn.far_field(u, circle(9))) < 1e-6
        assert tn.cross_section(other) == pytest.approx(tn.cross_section(u), rel=1e-6)


@pytest.mark.extras
@pytest.mark.parametrize("backend", ["pytorch", "jax"])
def test_other_backends(backend):
    if backend == "jax":
        import jax

        jax.config.update("jax_enable_x64", True)
    u, other = (small(2 + bump([0, 0.3]), backend=name) for name in ("numpy", backend))
    assert error(tn.far_field(other, circle(9)), tn.far_field(u, circle(9))) < 1e-3
    assert tn.flux(other) == pytest.approx(tn.flux(u), rel=1e-3)


@pytest.mark.parametrize(
    ("k2", "message"),
    [
        (lambda x, y: 2 + np.exp(-(x**2)) + np.exp(-(y**2)), "tend to one constant.*breakup"),
        (
            lambda x, y: 2 + 0.01 * np.exp(-(x**2)) * (y > 0.1),
            "does not tend to one constant",
        ),
        (lambda x, y: 2 - np.exp(-((x - y) ** 2)), "does not tend to one constant"),
        (lambda x, y: 2 + 0.5 * np.tanh(x + y / 2), "does not tend to one constant"),
        (2 + bump([0, 0], 4), "cuts off the scatterer.*enlarge the box"),
        (2 + bump([5.5, 0]), "does not tend to one constant|cuts off the scatterer"),
    ],
)
def test_no_constant_background_warns_but_has_a_flux(k2, message):
    u = small(k2)
    with pytest.warns(tn.AccuracyWarning, match=message):
        tn.far_field(u, [1, 0])
    assert tn.flux(u) > 0


def test_a_ridge_through_the_corner_is_not_taken_for_the_background():
    """With a faint ridge, the far field is nearly that of the constant k around it."""
    u = small(K**2 - 0.02 * tn.pair(0, 1, lambda x, y: np.exp(-4 * (x - y) ** 2)), tol=1e-2)
    n = np.array([[1, -1]]) / np.sqrt(2)
    with pytest.warns(tn.AccuracyWarning, match="does not tend to one constant"):
        assert error(tn.far_field(u, n), gaussian_far_field(n, np.array([0.2, 0]))) < 0.01


@pytest.mark.parametrize("observable", [tn.flux, lambda u: tn.far_field(u, [1, 0])])
def test_cut_off_source_and_missed_tolerance_warn(observable):
    with pytest.warns(tn.AccuracyWarning, match="cuts off the source: at 6 on axis 1"):
        observable(small(source=bump([0, 4.5])))
    with pytest.raises(tn.ConvergenceError) as caught:
        small(max_rank=2)
    with pytest.warns(tn.AccuracyWarning, match="not converged"):
        observable(caught.value.solution)


@pytest.mark.filterwarnings("ignore::tnhelm.AccuracyWarning")
@pytest.mark.parametrize(
    ("options", "directions", "message"),
    [
        ({}, [[1, 0], [0, 0]], "must not be zero, but row 1"),
        ({}, [[1, 0, 0]], r"shape \(m, 2\)"),
        ({}, [[1, np.nan]], "finite"),
        ({"absorb": "right"}, [[1, -1]], "through a wall.*component 1 must be ≥ 0"),
        ({"absorb": None}, [[1, 1]], "box is closed"),
        ({"k2": -1}, [[1, 1]], "no open wave"),
        ({"k2": bump([0, 0])}, [[1, 1]], "threshold"),
    ],
)
def test_bad_requests(options, directions, message):
    with pytest.raises(ValueError, match=message):
        tn.far_field(small(**options), directions)


def test_wrong_kinds_of_solution():
    u = small()
    with pytest.raises(ValueError, match="needs a plane wave"):
        tn.cross_section(u)
    for observable in (tn.flux, tn.cross_section, tn.breakup):
        with pytest.raises(TypeError, match="must be a Solution"):
            observable(u.problem)
    both = tn.Helmholtz(u.axes, 2 + bump([0, 0]), bump([0, 0]), incident=(1, 0))
    with pytest.raises(ValueError, match="plane wave alone"):
        tn.cross_section(tn.solve(both, tol=1e-2))
    assert tn.far_field(u, np.empty((0, 2))).shape == (0,)
