"""A user's solver for the local systems, and the built-in GMRES."""

import numpy as np
import pytest
import scipy.sparse.linalg
from helpers import direct, distance, small_problem

import tnhelm as tn
from tnhelm.solvers import local
from tnhelm.solvers.gmres import gmres

pytestmark = pytest.mark.usefixtures("coarse_grids")

WAYS = [{}, {"format": "tt"}, {"method": "full"}, *({"method": f"v{k}", "rank": 40} for k in "123")]


def bicgstab(system, guess, rtol):
    matrix, inverse = system.linear_operators()
    y, _ = scipy.sparse.linalg.bicgstab(
        matrix, system.rhs.ravel(), guess.ravel(), rtol=rtol, M=inverse, maxiter=100
    )
    return y.reshape(system.shape)


@pytest.mark.parametrize("way", WAYS, ids=str)
@pytest.mark.parametrize("d", [1, 3])
def test_it_takes_the_place_of_gmres_in_every_solve(d, way, monkeypatch):
    monkeypatch.setattr(local, "gmres", None)
    u = tn.solve(small_problem(d), tol=1e-8, local_solver=bicgstab, **way)
    assert distance(u.full(), direct(small_problem(d))) < 1e-7
    assert u.history[0].iterations > 0


@pytest.mark.parametrize("way", WAYS[:2], ids=str)
def test_handing_the_system_back_changes_nothing(way):
    def careless(system, guess, rtol):
        y = system.solve(guess.copy(), rtol=rtol).copy()
        guess[...] = system.rhs[...] = 0
        return y

    ours, theirs = (tn.solve(small_problem(3), local_solver=f, **way) for f in (None, careless))
    assert distance(theirs.full(), ours.full()) < 1e-10
    assert [r.iterations for r in theirs.history] == [r.iterations for r in ours.history]


@pytest.mark.parametrize("way", WAYS[:2], ids=str)
def test_the_assembled_matrix_is_the_operator(way):
    def checked(system, guess, rtol):
        y = system.solve(guess, rtol=rtol)
        errors.append(distance(system.to_scipy() @ y.ravel(), system.apply(y).ravel()))
        return y

    errors = []
    tn.solve(small_problem(3), rank=2, sweeps=1, local_solver=checked, **way)
    assert max(errors) < 1e-12


def test_the_preconditioner_can_be_replaced():
    def bare(system, guess, rtol):
        return system.solve(guess, rtol=rtol, preconditioner=lambda r: r)

    ours, theirs = (tn.solve(small_problem(2), method="full", local_solver=f) for f in (None, bare))
    assert distance(theirs.full(), direct(small_problem(2))) < 1e-5
    assert theirs.history[0].iterations > 4 * ours.history[0].iterations


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        ("bicgstab", "local_solver must be a function"),
        (lambda system, guess, rtol: None, "local_solver returned a NoneType"),
        (lambda system, guess, rtol: (guess, 0), r"return \(x, info\)"),
        (lambda system, guess, rtol: guess.ravel(), "local_solver returned .* shape.*reshape"),
        (lambda system, guess, rtol: guess * np.nan, "local_solver returned NaN"),
        (lambda system, guess, rtol: system.apply(guess.ravel()), "apply was given .* shape"),
    ],
)
def test_a_wrong_solver_is_told_the_cause(solver, message):
    with pytest.raises((TypeError, ValueError), match=message):
        tn.solve(small_problem(2), local_solver=solver)


@pytest.mark.extras
def test_a_solver_on_another_backend():
    import torch

    def on_host(system, guess, rtol):
        matrix, inverse = system.linear_operators()
        y, _ = scipy.sparse.linalg.gmres(matrix, system.rhs.numpy().ravel(), rtol=1e-10, M=inverse)
        return y.reshape(system.shape)

    problem = small_problem(2)
    with pytest.raises(TypeError, match=r"local_solver returned a numpy array.*'pytorch'"):
        tn.solve(problem, backend="pytorch", local_solver=on_host)
    u = tn.solve(problem, backend="pytorch", local_solver=lambda *a: torch.asarray(on_host(*a)))
    assert distance(u.full(), direct(problem)) < 1e-5


@pytest.mark.parametrize("size", [300, 5000])  # one for each way of orthogonalising
@pytest.mark.parametrize(("dtype", "tol"), [(np.complex128, 1e-13), (np.complex64, 1e-5)])
def test_gmres_reaches_rounding_at_the_rate_of_the_spectrum(size, dtype, tol):
    """For eigenvalues all over a circle of radius ρ around 1, each iteration gains ρ."""
    diagonal = (1 + 0.6 * np.exp(2j * np.pi * np.arange(size) / size)).astype(dtype)
    b = np.full(size, size**-0.5, dtype)
    x, count = gmres(diagonal.__mul__, lambda v: v, 0 * b, b, tol)
    assert x.dtype == dtype and np.linalg.norm(diagonal * x - b) < 2 * tol
    assert abs(count - np.log(tol) / np.log(0.6)) <= 1.5
    assert gmres(diagonal.__mul__, lambda v: v, 0 * b, b, tol, most=7)[1] == 7


def test_gmres_keeps_its_basis_orthogonal_on_an_ill_conditioned_system():
    """In exact arithmetic it ends after as many iterations as there are unknowns."""
    diagonal, b = np.logspace(0, -8, 80) * (1 + 1j), np.ones(80, complex)
    x, count = gmres(diagonal.__mul__, lambda v: v, 0 * b, b, 1e-9)
    assert count <= 82 and np.linalg.norm(diagonal * x - b) < 1e-6


@pytest.mark.parametrize("size", [300, 5000])
def test_gmres_does_not_write_to_what_the_operator_returns(size):
    b = np.arange(size) + 1j
    x, count = gmres(lambda v: v, lambda v: v, 0 * b, b, 1e-6)
    assert count == 1 and distance(x, np.arange(size) + 1j) < 1e-14
