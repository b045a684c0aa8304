"""The loop on an iterate and a system of a step's own, and the memory that steps expect."""

import tracemalloc
from typing import NamedTuple

import numpy as np
import pytest

import tnhelm as tn
from tnhelm.solvers.controls import Controls
from tnhelm.solvers.methods import chosen_step
from tnhelm.solvers.steps.step import Step
from tnhelm.solvers.sweep import converge


class Sum(NamedTuple):
    value: float
    ranks: tuple[int]


class Geometric(Step):
    """Solves (1 - q) x = 1 by adding one power of q a sweep. The system is q."""

    format = "series"

    def start(self, guess, run):
        return Sum(0.0, (0,))

    def sweep(self, x, run):
        return Sum(1 + run.system * x.value, (min(x.ranks[0] + 1, run.max_rank[0]),))

    def true_residual(self, x, run):
        return abs(1 - (1 - run.system) * x.value)

    def rounding_floor(self, x, run):
        return 0.0

    def work_entries(self, shape, ranks):
        return 1000 * ranks[0]


def above(value):
    return lambda x, run: x.value > value


@pytest.mark.parametrize(
    ("q", "options", "reason", "count"),
    [
        (0.5, {"tol": 0.1}, "converged", 4),
        (0.5, {"stop": above(1.6)}, "converged", 3),
        (0.5, {"tol": 0.1, "stop": above(1.6)}, "converged", 4),
        (0.5, {"tol": 0.1, "stop": above(1.98)}, "converged", 7),
        (0.5, {"tol": 0.1, "stop": above(3), "sweeps": 9}, "sweeps", 9),
        (1.0, {"stop": above(99)}, "stall", 13),
        (1.0, {"tol": 0.1, "max_rank": 1}, "rank", 5),
        (0.9, {"tol": 1e-9}, "memory", 24),
    ],
)
def test_the_loop_ends_for_the_right_reason(q, options, reason, count, monkeypatch):
    monkeypatch.setenv("TNHELM_MEMORY_GB", "0.0005")
    status = converge(Geometric(), q, Controls.of((50,), "series", **options))
    assert (status.reason, len(status.run.history)) == (reason, count)


def test_what_the_stopping_rule_accepts_is_the_answer_even_with_a_higher_residual():
    status = converge(Geometric(), 2.0, Controls.of((50,), "series", stop=above(5)))
    assert status.best == (Sum(7.0, (3,)), 8.0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("d", "points", "method", "format", "options"),
    [
        (2, 1000, "adaptive", "tucker", {"tol": 1e-6}),
        (3, 300, "adaptive", "tucker", {"tol": 1e-6}),
        (4, 60, "adaptive", "tucker", {"tol": 1e-4}),
        (6, 100, "adaptive", "tt", {"tol": 1e-4}),
        (3, 100, "v1", "tucker", {"rank": 14, "sweeps": 2}),
        (3, 100, "v2", "tucker", {"rank": 14, "sweeps": 2}),
        (3, 100, "v3", "tucker", {"rank": 14, "sweeps": 2}),
        (2, 200, "full", "tucker", {"tol": 1e-6}),
    ],
)
def test_memory_is_estimated_within_a_factor_of_two(d, points, method, format, options):
    bump = tn.radial(lambda r: np.exp(-r * r))
    problem = tn.Helmholtz([tn.fd_axis(-10, 10, points)] * d, 2 + bump, bump)
    tracemalloc.start()
    try:
        u = tn.solve(problem, method=method, format=format, **options)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    step, _ = chosen_step(method, Controls.of(problem.shape, format, **options), format)
    assert 0.5 < 16 * step.work_entries(problem.shape, u.ranks) / peak < 2


@pytest.mark.slow
def test_six_narrow_sources_on_a_fine_grid_fit_in_a_gigabyte(monkeypatch):
    monkeypatch.setenv("TNHELM_MEMORY_GB", "1")
    axis, places = tn.fd_axis(-10, 10, 1000), np.random.default_rng(1).uniform(-6, 6, (6, 3, 1))
    source = sum(tn.separable(*np.exp(-(((axis.nodes.real - p) / 0.15) ** 2))) for p in places)
    u = tn.solve(tn.Helmholtz([axis] * 3, 2, source))
    assert u.shape == (1668,) * 3 and u.residual < 1e-6
