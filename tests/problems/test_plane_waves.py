"""Plane waves on layers and walls, and many sources in one medium."""

import numpy as np
import pytest

import tnhelm as tn

K = 2 * np.pi
FACES = (-0.4, 0.3)


def axis(edges, order=14, longest=2.0, **options):
    return tn.dvr_axis(
        edges, order, layer=tn.PML(wavelength=(0.6, longest), reflection=1e-8), **options
    )


def stack(indices):
    """k² of a half-space, a film and a half-space."""
    return lambda z: K**2 * np.square(indices)[np.searchsorted(FACES, z)]


def fresnel(indices, cosine, z):
    """The wave across the stack, from the left, by matching value and slope at both faces."""
    q = K * np.sqrt(np.square(indices) - indices[0] ** 2 * (1 - cosine**2) + 0j)
    matrix = np.zeros((4, 6), complex)
    for face, place in enumerate(FACES):
        for layer, sign in ((face, 1), (face + 1, -1)):
            both = 1j * q[layer] * np.array([1, -1])
            matrix[2 * face : 2 * face + 2, 2 * layer : 2 * layer + 2] = (
                sign * np.exp(both * place) * [[1, 1], both]
            )
    amplitudes = np.r_[1, np.linalg.solve(matrix[:, 1:5], -matrix[:, 0]), 0].reshape(3, 2)
    layer = np.searchsorted(FACES, z)
    return (amplitudes[layer] * np.exp(1j * np.outer(q[layer] * z, [1, -1]))).sum(axis=1)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(
    ("indices", "cosine"),
    [
        ((1, 1.6, 1), 0.8),
        ((1, 1.6 + 0.2j, 1.4), 0.5),
        ((1.5, 1.2, 1), 0.4),  # total reflection
        ((1.5, 1.2, 1), np.sqrt(1 - 1 / 1.5**2)),  # the critical angle
        ((1, 1.3, 0.1 + 1.5j), 0.9),  # a metal
        ((1, 1.6, 1.4), 0.01),
    ],
)
@pytest.mark.parametrize(("d", "mode"), [(2, 0), (3, 1)])
def test_a_bare_film_gives_fresnels_wave(d, mode, indices, cosine, side):
    axes = [axis([-0.5, 0.6 + k / 9]) for k in range(d)]
    axes[mode] = axis(np.sort(side * np.array([-1, *FACES, 0.9])))
    along = np.array([[1], [0.6, -0.8]][d - 2]) * np.sqrt(1 - cosine**2)
    incident = np.insert(along, mode, side * cosine)
    problem = tn.Helmholtz(axes, lambda *x: stack(indices)(side * x[mode]), incident=incident)
    points = np.random.default_rng(0).uniform(-0.5, 0.6, (30, d))
    exact = fresnel(indices, cosine, side * points[:, mode])
    exact *= np.exp(1j * K * indices[0] * np.delete(points, mode, axis=1) @ along)
    u = tn.solve(problem)
    assert not u(points).any()
    assert np.abs(u.total(points) - exact).max() < 1e-6 * np.abs(exact).max()


def test_in_one_dimension_a_substrate_is_background_and_a_slab_is_a_scatterer():
    z, line = np.linspace(-1, 0.9, 20), axis([-1, *FACES, 0.9])
    u = tn.solve(tn.Helmholtz([line], stack((1, 1.6, 1.4)), incident=[1]))
    np.testing.assert_allclose(u.total(z[:, None]), fresnel((1, 1.6, 1.4), 1, z), rtol=1e-7)
    with pytest.warns(tn.AccuracyWarning, match="u.total"):
        tn.far_field(u, [-1])
    u = tn.solve(tn.Helmholtz([line], stack((1, 1.6, 1)), incident=[1]))
    reflection = fresnel((1, 1.6, 1), 1, z)[0] - 1  # a whole wavelength from the origin
    assert tn.far_field(u, [-1])[0] == pytest.approx(reflection, abs=1e-7)


def blob(*x):
    return (9 + 2j) * np.exp(-30 * ((x[0] - 0.2) ** 2 + (x[1] - 0.3) ** 2 + x[0] * x[1] / 3))


@pytest.mark.parametrize("wall", ["dirichlet", "neumann"])
def test_a_wave_toward_a_wall_meets_its_image(wall):
    x, sign = axis([-1, 0, 1.2], 18), 1 if wall == "neumann" else -1

    def k2(x, y):
        return K**2 + blob(x, y) + blob(x, -y)

    half = tn.Helmholtz([x, axis([0, 1.3], 20, absorb="right", walls=wall)], k2, incident=(3, -4))
    whole = tn.Helmholtz([x, axis([-1.3, 0, 1.3], 20)], k2, incident=(3, -4))
    points = np.random.default_rng(0).uniform(0, 1, (30, 2))
    u = tn.solve(whole, tol=1e-9)
    expected = u.total(points) + sign * u.total(points * [1, -1])
    np.testing.assert_allclose(tn.solve(half, tol=1e-9).total(points), expected, atol=1e-7)


@pytest.mark.parametrize(
    ("options", "k2", "incident", "message"),
    [
        ({"absorb": "right"}, 9, (1, 1), "axis 1 it comes out of a wall"),
        ({"absorb": "right"}, 9, (1, 0), "axis 1 it runs along a wall"),
        ({"absorb": None, "walls": "neumann"}, 9, (1, -1), "comes out of a wall"),
        ({}, lambda x, y: 9 + 5.0 * (y > 0.1), (1, 0), "layers that the wave crosses"),
        ({}, lambda x, y: 9 + 5.0 * (y > 0.1) + 3.0 * (x > 0.1), (1, 1), "one axis"),
        ({}, lambda x, y: 9 - 15.0 * (y > 0.1), (1, -1), "it is -6 where the wave comes from"),
    ],
)
def test_a_wave_that_cannot_come_in_is_refused(options, k2, incident, message):
    with pytest.raises(ValueError, match=message):
        tn.Helmholtz([axis([-1, 1]), axis([-1, 1], **options)], k2, incident=incident)


def lopsided(*x):
    return 4 + (1 + 0.3j) / (1 + sum((1 + k / 3) * (t - k / 5) ** 2 for k, t in enumerate(x))) ** 3


@pytest.mark.parametrize(
    "k2",
    [
        lopsided,
        lambda x, y, z: lopsided(x, y, z) + 2 * np.exp(-(y**2)),
        4 + tn.pair(0, 2, lambda x, z: np.exp(-abs(x - z) - x**2)) * tn.separable(1, np.cos, 1) / 9,
        lambda x, y, z: 4 + 1e-5 * np.exp(-(x**2) - y**2 - z**2 - x * y),
    ],
)
@pytest.mark.parametrize("given", [None, lambda x, y, z: np.exp(-(x**2) - y**2 - z**2) / 9])
def test_the_source_from_the_terms_of_k2_is_within_its_stated_error(k2, given):
    axes = [tn.fd_axis(-6, 6 + k, 20 + k) for k in range(3)]
    problem = tn.Helmholtz(axes, k2, given, incident=(1, -2, 2))
    source, exact = problem._expanded(1e-7)[1], problem._sampled()[1]
    root = np.sqrt(np.einsum("i,j,k", *problem._source_grid.weights))
    misfit = root * (source.sample(np.ix_(*map(np.arange, problem.shape))) - exact)
    assert np.linalg.norm(misfit) / np.linalg.norm(root * exact) <= source.error + 1e-10 <= 2e-5


@pytest.mark.parametrize("kind", ["helmholtz", "driven", "loaded"])
def test_with_source_compresses_nothing_again(kind, monkeypatch, tmp_path):
    axes = [axis([-1, 0, 1.2], 16), axis([-0.8, 0.2, 1.3], 16)]

    def build(source=None, incident=None):
        if kind == "driven":
            return tn.Hamiltonian(axes, lambda *x: -blob(*x) / 2).driven(K**2 / 2, source)
        return tn.Helmholtz(axes, lambda *x: K**2 + blob(*x), source, incident=incident)

    def bump(x, y):
        return tn.separable(
            lambda t: np.exp(-30 * (t - x) ** 2), lambda t: np.exp(-30 * (t - y) ** 2)
        )

    points = np.random.default_rng(0).uniform(-0.8, 1, (9, 2))
    plane = tn.Helmholtz(axes, lambda *x: K**2 + blob(*x), incident=(1, 2))
    expected = [tn.solve(other)(points) for other in (build(bump(0.1, 0.3)), plane)]
    first = build(bump(0, 0.2))
    early = first.with_source(bump(0.1, 0.3))
    u = tn.solve(first)
    if kind == "loaded":
        u.save(tmp_path / "u.npz")
        first = tn.load(tmp_path / "u.npz").problem
        early = first.with_source(bump(0.1, 0.3))
    monkeypatch.setattr("tnhelm.fields.reading.compress", None)
    for problem, values in zip((early, early.with_source(incident=(1, 2))), expected, strict=True):
        assert type(problem) is type(first)
        np.testing.assert_allclose(tn.solve(problem)(points), values, rtol=1e-4)
    assert first.incident is None
    with pytest.raises(ValueError, match="nothing drives"):
        first.with_source()
