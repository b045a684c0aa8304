"""Ports and scattering matrices, against dispersion relations and published efficiencies."""

import numpy as np
import pytest
import scipy.optimize
import scipy.special
from layered import stack, steps

import tnhelm as tn

K = 2 * np.pi
LAYER = tn.ECS(wavelength=(0.4, 8), reflection=1e-7)


def roots(function, start, stop):
    x = np.linspace(start, stop, 2001)[1:-1]
    changes = np.flatnonzero(np.diff(np.sign(function(x))))
    return [scipy.optimize.brentq(function, *x[i : i + 2], xtol=1e-14) for i in changes][::-1]


def test_pekeris_wave_numbers():
    water, bottom = 100 * np.pi / 1500, 100 * np.pi / 1800

    def relation(beta):
        inside, decay = np.sqrt(water**2 - beta**2), np.sqrt(beta**2 - bottom**2)
        return 1.8 * inside * np.cos(100 * inside) + decay * np.sin(100 * inside)

    layer = tn.ECS(wavelength=(30, 300), reflection=1e-8)
    depth = tn.dvr_axis([0, 50, 100, 160], 16, absorb="right", layer=layer)
    along = tn.dvr_axis([0, 40, 80], 16, layer=layer)
    k2, rho = (tn.separable(1, steps(v, [100])) for v in ([water**2, bottom**2], [1000, 1800]))
    found = tn.ports([along, depth], k2, density=rho, axis=0)
    exact = roots(relation, bottom, water)
    np.testing.assert_allclose(exact, [0.20765288, 0.20205938, 0.19209781, 0.1772947], rtol=1e-7)
    np.testing.assert_allclose([port.beta for port in found], exact * 2, rtol=1e-7)
    through = np.diag(np.exp(80j * np.array(exact)))
    expected = np.block([[0 * through, through], [through, 0 * through]])
    np.testing.assert_allclose(tn.s_matrix(found), expected, atol=1e-5)
    inside, decay = np.sqrt(water**2 - exact[3] ** 2), np.sqrt(exact[3] ** 2 - bottom**2)
    square = (
        50 - np.sin(200 * inside) / 4 / inside + np.sin(100 * inside) ** 2 / 3.6 / decay
    ) / 1000
    unit = np.sin(30 * inside) / np.sqrt(exact[3] * square)
    assert found[3].profile([30])[0] == pytest.approx(unit, rel=1e-5)


def fibre(points=10, length=3):
    across = tn.dvr_axis([-2.4, -1, 0, 1, 2.4], points, layer=tn.ECS(wavelength=(1, 4)))
    along = tn.dvr_axis(np.linspace(0, length, length + 1), 16, layer=tn.ECS(wavelength=1))
    core = tn.pair(0, 1, lambda x, y: np.exp(-((x**2 + y**2) ** 2)))
    return [across, across, along], K**2 * (1 + 0.35 * core)


@pytest.mark.slow
def test_a_straight_fibre_passes_each_of_its_degenerate_modes():
    axes, k2 = fibre()
    found, tol = tn.ports(axes, k2), 1e-5
    assert [port.side for port in found] == ["left"] * 3 + ["right"] * 3
    assert found[0].beta > found[1].beta == pytest.approx(found[2].beta)
    through = np.diag([np.exp(3j * port.beta) for port in found[:3]])
    expected = np.block([[0 * through, through], [through, 0 * through]])
    np.testing.assert_allclose(tn.s_matrix(found, tol=tol), expected, atol=10 * tol)


def test_degenerate_modes_of_a_square_duct_are_orthogonal_and_real():
    across = tn.dvr_axis([0, 0.4, 0.7, 1], 9, absorb=None)
    found = tn.ports([across, across, tn.dvr_axis([0, 1], 14, absorb="left", layer=LAYER)], 110)
    squares = sorted(m**2 + n**2 for m in (1, 2, 3) for n in (1, 2, 3))[:6]
    exact = np.sqrt(110 - np.pi**2 * np.array(squares))
    np.testing.assert_allclose([port.beta for port in found], exact, rtol=1e-6)
    x, w = np.polynomial.legendre.leggauss(30)
    points = np.array(np.meshgrid(x + 1, x + 1)).reshape(2, -1).T / 2
    profiles = np.array([port.profile(points) * np.sqrt(port.beta) for port in found])
    np.testing.assert_allclose(profiles * np.kron(w, w) / 4 @ profiles.T, np.eye(6), atol=1e-6)


def duct(order=12, layer=LAYER):
    """A duct with a hard and a soft wall, a block, and another fluid behind it."""
    axes = [
        tn.dvr_axis([0, 0.5, 1.3], order, absorb=None, walls=("neumann", "dirichlet")),
        tn.dvr_axis([-2, -1, 0, 0.4, 1.4, 2.4], order, layer=layer),
    ]

    def medium(block, behind):
        return lambda x, z: np.where(z > 0.4, behind, np.where((z > 0) & (x < 0.5), block, 1))

    return axes, lambda x, z: 50 * medium(1.5, 0.6)(x, z), medium(3, 1.4)


@pytest.mark.parametrize("tol", [1e-4, 1e-9])
def test_a_lossless_duct_is_unitary_and_reciprocal(tol):
    """The layer reflects a thousandth, which is measured and taken out."""
    axes, k2, rho = duct(layer=tn.ECS(wavelength=(0.8, 2), reflection=1e-3))
    s = tn.s_matrix(found := tn.ports(axes, k2, density=rho), tol=tol)
    assert len(found) == 5
    assert abs(s[0, 1]) > 0.05
    np.testing.assert_allclose(s.conj().T @ s, np.eye(5), atol=10 * tol)
    np.testing.assert_allclose(s, s.T, atol=10 * tol)


def test_a_port_as_incident_wave_in_a_file_and_on_a_finer_grid(tmp_path):
    axes, k2, rho = duct()
    found = tn.ports(axes, k2, density=rho)
    u = tn.solve(tn.Helmholtz(axes, k2, incident=found[1], density=rho), tol=1e-8)
    u.save(tmp_path / "u.npz")
    s = tn.s_matrix([found[4], found[1], found[0], found[1]], tol=1e-8)
    for each in (u, tn.load(tmp_path / "u.npz")):
        amplitudes = [found[i].amplitude(each) for i in (4, 1, 0, 1)]
        np.testing.assert_allclose(amplitudes, s[:, 1], atol=1e-6)
        assert each.total([[0.3, 1]]) == each([[0.3, 1]])
    assert tn.estimate_error(u, observable=found[4].amplitude).total < 1e-2
    with pytest.raises(ValueError, match="no mode of this problem"):
        tn.Helmholtz(axes, 49, incident=found[1], density=rho)
    with pytest.raises(ValueError, match="unit power"):
        tn.flux(u)


def test_differences_pass_a_mode_with_their_own_dispersion():
    axes = [tn.fd_axis(0, 1, 20, absorb=None), tn.fd_axis(0, 2, 39, layer=tn.ECS(width=3))]
    left, right = tn.ports(axes, 30)
    phase = np.exp(80j * np.arcsin(left.beta * 0.025))
    np.testing.assert_allclose(tn.s_matrix([left, right]), [[0, phase], [phase, 0]], atol=1e-5)


def grating(ridge, substrate, period, fill, order, bloch=K / 2, small=0.04):
    """Ridges of depth 1 on a substrate below z = 0, with short elements at their corners."""

    def graded(a, b, count):
        return np.r_[
            a, a + small / 5, np.linspace(a + small, b - small, count + 1), b - small / 5, b
        ]

    x = np.union1d(graded(0, fill * period, 2), graded(fill * period, period, 3))
    z = np.r_[-0.5, -small, -small / 5, graded(0, 1, 3), 1 + small / 5, 1 + small, 1.5]
    layer = tn.ECS(wavelength=(0.1, 1e6), reflection=1e-6)
    axes = [
        tn.dvr_axis(x, order, walls="periodic", bloch=bloch),
        tn.dvr_axis(z, order, layer=layer),
    ]
    return (
        axes,
        lambda x, z: (
            np.where(z < 0, substrate, np.where((z < 1) & (x < fill * period), ridge, 1)) ** 2
        ),
    )


def efficiency(axes, eps, density, side, order):
    found = tn.ports(axes, lambda x, z: K**2 * eps(x, z), density=eps if density else None)
    chosen = [
        next(p for p in found if (p.side, p.order) == key)
        for key in [("right", (0,)), (side, (order,))]
    ]
    return abs(tn.s_matrix(chosen, tol=1e-8)[1, 0]) ** 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("density", "order", "exact", "error"),
    [(False, -1, 0.7342789, 1e-6), (True, 0, 0.8484781, 2e-4)],
)
def test_granets_metal_grating(density, order, exact, error):
    axes, eps = grating(0.22 + 6.71j, 0.22 + 6.71j, 1, 0.5, 11)
    assert efficiency(axes, eps, density, "right", order) == pytest.approx(exact, abs=error)


@pytest.mark.slow
def test_lalanne_and_hugonins_grating():
    """Four of its orders graze the surface."""
    axes, eps = grating(2.3, 1.5, 2, 0.234, 10)
    assert efficiency(axes, eps, True, "left", 1) == pytest.approx(0.51062, abs=5e-5)


@pytest.mark.parametrize("bloch", [0, 0.9])
def test_a_lossless_grating_is_unitary_and_reciprocal(bloch):
    def matrix(bloch):
        axes, eps = grating(1.8, 1.2, 1.3, 0.3, 7, bloch, 0.1)
        found = tn.ports(axes, lambda x, z: K**2 * eps(x, z), density=eps)
        return [(port.side, port.order[0]) for port in found], tn.s_matrix(found), found

    (names, s, found), (others, back, _) = matrix(bloch), matrix(-bloch)
    mirrored = [others.index((side, -order)) for side, order in names]
    np.testing.assert_allclose(s.conj().T @ s, np.eye(len(s)), atol=1e-5)
    np.testing.assert_allclose(s, back[np.ix_(mirrored, mirrored)].T, atol=1e-5)
    port = found[names.index(("right", -1))]
    wave = np.exp(0.4j * (bloch - K / 1.3)) / np.sqrt(1.3 * port.beta)
    assert port.profile([0.4])[0] == pytest.approx(wave, rel=1e-4)


def test_a_plane_wave_on_a_grating_gives_the_same_orders():
    axes, eps = grating(1.8, 1.2, 1.3, 0.3, 8, 0.6 * K, 0.1)
    options = {"k2": lambda x, z: K**2 * eps(x, z), "density": eps}
    found = tn.ports(axes, **options)
    sent = next(i for i, port in enumerate(found) if (port.side, port.order) == ("right", (0,)))
    u = tn.solve(tn.Helmholtz(axes, incident=(0.6, -0.8), **options), tol=1e-8)
    arriving = np.sqrt(0.8 * K * 1.3) * np.exp(-1.2j * K)
    amplitudes = np.array([port.amplitude(u) for port in found]) / arriving
    np.testing.assert_allclose(amplitudes, tn.s_matrix(found)[:, sent], atol=1e-5)
    with pytest.raises(ValueError, match=r"make that axis with bloch=5\.02654824"):
        tn.Helmholtz(axes, incident=(0.8, -0.6), **options)


def test_orders_of_two_periodic_axes_cross_a_stack():
    faces, k, rho = [0, 0.3], K * np.array([1, 1.5 + 0.1j, 0.9]), [1, 2, 0.7]
    x, y = (tn.dvr_axis([0, 0.5, 1.2], 12, walls="periodic", bloch=b) for b in (0, 0))
    z = tn.dvr_axis([-0.5, 0, 0.3, 0.8], 14, layer=LAYER)
    k2, density = (tn.separable(1, 1, steps(v, faces)) for v in (k**2, rho))
    found = tn.ports([x, y, z], k2, density=density)
    assert [port.order for port in found[:5]] == [(0, 0), (-1, 0), (0, -1), (0, 1), (1, 0)]
    r, t, normal = stack(k, rho, faces, K / 1.2)
    t *= np.sqrt(normal[2] / 0.7 / normal[0]) * np.exp(0.5j * normal[0] + 0.8j * normal[2])
    expected = [[r * np.exp(1j * normal[0]), 0], [0, r * np.exp(1j * normal[0])], [t, 0]]
    s = tn.s_matrix([found[2], found[3], found[7]], tol=1e-9)
    np.testing.assert_allclose(s[:, :2], expected, atol=1e-7)


def test_the_gradient_under_a_bloch_phase():
    axes, eps = grating(1.8, 1.2, 1.3, 0.3, 5, 0.6 * K, 0.1)
    problem = tn.Helmholtz(axes, lambda x, z: K**2 * eps(x, z), incident=(0.6, -0.8), density=eps)
    model = tn.ForwardModel([problem], points=[[1.25, 1.3], [0.4, -0.3]], tol=1e-10)
    x, z = np.ix_(*(axis._clamped for axis in axes))
    change, weights = np.exp(np.sin(K * x / 1.3) - 30 * (z - 0.5) ** 2), np.array([[1, 2j]])
    slope = np.sum(weights * (model(1e-4 * change) - model(-1e-4 * change))) / 2e-4
    core, factors = model.gradient(0, weights)
    assert np.sum(factors[0] @ core @ factors[1].T * change) == pytest.approx(slope, rel=1e-5)


def test_a_mode_near_its_cutoff_is_warned_of():
    axes = [tn.dvr_axis([0, 1], 14, absorb=None), tn.dvr_axis([0, 1], 14, layer=tn.ECS(width=3))]
    assert len(tn.ports(axes, 25)) == 2
    for offset, words in ((0.01, "near its"), (0, "at its"), (-0.01, "near its")):
        with pytest.warns(tn.findings.ReflectionWarning, match=f"{words} cutoff") as said:
            assert len(tn.ports(axes, 4 * np.pi**2 + offset)) == (4 if offset > 0 else 2)
        assert len(said) == 1


@pytest.mark.parametrize(
    ("absorb", "k2", "axis", "message"),
    [
        (None, 5, 1, "below its cutoff"),
        (None, -5, 1, "no wave travels"),
        ("both", 30, 1, "nothing guides"),
        ("right", lambda x, z: 30 + 0.1 * (x < 0.5) + 0 * z, 1, "binds no mode"),
        (None, 30, 0, "has no layer"),
        (None, 30, 2, "axis must be"),
    ],
)
def test_a_cross_section_without_modes_says_why(absorb, k2, axis, message):
    axes = [tn.dvr_axis([0, 0.5, 1], 10, absorb=absorb, layer=LAYER), tn.dvr_axis([0, 1], 10)]
    with pytest.raises(ValueError, match=message):
        tn.ports(axes, k2, axis=axis)


def test_a_tail_that_the_side_layers_do_not_hold_is_warned_of():
    def guide(layer):
        across = tn.dvr_axis([0, 0.5, 0.7], 12, absorb="right", walls="neumann", layer=layer)
        k2 = lambda x, z: 30 + 6 * (x < 0.5) + 0 * z  # noqa: E731
        return tn.ports([across, tn.dvr_axis([0, 1], 12, layer=LAYER)], k2)

    (exact,) = roots(
        lambda b: (q := np.sqrt(36 - b**2)) * np.tan(q / 2) - np.sqrt(b**2 - 30), 5.5, 6
    )
    assert guide(LAYER)[0].beta == pytest.approx(exact, rel=1e-8)
    with pytest.warns(tn.findings.ReflectionWarning, match="tail of the mode"):
        guide(tn.ECS(width=0.7))


@pytest.mark.parametrize("metal", [-10, -1.5 + 0.1j])
def test_a_surface_plasmon(metal):
    across = tn.dvr_axis([-0.3, 0, 0.5, 3], 16, layer=tn.ECS(wavelength=(0.2, 10), reflection=1e-8))
    eps = tn.separable(steps([metal, 1], [0]), 1)
    found = tn.ports([across, tn.dvr_axis([0, 1], 20, layer=LAYER)], K**2 * eps, density=eps)
    beta = K * np.sqrt(metal / (metal + 1) + 0j)
    assert [port.beta for port in found] == pytest.approx([beta, beta], rel=1e-8)
    assert tn.s_matrix(found)[1, 0] == pytest.approx(np.exp(1j * beta), abs=1e-5)


@pytest.mark.parametrize("edge", [0.5, 0.4])
def test_the_modes_of_a_lamellar_medium_with_a_density(edge):
    """Against Kronig and Penney's relation, with the interface on an edge or averaged."""

    def relation(beta):
        a, b = np.sqrt(4 * K**2 - beta**2 + 0j), np.sqrt(K**2 - beta**2 + 0j)
        mixed = (a / 4 / b + 4 * b / a) / 2 * np.sin(0.5 * a) * np.sin(0.6 * b)
        return (np.cos(0.5 * a) * np.cos(0.6 * b) - mixed).real - np.cos(1.1)

    x = tn.dvr_axis([0, edge, 1.1], 24, walls="periodic", bloch=1)
    eps = tn.separable(steps([4, 1], [0.5]), 1)
    eps = eps if edge == 0.5 else tn.averaged(eps)
    found = tn.ports([x, tn.dvr_axis([0, 1], 20, layer=LAYER)], K**2 * eps, density=eps)
    betas = [port.beta for port in found[:3]]
    np.testing.assert_allclose(
        betas, roots(relation, 0, 1.99 * K), rtol=1e-9 if edge == 0.5 else 1e-2
    )
    through = tn.s_matrix(found)[3:, :3]
    np.testing.assert_allclose(through, np.diag(np.exp(1j * np.array(betas))), atol=1e-5)


@pytest.mark.parametrize("density", [None, tn.separable(1, 1, steps([1, 3], [4]))])
def test_the_error_is_of_second_order_in_a_loose_tolerance(density):
    axes = [
        tn.dvr_axis([0, 0.8], 12, absorb=None),
        tn.dvr_axis([0, 0.7], 10, absorb=None, walls="neumann"),
        tn.dvr_axis(np.linspace(-10, 10, 21), 12, layer=LAYER),
    ]

    def k2(x, y, z):
        return K**2 * (
            1 + 0.3 * np.exp(-4 * (x - 0.3) ** 2 - 3 * (y - 0.2) ** 2 - (z + x) ** 2 / 4)
        )

    found = tn.ports(axes, k2, density=density)
    np.testing.assert_allclose(
        tn.s_matrix(found, tol=1e-3), tn.s_matrix(found, tol=1e-7), atol=3e-4
    )


def test_amplitudes_over_the_cases_of_a_density():
    z, faces, values = tn.dvr_axis([-0.5, 0, 0.3, 0.8], 14, layer=LAYER), [0, 0.3], [0.5, 2, 3]
    axes = [tn.dvr_axis([0, 0.4], 6, walls="periodic"), z]
    left, right = tn.ports(axes, K**2)
    problem = tn.Helmholtz(
        [*axes, tn.parameter(values)],
        K**2,
        incident=left,
        density=lambda x, z, p: np.where((z > 0) & (z < 0.3), p, 1) + 0 * x,
    )
    exact = [stack([K] * 3, [1, p, 1], faces, 0)[1] * np.exp(1.3j * K) for p in values]
    np.testing.assert_allclose(right.amplitude(tn.solve(problem)), exact, atol=1e-5)
