"""Beams, against their angular spectra by quadrature, and against closed forms."""

import numpy as np
import pytest
import scipy.special
from layered import stack, steps

import tnhelm as tn

K = 2 * np.pi
LAYER = tn.ECS(wavelength=(0.6, 3))


def axis(start, stop, order=14, edges=(), **options):
    even = np.linspace(start, stop, round(stop - start) + 1)
    return tn.dvr_axis(np.union1d(even, edges), order, layer=LAYER, **options)


def rule(*breaks, count=200):
    """Gauss's rule between the breaks, with the nodes crowded at each for its square root."""
    t, w = np.polynomial.legendre.leggauss(count)
    a, b = np.array(breaks[:-1])[:, None], np.array(breaks[1:])[:, None]
    nodes, slopes = np.sin(np.pi * t / 2), np.pi / 2 * np.cos(np.pi * t / 2)
    return ((a + b + (b - a) * nodes) / 2).ravel(), ((b - a) / 2 * w * slopes).ravel()


def gaussian(waist, centre, tilt):
    """The profile, and its Fourier transform over 2π."""
    return (
        lambda x: np.exp(-(((x - centre) / waist) ** 2) + 1j * tilt * x),
        lambda q: (
            waist
            / np.sqrt(4 * np.pi)
            * np.exp(-((waist * (q - tilt) / 2) ** 2) - 1j * (q - tilt) * centre)
        ),
    )


def places(axes, count=30):
    box = np.array([(a.start, a.stop) for a in axes])
    return np.random.default_rng(0).uniform(*box.T, (count, len(axes)))


def bare(problem):
    return lambda points: problem._incident_wave(list(np.transpose(points)))


@pytest.mark.parametrize(
    ("waist", "degrees", "position", "loss"),
    [(1, 0, 0, 0), (0.4, 0, -3, 0), (0.9, 60, 0.3, 0), (0.7, -25, -5, 0.4j), (0.8, 20, 9, 0)],
)
def test_a_beam_is_its_angular_spectrum(waist, degrees, position, loss):
    """These spread far beyond the sides of the box, and have evanescent parts."""
    profile, spectrum = gaussian(waist, 0.4, K * np.sin(np.radians(degrees)))
    axes = [axis(-4, 5, 16), axis(-3, 4, 16)]
    problem = tn.Helmholtz(axes, K**2 + loss, incident=tn.beam(profile, position))
    q, w = rule(-30, -K, K, 30, count=600)
    x, z = (points := places(axes)).T[:, :, None]
    normal = np.sqrt(K**2 + loss - q**2 + 0j)
    along = np.exp(1j * normal.real * (z - position) - normal.imag * abs(z - position))
    exact = np.exp(1j * q * x) * along @ (w * spectrum(q))
    np.testing.assert_allclose(tn.solve(problem).total(points), exact, atol=1e-6)


def test_a_focused_beam_along_the_first_axis_in_three_dimensions():
    width = 1 / (1 / 0.8**2 + 0.5j * K / 3)
    axes = [axis(0, 4), axis(-3, 3), axis(-3, 4, 13)]
    incident = tn.beam(lambda y, z: np.exp(-(y**2 + (z - 0.3) ** 2) / width), axis=0)
    points = places(axes)
    q, w = rule(0, K, 25)
    bessel = scipy.special.j0(q * np.hypot(points[:, 1:2], points[:, 2:] - 0.3))
    spectrum = width / 2 * np.exp(-width * q**2 / 4) * q * w
    exact = bessel * np.exp(1j * np.sqrt(K**2 - q**2 + 0j) * points[:, :1]) @ spectrum
    found = bare(tn.Helmholtz(axes, K**2, incident=incident))(points)
    np.testing.assert_allclose(found, exact, atol=1e-6)


@pytest.mark.parametrize("position", [-2, -0.6, 0, 1.7])
def test_layers_reflect_and_transmit_each_wave(position):
    """Beyond the layers, the profile is that of the wave which has come through."""
    faces, k, rho = [0, 0.35], K * np.array([1, 0.6 + 0.01j, 1.1]), [1, 1.85, 1.2]
    profile, spectrum = gaussian(2.4 if position > 0 else 0.8, 0, 0.5)
    axes = [axis(-10, 10, 12) if position > 0 else axis(-4, 4), axis(-2, 3, 16, faces)]
    fields = [tn.separable(1, steps(values, faces)) for values in (k**2, rho)]
    problem = tn.Helmholtz(axes, fields[0], incident=tn.beam(profile, position), density=fields[1])
    q, w = (
        rule(-5, 5) if position > 0 else rule(-20, -1.1 * K, -K, -0.6 * K, 0.6 * K, K, 1.1 * K, 20)
    )
    r, t, normal = (
        np.array(v) for v in zip(*(stack(k, rho, faces, each) for each in q), strict=True)
    )
    on_plane = (
        t * np.exp(1j * normal[:, 2] * position)
        if position > 0
        else np.exp(1j * normal[:, 0] * position)
    )
    waves = w * spectrum(q) / on_plane * np.exp(0.7j * q)
    depth = -0.3 if position < 0 else -1.0
    up = np.exp(
        1j * normal[:, 0].real * depth - normal[:, 0].imag * (abs(depth - position) + position)
    )
    exact = [
        waves @ (up + r * np.exp(-1j * normal[:, 0] * depth)),
        waves @ (t * np.exp(2.5j * normal[:, 2])),
    ]
    np.testing.assert_allclose(
        tn.solve(problem).total([[0.7, depth], [0.7, 2.5]]), exact, atol=1e-6
    )


def test_walls_periods_and_nodal_profiles():
    z, x = axis(-1, 3), np.linspace(0.1, 1.9, 5)
    points, profile = np.c_[x, x - 0.5], gaussian(0.7, 0, 0)[0]
    free = bare(tn.Helmholtz([axis(-4, 4), z], K**2, incident=tn.beam(profile)))(points)
    half = axis(0, 4, absorb="right", walls="neumann")
    for given in (profile, profile(half._clamped)):
        found = bare(tn.Helmholtz([half, z], K**2, incident=tn.beam(given)))(points)
        np.testing.assert_allclose(found, free, atol=1e-6)
    for across, shape, q in [
        (axis(0, 2, absorb=None), lambda x: np.sin(1.5 * np.pi * x), 1.5 * np.pi),
        (axis(0, 2, walls="periodic", bloch=1), lambda x: np.exp((1j - 1j * np.pi) * x), np.pi - 1),
    ]:
        found = bare(tn.Helmholtz([across, z], K**2, incident=tn.beam(shape)))(points)
        exact = shape(x) * np.exp(1j * np.sqrt(K**2 - q**2) * points[:, 1])
        np.testing.assert_allclose(found, exact, atol=1e-6)
    line = bare(tn.Helmholtz([z], K**2, incident=tn.beam(2j, 0.3)))(x[:, None])
    np.testing.assert_allclose(line, 2j * np.exp(1j * K * (x - 0.3)), atol=1e-7)


def test_what_a_particle_scatters_is_the_sum_over_plane_waves(tmp_path):
    axes, (profile, spectrum) = [axis(-7, 7, 10), axis(-2, 2, 10)], gaussian(2, 0.3, 0)
    bump = tn.radial(lambda r: np.exp(-6 * r**2), (0.2, 0.1))
    problem = tn.Helmholtz(
        axes, K**2 * (1 + 0.3 * bump), incident=tn.beam(profile), density=1 + bump
    )
    u, direction = tn.solve(problem, tol=1e-7), np.array([0.6, 0.8])
    u.save(tmp_path / "u.npz")
    angles, w = np.polynomial.legendre.leggauss(40)
    reverse = tn.solve(problem.with_source(incident=-direction), tol=1e-7)
    amplitudes = tn.far_field(reverse, -np.c_[np.sin(angles), np.cos(angles)])  # by reciprocity
    exact = amplitudes @ (w * K * np.cos(angles) * spectrum(K * np.sin(angles)))
    for each in (u, tn.load(tmp_path / "u.npz")):
        assert tn.far_field(each, direction)[0] == pytest.approx(exact, rel=1e-4)
        assert each.total([[0, 1]]) == pytest.approx(u.total([[0, 1]]))
        grid = each.on_grid([0, 1], 1, total=True)
        assert grid == pytest.approx(u.total([[0, 1], [1, 1]]))
    with pytest.raises(ValueError, match="needs a plane wave"):
        tn.cross_section(u)


def test_what_cannot_be_a_beam_is_said():
    x, z = axis(-2, 2), axis(-1, 2, edges=[0.5])
    narrow = gaussian(0.3, 0, 0)[0]
    with pytest.raises(ValueError, match="no layer"):
        tn.Helmholtz([x, axis(0, 2, absorb="right")], K**2, incident=tn.beam(narrow))
    with pytest.raises(ValueError, match="axis must be between 0 and 1"):
        tn.Helmholtz([x, z], K**2, incident=tn.beam(narrow, axis=2))
    with pytest.raises(ValueError, match="positive k2"):
        tn.Helmholtz([x, z], -1, incident=tn.beam(narrow))
    with pytest.raises(TypeError, match="profile of a beam"):
        tn.Helmholtz([x, z], K**2, incident=tn.beam(lambda x, y, z: x))
    with pytest.warns(tn.findings.CutOffWarning, match="cuts off the profile"):
        tn.Helmholtz([x, z], K**2, incident=tn.beam(gaussian(2, 0, 0)[0]))
    with pytest.warns(tn.findings.CutOffWarning, match="too steep"):
        tn.Helmholtz([x, z], lambda x, z: K**2 * (1 + (z > 0.5)), incident=tn.beam(narrow, 1))
    with pytest.warns(tn.findings.CoarseGridWarning, match="too few"):
        few = tn.dvr_axis([-20, 0, 20], 14, layer=LAYER)
        tn.Helmholtz([few, z], K**2, incident=tn.beam(gaussian(5, 0, 3)[0]))


def test_scatter_chooses_the_grid_for_a_beam():
    profile, spectrum = gaussian(0.7, 0, 2)
    u = tn.scatter([(-4, 4), (-2, 3)], K**2, incident=tn.beam(profile, -1.3), accuracy=1e-6)
    q, w = rule(-20, -K, K, 20)
    exact = np.exp(0.5j * q + 3.3j * np.sqrt(K**2 - q**2 + 0j)) @ (w * spectrum(q))
    assert u.total([[0.5, 2]])[0] == pytest.approx(exact, abs=1e-6)
