"""Media with a density, against transfer matrices, the transformed equation and Mie's series."""

import numpy as np
import pytest
import scipy.sparse.linalg
import scipy.special
from layered import mie_far_field, stack, steps

import tnhelm as tn
from tnhelm.accuracy.guards import unguarded

K = 2 * np.pi
FACES = [-0.5, 0.1, 0.4]
LAYER = tn.ECS(wavelength=(0.4, 6), reflection=1e-9)
Z = tn.dvr_axis([-1, *FACES, 1], 16, layer=LAYER)
STACKS = {
    "tissue": ([1, 0.55 + 0.02j, 1.3, 0.9], [1000, 1850, 900, 1100]),
    "air over water": ([1, 1, 0.5, 0.23], [1.2, 1.2, 40, 1000]),
    "metal": ([1, 1.5, 0.1 + 2j, 1.2], [1, 2.25, (0.1 + 2j) ** 2, 1.44]),
    "density alone": ([1, 1, 1, 1], [1, 3, -2, 1]),
}


def of_z(function, dimension):
    return lambda *x: function(x[-1]) + 0 * x[0]


@pytest.mark.parametrize("name", STACKS)
@pytest.mark.parametrize("degrees", [None, 0, 37, 80])
def test_stacks_have_their_transfer_matrices(name, degrees):
    index, rho = map(np.array, STACKS[name])
    angle = np.radians(degrees or 0)
    axes, direction = [tn.dvr_axis([-1, 1], 14, layer=LAYER), Z], [np.sin(angle), np.cos(angle)]
    d = 1 if degrees is None else 2
    k2, density = (of_z(steps(v, FACES), d) for v in ((K * index) ** 2, rho))
    problem = tn.Helmholtz(axes[-d:], k2, incident=direction[-d:], density=density)
    u = tn.solve(problem, tol=1e-11)
    r, t, normal = stack(K * index, rho, FACES, K * direction[0])
    exact = [np.exp(-0.8j * normal[0]) + r * np.exp(0.8j * normal[0]), t * np.exp(0.7j * normal[3])]
    points = np.array([[0.3, -0.8], [0.3, 0.7]])[:, -d:]
    np.testing.assert_allclose(
        u.total(points), np.array(exact) * np.exp(0.3j * K * direction[0]), atol=1e-8
    )


@pytest.mark.parametrize("form", ["callable", "separable", "averaged", "file"])
def test_a_point_beside_an_interface(form, tmp_path):
    """By reciprocity, its far field is the wave that the stack makes of a plane wave."""
    index, rho = np.array([1, 0.7, 0.7, 1.2]), np.array([1, 2.5, 0.6, 1.7])
    k2, density = steps((K * index) ** 2, FACES), steps(rho, FACES)
    fields = [tn.separable(1, f) if form == "separable" else of_z(f, 2) for f in (k2, density)]
    fields = list(map(tn.averaged, fields)) if form == "averaged" else fields
    axes = [tn.dvr_axis([-1, 0, 1], 14, layer=LAYER), Z]
    problem = tn.Helmholtz(axes, fields[0], tn.point((0.2, 0.45)), density=fields[1])
    assert not problem._medium.terms(1e-9, tn.backend.Backend())
    u = tn.solve(problem, tol=1e-9)
    if form == "file":
        u.save(tmp_path / "u.npz")
        u = tn.solve(tn.load(tmp_path / "u.npz").problem.with_source(tn.point((0.2, 0.45))))
    _, t, normal = stack(K * index, rho, FACES, 0.6 * K)
    wave = t * np.exp(0.12j * K + 0.45j * normal[3])
    exact = wave * rho[0] / rho[3] * np.sqrt(1j / (8 * np.pi * K))
    assert tn.far_field(u, [-0.6, -0.8])[0] == pytest.approx(exact, rel=1e-7)
    if form != "averaged":
        values = u([[-0.7, -0.7], [0.8, 0.9]])
        back = tn.solve(problem.with_source(tn.point((-0.7, -0.7))), tol=1e-9)
        assert values[0] / rho[0] == pytest.approx(back([[0.2, 0.45]])[0] / rho[3], rel=1e-6)


def smooth(d, height=0.5):
    """ρ = (1 + g)⁻², and the potential √ρ Δρ^(-1/2) that u = √ρ v leaves for v."""
    centre, widths = np.array([0.1, -0.15, 0.05])[:d], np.array([0.4, 0.5, 0.45])[:d]

    def scaled(x):
        return [(each - c) / w for each, c, w in zip(x, centre, widths, strict=True)]

    def bump(*x):
        return height * np.exp(-sum(s**2 for s in scaled(x)))

    def potential(*x):
        laplacian = sum((4 * s**2 - 2) / w**2 for s, w in zip(scaled(x), widths, strict=True))
        return laplacian * bump(*x) / (1 + bump(*x))

    return (lambda *x: (1 + bump(*x)) ** -2), potential


@pytest.mark.parametrize(
    ("d", "options"),
    [
        (1, {}),
        (2, {}),
        (2, {"method": "galerkin"}),
        (2, {"method": "full"}),
        (2, {"format": "tt"}),
        pytest.param(2, {"backend": "pytorch", "method": "galerkin"}, marks=pytest.mark.extras),
        pytest.param(3, {}, marks=pytest.mark.slow),
    ],
)
def test_a_smooth_density_is_a_potential(d, options):
    rho, potential = smooth(d, 0.5 + 0.1j)
    layer = tn.ECS(wavelength=2, reflection=1e-7)
    axes = [tn.dvr_axis(np.linspace(-2.2, 2.2, 5), 12 + k, layer=layer) for k in range(d)]
    n, tol = [0.6, 0.5, -0.4][:d], 1e-5 if d == 3 else 1e-8
    u = tn.solve(tn.Helmholtz(axes, np.pi**2, incident=n, density=rho), tol=tol, **options)
    with unguarded():  # the potential has gain in places
        v = tn.solve(tn.Helmholtz(axes, lambda *x: np.pi**2 - potential(*x), incident=n), tol=tol)
    x = np.random.default_rng(1).uniform(-2, 2, (50, d))
    np.testing.assert_allclose(u.total(x), np.sqrt(rho(*x.T)) * v.total(x), atol=1e-4)
    np.testing.assert_allclose(tn.far_field(u, x), tn.far_field(v, x), atol=1e-5)
    assert tn.cross_section(u) == pytest.approx(tn.cross_section(v), rel=1e-4)


def blocks():
    """A block and a bump over a substrate, on unequal axes, with jumps on the elements' edges."""
    x = tn.dvr_axis([-1.2, -0.3, 0.4, 1.3], 11, layer=LAYER)
    z = tn.dvr_axis([-0.8, 0, 0.5, 1.4], 10, layer=LAYER)

    def medium(below, inside):
        return lambda x, z: np.where(
            z < 0, below, np.where((abs(x - 0.05) < 0.35) & (z < 0.5), inside, 1)
        )

    return [x, z], lambda x, z: 9 * medium(1.5, 2)(x, z), medium(2.0, 0.4)


def test_power_is_conserved_over_a_substrate(tmp_path):
    axes, k2, rho = blocks()
    problem = tn.Helmholtz(axes, k2, incident=(0.6, -0.8), density=rho)
    u = tn.solve(problem, tol=1e-9)
    u.save(tmp_path / "u.npz")
    angles = 2 * np.pi * (np.arange(4000) + 0.5) / 4000
    n = np.c_[np.cos(angles), np.sin(angles)]
    for each in (u, tn.load(tmp_path / "u.npz")):
        total = 2 * np.pi * tn.cross_section(each, n).mean()
        assert total == pytest.approx(tn.cross_section(each), rel=2e-4)
    v = tn.solve(problem.with_source(tn.point((0.1, 0.2))), tol=1e-9)
    carried = np.where(n[:, 1] < 0, np.sqrt(13.5) / 2, 3) * abs(tn.far_field(v, n)) ** 2
    assert 2 * np.pi * carried.mean() == pytest.approx(tn.flux(v), rel=2e-4)
    again = tn.solve(tn.load(tmp_path / "u.npz").problem.with_source(tn.point((0.1, 0.2))))
    assert tn.flux(again) == pytest.approx(tn.flux(v), rel=1e-5)


def test_the_sparse_matrix_the_adjoint_and_nodal_values_agree():
    axes, k2, rho = blocks()
    problem = tn.Helmholtz(axes, k2, incident=(0.6, -0.8), density=rho)
    u = tn.solve(problem, tol=1e-9, method="galerkin")
    matrix, rhs = problem.to_scipy()
    exact = scipy.sparse.linalg.spsolve(matrix.tocsc(), rhs).reshape(u.shape)
    np.testing.assert_allclose(u.full(), exact, atol=1e-7)
    x = np.random.default_rng(0).standard_normal((2, *u.shape)) + 0j
    for term in problem._medium.terms(1e-9, tn.backend.Backend()):
        assert np.vdot(x[0], term.apply(x[1])) == pytest.approx(
            np.vdot(term.adjoint().apply(x[0]), x[1])
        )
    rho = smooth(2)[0]
    table = rho(*np.ix_(*(axis._clamped for axis in axes)))
    a, b = (tn.solve(tn.Helmholtz(axes, 9, tn.point((0, 1)), density=r)) for r in (rho, table))
    np.testing.assert_allclose(a.full(), b.full(), atol=1e-5)


@pytest.mark.parametrize("receivers", ["points", "directions"])
def test_gradients_match_differences(receivers):
    axes, k2, rho = blocks()
    problem = tn.Helmholtz(axes, k2, incident=(0.6, -0.8), density=rho)
    model = tn.ForwardModel([problem], **{receivers: [[0.9, 0.8], [-0.5, -0.6]]}, tol=1e-10)
    x, z = np.ix_(*(axis._clamped for axis in axes))
    change, weights = np.exp(-30 * (x - 0.2) ** 2 - 60 * (z - 0.1) ** 2), np.array([[1, 2j]])
    slope = (model(1.001 * change) - model(0.999 * change)) / 0.002
    np.testing.assert_allclose(model.derivative(change, change), slope, rtol=1e-5)
    core, factors = model.gradient(change, weights)
    found = np.sum(factors[0] @ core @ factors[1].T * change)
    assert found == pytest.approx(np.sum(weights * slope), rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("d", "index", "rho", "radius"),
    [(2, 3.48, 3.48**2, 0.3), (3, 0.8, 1.9, 0.3)],
)
def test_a_rod_and_a_fluid_sphere_have_mies_series(d, index, rho, radius):
    def body(value):
        return lambda *x: np.where(sum((y - 0.03) ** 2 for y in x) < radius**2, value, 1)

    n, angles, eye = np.eye(d)[0], np.linspace(0, np.pi, 20), np.eye(d)
    k2 = lambda *x: K**2 * body(index**2)(*x)  # noqa: E731
    u = tn.scatter([(-0.4, 0.45)] * d, k2, incident=n, density=body(rho), accuracy=1e-2)
    directions = np.outer(np.cos(angles), n) + np.outer(np.sin(angles), eye[1])
    exact = mie_far_field(K, index, rho, radius, d, angles)
    exact *= np.exp(0.03j * K * (n - directions).sum(axis=1))
    error = np.linalg.norm(tn.far_field(u, directions) - exact) / np.linalg.norm(exact)
    assert error < min(3 * u.error, 1e-2)
    assert d == 3 or tn.cross_section(u) == pytest.approx(1.2053568, rel=1e-2)


def test_scatter_meets_its_accuracy_with_a_smooth_density():
    (rho, potential), box, n = smooth(2), [(-2.6, 2.6)] * 2, (0.6, 0.5)
    u = tn.scatter(box, np.pi**2, density=rho, incident=n, accuracy=1e-5)
    v = tn.scatter(box, lambda *x: np.pi**2 - potential(*x), incident=n, accuracy=1e-7)
    x = np.random.default_rng(0).uniform(-2.5, 2.5, (300, 2))
    error = np.linalg.norm(u.total(x) - np.sqrt(rho(*x.T)) * v.total(x)) / np.linalg.norm(u(x))
    assert error < min(3 * u.error, 1e-5)


def test_a_piston_through_a_skull():
    """Benchmark 3 of Aubry and others, against its angular spectrum."""
    k, rho, faces = [K / 3, K / 5.6 + 0.4j / 8.685889638, K / 3], [1000, 1850, 1000], [30, 36.5]
    depths, (t, w) = np.array([40, 60, 80, 100]), np.polynomial.legendre.leggauss(500)
    q = k[0] * np.sin(np.pi / 4 * (t + 1))
    passed = np.array([stack(k, rho, faces, each)[1] for each in q])
    spectrum = 600 * scipy.special.j1(10 * q) * passed * k[0] * w * np.pi / 4
    exact = np.exp(1j * np.outer(depths, np.sqrt(k[0] ** 2 - q**2))) @ spectrum
    np.testing.assert_allclose(abs(exact), [53.590, 42.174, 33.763, 27.910], rtol=1e-3)
    k2, density = (tn.separable(1, 1, steps(v, faces)) for v in (np.square(k), rho))
    disc = tn.averaged(tn.pair(0, 1, lambda x, y: x**2 + y**2 < 100))
    piston = -2j * k[0] * 60 * disc * tn.separable(1, 1, tn.point(0))
    box = [(-12, 12), (-12, 12), (-3, 101)]
    u = tn.scatter(box, k2, piston, density=density, accuracy=3e-3)
    np.testing.assert_allclose(u.on_grid(0, 0, depths), exact, rtol=5e-3)


@pytest.mark.parametrize("particle", [0, 1e-9])
def test_a_sheet_in_an_element_that_touches_an_interface(particle):
    """It sends a plane wave down through the stack, with or without more to ρ than its layers."""
    index, rho = np.array([1, 0.7, 0.7, 1.2]), np.array([1, 2.5, 0.6, 1.7])
    axes, density = [tn.dvr_axis([0, 1], 8, walls="periodic"), Z], steps(rho, FACES)
    problem = tn.Helmholtz(
        axes,
        tn.separable(1, steps((K * index) ** 2, FACES)),
        tn.separable(1, 3 * tn.point(0.45)),
        density=lambda x, z: density(z) + particle * np.cos(K * x) * np.exp(-40 * z**2),
    )
    _, t, normal = stack(K * index, rho, FACES, 0)
    exact = 1.5j / K * t * np.exp(0.45j * normal[3] + 0.8j * K) * rho[0] / rho[3]
    assert tn.solve(problem, tol=1e-9)([[0.3, -0.8]])[0] == pytest.approx(exact, rel=1e-7)


@pytest.mark.parametrize(
    ("density", "message"),
    [
        (0, "density must not be zero"),
        (lambda x, z: 1.0 * (x**2 + z**2 > 0.1), r"density must not be zero, but it is at \("),
        (lambda x, z: np.where(x > 0.5, np.nan, 1 + 0 * z), "density.* finite"),
        (np.nan, "density must be finite"),
        (np.ones((3, 4)), "density has shape"),
        (lambda x: x, "density"),
        (tn.point((0, 0)), "density holds a point"),
    ],
)
def test_a_density_that_will_not_do_is_refused(density, message):
    with pytest.raises((ValueError, TypeError), match=message):
        tn.Helmholtz([Z, Z], 4, tn.point((0, 0)), density=density)


def test_a_plane_wave_must_cross_the_layers():
    with pytest.raises(ValueError, match="density has layers along axis 1"):
        tn.Helmholtz([Z, Z], 4, incident=(1, 0), density=tn.separable(1, lambda z: 1 + (z > 0.1)))


def test_a_density_that_runs_on_for_ever_leaves_no_far_field():
    """With ρ = ε, k² / ρ is uniform, so the density alone shows it."""

    def eps(x, z):
        return 1 + (x > 0.4) * (z > 0.4)

    problem = tn.Helmholtz([Z, Z], lambda x, z: K**2 * eps(x, z), tn.point((0, -0.2)), density=eps)
    with pytest.warns(tn.findings.NoFarFieldWarning, match="1/ρ does not tend"):
        tn.far_field(tn.solve(problem), [0, -1])
