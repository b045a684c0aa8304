"""Means, variances, observables, tensors, files and pictures of many cases."""

import pickle
import warnings

import numpy as np
import pytest
import tensorly as tl
from sweeps import LINE, POINTS, X, Y, bell, direct, distance, lens, one_line, random_line, rippled

import tnhelm as tn

DIRECTIONS = [[1, 0], [-0.3, 0.8]]
PLACES = np.array([[-2.2], [0.4], [3.0]])


def _single(k, strength):
    return tn.Helmholtz([X, Y], lambda x, y: k**2 + strength * lens(x, y), incident=(0.6, 0.8))


@pytest.fixture(scope="module")
def two():
    modes = [tn.uniform(2.2, 2.4, 7, name="k"), X, tn.normal(1, 0.1, 5), Y]
    problem = tn.Helmholtz(modes, lambda k, x, s, y: k**2 + s * lens(x, y), incident=(0.6, 0.8))
    return tn.solve(problem, tol=1e-5)


@pytest.fixture(scope="module")
def twelve():
    return tn.solve(random_line(12), tol=1e-4)


def _values(p):
    return LINE.interpolation(PLACES[:, 0]) @ direct(one_line(p))


def test_moments_agree_with_another_quadrature():
    modes = [tn.uniform(-1, 2, 10), LINE, tn.normal(0.5, 0.4, 9)]
    u = tn.solve(
        tn.Helmholtz(modes, lambda a, x, b: rippled(x, a, b), lambda a, x, b: bell(-0.5)(x))
    )
    (a, v), (b, w) = np.polynomial.legendre.leggauss(7), np.polynomial.hermite_e.hermegauss(6)
    values = np.array([_values((0.5 + 1.5 * s, 0.5 + 0.4 * t)) for s in a for t in b])
    weights = np.outer(v, w).ravel() / (v.sum() * w.sum())
    mean = weights @ values
    assert distance(u.mean()(PLACES), mean) < 1e-5
    assert distance(u.variance()(PLACES), weights @ abs(values - mean) ** 2) < 1e-4
    assert np.allclose(u.variance().on_grid(PLACES[:, 0]), u.variance()(PLACES))


def test_twelve_parameters_agree_with_monte_carlo(twelve):
    draws = np.random.default_rng(1).uniform(-1, 1, (600, 12))
    matrix, source = one_line([0]).to_scipy()
    changes = rippled(LINE._clamped, *draws.T[:, :, None]) - 6
    rows, bands = LINE.interpolation(PLACES[:, 0]), matrix.toarray()
    support = np.flatnonzero(abs(changes).max(axis=0) > 1e-7)
    green = np.linalg.inv(bands)
    inner = np.eye(len(support)) - green[np.ix_(support, support)] * changes[:, None, support]
    free = green @ source
    near = np.linalg.solve(inner, free[support])
    values = rows @ free + (changes[:, support] * near) @ (rows @ green[:, support]).T
    deviation = values.std(axis=0)
    assert (abs(twelve.mean()(PLACES) - values.mean(axis=0)) < 4 * deviation / 600**0.5).all()
    assert twelve.variance()(PLACES) == pytest.approx(deviation**2, rel=0.2)
    points = np.c_[np.tile(PLACES, (50, 1)), draws[:50].repeat(3, axis=0)]
    assert distance(twelve(points), values[:50].ravel()) < 3e-4


def test_the_residual_of_many_cases_is_their_mean(twelve):
    rng, p = np.random.default_rng(2), twelve.axes[1]
    each = [twelve.at(*rng.choice(p.values, 12, p=p.weights.real)).residual for _ in range(30)]
    assert twelve.residual <= 1e-4
    assert twelve.residual == pytest.approx(np.sqrt(np.mean(np.square(each))), rel=0.4)


@pytest.mark.slow
def test_a_train_and_a_table_have_the_same_moments(monkeypatch):
    problem = random_line(3, incident=[1])
    listed = tn.solve(problem, tol=1e-4)
    monkeypatch.setattr("tnhelm.accuracy.cases._LISTED", 100)
    train = tn.solve(problem, tol=1e-4)
    assert type(train._parts.coefficients) is not type(listed._parts.coefficients)
    assert distance(train.variance()(PLACES), listed.variance()(PLACES)) < 1e-3
    assert distance(train.on_grid(PLACES[:, 0]), listed.on_grid(PLACES[:, 0])) < 1e-3
    assert distance(tl.tt_to_tensor(train.tensor), listed.full()) < 1e-3
    case = train.at(*(train.axes[1].values[j] for j in (0, 3, 2)))
    assert tn.far_field(train, [[1]])[0, 0, 3, 2] == pytest.approx(tn.far_field(case, [[1]])[0])
    assert tn.cross_section(train)[0, 3, 2] == pytest.approx(tn.cross_section(case))
    assert tn.flux(train)[0, 3, 2] == pytest.approx(tn.flux(case))


def test_what_would_not_fit_is_refused_with_its_size(twelve, monkeypatch):
    monkeypatch.setenv("TNHELM_MEMORY_GB", "1")
    for result in (twelve.full, lambda: twelve.on_grid(0), lambda: tn.flux(twelve)):
        with pytest.raises(ValueError, match=r"[GT]B of memory.*u\.at"):
            result()
    assert "5^12" in repr(twelve) and twelve.format == "tt" and len(twelve.ranks) == 14


def test_observables_have_the_parameters_as_dimensions(two):
    k, s = two.axes[0].values[2], two.axes[2].values[3]
    one = tn.solve(_single(k, s), tol=1e-8)
    found = tn.far_field(two, DIRECTIONS)
    assert found.shape == (2, 7, 5)
    assert distance(found[:, 2, 3], tn.far_field(one, DIRECTIONS)) < 1e-4
    found = tn.cross_section(two, DIRECTIONS)
    assert distance(found[:, 2, 3], tn.cross_section(one, DIRECTIONS)) < 1e-4
    assert tn.cross_section(two)[2, 3] == pytest.approx(tn.cross_section(one), rel=1e-4)
    assert tn.flux(two)[2, 3] == pytest.approx(tn.flux(one), rel=1e-4)


@pytest.mark.slow
def test_grids_have_the_modes_in_their_order(two):
    x, y, one = [-1.0, 0.5, 2.0], [0.1, 1.0], tn.solve(_single(2.31, 1.05), tol=1e-8)
    found = two.on_grid([2.25, 2.31], x, 1.05, y, total=True)
    assert found.shape == (2, 3, 2) and distance(found[1], one.on_grid(x, y, total=True)) < 1e-4
    array = two.to_xarray(x, 0.1)
    assert array.dims == ("k", "x", "p2") and array.shape == (7, 3, 5)
    assert np.allclose(array.p2, two.axes[2].values)
    assert np.allclose(
        array[1, :, 4], two.at(float(array.k[1]), float(array.p2[4])).on_grid(x, 0.1)
    )
    assert two.variance().to_xarray(x, y).dims == two.mean().to_xarray(x, y).dims == ("x", "y")


@pytest.mark.parametrize("format", ["tucker", "tt"])
def test_the_tensor_has_the_modes_in_their_order(format):
    modes = [tn.parameter([0, 0.5, 1]), LINE, tn.parameter([0.3, -0.2, 0.9, 1])]
    problem = tn.Helmholtz(modes, lambda a, x, b: rippled(x, a, b), lambda a, x, b: bell(0)(x))
    u = tn.solve(problem, tol=1e-8, format=format)
    assert u.format == format and distance(u.tensor.to_tensor(), direct(problem)) < 1e-6


def _reloaded(u, folder):
    u.save(folder / "first.npz")
    tn.load(folder / "first.npz").save(folder / "second.npz")
    assert np.load(folder / "second.npz")["version"] == 3
    return tn.load(folder / "second.npz")


def test_a_file_keeps_cases_moments_and_observables(two, tmp_path):
    back = _reloaded(two, tmp_path)
    assert (back.residual, back.history, repr(back.axes[0])) == (
        two.residual,
        two.history,
        repr(two.axes[0]),
    )
    assert np.allclose(back.variance()(POINTS), two.variance()(POINTS))
    case = back.at(2.31, 1.05)
    assert case.residual == pytest.approx(two.at(2.31, 1.05).residual, rel=0.2)
    assert distance(case.total(POINTS), two.at(2.31, 1.05).total(POINTS)) < 1e-7
    assert distance(tn.cross_section(back), tn.cross_section(two)) < 1e-6


def test_a_file_keeps_a_train(twelve, tmp_path):
    back, case = _reloaded(twelve, tmp_path), np.linspace(-0.7, 0.8, 12)
    assert back.at(*case).residual == pytest.approx(twelve.at(*case).residual, rel=0.1)
    assert tn.flux(back.at(*case)) == pytest.approx(tn.flux(twelve.at(*case)), rel=1e-6)


def test_a_file_keeps_cases_that_were_solved_alone(tmp_path):
    def k2(x, p):
        return np.where(x < 0, 4, 5 + 0.1 * p) + bell(0.02 * p)(x)

    u = tn.solve(tn.Helmholtz([LINE, tn.uniform(0, 1, 3)], k2, lambda x, p: bell(0)(x)), tol=1e-3)
    back = _reloaded(u, tmp_path)
    assert u._parts.affine is None
    assert distance(tn.far_field(back, [[1], [-1]]), tn.far_field(u, [[1], [-1]])) < 1e-6
    assert back.at(0.3).converged
    assert tn.flux(back.at(0.3)) == pytest.approx(tn.flux(u.at(0.3)), rel=1e-5)


@pytest.mark.parametrize(
    "key", ["weights/index", "parameter0/kind", "terms/k2/terms", "is_parameter"]
)
def test_a_damaged_file_is_named(two, tmp_path, key):
    two.save(tmp_path / "u.npz")
    entries = dict(np.load(tmp_path / "u.npz"))
    entries[key] = (
        entries[key] + 1000 if entries[key].dtype.kind == "i" else entries[key][..., None]
    )
    np.savez(tmp_path / "u.npz", **entries)
    with pytest.raises(ValueError, match="is damaged"):
        tn.load(tmp_path / "u.npz")


def _work(u):
    return sum(record.iterations for record in u.history)


@pytest.mark.parametrize("moving", [0, 1])
@pytest.mark.slow
def test_a_checkpoint_carries_an_interrupted_solve_on(tmp_path, moving):
    def k2(x, k):
        return k**2 + 3 * bell(moving * (k - 3), 0.8)(x)

    k, path = tn.parameter(np.linspace(2, 4, 20)), tmp_path / "u.npz"
    problem = tn.Helmholtz([LINE, k], k2, lambda x, k: bell(-0.5)(x))

    def interrupt(u):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        tn.solve(problem, checkpoint=path, callback=interrupt)
    assert not caught.value.solution.converged and not tn.load(path).converged
    u = tn.solve(problem, checkpoint=path)
    assert _work(u) < _work(tn.solve(problem))
    assert distance(tn.load(path).full(), direct(problem)) < 1e-5
    with warnings.catch_warnings(action="ignore"):
        tn.solve(problem, checkpoint=path, max_rank=2, strict=False)
    assert tn.load(path).converged
    with pytest.raises(ValueError, match="another grid"):
        tn.solve(one_line([1]), checkpoint=path)


@pytest.mark.extras
@pytest.mark.parametrize("backend", ["pytorch", "jax"])
def test_other_backends_hold_the_results(backend, request):
    if backend == "jax":
        import jax

        before = jax.config.jax_enable_x64
        jax.config.update("jax_enable_x64", True)
        request.addfinalizer(lambda: jax.config.update("jax_enable_x64", before))
    problem = random_line(1, lambda: tn.parameter(np.linspace(0, 1, 9)))
    u = tn.solve(problem, tol=1e-6, backend=backend)
    arrays = u.full(), u.tensor.core, u.at(0.5).full(), u.mean().full()
    assert all(backend.replace("py", "") in type(array).__module__ for array in arrays)
    assert distance(u.full(), direct(problem)) < 1e-5
    assert tn.flux(u)[4] == pytest.approx(tn.flux(u.at(0.5)))


@pytest.mark.slow
def test_a_picture_shows_the_mean_and_the_spread(two, twelve):
    values, weights = tn.cross_section(two), two.axes[2].weights.real
    ax = tn.plot.observable(two, values)
    mean = values @ weights
    assert ax.get_xlabel() == "k" and np.allclose(ax.lines[0].get_ydata(), mean)
    top = ax.collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx((mean + np.sqrt((values - mean[:, None]) ** 2 @ weights)).max())
    ax = tn.plot.observable(twelve, tn.flux, against=1, samples=3)
    assert ax.get_ylabel() == "flux" and len(ax.lines[0].get_ydata()) == 5
    tn.plot.convergence(two)
    with pytest.raises(ValueError, match=r"u\.at"):
        tn.plot.wave(two)
    with pytest.raises(TypeError, match="abs"):
        tn.plot.observable(two, values + 0j)
    tn.plot.canvas.pyplot.close("all")


def test_a_point_in_a_lossy_medium_has_the_flux_of_one_case(tmp_path):
    source = tn.point((0.3, 0.2)) * tn.separable(1, 1, np.exp)
    p = tn.parameter(np.linspace(0, 1, 12))
    u = tn.solve(tn.Helmholtz([X, Y, p], lambda x, y, p: 6 + p + 2j, source), tol=1e-5)
    each = [tn.flux(u.at(value)) for value in p.values[3:6]]
    assert tn.flux(u)[3:6] == pytest.approx(each, rel=1e-5)
    assert tn.flux(_reloaded(u, tmp_path))[3:6] == pytest.approx(each, rel=1e-5)


def test_a_loaded_problem_takes_another_drive(tmp_path):
    u = tn.solve(random_line(1, lambda: tn.parameter(np.linspace(0, 1, 9))))
    again = tn.solve(_reloaded(u, tmp_path).problem.with_source(incident=[1]))
    assert distance(again.at(0.25).full(), direct(one_line([0.25], incident=[1]))) < 1e-4


def test_the_cases_are_visited_if_their_train_fails(monkeypatch):
    monkeypatch.setattr("tnhelm.accuracy.cases._LISTED", 10)
    monkeypatch.setattr("tnhelm.tensors.coefficients._MOST_RANK", 1)
    problem = random_line(3, lambda: tn.parameter([-1, 0.2, 1]))
    assert distance(tn.solve(problem).full(), direct(problem)) < 1e-5


@pytest.mark.parametrize(
    "observable", [tn.flux, tn.cross_section, lambda u: tn.far_field(u, [[-1], [1]])]
)
def test_observables_of_many_cases_come_from_the_terms(observable, monkeypatch):
    def k2(x, k, a, b):
        return k**2 + (a + 0.2j) * bell(0.2, 0.6)(x) + b * bell(-0.4, 0.5)(x)

    values = [2, 2.5, 3], np.linspace(1, 2, 14), np.linspace(0, 1, 12)
    u = tn.solve(tn.Helmholtz([LINE, *map(tn.parameter, values)], k2, incident=[1]))
    monkeypatch.setattr(u, "_quick", None)
    case = 2.5, values[1][3], values[2][7]
    one = tn.solve(tn.Helmholtz([LINE], lambda x: k2(x, *case), incident=[1]))
    assert distance(observable(u)[..., 1, 3, 7], observable(one)) < 1e-5


def test_a_solution_can_be_pickled():
    modes = [LINE, tn.parameter(range(9))]
    u = tn.solve(tn.Helmholtz(modes, 4 + tn.separable(1, np.sqrt), tn.point([0])))
    assert np.allclose(tn.flux(pickle.loads(pickle.dumps(u))), tn.flux(u))
