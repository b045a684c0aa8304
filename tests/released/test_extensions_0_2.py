"""Steps, a term and a local solver as the manual of 0.2.0 had them. They must need no change."""

import numpy as np
import pytest
from scipy.sparse.linalg import bicgstab, spsolve

import tnhelm as tn
from tnhelm.extend import Adaptive, Step, Train, core_update, thin_update, wide_update

pytestmark = pytest.mark.usefixtures("coarse_grids")


class Updates(Step):
    def sweep(self, x, run):
        x = thin_update(thin_update(x, 0, run), 1, run)
        return core_update(wide_update(x, 2, run), run)


class Rounding(Adaptive):
    """It also reads all that a step may use."""

    def cut(self, x, run):
        residual = run.system.residual(x, x.frame(0))
        run.state["cuts"] = self.cuts = run.state.get("cuts", 0) + 1
        assert residual.shape == x.opened(0).shape and run.rank is None and len(run.max_rank) == 3
        assert min(run.target, run.allowance, run.residual, run.rng.random()) > 0
        assert run.backend is not None and len(run.gains) <= len(run.history)
        return x.rounded(0.01 * run.tol)


class TwoSite(Step):
    format = "tt"

    def sweep(self, x, run):
        cores, bonds = list(x.cores), range(len(x.cores) - 1)
        for k in bonds:
            left, s, right = self.split(cores, k, run)
            cores[k : k + 2] = left, s[:, None, None] * right
        for k in reversed(bonds):
            left, s, right = self.split(cores, k, run)
            cores[k : k + 2] = left * s, right
        return Train(cores)

    def split(self, cores, k, run):
        local = run.local([*cores[:k], None, None, *cores[k + 2 :]])
        pair = local.solve(np.tensordot(cores[k], cores[k + 1], 1))
        a, m, n, b = pair.shape
        u, s, vh = np.linalg.svd(pair.reshape(a * m, n * b), full_matrices=False)
        rank = min(np.sum(s >= 0.01 * run.target * s[0]), run.max_rank[k + 1])
        return u[:, :rank].reshape(a, m, rank), s[:rank], vh[:rank].reshape(rank, n, b)


def assert_solves(**options):
    axes = [tn.fd_axis(-3, 2.5, n, absorb="both" if n > 5 else None) for n in (7, 6, 4)]
    bump = tn.radial(lambda r: np.exp(-(r**2)), (0.2, -0.3, 0.1))
    problem = tn.Helmholtz(axes, 2 + 0.2j + bump, (1 + 0.3j) * bump)
    matrix, rhs = problem.to_scipy()
    exact = spsolve(matrix.tocsc(), rhs)
    u = tn.solve(problem, tol=1e-7, **options)
    assert np.linalg.norm(u.full().ravel() - exact) < 1e-5 * np.linalg.norm(exact)


def test_a_released_step_from_the_updates():
    assert_solves(method=Updates(), rank=20)


def test_a_released_subclass_of_the_default_step():
    assert_solves(method=(step := Rounding()))
    assert step.cuts


def test_a_released_step_on_trains():
    assert_solves(method=TwoSite())


def test_a_released_local_solver():
    calls = []

    def krylov(system, guess, rtol):
        calls.append(system.shape)
        operator, inverse = system.linear_operators()
        y, _ = bicgstab(operator, system.rhs.ravel(), guess.ravel(), rtol=rtol, M=inverse)
        return y.reshape(system.shape)

    assert_solves(local_solver=krylov)
    assert calls
