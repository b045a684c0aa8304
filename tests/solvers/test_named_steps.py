"""The direct and the marching step, and the selector, against SciPy's sparse LU."""

import gc
import pickle

import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.linalg
from helpers import distance, full_residual

import tnhelm as tn
from tnhelm._util import progress
from tnhelm.backend import Backend, Banded, multifrontal
from tnhelm.backend.condensed import joints_of
from tnhelm.extend import Adaptive, KroneckerProduct
from tnhelm.solvers import selector
from tnhelm.solvers.steps import direct

pytestmark = pytest.mark.usefixtures("coarse_grids")

K = 2 * np.pi
LAYER = tn.ECS(0.8, wavelength=1, reflection=1e-2)


def by_lu(problem):
    matrix, rhs = problem.to_scipy()
    return scipy.sparse.linalg.spsolve(matrix.tocsc(), rhs).reshape(problem.shape)


def steps(u):
    return [record.method for record in u.history]


def bell(width, centre=0.0):
    return lambda t: np.exp(-(((t - centre) / width) ** 2))


def rod(**options):
    x = tn.dvr_axis(np.linspace(-2, 2.6, 7), 9, layer=LAYER)
    y = tn.fd_axis(-2, 1.8, 50, layer=tn.PML(), absorb="right")

    def k2(x, y):
        return K**2 * np.where((x - 0.2) ** 2 + 1.3 * y * y + 0.4 * x * y < 2, 4 + 0.01j, 1)

    return tn.Helmholtz([x, y], k2, tn.point((0.5, 0.3)), **options)


def guide(mode=2, contrast=0.1, length=24, d=3, differences=False):
    """A core that drifts sideways along the axis `mode`."""
    along = tn.dvr_axis(np.linspace(-1.5, length, round(length / 1.6)), 11, layer=LAYER)
    along = tn.fd_axis(-1.5, length, 9 * length, layer=LAYER) if differences else along
    axes = [tn.dvr_axis([-3, 0.2, 3.4], 11, layer=LAYER), tn.fd_axis(-3, 3, 17, absorb=None)]
    sources = [bell(1.5, 0.2), bell(1.3, -0.1)][: d - 1]
    axes = axes[: d - 1]
    axes.insert(mode, along)
    sources.insert(mode, bell(0.3))

    def k2(*t):
        x, *y = (each for k, each in enumerate(t) if k != mode)
        r2 = (x - 0.3 * np.tanh(t[mode] / length)) ** 2 + sum(1.2 * (s - 0.2) ** 2 for s in y)
        return K**2 * (1 + contrast * (1 + 0.01j) * np.exp(-r2 / 1.5))

    return tn.Helmholtz(axes, k2, tn.separable(*sources))


@pytest.mark.parametrize("shape", [(300,), (31, 17), (9, 8, 7)])
def test_the_multifrontal_lu_is_right_even_if_the_cuts_part_nothing(shape):
    rng, size = np.random.default_rng(1), int(np.prod(shape))
    matrix = scipy.sparse.random_array((size, size), density=3 / size, dtype=complex, rng=rng)
    matrix = matrix + scipy.sparse.diags_array(4 + rng.normal(size=size) * 1j)
    b = rng.normal(size=shape) + 1j
    x = multifrontal.GridLU(matrix, shape, [range(1, n - 1) for n in shape]).solve(b)
    assert distance(matrix @ x.ravel(), b.ravel()) < 1e-12


def test_the_cost_of_the_lu_foretells_its_memory():
    problem = rod()

    cuts = [joints_of(axis.stiffness).tolist() for axis in problem.axes]
    lu = multifrontal.GridLU(problem.to_scipy()[0], problem.shape, cuts)
    assert 0.7 < multifrontal.lu_cost(problem.shape, cuts)[1] / lu.entries < 2


@pytest.mark.parametrize("limit", ["", "2e-4"])
@pytest.mark.parametrize("reach", [0, 3])
def test_banded_solves_at_many_shifts(reach, limit, monkeypatch):
    """The first shift is an element's own resonance. A matrix with a reach has no elements."""
    matrix = tn.dvr_axis(np.linspace(0, 10, 5), 20, layer=LAYER)._kinetic
    size, rng = matrix.shape[0], np.random.default_rng(2)
    matrix = scipy.sparse.csr_array(matrix + 0.1j * scipy.sparse.eye_array(size, k=reach))
    shifts = np.r_[-(K**2) - 0.1j * (not reach), rng.normal(size=7) * 30 - 1j]
    b = rng.normal(size=(len(shifts), size)) + 0j
    monkeypatch.setenv("TNHELM_MEMORY_GB", limit)
    banded = Banded(matrix, Backend())
    assert (banded.elements is None) == bool(reach)
    for shift, x, rhs in zip(shifts, banded.shifted_solver(shifts)(b), b, strict=True):
        assert distance(x, np.linalg.solve(matrix.toarray() + shift * np.eye(size), rhs)) < 1e-5


@pytest.mark.parametrize("format", ["tucker", "tt"])
def test_the_default_ends_a_strong_problem_with_a_direct_sweep(format):
    problem = rod()
    u = tn.solve(problem, tol=1e-9, format=format)
    assert steps(u)[0] == "galerkin" and steps(u)[-1] == "direct" and u.format == format
    assert distance(u.full(), by_lu(problem)) < 1e-7


def test_the_papers_example_stays_with_the_galerkin_step():
    assert set(steps(tn.solve(tn.gallery.gaussian_2d(points=300)))) == {"galerkin"}


def test_a_direct_solve_takes_terms_and_periodic_axes():
    x, y = tn.dvr_axis([0, 0.6, 1.3], 9, walls="periodic", bloch=0.7), tn.fd_axis(-2, 2, 40)
    term = KroneckerProduct([np.eye(len(x), k=1), np.diag(1j * np.exp(-(y.nodes.real**2)))])
    problem = tn.Helmholtz(
        [x, y], lambda x, y: 30 + 9 * np.exp(-x - y * y), tn.point((0.4, 0.1)), terms=[term]
    )
    u = tn.solve(problem, method="direct", tol=1e-10)
    assert steps(u) == ["direct"] and distance(u.full(), by_lu(problem)) < 1e-8


def test_another_source_uses_the_same_factors_and_a_repeated_call_the_same_steps(monkeypatch):
    made, factorise = [], direct.GridLU
    monkeypatch.setattr(direct, "GridLU", lambda *given: made.append(1) or factorise(*given))
    problem = rod()
    first, again = tn.solve(problem), tn.solve(problem)
    other = problem.with_source(tn.point((-1, 0.2)))
    u = tn.solve(other)
    assert steps(u) == ["direct"] and distance(u.full(), by_lu(other)) < 1e-5
    assert len(made) == 1 and steps(first) == steps(again)


def test_factors_go_with_their_problem():
    problems = [rod() for _ in range(6)]
    for problem in problems:
        tn.solve(problem, method="direct", tol=1e-3)
    assert len(direct._kept) == 4
    del problems, problem
    gc.collect()
    assert not direct._kept


@pytest.mark.parametrize("method", ["adaptive", "direct", "marching"])
def test_limits_on_the_ranks_hold(method):
    problem = guide(0, d=2)
    assert tn.solve(problem, method=method, rank=6, sweeps=2).ranks == (6, 6)
    assert max(tn.solve(problem, method=method, max_rank=40).ranks) <= 40
    with pytest.raises(tn.ConvergenceError) as caught:
        tn.solve(problem, method=method, max_rank=4)
    assert caught.value.reason == "rank" and max(caught.value.solution.ranks) == 4


GUIDES = {
    "along x": {"mode": 0},
    "along y, by differences": {"mode": 1, "differences": True},
    "strong": {"contrast": 0.8, "length": 12},
    "in two dimensions": {"mode": 1, "d": 2, "length": 60},
}


@pytest.mark.parametrize("name", GUIDES)
def test_marching_solves_the_assembled_system(name):
    problem = guide(**GUIDES[name])
    u = tn.solve(problem, method="marching", tol=1e-4)
    assert set(steps(u)) == {"marching"} and u.history[0].iterations <= 8
    assert u.residual == pytest.approx(full_residual(problem, u.full()), rel=0.1)


@pytest.mark.parametrize("incident", [(0, -1), (0.35, 1)])
def test_marching_needs_few_iterations_through_a_lens_whose_elements_resonate(incident):
    x = tn.dvr_axis(np.linspace(-35, 35, 21), 14, layer=LAYER)
    z = tn.dvr_axis(np.linspace(-35, 35, 29), 16, layer=LAYER)

    def k2(x, z):
        return K**2 * (1 + 0.2 * np.exp(-((x - 1) ** 2 + z * z) / 80))

    problem = tn.Helmholtz([x, z], k2, incident=incident)
    u = tn.solve(problem, method="marching", tol=1e-4)
    assert u.history[0].iterations <= 6 and full_residual(problem, u.full()) < 1.1e-4


def test_the_default_marches_along_a_long_guide_and_reports_on_the_way(monkeypatch):
    said = []
    monkeypatch.setattr(progress.Progress, "show", lambda self, detail="": said.append(detail))
    u = tn.solve(guide(1, length=40), tol=1e-3)
    assert set(steps(u)) == {"marching"} and any("marching up" in detail for detail in said)


def test_a_step_that_stalls_hands_over_to_another(monkeypatch):
    monkeypatch.setattr(selector._MARCHING, "sweep", lambda x, run: x)
    monkeypatch.setattr(selector, "_marching_leads", lambda run: True)
    problem = guide(1, length=6)
    u = tn.solve(problem, tol=1e-2)
    assert steps(u)[0] == "marching" != steps(u)[-1] and full_residual(problem, u.full()) < 1.1e-2


@pytest.mark.parametrize(
    ("method", "problem", "why"),
    [
        ("lippmann-schwinger", rod, "three dimensions"),
        ("marching", lambda: tn.Helmholtz([tn.fd_axis(0, 1, 9)], 4, np.cos), "1D"),
        ("marching", lambda: tn.Helmholtz([tn.fd_axis(0, 1, 9)] * 2, -4, np.hypot), "no wave"),
        ("direct", lambda: tn.gallery.gaussian_3d(points=1000), "would take .* of memory"),
    ],
)
def test_a_named_step_says_why_it_cannot_run(method, problem, why):
    with pytest.raises(ValueError, match=why):
        tn.solve(problem(), method=method)


def test_history_names_each_step_and_still_unpacks_as_four(tmp_path):
    class Mine:
        sweep = Adaptive().sweep

    u = tn.solve(rod())
    u.save(tmp_path / "u.npz")
    assert steps(tn.load(tmp_path / "u.npz")) == steps(u) and len(u.history[0]) == 4
    assert pickle.loads(pickle.dumps(u.history))[-1].method == "direct"
    assert steps(tn.solve(rod(), method=Mine(), rank=3, sweeps=1)) == ["Mine"]
    assert steps(tn.solve(rod(), method="v3", rank=3, sweeps=1)) == ["v3"]


@pytest.mark.extras
@pytest.mark.parametrize(("backend", "method"), [("pytorch", "marching"), ("jax", "direct")])
def test_other_backends_get_their_own_tensors(backend, method):
    if backend == "jax":
        pytest.importorskip("jax").config.update("jax_enable_x64", True)
    problem = guide(0, d=2, length=8)
    u = tn.solve(problem, method=method, backend=backend, tol=1e-3)
    assert type(u.tensor.core).__module__.startswith("jax" if backend == "jax" else "torch")
    assert full_residual(problem, np.asarray(u.full())) < 1.1e-3
