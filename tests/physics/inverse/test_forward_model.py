"""Data against direct solves, derivatives against differences, and gradients against those."""

import pickle
import warnings

import numpy as np
import pytest
import tensorly as tl
from helpers import direct, distance
from inverse_cases import LAYER, axes, blob, nodal, problems, rows, weights

import tnhelm as tn
from tnhelm.extend import KroneckerProduct, Tucker, from_tensorly
from tnhelm.physics.inverse import linearisation, point_adjoint, receivers
from tnhelm.solvers.steps import direct as direct_step

pytestmark = pytest.mark.filterwarnings("ignore::tnhelm.AccuracyWarning")
RECEIVERS = ["points", "directions"]


def assert_derivatives(model, contrast, change):
    """Central differences of fourth order, so that the step can be far above tol."""
    w, step = weights(model), 0.02
    derivative, gradient = model.derivative(contrast, change), model.gradient(contrast, w)
    near, far = (
        model(contrast + h * change) - model(contrast - h * change) for h in (step, 2 * step)
    )
    for found, expected in zip(derivative, (8 * near - far) / (12 * step), strict=True):
        assert distance(found, expected) < 1e-6
    paired = np.sum(from_tensorly(gradient).full() * nodal(change, model.problems[0].axes))
    assert abs(paired - np.sum(w * derivative)) < 1e-7 * np.sum(abs(w * derivative))
    return gradient


@pytest.mark.parametrize("kind", RECEIVERS)
@pytest.mark.parametrize("d", [1, 2, *(pytest.param(d, marks=pytest.mark.slow) for d in (3, 5))])
def test_derivative_and_gradient(d, kind):
    model = tn.ForwardModel(problems(d)[2 * (d > 2) :], tol=1e-9, **{kind: rows(d)})
    gradient = assert_derivatives(model, blob(d, 0.6 + 0.2j, 0.5), blob(d, 0.7 - 0.4j, -0.6, 0.9))
    assert isinstance(gradient, tl.tt_tensor.TTTensor if d == 5 else tl.tucker_tensor.TuckerTensor)


@pytest.mark.parametrize("kind", RECEIVERS)
def test_data_are_those_of_a_direct_solve(kind):
    contrast, given = blob(2, 0.6 + 0.2j, 0.5, 3), problems(2)
    data = tn.ForwardModel(given, tol=1e-9, **{kind: rows(2)})(contrast)
    for found, p in zip(data, given, strict=True):
        whole = tn.Helmholtz(p.axes, p._k2 + contrast, p._given_source, incident=p.incident)
        u = tn.Solution(whole, Tucker(direct(whole), [None, None]), 0.0, True, [])
        assert distance(found, u(rows(2)) if kind == "points" else tn.far_field(u, rows(2))) < 1e-7


def test_the_gradient_is_that_of_the_assembled_matrix():
    problem, contrast = problems(2)[1], blob(2, 0.6 + 0.2j, 0.5)
    model = tn.ForwardModel(problem, points=rows(2), tol=1e-10)
    matrix, rhs = tn.Helmholtz(problem.axes, problem._k2 + contrast, problem._source).to_scipy()
    x, y = (
        axis.interpolation(t).toarray() for axis, t in zip(problem.axes, rows(2).T, strict=True)
    )
    c, dense = np.einsum("j,ja,jb->ab", weights(model)[0], x, y).ravel(), matrix.toarray()
    exact = np.linalg.solve(dense.T, c) * np.linalg.solve(dense, rhs)
    gradient = model.gradient(contrast, weights(model)[0])
    assert distance(tl.tucker_to_tensor(gradient).ravel(), exact) < 1e-8


@pytest.mark.parametrize("kind", RECEIVERS)
@pytest.mark.slow
def test_a_rough_change_on_every_node_layers_included(kind):
    model, rng = tn.ForwardModel(problems(2), tol=1e-9, **{kind: rows(2)}), np.random.default_rng(2)
    contrast = nodal(blob(2, 0.6, 0.5), axes(2))
    assert_derivatives(model, contrast, 0.2 * rng.normal(size=contrast.shape) + 0.1j)


def surroundings(name):
    source, (x, y) = blob(2, 1j, 0.4), axes(2)
    if name == "driven":
        return [tn.Hamiltonian([x, y], blob(2, -0.3, 0.2)).driven(1.2, source)]
    if name == "layered":
        film = tn.separable(lambda t: 0.4 + 0.4 * np.tanh(6 * t) + np.exp(-4 * t**2), 1)
        problem = tn.Helmholtz([tn.dvr_axis([-4, 0, 4], 9, layer=LAYER), y], 2 + film, source)
    else:
        wall = tn.dvr_axis([-1, 1, 3.5], 6, absorb="right", layer=LAYER, walls=name)
        problem = tn.Helmholtz([wall, y], 2.5, source)
    return [problem, problem.with_source(incident=(-1, 0.5))]


@pytest.mark.parametrize("kind", RECEIVERS)
@pytest.mark.parametrize("name", ["layered", "neumann", "dirichlet", "driven"])
@pytest.mark.slow
def test_layers_walls_and_hamiltonians(name, kind):
    places = [[0.3, -1], [2, 0.7], [-0.9 if name == "layered" else 0.9, 0.2]]
    model = tn.ForwardModel(surroundings(name), tol=1e-9, **{kind: places})
    plain = [tn.solve(problem, tol=1e-9) for problem in model.problems]
    expected = [u(places) if kind == "points" else tn.far_field(u, places) for u in plain]
    assert distance(model(0), np.array(expected)) < 1e-7
    assert_derivatives(model, blob(2, 0.6 + 0.2j, 0.5, 2), blob(2, 0.7 - 0.4j, -0.6, 2))


def test_every_kind_of_field():
    model, grid = tn.ForwardModel(problems(2)[2:], directions=rows(2), tol=1e-8), axes(2)
    field = tn.radial(lambda r: 0.5 * np.exp(-2 * r**2), (0.3, -0.2))
    x, y = (
        np.exp(-2 * (a._clamped - c) ** 2)[:, None] for a, c in zip(grid, (0.3, -0.2), strict=True)
    )
    same = [
        lambda s, t: 0.5 * np.exp(-2 * (s - 0.3) ** 2 - 2 * (t + 0.2) ** 2),
        0.5 * x * y.T,
        tl.cp_tensor.CPTensor((np.array([0.5]), [x, y])),
        tl.tt_tensor.TTTensor([0.5 * x[None], y[None]]),
        Tucker(np.array([[0.5]]), [x, y]),
    ]
    data, derivative = model(field), model.derivative(field, field)
    for other in same:
        assert distance(model(other), data) < 1e-6
        assert distance(model.derivative(other, other), derivative) < 1e-6
    picture = np.random.default_rng(0).random((4, 5))
    sharp = tn.averaged(lambda s, t: 0.4 * (s**2 + t**2 < 1.3))
    model = tn.ForwardModel(model.problems, points=rows(2), tol=1e-9)
    assert_derivatives(model, sharp, tn.pixels(picture, [(-1, 1.5), (-2, 1)]))
    assert_derivatives(
        tn.ForwardModel(problems(2)[1], points=rows(2), tol=1e-9), sharp, 0.3 + 0 * sharp
    )


@pytest.fixture
def solves(monkeypatch):
    """The guess and the result of each solve."""
    log = []

    def solve(problem, **options):
        log.append((options.get("guess"), tn.solve(problem, **options)))
        return log[-1][1]

    monkeypatch.setattr(linearisation, "solve", solve)
    return log


def test_the_last_waves_serve_the_gradient_and_the_next_call(solves):
    model, contrast = tn.ForwardModel(problems(2), points=rows(2, 20)), blob(2, 0.6, 0.5)
    model(contrast)[:] = 0
    model.gradient(contrast, weights(model) * [[1], [0], [1]])
    assert model(contrast).all()
    assert len(solves) == 3 + 2
    model(1.001 * contrast)
    assert [guess for guess, _ in solves[5:]] == [wave for _, wave in solves[:3]]
    assert from_tensorly(model.gradient(contrast, np.zeros(model.shape))).norm() == 0
    assert not model.derivative(contrast, 0).any()


def test_points_on_long_axes_are_sent_in_pairs(solves, monkeypatch):
    model, w = tn.ForwardModel(problems(3)[1], points=rows(3, 4), tol=1e-5), [1, 2j, 0, -1]
    whole = from_tensorly(model.gradient(0, w)).full()
    monkeypatch.setattr(receivers, "_LONG", 5)
    assert distance(from_tensorly(model.gradient(0, w)).full(), whole) < 1e-4
    assert len(solves) == 1 + 1 + 2


def test_a_contrast_that_was_changed_in_place_is_solved_again():
    values, height = nodal(blob(2, 0.3, 0.5), axes(2)), [0.3]
    tensor = Tucker(values.copy(), [None, None]).rounded(1e-12).to_tensorly()

    def function(x, y):
        return height[0] * np.exp(
            -1.3 * (x - 0.5 * np.cos(1)) ** 2 - 1.3 * (y - 0.5 * np.cos(2)) ** 2
        )

    models = [tn.ForwardModel(problems(2)[:1], points=rows(2), tol=1e-8) for _ in range(4)]
    for model, contrast in zip(models, (values, tensor, function), strict=False):
        model(contrast)
    values *= 2
    tensor.core *= 2
    height[0] *= 2
    exact = from_tensorly(models[3].gradient(blob(2, 0.6, 0.5), [1, 2, 3j])).full()
    for model, contrast in zip(models, (values, tensor, function), strict=False):
        assert distance(from_tensorly(model.gradient(contrast, [1, 2, 3j])).full(), exact) < 1e-6


def test_a_sound_problem_is_quiet_and_an_endless_contrast_warns_once():
    axis = tn.dvr_axis([-4, -2, 0, 2, 4], 12, layer=tn.ECS(wavelength=np.pi))
    problem, bump = tn.Helmholtz([axis] * 2, 4, incident=(1, 0)), blob(2, 0.5, 0.3, 1)
    for kind in RECEIVERS:
        model = tn.ForwardModel([problem], **{kind: rows(2)})
        with warnings.catch_warnings(action="error"):
            model.gradient(0, weights(model)), model.gradient(bump, weights(model))
            model.derivative(bump, 1)
        with pytest.warns(tn.AccuracyWarning, match="still 1.0e-01 on the rim") as caught:
            model(bump + 0.1)
        assert caught[0].filename == __file__
        with warnings.catch_warnings(action="error"):
            model(bump + 0.11)


def test_a_solve_that_fails_says_which_and_loses_nothing():
    model, contrast = tn.ForwardModel(problems(2), points=rows(2)), blob(2, 0.6, 0.5)
    data = model(contrast)
    with pytest.raises(ValueError, match="contrast must be finite"):
        model(np.nan * nodal(contrast, axes(2)))
    assert np.array_equal(model(contrast), data)
    closed = tn.Helmholtz([tn.fd_axis(0, 4, 3, absorb=None)] * 2, 1, 1)
    model = tn.ForwardModel([closed.with_source(0), closed], points=[[1, 1]])
    with pytest.raises(tn.ConvergenceError, match=r"wave of problem 1.*optimiser") as failure:
        model(3 - 2 * np.sqrt(2))  # the lowest eigenvalue, 2 (2 - √2), less k²
    assert failure.value.solution.problem.shape == (3, 3)
    assert distance(model(0)[1], direct(closed)[0, 0]) < 1e-6


def test_bad_input():
    given, inside = problems(2), rows(2)
    shifted = tn.Helmholtz([axes(2)[0], tn.fd_axis(-3, 3.3, 15, layer=LAYER)], 2, 1)
    own = tn.Helmholtz(axes(2), 2, 1, terms=[KroneckerProduct([np.eye(len(axes(2)[0])), None])])
    for error, cause, listed, options in [
        (ValueError, "problems is empty", [], {"points": inside}),
        (TypeError, "problem 1 is a str", [given[0], "wave"], {"points": inside}),
        (ValueError, "same axes.*problem 1 has", [given[0], problems(3)[0]], {"points": inside}),
        (ValueError, "same axes.*on axis 1", [given[0], shifted], {"points": inside}),
        (ValueError, "terms of its own", [own], {"points": inside}),
        (ValueError, "either points= or directions=", given, {}),
        (ValueError, "either", given, {"points": inside, "directions": inside}),
        (ValueError, "must lie in the box.*point 1", given, {"points": [[0, 0], [0, 3.3]]}),
        (ValueError, "points is empty", given, {"points": []}),
        (ValueError, r"shape \(m, 2\)", given, {"directions": rows(3)}),
        (ValueError, "must not be zero", given, {"directions": [[0, 0]]}),
        (ValueError, "through a wall", surroundings("neumann"), {"directions": [[-1, 0]]}),
        (ValueError, "tol must be", given, {"points": inside, "tol": 0}),
    ]:
        with pytest.raises(error, match=cause):
            tn.ForwardModel(listed, **options)
    model = tn.ForwardModel(given, points=inside)
    assert repr(model) == "<ForwardModel of 3 problems and 3 points>"
    with pytest.raises(ValueError, match=r"contrast has shape \(4, 5\).*layers included"):
        model(np.zeros((4, 5)))
    with pytest.raises(ValueError, match="change has shape"):
        model.derivative(0, np.zeros((4, 5)))
    with pytest.raises(ValueError, match=r"shape of the data, \(3, 3\)"):
        model.gradient(0, np.ones(3))
    with pytest.raises(ValueError, match="weights must be finite"):
        model.gradient(0, np.full((3, 3), np.nan))
    with pytest.raises(ValueError, match="contrast must vanish toward the edge"):
        model(1)


def test_a_model_survives_pickle():
    model = tn.ForwardModel([tn.gallery.gaussian_2d(points=20)], points=rows(2))
    data = model(0.1)
    assert distance(pickle.loads(pickle.dumps(model))(0.1), data) < 1e-5


@pytest.mark.parametrize("form", ["callable", "radial", "sum"])
def test_a_contrast_that_reads_a_file_is_read_again(form, tmp_path, solves):
    def profile(r):
        return float(path.read_text()) * np.exp(-2 * r**2)

    path, given = tmp_path / "height", problems(2)[:1]
    path.write_text("0.2")
    contrast = {
        "callable": lambda x, y: profile(np.hypot(x - 0.3, y)),
        "radial": tn.radial(profile, (0.3, 0)),
        "sum": 0.5 * tn.radial(profile, (0.3, 0)) + blob(2, 0.1, 0.2, 3),
    }[form]
    model, fresh = (tn.ForwardModel(given, points=rows(2), tol=1e-8) for _ in range(2))
    before = model(contrast)
    assert np.array_equal(model(contrast), before)
    assert len(solves) == 1
    path.write_text("0.6")
    assert (
        distance(model(contrast), fresh(contrast)) < 1e-6 < 0.01 < distance(before, fresh(contrast))
    )


@pytest.mark.parametrize("across", [None, "neumann", "periodic"])
def test_a_film_reaches_no_rim_unless_its_own_axis_is_left_behind(across):
    grid = [tn.dvr_axis([-4, 0, 4], 20, layer=tn.ECS(wavelength=np.pi))]
    grid += [tn.dvr_axis([0, 1], 6, absorb=None, walls=across)] if across else []
    problem, others = tn.Helmholtz(grid, 4, incident=[1, 0][: len(grid)]), [1] * (len(grid) - 1)
    model = tn.ForwardModel([problem], points=[[-3, 0.5][: len(grid)]])
    with warnings.catch_warnings(action="error"):
        model(tn.separable(lambda x: np.exp(-(x**2)), *others))
    with pytest.warns(tn.AccuracyWarning, match="still 1.0e-01 on the rim"):
        model(tn.separable(lambda x: 0.05 + 0.05 * np.tanh(2 * x), *others))


def test_a_receiver_on_a_dirichlet_wall_warns():
    with pytest.warns(tn.AccuracyWarning, match="row 1 of points lies on a wall with u = 0"):
        tn.ForwardModel(surroundings("dirichlet"), points=[[0, 0], [-1, 0.5]])
    with warnings.catch_warnings(action="error"):
        tn.ForwardModel(surroundings("dirichlet"), points=[[-0.99, 0], [3.5, 3.2]])
        tn.ForwardModel(surroundings("neumann"), points=[[-1, 0.5]])


@pytest.mark.parametrize("kind", RECEIVERS)
def test_one_factorisation_serves_every_solve_at_a_contrast(kind, monkeypatch, solves):
    made, factorise = [], direct_step.GridLU
    monkeypatch.setattr(direct_step, "GridLU", lambda *a: made.append(1) or factorise(*a))
    axis = tn.dvr_axis(np.linspace(-3, 3, 7), 8, layer=tn.ECS(wavelength=1.5))
    first = tn.Helmholtz([axis] * 2, 16, incident=(1, 2))
    model = tn.ForwardModel([first, first.with_source(incident=(-1, 0))], **{kind: rows(2, 6)})
    contrast = tn.radial(lambda r: 40 * np.exp(-(r**4)), (0.3, 0.1))
    model.derivative(contrast, contrast), model.gradient(contrast, weights(model))
    assert len(made) == 1
    assert [[sweep.method for sweep in u.history] for _, u in solves[1:]] == [["direct"]] * 5


def medium_in_three_dimensions(name):
    grid, source = axes(3), blob(3, 1 - 2j, 0.4)
    if name == "walls":
        grid[0] = tn.dvr_axis([-3, 0, 3], 6, absorb=None, walls=("neumann", "dirichlet"))
    if name == "periodic":
        grid[1] = tn.fd_axis(-3, 3.2, 13, walls="periodic", bloch=0.3)
    step = tn.separable(1, 1, lambda z: 1.5 + 0.5 * np.tanh(3 * z))
    if name == "layers":
        return tn.Helmholtz(grid, 1 + step, source, density=step)
    return tn.Helmholtz(grid, 2.5, source, incident=(1, 2, 3) if name == "open" else None)


@pytest.mark.parametrize("name", ["open", "walls", "periodic", "layers"])
def test_the_adjoint_of_points_in_two_parts_is_that_in_one(name, monkeypatch):
    model = tn.ForwardModel(medium_in_three_dimensions(name), points=rows(3, 4), tol=1e-7)
    contrast, w, counts = blob(3, 0.6 + 0.2j, 0.5), [1, 2j, 0, -1], []
    whole = from_tensorly(model.gradient(contrast, w)).full()

    def split(*arguments):
        counts.append(len(parts := point_adjoint.split_wave(*arguments)))
        return parts

    monkeypatch.setattr(linearisation, "is_worth_splitting", lambda wave: True)
    monkeypatch.setattr(linearisation, "split_wave", split)
    assert distance(from_tensorly(model.gradient(contrast, w)).full(), whole) < 1e-6
    assert counts == [2]


def test_points_on_a_fine_grid_take_one_solve_of_low_rank(solves):
    grid = [tn.fd_axis(-8, 8 + k, 60 + 5 * k) for k in range(3)]
    model = tn.ForwardModel(tn.Helmholtz(grid, 2, incident=(1, 2, 3)), points=2 * rows(3, 6))
    contrast, change, w = blob(3, 0.6 + 0.2j, 0.5), blob(3, 1j, -0.7, 0.1), weights(model)
    gradient = from_tensorly(model.gradient(contrast, w))
    assert len(solves) == 2
    assert max(solves[1][1].ranks) < 0.7 * max(gradient.ranks)
    paired = np.sum(gradient.full() * nodal(change, grid))
    assert paired == pytest.approx(np.sum(w * model.derivative(contrast, change)), 1e-5)
