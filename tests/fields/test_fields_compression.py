"""Compression finds the structure of a formula, on large grids and in many dimensions."""

import math
import tracemalloc
import warnings
from dataclasses import replace

import numpy as np
import pytest
from tensorly.tt_tensor import TTTensor

from tnhelm import AccuracyWarning, Helmholtz, dvr_axis, fd_axis, solve
from tnhelm._util.errors import SamplingWarning
from tnhelm.fields import Grid, as_field, pair, radial, separable
from tnhelm.tensors import CP, Dense

pytestmark = pytest.mark.filterwarnings("ignore::tnhelm._util.errors.SamplingWarning")


def cube(d, points=100, *, source=False, reach=10.0):
    return Grid((fd_axis(-reach, reach, points),) * d, "f", source)


def gaussian(x, center=0.0, width=1.0):
    center, width = (np.broadcast_to(v, len(x)) for v in (center, width))
    return np.exp(-sum(((t - c) / w) ** 2 for t, c, w in zip(x, center, width, strict=True)))


def lorentzian(*x):
    return 2 / (1 + sum(t * t for t in x)) ** 2


def ranks(expansion):
    return [x.rank if isinstance(x, CP) else max(x.ranks) for x in expansion.tensors]


def misfit(expansion, formula, grid, center=0.0):
    """The largest error at nodes of the box that lie at all distances from `center`."""
    axis, d = grid.axes[0], len(grid.axes)
    spread = np.geomspace(1e-3, 1, 2000) * axis.stop
    x = np.reshape(center, (-1, 1)) + np.random.default_rng(7).standard_normal((d, 2000)) * spread
    index = np.searchsorted(axis.nodes.real, x.clip(axis.start, axis.stop))
    return abs(expansion.sample(list(index)) - formula(*axis.nodes.real[index])).max()


@pytest.mark.parametrize(
    ("d", "points", "reach"),
    [(2, 1000, 10), (3, 100, 10), (3, 12, 1.5), (3, 10000, 10), (6, 100, 10), (48, 60, 10)],
)
def test_constant_and_one_product_are_found(d, points, reach):
    rng = np.random.default_rng(d)
    center, width = rng.uniform(-0.5, 0.5, d), rng.uniform(0.8, 1.5, d)

    def formula(*x):
        return 2 + 1j * gaussian(x, center, width)

    grid = cube(d, points, reach=reach)
    result = as_field(formula, "f").expand(grid, 1e-9)
    assert result.constant == pytest.approx(2, abs=1e-12)
    assert (result.profiles, ranks(result)) == ({}, [1])
    assert isinstance(result.tensors[0], CP)
    assert misfit(result, formula, grid, center) < 1e-13


@pytest.mark.parametrize("d", [1, 2, 3, 24])
def test_wells_and_oscillators_are_lines(d):
    def wells(*x):
        return sum(-(k + 1) * np.exp(-t * t) for k, t in enumerate(x))

    def oscillator(*x):
        return sum((t - 1) ** 2 for t in x)

    for field, formula in ((wells, wells), (radial(np.square, 1), oscillator)):
        result = as_field(field, "f").expand(cube(d), 1e-9)
        assert (len(result.profiles), result.tensors) == (d, [])
        assert misfit(result, formula, cube(d)) < 1e-11


def test_three_body_model_comes_out_as_wells_and_pairs():
    axis = fd_axis(0, 20, 60, absorb="right")

    def potential(x, y, z):
        wells = -4.5 * (np.exp(-x * x) + np.exp(-y * y) + np.exp(-z * z))
        return wells + 2 * sum(np.exp(-0.1 * (a + b) ** 2) for a, b in ((x, y), (x, z), (y, z)))

    result = as_field(potential, "f").expand(Grid((axis,) * 3, "f", False), 1e-6)
    assert [sorted(piece.factors) for piece in result.tensors] == [[0, 1], [0, 2], [1, 2]]
    for line in result.profiles.values():
        np.testing.assert_allclose(line, -4.5 * np.exp(-(axis.nodes.real**2)), atol=1e-14)


def test_kinked_pairs_in_a_plain_callable_stay_exact():
    def formula(*x):
        return np.exp(-abs(x[0] - x[3])) + abs(x[1] + x[2]) + np.cos(x[4])

    result = as_field(formula, "f").expand(cube(5), 1e-9)
    assert [(type(p), p.modes) for p in result.tensors] == [(Dense, (0, 3)), (Dense, (1, 2))]
    assert misfit(result, formula, cube(5)) < 1e-13


@pytest.mark.parametrize("source", [False, True])
@pytest.mark.parametrize("points", [100, 3000])
def test_narrow_separated_bumps_are_found(points, source):
    bumps = [((0, 0, 0), 1.0), ((7.3, -4.1, 2.2), 0.06), ((-6, 8, -3), 0.2), ((3, 3, -8), 0.05)]

    def formula(*x):
        return (0 if source else 2) + sum(gaussian(x, *bump) for bump in bumps)

    grid = cube(3, points, source=source)
    result = as_field(formula, "f").expand(grid, 1e-9)
    assert ranks(result) == [4]
    assert max(misfit(result, formula, grid, center) for center, _ in bumps) < 1e-12


@pytest.mark.parametrize(("d", "points"), [(2, 1000), (3, 1000), (8, 60)])
@pytest.mark.parametrize("tol", [1e-4, 1e-9])
def test_error_of_a_smooth_field_is_honest(d, points, tol):
    result = as_field(lorentzian, "f").expand(cube(d, points), tol)
    assert misfit(result, lorentzian, cube(d, points)) <= 2 * result.error <= 4 * tol
    assert ranks(result)[0] <= 20


def test_full_grid_is_never_held():
    grid = cube(3, 140)
    tracemalloc.start()
    as_field(lorentzian, "f").expand(grid, 1e-6)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 142**3 / 2


def test_rounding_errors_are_not_fitted():
    result = as_field(lambda *x: 2 + gaussian(x) + gaussian(x, 1, 2), "f").expand(cube(3), 1e-15)
    assert (ranks(result), result.remedy) == ([2], "")
    assert result.error < 1e-13


@pytest.mark.slow
def test_source_in_two_hundred_dimensions():
    grid = cube(200, 21, source=True, reach=5.5)

    def formula(*x):
        return 1e150j * (gaussian(x) + gaussian(x, 0, 1.1))

    result = as_field(formula, "f").expand(grid, 1e-9)
    assert ranks(result) == [2]
    assert max(abs(core).max() for core in result.tensors[0].cores[:-1]) < 1.01
    assert misfit(result, formula, grid) < 1e141


@pytest.mark.parametrize("source", [False, True])
@pytest.mark.parametrize("shape", [(1,), (4,), (1, 1), (1, 4), (4, 1, 4), (1, 1, 1), (4, 4, 4, 1)])
def test_tiny_axes_in_tiny_units(shape, source):
    axes = tuple(fd_axis(0, 1e-9, n, absorb=None) for n in shape)
    grid, mesh = Grid(axes, "f", source), np.ix_(*map(np.arange, shape))
    x = np.ix_(*(axis.nodes.real for axis in axes))
    exact = 1e18 / (1 + 1e18 * sum(t * t for t in x))
    formulas = (
        radial(lambda r: 1e18 / (1 + 1e18 * r * r)),
        lambda *x: 1e18 / (1 + 1e18 * sum(t * t for t in x)),
        exact,
    )
    for field in formulas:
        result = as_field(field, "f").expand(grid, 1e-10)
        np.testing.assert_allclose(result.sample(mesh), exact, rtol=1e-8)


@pytest.mark.parametrize("source", [False, True])
@pytest.mark.parametrize("width", [0.2, 1, 40])
@pytest.mark.parametrize("d", [3, 48])
def test_radial_gaussian_is_one_term(d, width, source):
    grid = cube(d, source=source)
    result = radial(lambda r: np.exp(-((r / width) ** 2)), 0.3).expand(grid, 1e-9)
    assert (ranks(result), result.constant) == ([1], 0)
    assert misfit(result, lambda *x: gaussian(x, 0.3, width), grid) < 1e-12


@pytest.mark.parametrize("source", [False, True])
@pytest.mark.parametrize("d", [4, 24])
def test_radial_tail_takes_few_terms_that_do_not_cancel(d, source):
    grid = cube(d, source=source)
    result = radial(lambda r: 2 / (1 + r * r) ** 2).expand(grid, 1e-9)
    assert ranks(result)[0] <= 26
    assert abs(result.tensors[0].factors[d - 1]).max(axis=0).sum() < 4
    assert misfit(result, lorentzian, grid) < (2e-8 if source else 2e-9)


def test_dipole_times_a_train_stays_short():
    d, rng = 20, np.random.default_rng(1)
    grid = cube(d, 12, source=True)
    bonds = [1, *[3] * (d - 1), 1]
    cores = [rng.standard_normal((bonds[k], grid.shape[k], bonds[k + 1])) for k in range(d)]
    dipole = sum(separable(*[np.positive if j == k else 1 for j in range(d)]) for k in range(d))
    result = (dipole * TTTensor(cores)).expand(grid, 1e-9)
    assert (ranks(result), result.error) == ([6], 0)
    node = rng.integers(5, 17, d)
    value = np.linalg.multi_dot([core[:, i] for core, i in zip(cores, node, strict=True)]).item()
    exact = value * grid.axes[0].nodes[node].sum()
    assert result.sample(list(node[:, None])).item() == pytest.approx(exact, rel=1e-9)


def test_pair_between_distant_axes_is_two_modes():
    result = pair(40, 3, lambda a, b: np.sin(a) * np.exp(-b * b)).expand(cube(100), 1e-9)
    assert [sorted(piece.factors) for piece in result.tensors] == [[3, 40]]


def test_unseen_bump_is_not_passed_over_in_silence():
    center = 5 * np.sign(np.random.default_rng(0).standard_normal(40))
    with pytest.warns(AccuracyWarning, match="constant wherever it was sampled"):
        as_field(lambda *x: 2 + gaussian(x, center, 0.3), "f").expand(cube(40, 20), 1e-6)
    assert as_field(lambda *x: math.pi, "f").expand(cube(40, 20), 1e-6).constant == math.pi


@pytest.mark.slow
def test_incompressible_field_names_the_remedy():
    def formula(x, y, z):
        return np.exp(-abs(x - y + z))

    result = as_field(formula, "f").expand(cube(3, 500), 1e-9)
    assert "separable" in result.remedy
    assert 1e-3 < misfit(result, formula, cube(3, 500)) <= 2 * result.error


@pytest.mark.parametrize("d", [2, 3])
def test_wells_are_told_from_ridges_that_cross_the_corners(d):
    def formula(*x):
        return 3 + sum(-np.exp(-t * t) for t in x) + np.exp(-((x[0] - x[-1]) ** 2))

    grid = cube(d)
    result = as_field(formula, "f").expand(grid, 1e-9)
    assert result.constant == pytest.approx(3, abs=1e-6)
    for k in range(d):
        well = -np.exp(-(grid.axes[k].nodes.real ** 2))
        np.testing.assert_allclose(result.profiles[k], well, atol=1e-6)


@pytest.mark.parametrize("d", [3, 16])
@pytest.mark.parametrize(
    "k2",
    [
        lambda *x: 2 + gaussian(x),
        radial(lambda r: 2 + np.exp(-r * r)),
        (4 + 2 * radial(lambda r: np.exp(-r * r))) / 2,
    ],
)
def test_scattering_source_is_not_swamped_by_the_background(k2, d):
    grid = cube(d, 41, source=True)
    source = (as_field(k2, "k2") - 2) * separable(lambda x: np.exp(1j * x), *[1] * (d - 1))
    result = source.expand(grid, 1e-8)
    assert (ranks(result), result.remedy) == ([1], "")
    assert misfit(result, lambda *x: gaussian(x) * np.exp(1j * x[0]), grid) < 1e-9


def test_peak_survives_beside_a_tail_that_holds_all_of_the_norm():
    result = as_field(lorentzian, "f").expand(cube(24), 1e-9)
    assert misfit(result, lorentzian, cube(24)) <= 2 * result.error <= 4e-9


def two_spheres(x, y, z):
    def sphere(*offset):
        return np.cosh(np.sqrt(sum(t * t for t in offset))) ** -2

    return 2 + sphere(x - 2, y - 1, z) + (0.5 + 0.2j) * sphere(x + 2, y, z - 1.5)


def uneven(source=False):
    axes = fd_axis(-9, 10, 70), fd_axis(-7, 8, 55), dvr_axis([-8, -2, 3, 9], 16)
    return Grid(axes, "f", source)


def on_box(expansion, formula, grid):
    """The formula's values on the nodes of the box, and the expansion's."""
    nodes = [np.flatnonzero(axis.nodes.imag == 0) for axis in grid.axes]
    x = np.ix_(*(axis.nodes.real[i] for axis, i in zip(grid.axes, nodes, strict=True)))
    return formula(*x), expansion.sample(np.ix_(*nodes))


@pytest.mark.parametrize("tol", [1e-5, 1e-10])
@pytest.mark.parametrize("formula", [two_spheres, lambda *x: two_spheres(*x).real])
def test_medium_of_three_axes_is_one_tucker_tensor_with_its_true_error(formula, tol):
    grid = uneven()
    result = as_field(formula, "f").expand(grid, tol)
    exact, found = on_box(result, formula, grid)
    (tensor,) = result.tensors
    assert (tensor.format, tensor.core.dtype) == ("tucker", exact.dtype)
    assert max(tensor.ranks) <= (16 if tol > 1e-6 else 26)
    assert abs(found - exact).max() == pytest.approx(result.error, rel=1e-3)
    assert result.error <= tol * abs(exact).max()
    for factor, axis in zip(tensor.factors, grid.axes, strict=True):
        inside = factor[axis.nodes.imag == 0]
        np.testing.assert_allclose(inside.conj().T @ inside, np.eye(inside.shape[1]), atol=1e-12)


def test_each_node_is_evaluated_about_once():
    sizes = []

    def counted(*x):
        sizes.append(np.broadcast(*x).size)
        return two_spheres(*x)

    as_field(counted, "f").expand(replace(cube(3), plain=True), 1e-9)
    assert 102**3 <= sum(sizes) < 1.25 * 102**3


def test_rough_medium_becomes_a_table():
    def formula(x, y, z):
        return 2 + np.sin(7 * (x - 0.3) * (y + 0.7) * (z - 0.1))

    result = as_field(formula, "f").expand(uneven(), 1e-9)
    assert [type(x) for x in result.tensors] == [Dense]
    np.testing.assert_allclose(*on_box(result, formula, uneven()), rtol=1e-14)


@pytest.mark.parametrize("d", [2, 3])
def test_radial_ball_far_from_the_origin_is_found_on_a_fine_grid(d):
    center, grid = np.array([6.3, -3.9, 1.7][:d]), cube(d, 5000)

    def formula(*x):
        return 2 + (sum((t - c) ** 2 for t, c in zip(x, center, strict=True)) < 0.02**2)

    result = radial(lambda r: 2 + (r < 0.02), center).expand(grid, 1e-9)
    nodes = [abs(grid.axes[0].nodes - c).argmin() + np.arange(-8, 9) for c in center]
    exact = formula(*np.ix_(*(grid.axes[0].nodes.real[i] for i in nodes)))
    np.testing.assert_allclose(result.sample(np.ix_(*nodes)), exact, atol=1e-9)


@pytest.mark.parametrize("source", [False, True])
@pytest.mark.parametrize(
    ("d", "points"),
    [
        (2, 2200),
        (3, 230),
        pytest.param(4, 60, marks=pytest.mark.slow),
        pytest.param(6, 18, marks=pytest.mark.slow),
    ],
)
def test_second_scatterer_of_one_node_is_found_without_a_warning(d, points, source):
    grid = cube(d, points, source=source)
    box = np.flatnonzero(grid.axes[0].nodes.imag == 0)
    node = box[(np.array([0.29, 0.76, 0.62, 0.19, 0.4, 0.88][:d]) * len(box)).astype(int)]
    place = grid.axes[0].nodes.real[node]

    def formula(*x):
        speck = math.prod(abs(t - c) < 5 / points for t, c in zip(x, place, strict=True))
        return 2 * (not source) + math.prod(np.exp(-t * t / 4) for t in x) + 3 * speck

    with warnings.catch_warnings(action="error"):
        result = as_field(formula, "f").expand(grid, 1e-8)
    assert result.sample(list(node[:, None])).item() == pytest.approx(formula(*place), rel=1e-6)


def test_what_is_not_checked_is_said_once_with_the_remedy():
    field, grid = as_field(lambda *x: 2 + gaussian(x), "k2"), cube(3, 1000)
    with pytest.warns(SamplingWarning, match=r"10\^9 nodes.*under 11 nodes.*radial") as caught:
        field.expand(grid, 1e-6), field.expand(grid, 1e-9)
    assert len(caught) == 1
    assert not issubclass(SamplingWarning, AccuracyWarning)
    with warnings.catch_warnings(action="error"):
        (2 + radial(lambda r: np.exp(-(r**4)))).expand(grid, 1e-6)
        as_field(lambda *x: 2.0, "k2").expand(grid, 1e-6)


@pytest.mark.parametrize("kind", ["array", "callable", "radial"])
@pytest.mark.parametrize(("d", "points"), [(2, 300), (3, 40), (4, 14)])
def test_single_precision_takes_no_more_rank_than_double(d, points, kind):
    grid, center = cube(d, points, reach=4.0), [0.3, -0.5, 0.1, 0.7][:d]

    def expanded(dtype):
        def profile(r):
            return (20 + (3 + 1j) / (1 + r * r) ** 2).astype(dtype)

        def formula(*x):
            return profile(np.sqrt(sum((t - c) ** 2 for t, c in zip(x, center, strict=True))))

        x = np.ix_(*[grid.axes[0].nodes.real.clip(-4, 4)] * d)
        field = {"array": formula(*x), "callable": formula, "radial": radial(profile, center)}[kind]
        result = as_field(field, "f").expand(grid, 1e-9)
        return result, *on_box(result, formula, grid)

    (single, given, found), (double, *_) = expanded(np.complex64), expanded(np.complex128)
    assert ranks(single) <= ranks(double)
    assert (single.error, single.remedy, double.rounding) == (0, "", 0)
    assert abs(found - given).max() / abs(given).max() <= 1.5 * single.rounding < 1.5e-6


def test_source_that_is_a_difference_in_single_precision_is_not_refused():
    def formula(*x):
        return (2 + lorentzian(*x)).astype(np.float32) - 2

    grid = cube(3, 60, source=True)
    result = as_field(formula, "f").expand(grid, 1e-9)
    given, found = on_box(result, formula, grid)
    assert (result.error, result.remedy) == (0, "")
    assert ranks(result)[0] <= 32
    distance = np.linalg.norm(found - given) / np.linalg.norm(given)
    assert distance == pytest.approx(result.rounding, rel=0.1)
    assert distance < 3e-5


def test_single_precision_medium_meets_the_default_tolerance_of_the_values_as_given():
    axis = fd_axis(-4, 4, 24)
    x = np.ix_(*[axis.nodes.real.clip(-4, 4)] * 3)
    k2 = (2 + 0.5 * lorentzian(x[0] - 0.3, *x[1:])).astype(np.float32)
    problem = Helmholtz([axis] * 3, k2, radial(lambda r: np.exp(-r * r)))
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):  # a coarse grid
        u = solve(problem)
    matrix, f = problem.to_scipy()
    root = np.sqrt(abs(math.prod(np.ix_(*[axis.weights] * 3)))).ravel()
    assert np.linalg.norm(root * (matrix @ u.full().ravel() - f)) < 1.2e-6 * np.linalg.norm(
        root * f
    )
