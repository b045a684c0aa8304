"""Hard but valid input gives the right value."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse
import tensorly
import threadpoolctl
from helpers import bump, direct, distance, small_axes, small_k2, small_problem, source

import tnhelm as tn
from tnhelm.operators import KroneckerSum, ModeMatrix
from tnhelm.solvers.guess import nodal_guess

pytestmark = pytest.mark.usefixtures("coarse_grids")

WAYS = [
    {},
    {"format": "tt"},
    {"method": "full"},
    *({"method": version, "rank": 50} for version in ("v1", "v2", "v3")),
]
every_way = pytest.mark.parametrize("way", WAYS, ids=str)
both_formats = pytest.mark.parametrize("format", ["tucker", "tt"])
AXES = small_axes(3, "fd")


def check(problem, **way):
    assert distance(tn.solve(problem, tol=1e-9, **way).full(), direct(problem)) < 1e-7


@every_way
@pytest.mark.parametrize(
    "zero",
    [0, lambda x, y, z: 0 * x, np.zeros(small_problem(3).shape)],
    ids=["number", "callable", "array"],
)
def test_a_zero_source_gives_zero(way, zero):
    u = tn.solve(tn.Helmholtz(AXES, 2, zero), **way)
    assert u.converged and u.residual == 0
    assert not u.full().any() and u([[0, 0, 0]]) == 0 and not u.singular_values().any()
    assert "residual" in repr(u)


@every_way
@pytest.mark.parametrize("scale", [1e-150, 1e150j, 1e-250])
@pytest.mark.slow
def test_the_scale_of_the_source_does_not_matter(way, scale):
    problem = tn.Helmholtz(AXES, small_k2(3), lambda *x: scale * source(*x))
    u = tn.solve(problem, tol=1e-9, **way)
    assert distance(u.full() / scale, direct(small_problem(3))) < 1e-7


@every_way
@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.slow
def test_the_unit_of_length_does_not_matter(way, unit):
    def problem(unit):
        axes = [tn.fd_axis(-3 * unit, 2.5 * unit, n) for n in (18, 9, 6)]
        return tn.Helmholtz(
            axes,
            lambda *x: (2 + bump(*(t / unit for t in x))) / unit**2,
            lambda *x: source(*(t / unit for t in x)) / unit**2,
        )

    u, v = (tn.solve(problem(length), tol=1e-9, **way) for length in (unit, 1))
    assert distance(u.full(), v.full()) < 1e-7
    assert u([[0.1 * unit, -unit, 2 * unit]]) == pytest.approx(v([[0.1, -1, 2]]), rel=1e-6)


@pytest.mark.parametrize(
    "way", [{}, {"format": "tt"}, {"method": "v1"}, {"method": "v2"}, {"method": "v3"}], ids=str
)
def test_a_rank_above_the_true_one(way):
    axes = [tn.fd_axis(0, np.pi, n, absorb=None) for n in (30, 12, 9)]
    problem = tn.Helmholtz(axes, 1.3, tn.separable(np.sin, np.sin, np.sin))
    assert distance(tn.solve(problem, rank=6, **way).full(), direct(problem)) < 1e-11


@every_way
@pytest.mark.parametrize("points", [(1, 9, 8), (4, 1, 4), (1, 1, 1), (1, 12), (4, 4)])
@pytest.mark.parametrize("absorb", [None, "both"])
@pytest.mark.slow
def test_axes_of_one_or_four_points(way, points, absorb):
    problem = tn.Helmholtz(
        [tn.fd_axis(-1, 2, n, absorb=absorb) for n in points],
        lambda *x: 1 + 0.2j + bump(*x),
        source,
    )
    check(problem, **way)
    assert np.isfinite(tn.solve(problem)([[0.3] * len(points)]))


@pytest.mark.parametrize(
    "way", [*WAYS[:3], *({"method": m, "rank": 5} for m in ("adaptive", "v1", "v2", "v3"))], ids=str
)
def test_a_restart_from_the_answer_is_no_worse(way):
    first = tn.solve(small_problem(3), **way)
    for guess in (first, first.tensor, first.full()):
        again = tn.solve(small_problem(3), guess=guess, sweeps=1, **way)
        assert again.residual <= first.residual * 1.01


@pytest.mark.parametrize(
    "formats", [("tucker", "tt"), ("tt", "tucker"), ("tt", "tt"), ("tucker", "tucker")]
)
def test_a_guess_from_another_format_grid_and_energy(formats):
    other = tn.Helmholtz(small_axes(3, "dvr"), 2.5, lambda *x: 1e100 * source(*x))
    check(small_problem(3), guess=tn.solve(other, format=formats[0]), format=formats[1])


def test_a_guess_is_carried_over_to_a_finer_grid_layers_included():
    coarse, fine = (tn.gallery.gaussian_2d(points=points) for points in (119, 239))
    carried = nodal_guess(tn.solve(coarse), fine.axes)
    assert distance(carried.full(), tn.solve(fine).full()) < 0.02


@every_way
@pytest.mark.parametrize("kind", ["zero", "cp"])
def test_odd_guesses(way, kind):
    shape = small_problem(3).shape
    cp = tensorly.random.random_cp(shape, 2, random_state=0)
    check(small_problem(3), guess=np.zeros(shape) if kind == "zero" else cp, **way)


@every_way
@pytest.mark.parametrize("k2", [-3, 0, 2 + 1j, -1 + 0.5j])
def test_negative_zero_and_complex_k2(way, k2):
    check(tn.Helmholtz(AXES, k2, source), **way)


@both_formats
@pytest.mark.parametrize(
    "convert",
    [
        lambda a: a.astype(np.int32),
        lambda a: a.astype(np.float32),
        np.asfortranarray,
        np.ndarray.tolist,
        lambda a: np.broadcast_to(a, a.shape),
    ],
    ids=["integer", "float32", "fortran", "list", "read-only"],
)
def test_arrays_of_any_kind_are_read_and_left_alone(format, convert):
    axes = small_axes(4, "fd")[1:]
    values = np.random.default_rng(0).integers(1, 4, [len(axis) for axis in axes]).astype(float)
    given = convert(values.copy())
    u = tn.solve(tn.Helmholtz(axes, given, given), tol=1e-9, guess=given, format=format)
    assert distance(u.full(), direct(tn.Helmholtz(axes, values, values))) < 1e-7
    assert np.array_equal(given, values)


def test_callables_that_return_a_scalar_ignore_arguments_or_take_only_scalars():
    axes = AXES[:2]
    expected = direct(tn.Helmholtz(axes, 2, lambda x, y: np.exp(-x * x) + 0 * y))
    u = tn.solve(tn.Helmholtz(axes, lambda x, y: 2, lambda x, y: math.exp(-x * x)), tol=1e-9)
    assert distance(u.full(), expected) < 1e-7


@every_way
def test_singular_local_systems_in_a_sound_problem(way):
    """The separable part is exactly at resonance, and only the coupling lifts it."""
    axes = [tn.fd_axis(0, np.pi, n, absorb=None) for n in (20, 7, 5)]
    lowest = sum((2 - 2 * np.cos(h)) / h**2 for h in np.pi / np.array([21, 8, 6]))
    check(tn.Helmholtz(axes, lowest + 0.5 * tn.separable(np.sin, np.sin, np.sin), source), **way)


def test_a_defective_line_still_preconditions():
    jordan = np.eye(3, k=1) + np.eye(3) + 0j
    operator = KroneckerSum([ModeMatrix(jordan), ModeMatrix(np.diag([1.0, 2j]))])
    rhs = np.arange(6.0).reshape(3, 2) + 1j
    expected = scipy.sparse.linalg.spsolve(operator.to_scipy(), rhs.ravel())
    assert distance(operator.inverse()(rhs).ravel(), expected) < 1e-3


@pytest.mark.parametrize(
    "way", [{}, {"format": "tt"}, {"method": "v3", "rank": 4, "sweeps": 2}], ids=str
)
@pytest.mark.slow
def test_seeds_threads_and_global_state(way):
    def run(seed):
        return tn.solve(tn.Helmholtz(AXES, small_k2(3), source), seed=seed, **way).full()

    limits = threadpoolctl.threadpool_info()
    serial = [run(seed) for seed in range(3)]
    with ThreadPoolExecutor(3) as pool:
        threaded = list(pool.map(run, range(3)))
    assert all(map(np.array_equal, serial, threaded))
    assert not np.array_equal(serial[0], serial[1])
    assert threadpoolctl.threadpool_info() == limits


@pytest.mark.parametrize("format", ["tucker", "tt"])
def test_a_guess_whose_frames_are_blind_to_the_source(format):
    problem = small_problem(3)
    guess = np.zeros(problem.shape)
    guess[0, 0, 0] = 1  # deep in a layer
    check(problem, guess=guess, format=format)


def test_a_tolerance_below_the_rounding_of_a_single_precision_field_warns():
    axis = tn.fd_axis(-6, 6, 60)
    k2 = (2 + np.exp(-np.add.outer(axis.nodes.real**2, axis.nodes.real**2))).astype(np.float32)
    problem = tn.Helmholtz([axis] * 2, k2, tn.radial(lambda r: np.exp(-r * r)))
    tn.solve(problem, tol=1e-5)
    tn.solve(problem, tol=1e-10, method="full")
    with pytest.warns(tn.AccuracyWarning, match="single-precision"):
        tn.solve(problem, tol=1e-10)
