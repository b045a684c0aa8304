"""`scatter` meets the accuracy that it is asked for, or says why not."""

import warnings

import numpy as np
import pytest
from scipy.special import erfc

import tnhelm as tn
from benchmarks import solved_problems as known
from benchmarks.separated import Ball, Stack, free_points

SQUARE = [(-5, 5)] * 2


def gaussian(*x):
    return np.exp(-sum(t**2 for t in x))


def check(problem, accuracy):
    u = problem.scatter(accuracy)
    assert problem.error(u) <= min(accuracy, 3 * u.error)
    assert u.error <= accuracy
    return u


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("kind", "d", "across", "accuracy"),
    [
        (known.lens, 2, 8, 1e-6),
        (known.lens, 3, 2, 1e-3),
        (known.source_in_lens, 1, 30, 1e-9),
        (known.source_in_lens, 2, 0.1, 1e-5),
        (known.source_in_lens, 4, 2, 1e-3),
        (known.sharp_ball, 2, 2, 1e-3),
        (known.points, 1, 5, 1e-7),
        (known.points, 2, 6, 1e-6),
        (known.points, 3, 3, 1e-4),
        (known.plane_wave_on_layers, 1, 30, 1e-2),
        (known.plane_wave_on_layers, 3, 6, 1e-7),
        (known.point_below_layers, 2, 4, 1e-5),
        slow(known.lens, 3, 20, 1e-5),
        slow(known.lens, 6, 1, 1e-3),
        slow(known.sharp_ball, 3, 1, 1e-3),
        slow(known.points, 5, 2.5, 1e-4),
        slow(known.point_below_layers, 3, 3, 1e-5),
    ],
)
def test_against_exact_waves(kind, d, across, accuracy):
    check(kind(known.Dice(np.random.default_rng(d), d, across, accuracy)), accuracy)


def test_a_sharp_sphere_agrees_with_mies_series():
    n, ball = np.array([1, 2, 2]) / 3, Ball(3, np.zeros(3), lambda r: 9 * 0.69, [1])

    def k2(x, y, z):
        return 9 * np.where(x**2 + y**2 + z**2 <= 1, 1.69, 1)

    check(known.Solved([(-1, 1)] * 3, k2, ball.plane_wave(n), incident=n), 1e-3)


@pytest.mark.slow
def test_a_kink_is_averaged():
    n, ball = (
        np.array([0.6, 0.8]),
        Ball(6, np.zeros(2), lambda r: 36 * np.maximum(1 - r**2, 0), [1]),
    )
    k2 = 36 + tn.radial(ball.contrast)
    u = check(known.Solved([(-1, 1)] * 2, k2, ball.plane_wave(n), incident=n), 1e-4)
    assert max(u.shape) < 90


@pytest.mark.slow
def test_a_narrow_source_gets_short_elements_of_its_own():
    centre, width = np.array([1.234, -2.1]), 2e-3
    exact = Ball(2, centre, lambda r: 0, [6 * width]).source(lambda r: gaussian(r / width))
    source = tn.radial(lambda r: gaussian(r / width), centre)
    u = check(known.Solved(SQUARE, 4, exact, source, core=(centre, 5 * width)), 1e-5)
    assert max(u.shape) < 500


@pytest.mark.slow
def test_hundreds_of_points():
    rng = np.random.default_rng(0)
    places, strengths = rng.uniform(-2, 2, (200, 2)), np.exp(2j * np.pi * rng.random(200))
    source, exact = sum(map(tn.point, places, strengths)), free_points(4, places, strengths)
    check(known.Solved(SQUARE, 16, exact, source, points=places, wavelength=np.pi / 2), 1e-5)


@pytest.mark.parametrize("listed", [True, False])
def test_jumps_become_edges_whether_or_not_they_are_listed(listed):
    stack, n = Stack(np.array([-0.31, 0.2]), np.array([30, 70 + 4j, 45])), np.array([0.6, 0.8])
    box = [(-1, 1), (-1, *stack.faces, 1) if listed else (-1, 1)]
    problem = known.Solved(box, lambda x, z: stack(z), stack.plane_wave(n), incident=n, total=True)
    assert check(problem, 1e-8).axes[1]._boundaries == pytest.approx([-1, -0.31, 0.2, 1], abs=1e-9)


def test_a_listed_film_is_found_however_thin():
    stack, n = Stack(np.array([0.3, 0.3001]), np.array([9, 9000, 9])), np.array([0.6, 0.8])
    box = [(-1, 1), (-1, *stack.faces, 1)]
    check(known.Solved(box, lambda x, z: stack(z), stack.plane_wave(n), None, n, True), 1e-6)


def test_an_image_of_a_slab_is_the_slab():
    stack, n = Stack(np.array([-0.5, 0.0, 0.5]), np.array([9, 14, 11, 9])), np.ones(1)
    k2 = 9 + tn.pixels(np.array([5, 5, 2, 2], np.uint8), [(-0.5, 0.5)], order=0)
    check(known.Solved([(-1, 1)], k2, stack.plane_wave(n), incident=n, total=True), 1e-8)


def test_a_fine_image_of_a_lens_is_the_lens():
    n, ball = np.array([0.6, 0.8]), Ball(3, np.zeros(2), lambda r: 4 * gaussian(r), [6])
    x, y = ((np.arange(count) + 0.5) * 8 / count - 4 for count in (300, 201))
    image = tn.pixels(4 * gaussian(*np.ix_(x, y)).astype(np.float32), [(-4, 4)] * 2, order=3)
    check(known.Solved(SQUARE, 9 + image, ball.plane_wave(n), incident=n), 1e-4)


@pytest.mark.slow
def test_a_particle_on_a_substrate_is_reciprocal():
    def k2(x, z):
        return 9 * np.where(z < 0, 2.25, np.where((x - 0.2) ** 2 + (z - 0.5) ** 2 < 0.25, 2, 1))

    a, b = np.array([[0.6, -0.8], [-0.28, -0.96]])
    u, v = (tn.scatter([(-1, 1.2), (-0.5, 0, 1.3)], k2, incident=n, accuracy=1e-3) for n in (a, b))
    assert tn.far_field(u, -b) == pytest.approx(tn.far_field(v, -a), rel=2e-3)
    assert abs(tn.far_field(u, -b)) > 0.05


def test_a_closed_channel_and_a_source_that_runs_on():
    u = tn.scatter([(-6, 7)], -4, gaussian, accuracy=1e-8)
    assert u([[0]]) == pytest.approx(np.sqrt(np.pi) / 4 * np.e * erfc(1), rel=1e-8)
    u = tn.scatter([(-2, 2)], 9, tn.analytic(lambda x: 1 / np.cosh(3 * x) ** 2), accuracy=1e-6)
    assert abs(u([[2]])) == pytest.approx(np.pi / 3 / np.sinh(np.pi / 2) / 6, rel=1e-3)


@pytest.mark.parametrize("half", [2.0, 2.8])
@pytest.mark.parametrize("role", ["source", "scatterer"])
@pytest.mark.slow
def test_a_box_that_cuts_is_reported_and_counted(role, half):
    n, ball = np.array([0.6, 0.8]), Ball(2, np.zeros(2), gaussian, [6])
    problem = known.Solved(
        [(-half, half)] * 2, 4 + tn.radial(gaussian), ball.plane_wave(n), None, n
    )
    if role == "source":
        problem = known.Solved(problem.box, problem.k2, ball.source(gaussian), gaussian)
    with pytest.warns(tn.AccuracyWarning, match=f"cuts off the {role}.*enlarge the box"):
        u = problem.scatter(1e-6)
    with warnings.catch_warnings(action="ignore"):
        assert 1 / 3 < u.error / problem.error(u) < 10


def test_gain_and_a_lost_source_are_reported():
    with pytest.warns(tn.AccuracyWarning, match="amplifies here"):
        tn.scatter(SQUARE, 4 - 1j * tn.radial(gaussian), incident=(1, 0), accuracy=1e-2)
    with pytest.warns(tn.AccuracyWarning, match="sends out no wave"):
        tn.scatter(SQUARE, 4, lambda x, y: gaussian(x - 90, y), accuracy=1e-2)


def test_a_source_that_radiates_nothing_still_gives_its_wave():
    u = tn.scatter([(-7, 7)], 1, lambda x: (1 - 4 * x**2) * gaussian(x), accuracy=1e-5)
    assert u([[0.5]]) == pytest.approx(gaussian(0.5), rel=1e-6)
    assert u.error < 1e-5


def test_an_accuracy_out_of_reach_gives_the_best_solution_and_the_cause():
    n, ball = np.array([0.6, 0.8]), Ball(3, np.zeros(2), lambda r: 5, [1])
    k2 = 9 + tn.radial(lambda r: 5.0 * (r < 1))
    problem = known.Solved([(-1.2, 1.2)] * 2, k2, ball.plane_wave(n), incident=n)
    with pytest.raises(tn.ConvergenceError, match=r"out of reach.*jump inside") as caught:
        problem.scatter(1e-11)
    best = caught.value.solution
    assert problem.error(best) < 3 * best.error < 1e-2


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"box": 5}, TypeError, "box must be a list"),
        ({"box": []}, ValueError, "box is empty"),
        ({"box": (-5, 5)}, ValueError, r"\(start, stop\) for each axis"),
        ({"box": [(-5, 5), (5, -5)]}, ValueError, r"box\[1\] must be a start"),
        ({"box": [(-5, 5), (-5, 7, 5)]}, ValueError, r"box\[1\] must be a start"),
        ({"box": [(-5, 5), (0, np.inf)]}, ValueError, "must be finite"),
        ({"box": [(-5, 5)] * 3}, ValueError, "box has 3 axes"),
        ({"box": [(-5e9, 5e9)] * 2}, ValueError, "fewer wavelengths"),
        (
            {"box": [(-5e4, 5e4)] * 2, "k2": lambda x, y: 4 + (x**2 + y**2 < 2e9)},
            ValueError,
            "sharp body",
        ),
        ({"source": tn.point((0, 6))}, ValueError, "must lie in the box"),
        ({"source": None}, ValueError, "nothing drives"),
        ({"k2": np.ones((9, 9))}, ValueError, "pixels"),
        ({"k2": lambda x: x}, TypeError, "box has 2 axes"),
        ({"incident": (1, 0, 0)}, ValueError, "incident"),
        ({"accuracy": 1e-15}, ValueError, "rounding"),
        ({"accuracy": 0}, ValueError, "positive"),
        ({"accuracy": 4}, ValueError, "relative"),
    ],
)
def test_bad_input(changes, error, message):
    with pytest.raises(error, match=message):
        tn.scatter(**{"box": SQUARE, "k2": 4, "source": tn.point((0, 0))} | changes)


def test_a_medium_may_be_the_square_of_an_index():
    index = 1 + (0.3 + 0.1j) * tn.radial(gaussian, center=(0.3, -0.2))
    u = tn.scatter(SQUARE, (2 * index) ** 2, incident=(1, 2))
    v = tn.scatter(
        SQUARE, lambda x, y: (2 + (0.6 + 0.2j) * gaussian(x - 0.3, y + 0.2)) ** 2, incident=(1, 2)
    )
    assert u([[2, 3]]) == pytest.approx(v([[2, 3]]), rel=1e-3)
    for wrong in (lambda: index**0.5, lambda: 1 / index, lambda: index / index):
        with pytest.raises((TypeError, ValueError), match="do that inside the function"):
            wrong()


def test_a_direction_is_one_number_for_each_axis():
    u = tn.scatter([(-2, 0, 2)], lambda z: np.where(z > 0, 9.0, 4.0), incident=1)
    assert u.total(-1) == pytest.approx(np.exp(-2j) - 0.2 * np.exp(2j), rel=1e-3)
    with pytest.raises(ValueError, match="incident must have one number for each of the 2 axes"):
        tn.scatter(SQUARE, 4, incident=0.3)
    with pytest.raises(ValueError, match="direction goes in incident="):
        tn.scatter(SQUARE, 4, (1, 0))
