"""Point sources against the Green's function."""

import numpy as np
import pytest
import scipy.sparse
from helpers import direct, distance
from scipy.special import hankel1

import tnhelm as tn
from tnhelm.extend import Axis
from tnhelm.fields import Grid
from tnhelm.fields.point import Points

K = 2 * np.pi
LAYER = tn.ECS(np.pi / 4, wavelength=(1, 2), reflection=1e-8)


def green(points, position):
    r = np.linalg.norm(np.asarray(points) - position, axis=-1)
    waves = (
        0.5j / K * np.exp(1j * K * r),
        0.25j * hankel1(0, K * r),
        np.exp(1j * K * r) / (2 * K * r),
    )
    return waves[len(position) - 1]


def open_axis(start, stop, **options):
    edges = np.linspace(start, stop, round((stop - start) / 0.75) + 1)
    return tn.dvr_axis(edges, 14, layer=LAYER, **options)


@pytest.mark.parametrize(
    "position",
    [(0.31,), (0.31, -0.12), (0, 0.75), (-1.49, 0.2), (-1.5, -1.5), (0.31, -0.12, 0.2)],
)
def test_free_wave_two_wavelengths_away(position):
    d = len(position)
    axes = [open_axis(-1.5, stop) for stop in (3, 3.75, 2.25)[:d]]
    u = tn.solve(tn.Helmholtz(axes, K**2, tn.point(position, 2 - 1j)), tol=1e-7)
    directions = np.abs(np.random.default_rng(0).standard_normal((20, d)))
    points = position + 2 * directions / np.linalg.norm(directions, axis=1)[:, None]
    assert abs(u(points) / green(points, position) / (2 - 1j) - 1).max() < 1e-6


@pytest.mark.parametrize(
    ("wall", "position"),
    [
        ("neumann", (0.2, 0)),
        ("neumann", (0.2, 0.01)),
        ("dirichlet", (0.2, 0.3)),
        ("neumann", (0.2, -0.1, 0.4)),
    ],
)
def test_wave_over_a_wall_has_an_image(wall, position):
    d = len(position)
    axes = [*[open_axis(-0.75, 2.25)] * (d - 1), open_axis(0, 3, absorb="right", walls=wall)]
    u = tn.solve(tn.Helmholtz(axes, K**2, tn.point(position)), tol=1e-7)
    directions = np.abs(np.random.default_rng(1).standard_normal((20, d)))
    points = position + 2 * directions / np.linalg.norm(directions, axis=1)[:, None]
    image = green(points, np.r_[position[:-1], -position[-1]])
    exact = green(points, position) + (image if wall == "neumann" else -image)
    assert abs(u(points) - exact).max() < 1e-6 * abs(exact).max()


@pytest.mark.parametrize("position", [(0.1, 0.2), (-0.7, 0.6), (-0.75, 0.2)])
def test_far_field_and_flux_of_a_point_in_the_outermost_element(position):
    u = tn.solve(tn.Helmholtz([open_axis(-0.75, 0.75)] * 2, K**2, tn.point(position, 3j)), tol=1e-7)
    n = np.array([[0.6, 0.8], [-1, 0]])
    exact = 3j * np.exp(0.25j * np.pi - 1j * K * n @ position) / np.sqrt(8 * np.pi * K)
    np.testing.assert_allclose(tn.far_field(u, n), exact, rtol=1e-6)
    if max(map(abs, position)) < 0.5:  # nearer, the layer meets the near field and shifts the flux
        assert tn.flux(u) == pytest.approx(9 / 4, rel=1e-5)


def test_differences_converge_in_second_order_between_their_nodes():
    errors = []
    for points in (150, 301):
        u = tn.solve(tn.Helmholtz([tn.fd_axis(-2, 2, points, layer=LAYER)], K**2, tn.point(0.1234)))
        errors.append(abs(u([[1.9]]) / green([[1.9]], (0.1234,)) - 1).item())
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.03)


def test_an_axis_of_the_users_is_read_through_its_interpolation():
    class Linear(Axis):
        def __init__(self, like):
            for name in ("nodes", "weights", "stiffness", "start", "stop", "ends"):
                setattr(self, name, getattr(like, name))

        def interpolation(self, points):
            x = self.nodes.real
            return scipy.sparse.csr_array(
                np.array([np.interp(points, x, e) for e in np.eye(len(x))]).T
            )

    grid = Grid((Linear(tn.fd_axis(0, 2, 3, absorb=None)),), "source", True)
    np.testing.assert_allclose(tn.point([0.6]).sample(grid, [np.arange(3)]), [1.6, 0.4, 0])
    step = tn.averaged(lambda x: 1.0 * (x > 1.25)).sample(grid, [np.arange(3)])
    np.testing.assert_allclose(step[1], 1 / 8)


@pytest.mark.parametrize("format", ["tucker", "tt"])
def test_hundreds_of_points_are_one_term(format):
    rng = np.random.default_rng(2)
    axes = [
        tn.dvr_axis([-1, 0, b], 4, layer=tn.ECS(wavelength=4, reflection=1e-2)) for b in (1, 2, 3)
    ]
    positions, strengths = rng.uniform(-1, 1, (300, 3)), rng.standard_normal(300) + 1j
    source = sum(s * tn.point(p) for p, s in zip(positions, strengths, strict=True)) / 2
    problem = tn.Helmholtz(axes, 2, source)
    leaves = [leaf for leaf, _ in source.leaves(problem._source_grid) if isinstance(leaf, Points)]
    assert np.array_equal(leaves[0].positions, positions)
    f = problem.to_scipy()[1].reshape(problem.shape)
    moments = [axis.weights * axis.nodes**power for power, axis in enumerate(axes)]
    exact = strengths @ (positions[:, 1] * positions[:, 2] ** 2) / 2
    assert np.einsum("ijk,i,j,k", f, *moments) == pytest.approx(exact)
    assert distance(tn.solve(problem, format=format).full(), direct(problem)) < 1e-4


def test_point_as_a_factor_is_a_line_source():
    axes = [open_axis(-0.75, 1.5), tn.dvr_axis([0, 0.4], 5, absorb=None, walls="neumann")]
    u = tn.solve(tn.Helmholtz(axes, K**2, tn.separable(tn.point(0.2), 1)))
    assert u([[1.4, 0.3]]) == pytest.approx(green([[1.4]], (0.2,)), rel=1e-5)


AXES = [tn.fd_axis(-1, 2, 9), tn.fd_axis(0, 1, 9, absorb="right")]


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (
            lambda: tn.Helmholtz(AXES, 1, tn.point((0, 0.5)) + tn.point((2.1, 0.5))),
            ValueError,
            r"coordinate 0 of point\(\(2.1, 0.5\)\) is outside \[-1, 2\]",
        ),
        (
            lambda: tn.Helmholtz(AXES, 1, tn.point((0, 0.5)) + tn.point((0, 0, 0))),
            ValueError,
            "each of the 2 axes",
        ),
        (
            lambda: tn.Helmholtz(AXES, 1 + 2 * tn.point((0, 0.5)), 1),
            ValueError,
            "can only be a source",
        ),
        (lambda: tn.Hamiltonian(AXES, tn.point((0, 0.5))), ValueError, "can only be a source"),
        (lambda: tn.point([[0, 1], [1, 2]]), ValueError, "sum\\(point"),
        (lambda: tn.point((0, np.nan)), ValueError, "position must be finite"),
        (lambda: tn.point((0, 1j)), TypeError, "real numbers"),
        (lambda: tn.point((0, 1), "2"), TypeError, "strength must be a number"),
    ],
)
def test_bad_point_is_refused(make, error, message):
    with pytest.raises(error, match=message):
        make()


def test_point_on_a_dirichlet_wall_is_no_quiet_zero():
    with pytest.warns(tn.AccuracyWarning, match="radiates nothing"):
        tn.Helmholtz(AXES, 1, tn.point((0.3, 0)))


def test_values_that_a_point_spoils_warn_and_short_elements_mend_them():
    place, k = np.array([0.3, -0.2, 0.1]), 0.5
    x = np.array([[2, 0, 0], [1, -2, 2]]) + place
    r = np.linalg.norm(x - place, axis=1)
    exact = np.exp(1j * k * r) / (4 * np.pi * r)

    def solved(edges):
        layer = tn.ECS(np.pi / 4, wavelength=(3, 40))
        axes = [tn.dvr_axis(c + np.array(edges), 13, layer=layer) for c in place]
        return tn.solve(tn.Helmholtz(axes, k**2, tn.point(place)))

    u = solved([-3, 3])
    for read in (lambda: u(x), lambda: u.total(x), lambda: u.on_grid([-1, 2.3], *x[0, 1:])):
        with pytest.warns(tn.findings.NearPointWarning, match=r"with point\(\(0.3, -0.2"):
            read()
    assert solved([-3, -0.6, -0.1, 0.1, 0.6, 3])(x) == pytest.approx(exact, rel=1e-3)
