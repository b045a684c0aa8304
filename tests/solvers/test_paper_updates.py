"""Versions 1 to 3 against the paper's algorithms, written out with dense matrices."""

import functools

import numpy as np
import pytest
from helpers import distance, small_problem

import tnhelm as tn

pytestmark = pytest.mark.usefixtures("coarse_grids")


def unfolded(tensor, mode):
    return np.moveaxis(tensor, mode, 0).reshape(tensor.shape[mode], -1)


class Dense:
    """The Galerkin updates, for nodal values times √weights. Each spells out its whole basis."""

    def __init__(self, problem, guess, ranks):
        matrix, source = problem.to_scipy()
        self.root = functools.reduce(np.kron, [np.sqrt(axis.weights) for axis in problem.axes])
        self.matrix = matrix.multiply(self.root[:, None] / self.root).tocsr()
        self.source, self.ranks = self.root * source, ranks
        self.x = self.root.reshape(guess.shape) * guess
        self.factors = [self.leading(mode) for mode in range(len(ranks))]

    def leading(self, mode):
        return np.linalg.svd(unfolded(self.x, mode), full_matrices=False)[0][:, : self.ranks[mode]]

    def galerkin(self, basis):
        y = np.linalg.solve(basis.conj().T @ (self.matrix @ basis), basis.conj().T @ self.source)
        self.x = (basis @ y).reshape(self.x.shape)

    def wide(self, mode):
        """The basis leaves one mode open. The result is cut back to the rank."""
        frame = [np.eye(len(u)) if k == mode else u for k, u in enumerate(self.factors)]
        self.galerkin(functools.reduce(np.kron, frame))
        u = self.factors[mode] = self.leading(mode)
        self.x = np.moveaxis(np.tensordot(u @ u.conj().T, self.x, (1, mode)), 0, mode)

    def thin(self, mode):
        """The basis is any node of the mode, times any row of the unfolding."""
        rows = np.linalg.svd(unfolded(self.x, mode), full_matrices=False)[2][: self.ranks[mode]]
        basis = np.kron(np.eye(self.x.shape[mode]), rows.T)
        basis = basis.reshape(*np.moveaxis(self.x, mode, 0).shape, -1)
        self.galerkin(np.moveaxis(basis, 0, mode).reshape(self.x.size, -1))
        self.factors[mode] = self.leading(mode)

    def sweeps(self, method, count):
        """The nodal values after each sweep, and their relative residual."""
        modes = range(len(self.ranks))
        for sweep in range(1, count + 1):
            for mode in modes:
                is_wide = method == "v1" or (method == "v3" and mode == modes[-1])
                (self.wide if is_wide else self.thin)(mode)
            if method == "v2" and sweep == count:
                self.galerkin(functools.reduce(np.kron, self.factors))
            residual = distance(self.matrix @ self.x.ravel(), self.source)
            yield self.x / self.root.reshape(self.x.shape), residual


@pytest.mark.parametrize(("kind", "ranks"), [("dvr", (3, 3)), ("fd", (4, 3, 2))])
def test_each_version_follows_the_papers_updates_at_ranks_that_cut(kind, ranks):
    problem, rng = small_problem(len(ranks), kind), np.random.default_rng(1)
    # A guess that is worse than zero would lose its core, so start from a rough solution.
    core, factors = tn.solve(problem, rank=ranks, sweeps=3).tensor
    guess = core * (1 + 0.01j * rng.normal(size=ranks))
    for mode, factor in enumerate(factors):
        noisy = factor * (1 + 0.002j * rng.normal(size=factor.shape))
        guess = np.moveaxis(np.tensordot(noisy, guess, (1, mode)), 0, mode)

    last = []
    for method in ("v1", "v2", "v3"):
        seen = []
        tn.solve(problem, method=method, rank=ranks, sweeps=2, guess=guess, callback=seen.append)
        expected = Dense(problem, guess, ranks).sweeps(method, 2)
        for u, (values, residual) in zip(seen, expected, strict=True):
            assert distance(u.full(), values) < 1e-5
            assert u.residual == pytest.approx(residual, rel=1e-4)
        assert residual > 1e-2
        last.append(values)
    if len(ranks) == 3:  # in 2D, all three are Algorithm 1
        assert min(distance(last[k], last[k - 1]) for k in range(3)) > 1e-3
