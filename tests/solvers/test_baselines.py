"""The literature's four methods, against dense solves."""

import ast
from pathlib import Path

import numpy as np
import pytest
from helpers import direct, distance, full_residual, small_problem
from linear_cases import SHAPES, noise, second_difference, solved, sum_as_cores

import tnhelm as tn
from tnhelm import extend
from tnhelm.backend import library_of, to_host
from tnhelm.extend import KroneckerProduct, Train, TrainMatrix
from tnhelm.solvers import baselines

WAYS = [
    ("dmrg", "tt"),
    *(
        (name, format)
        for name in ("gmres", "riemannian", "least-squares")
        for format in ("tucker", "tt")
    ),
]


def options(method, format, rank=50):
    return {"method": method, "format": format, "rank": rank if method == "riemannian" else None}


@pytest.mark.parametrize(("method", "format"), WAYS)
@pytest.mark.parametrize(("kind", "d"), [("mixed", 1), ("product", 2), ("mixed", 3), ("trains", 4)])
def test_each_solves_an_unsymmetric_system(method, format, kind, d):
    system, _, exact = solved(kind, SHAPES[d])
    x = tn.solve(system, tol=1e-9, **options(method, format))
    assert (x.format, distance(x.full(), exact) < 1e-7) == (format, True)
    assert {sweep.method for sweep in x.history} == {method}
    assert x.history[0].iterations > 0
    again = tn.solve(system, tol=1e-8, guess=x, **options(method, format))
    assert len(again.history) == 1


@pytest.mark.parametrize(("method", "format"), WAYS)
def test_each_solves_a_wave_problem_and_tells_its_true_residual(method, format, coarse_grids):
    problem = small_problem(2)
    u = tn.solve(problem, tol=1e-8, **options(method, format))
    assert distance(u.full(), direct(problem)) < 1e-6
    short = tn.solve(problem, rank=3, sweeps=3, method=method, format=format)
    assert max(short.ranks) == 3
    assert short.residual == pytest.approx(full_residual(problem, short.full()), rel=0.02)


@pytest.mark.parametrize(("method", "format"), WAYS)
def test_each_keeps_to_low_rank_on_a_large_grid(method, format):
    lines = [second_difference(n, 2) for n in (30, 34, 28)]
    terms = [
        KroneckerProduct([a if j == k else None for j in range(3)]) for k, a in enumerate(lines)
    ]
    system = tn.LinearSystem(terms, Train([np.ones((1, len(a), 1)) for a in lines]))
    x = tn.solve(system, tol=1e-3, **options(method, format, 7))
    assert max(x.ranks) <= 10
    if method != "riemannian":
        with pytest.raises(tn.ConvergenceError, match="rank cap of 2"):
            tn.solve(system, tol=1e-3, max_rank=2, method=method, format=format)


@pytest.mark.parametrize("format", ["tucker", "tt"])
def test_least_squares_never_rises_where_galerkin_systems_are_singular(format):
    shifts = [np.roll(np.eye(n), 1, axis=0) for n in (5, 7, 4)]
    cores = [0.3 * core for core in sum_as_cores([noise(0, n, n) for n in (5, 7, 4)])]
    system = tn.LinearSystem([KroneckerProduct(shifts), TrainMatrix(cores)], noise(1, 5, 7, 4))
    x = tn.solve(system, method="least-squares", format=format, rank=2, sweeps=8)
    residuals = [1, *(sweep.residual for sweep in x.history)]
    assert (np.diff(residuals) <= 0).all()
    assert residuals[-1] < residuals[1] < 0.99
    assert tn.solve(system, method="least-squares", format=format, tol=1e-8).converged


@pytest.mark.extras
@pytest.mark.parametrize(("method", "format"), WAYS)
def test_each_runs_in_pytorch(method, format):
    system, _, exact = solved("mixed", SHAPES[3])
    values = tn.solve(system, tol=1e-8, backend="pytorch", **options(method, format)).full()
    assert (library_of(values), distance(to_host(values), exact) < 1e-6) == ("pytorch", True)


def test_what_a_method_cannot_do_is_said():
    system = solved("sum", SHAPES[3])[0]
    with pytest.raises(ValueError, match="fixed rank; give rank="):
        tn.solve(system, method="riemannian")
    with pytest.raises(ValueError, match="sweeps trains"):
        tn.solve(system, method="dmrg", format="tucker")
    assert tn.solve(system, method="dmrg").format == "tt"


@pytest.mark.parametrize("path", sorted(Path(baselines.__file__).parent.glob("[a-z]*.py")))
def test_each_uses_only_what_a_user_has(path):
    nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    imports = [node for node in nodes if isinstance(node, ast.ImportFrom) and node.level]
    names = {alias.name for node in imports for alias in node.names}
    assert "Step" in names and names - {"Array", "LowRank"} <= set(extend.__all__)
    assert [n.attr for n in nodes if isinstance(n, ast.Attribute) and n.attr[0] == "_"] == []
