"""Jumps: on the edges of elements, and anywhere under `averaged`."""

import math
import pickle

import numpy as np
import pytest
from readings import integral, nodal
from scipy.special import eval_legendre, h1vp, hankel1, j1, jv, jvp

import tnhelm as tn
from tnhelm.fields import Grid, as_field

K, INDEX = 2 * np.pi, 1.3 + 0.02j
LAYER = tn.ECS(np.pi / 4, wavelength=1.0, reflection=1e-9)
CONTRAST = K**2 * (INDEX**2 - 1)


def reflection(a, b):
    r, turn = (1 - INDEX) / (1 + INDEX), np.exp(2j * INDEX * K * (b - a))
    return r * (1 - turn) / (1 - r**2 * turn) * np.exp(2j * K * a)


def reflected(axis, k2):
    return tn.far_field(tn.solve(tn.Helmholtz([axis], k2, incident=[1]), tol=1e-9), [-1])[0]


def open_slab(x):
    return 1.0 * ((x > -0.3) & (x < 0.6))


def closed_slab(x):
    return 1.0 * ((x >= -0.3) & (x <= 0.6))


SLABS = {
    "open": lambda x: K**2 + CONTRAST * open_slab(x),
    "closed": lambda x: K**2 + CONTRAST * closed_slab(x),
    "scalar": lambda x: K**2 + CONTRAST if -0.3 <= x < 0.6 else K**2,
    "separable": K**2 + CONTRAST * tn.separable(closed_slab),
    "radial": K**2 + tn.radial(lambda r: CONTRAST * (r < 0.45), 0.15),
    "square": K**2
    * (1 + (INDEX - 1) * tn.separable(open_slab))
    * (1 + (INDEX - 1) * tn.separable(closed_slab)),
    "pixels": K**2 + tn.pixels([CONTRAST] * 3, [(-0.3, 0.6)]),
}


@pytest.mark.parametrize("kind", SLABS)
def test_slab_on_unequal_elements_whose_edges_are_rounded(kind):
    edges = [-1, -0.1 * 3, 0.25, 0.2 + 0.4, 0.7, 1.2]
    assert -0.3 not in edges and 0.6 not in edges
    found = reflected(tn.dvr_axis(edges, 14, layer=LAYER), SLABS[kind])
    assert found == pytest.approx(reflection(-0.3, 0.6), abs=1e-7)


def test_slab_that_fills_the_box_and_slab_of_faint_contrast():
    axis = tn.dvr_axis([-0.3, 0.1, 0.6], 14, layer=LAYER)
    values = nodal(SLABS["open"], [axis])
    assert integral(values - K**2, [axis]) == pytest.approx(0.9 * CONTRAST, rel=1e-12)
    axis = tn.dvr_axis([-1, -0.3, 0.6, 1], 5)
    values = nodal(lambda x: 1 + 1e-8 * closed_slab(x), [axis])
    assert integral(values - 1, [axis]) == pytest.approx(0.9e-8, rel=1e-6)


def test_differences_keep_their_second_order():
    errors = [
        abs(
            reflected(tn.fd_axis(-1.5, 1.5, n - 1, layer=LAYER), SLABS["closed"])
            - reflection(-0.3, 0.6)
        )
        for n in (200, 400)
    ]
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.02)


AXES = [
    tn.dvr_axis([-1, -0.3, 0.6, 2], 5),
    tn.dvr_axis([0, 0.2, 1, 1.5], 6, absorb="right", walls="neumann"),
    tn.dvr_axis([-2, -1, 0.5, 1], 4, absorb="left"),
]


def block(x, y, z):
    return (1 + 2j) * open_slab(x) * x * (y <= 1) * (abs(z + 0.25) < 0.75)


@pytest.mark.parametrize("source", [False, True])
@pytest.mark.parametrize(
    "field",
    [
        block,
        tn.separable(
            lambda x: (1 + 2j) * x * closed_slab(x),
            lambda y: y < 1,
            lambda z: abs(z + 0.25) <= 0.75,
        ),
        tn.pair(2, 0, lambda z, x: block(x, 0, z)) * tn.separable(closed_slab, lambda y: y < 1, 1),
        tn.pair(2, 0, lambda z, x: block(x, 0, z)) * tn.separable(1, lambda y: y < 1, 1),
    ],
)
def test_block_is_integrated_exactly_with_its_edges_and_corners(field, source):
    found = integral(nodal(field, AXES, source), AXES, np.square, np.square, np.square)
    assert found == pytest.approx((1 + 2j) * (0.6**4 - 0.3**4) / 4 / 3 * 1.125 / 3, rel=1e-9)


@pytest.mark.parametrize("d", [3, 6])
def test_small_cube_is_found_on_a_grid_that_is_not_probed_whole(d):
    axes, centre = (tn.fd_axis(-3, 3, 119),) * d, 0.1 * (-1) ** np.arange(d)
    cube = as_field(
        lambda *x: math.prod(abs(t - c) < 0.2 for t, c in zip(x, centre, strict=True)), "f"
    )
    corner = [abs(axes[0].nodes - c - 0.2).argmin(keepdims=True) for c in centre]
    assert cube.sample(Grid(axes, "f", False), corner) == pytest.approx(0.5**d)


@pytest.mark.parametrize("centre", [(-2.1, 1.3, 0.7), (2.4, 2.5, -1.9)])
def test_faint_cube_of_four_cells_is_found_beside_a_smooth_bump(centre):
    def k2(*x):
        cube = math.prod(abs(t - c) < 0.1 for t, c in zip(x, centre, strict=True))
        return 2 + np.exp(-sum(t * t for t in x)) + 0.2 * cube

    axes = (tn.fd_axis(-3, 3, 119),) * 3
    corner = [abs(axes[0].nodes - c - 0.1).argmin(keepdims=True) for c in centre]
    smooth = 2 + np.exp(-np.sum((np.array(centre) + 0.1) ** 2))
    assert as_field(k2, "f").sample(Grid(axes, "f", False), corner) - smooth == pytest.approx(
        0.2 / 8
    )


def test_nodes_on_a_diagonal_jump_take_half():
    axis = tn.fd_axis(0, 1, 9, absorb=None)
    np.testing.assert_allclose(nodal(lambda x, y: x > y, [axis] * 2), np.tri(9) - np.eye(9) / 2)


def test_smooth_field_keeps_its_values_and_a_pole_stays_an_error():
    def steep(x, y, z):
        return np.tanh(300 * (x - 0.6)) + abs(y - 1) + np.exp(3 * z)

    exact = steep(*np.ix_(*(np.clip(a.nodes.real, a.start, a.stop) for a in AXES)))
    np.testing.assert_allclose(nodal(steep, AXES), exact, rtol=0, atol=1e-13)
    with pytest.raises(ValueError, match=r"inf at \(0.6\)"):
        nodal(lambda x: 1 / (x - 0.6), AXES[:1])


@pytest.mark.parametrize("source", [False, True])
@pytest.mark.parametrize("separable", [False, True])
def test_averaged_planes_are_exact_anywhere(separable, source):
    factors = (
        lambda x: (abs(x - 0.1) < 0.77) * np.exp(x),
        lambda y: 2j * (y < 0.9),
        lambda z: abs(z + 0.4) < 0.3,
    )
    field = (
        tn.separable(*factors)
        if separable
        else lambda *x: math.prod(map(lambda f, t: f(t), factors, x))
    )
    values = nodal(tn.averaged(field), AXES, source)
    exact = (-0.13 * np.exp(0.87) + 1.67 * np.exp(-0.67)) * 0.81j * -0.24
    assert integral(values, AXES, *[np.positive] * 3) == pytest.approx(exact, rel=1e-10)


def test_averaged_differences_use_hats():
    values = nodal(tn.averaged(lambda x: x > 2.25), [tn.fd_axis(0, 5, 4, absorb=None)])
    np.testing.assert_allclose(values, [0, 0.75**2 / 2, 1 - 0.25**2 / 2, 1], atol=1e-12)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("d", "bound"), [(2, 3e-6), (3, 1e-4)])
def test_averaged_ball_has_the_right_transform(d, bound, seed):
    rng = np.random.default_rng(seed)
    centre, radius = rng.uniform(-0.2, 0.2, d), rng.uniform(0.5, 0.8)
    axes = [
        tn.dvr_axis([-1, 0.1 * k, 1.1], 9, layer=tn.ECS(wavelength=1, reflection=0.1))
        for k in range(d)
    ]
    values = nodal(tn.averaged(tn.radial(lambda r: 2 + 1j * (r < radius), centre)), axes) - 2
    q, phase = np.array([2, -1, 0.5][:d]), radius * np.linalg.norm([2, -1, 0.5][:d])
    form = (
        np.pi * 2 * j1(phase) / phase
        if d == 2
        else 4 * np.pi * (np.sin(phase) - phase * np.cos(phase)) / phase**3
    )
    found = integral(values, axes, *[lambda x, c=c: np.exp(1j * c * x) for c in q])
    assert found == pytest.approx(1j * radius**d * form * np.exp(1j * q @ centre), rel=bound)
    assert not values[0].any() and not values[:, -1].any()


@pytest.mark.parametrize(("d", "radius", "bound"), [(2, 0.04, 1e-5), (3, 0.3, 1e-3)])
def test_averaged_keeps_the_volume_of_two_balls_between_the_nodes(d, radius, bound):
    def balls(*x):
        near, far = (sum((t - c) ** 2 for t in x) < radius**2 for c in (0.0, 3.37))
        return near + 2j * far

    axes = [tn.fd_axis(-5, 5, 80 if d == 2 else 14, absorb=None)] * d
    volume = np.pi * radius**d * (1 if d == 2 else 4 / 3)
    found = integral(nodal(tn.averaged(balls), axes, source=True), axes)
    assert found == pytest.approx((1 + 2j) * volume, rel=bound)


@pytest.mark.slow
def test_averaged_follows_a_thin_ring():
    def ring(width):
        return tn.averaged(lambda x, y: abs(np.hypot(x - 0.1, y) - 1) < width / 2)

    axes = [tn.dvr_axis([-1.5, 0, 1.5], 8)] * 2
    assert integral(nodal(ring(4e-3), axes), axes) == pytest.approx(8e-3 * np.pi, rel=1e-3)


@pytest.mark.slow
def test_averaged_warns_of_a_shell_that_is_too_thin():
    shell = tn.averaged(tn.radial(lambda r: abs(r - 1) < 1e-3))
    with pytest.warns(tn.AccuracyWarning, match="too thin"):
        nodal(shell, [tn.dvr_axis([-1.5, 0, 1.5], 8)] * 3)


def mie(d, k, index, cosines):
    """The far field of a ball of radius one."""
    m = np.arange(16)
    nu, inside = m + d / 2 - 1, index * k
    value, slope = jv(nu, inside), index * jvp(nu, inside)
    t = -(jvp(nu, k) * value - jv(nu, k) * slope) / (h1vp(nu, k) * value - hankel1(nu, k) * slope)
    if d == 3:
        return eval_legendre(m, cosines[:, None]) @ ((2 * m + 1) * t) / (1j * k)
    return (
        np.cos(m * np.arccos(cosines)[:, None])
        @ (t * (2 - (m == 0)))
        * np.sqrt(2 / (1j * np.pi * k))
    )


@pytest.mark.parametrize(
    ("d", "elements", "bound"),
    [(2, 5, 3e-5), (3, 2, 1e-3), (3, 3, 1.4e-4)],
)
def test_averaged_ball_that_touches_the_box_against_mie(d, elements, bound):
    layer = tn.ECS(np.pi / 3, wavelength=2 * np.pi / 3, reflection=bound / 20)
    axis = tn.dvr_axis(np.linspace(-1, 1, elements + 1), 8, layer=layer)
    k2 = tn.averaged(lambda *x: 9 * np.where(sum(t * t for t in x) < 1, 1.3**2, 1))
    directions = np.random.default_rng(0).standard_normal((40, d))
    directions /= np.linalg.norm(directions, axis=1)[:, None]
    u = tn.solve(tn.Helmholtz([axis] * d, k2, incident=directions[0]), tol=bound / 10)
    exact = mie(d, 3, 1.3, np.clip(directions @ directions[0], -1, 1))
    assert np.linalg.norm(tn.far_field(u, directions) - exact) < bound * np.linalg.norm(exact)


def test_estimate_error_sees_the_error_of_an_averaged_slab():
    axis = tn.dvr_axis(np.linspace(-1, 1, 5), 12, layer=LAYER)
    u = tn.solve(tn.Helmholtz([axis], tn.averaged(SLABS["square"]), incident=[1]))
    error = abs(tn.far_field(u, [-1])[0] / reflection(-0.3, 0.6) - 1)
    assert error < 1e-3
    assert error / 3 < tn.estimate_error(u, lambda v: tn.far_field(v, [-1])).total < 3 * error


def test_averaged_keeps_structure_in_eight_dimensions():
    axis = tn.dvr_axis([-2, 0, 2], 6, absorb=None, walls="neumann")
    cube, grid = tn.separable(*[open_slab] * 8), Grid((axis,) * 8, "f", True)
    for field, exact in [
        (cube, 0.9**8),
        (cube * cube, 0.9**8),
        (tn.radial(lambda r: np.exp(-r * r)), (np.pi**0.5 * math.erf(2)) ** 8),
    ]:
        expansion = tn.averaged(field).expand(grid, 1e-9)
        total = expansion.mapped(lambda _, rows: axis.weights[None] @ rows).sample(
            [np.zeros(1, int)] * 8
        )
        assert total == pytest.approx(exact, rel=1e-6)


def test_averaged_passes_nodal_values_and_sees_a_callable_change():
    axes, radius = AXES[:2], [0.3]
    rough = np.random.default_rng(0).standard_normal([len(axis) for axis in axes])
    disc = tn.averaged(lambda x, y: x * x + (y - 0.7) ** 2 < radius[0] ** 2)
    np.testing.assert_allclose(
        nodal(tn.averaged(disc * rough + rough), axes), (nodal(disc, axes) + 1) * rough, atol=1e-14
    )
    radius[0] = 0.5
    assert integral(nodal(disc, axes), axes) == pytest.approx(np.pi / 4, rel=1e-5)


def test_problem_with_a_projection_survives_pickle():
    problem = tn.Helmholtz(AXES[:1], 4 + tn.averaged(open_slab), incident=[1])
    rhs = problem.to_scipy()[1]
    assert np.array_equal(pickle.loads(pickle.dumps(problem)).to_scipy()[1], rhs)


@pytest.mark.parametrize("order", [29, 39, 44])
def test_a_kink_is_integrated_well_and_is_not_taken_for_planes(order):
    reads = []

    def cap(x, y, z):
        reads.append(np.broadcast(x, y, z).size)
        return np.maximum(1 - x * x - y * y - z * z, 0)

    axes = [tn.dvr_axis([-1, stop], order) for stop in (1, 1.1, 1.3)]
    assert integral(nodal(tn.averaged(cap), axes), axes) == pytest.approx(8 * np.pi / 15, rel=5e-5)
    assert sum(reads) < 30 * order**3
