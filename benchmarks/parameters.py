"""All cases of some parameters from one solve, against a loop that passes each wave on."""

from functools import partial

import numpy as np

import tnhelm as tn

from . import parameter_cases as cases
from .harness import Bench, require

POINTS = np.random.default_rng(0).uniform(-2, 2, (50, 3))
RUNS, RUN = 4, 3
"""The loop is timed on so many runs of so many neighbouring cases, and scaled to all of them."""


def agrees(wave: tn.Solution, problem: tn.Helmholtz, tol: float) -> dict:
    """One case against a finer solve of its own."""
    points = POINTS[:, : len(problem.axes)]
    exact = tn.solve(problem, tol=tol / 30)(points)
    error = np.linalg.norm(wave(points) - exact) / np.linalg.norm(exact)
    require(error < 30 * tol, f"a case is off by {error:.1e}")
    return {"error": error}


def check_sweep(sweep: cases.Sweep, u: tn.Solution) -> dict:
    value = sweep.values[len(sweep.values) // 3]
    return agrees(u.at(value), sweep.single(value), sweep.tol) | {"waves": u.history[-1].ranks[0]}


def loop(sweep: cases.Sweep, starts: dict) -> tn.Solution:
    for start, u in starts.items():
        for value in sweep.values[start + 1 : start + 1 + RUN]:
            u = tn.solve(sweep.single(value), tol=sweep.tol, guess=u)
    return u


def race(bench: Bench, name: str, sweep: cases.Sweep, at_least: float) -> None:
    def whole() -> tn.Solution:
        return tn.solve(sweep.whole(), tol=sweep.tol)

    ours = bench.timed(whole, partial(check_sweep, sweep), case=name, solver="parameter")
    if bench.quick:
        return
    firsts = np.linspace(0, len(sweep.values) - RUN - 1, RUNS).astype(int)
    starts = {i: tn.solve(sweep.single(sweep.values[i]), tol=sweep.tol) for i in firsts}
    task, labels = partial(loop, sweep, starts), {"case": name, "solver": f"{RUNS * RUN} in a loop"}
    peer = bench.timed(task, lambda u: {"residual": u.residual}, **labels)
    seconds = peer.seconds * len(sweep.values) / (RUNS * RUN)
    bench.target(f"{name}, speed-up", seconds / ours.seconds, at_least=at_least)


def random_terms(bench: Bench, terms: int, d: int) -> tuple[float, float]:
    """The time of all cases, and that of one."""
    values = np.random.default_rng(terms).uniform(-1, 1, terms)

    def check(u: tn.Solution) -> dict:
        facts = agrees(u.at(*values), cases.random_medium(terms, d, values), 1e-3)
        return facts | {"waves": u.history[-1].ranks[0]}

    def solved(values: np.ndarray | None) -> tn.Solution:
        return tn.solve(cases.random_medium(terms, d, values), tol=1e-3)

    name = f"{terms} random terms"
    ours = bench.timed(partial(solved, None), check, case=name, solver="parameter")
    one = bench.timed(partial(solved, values), lambda u: {}, case=name, solver="one case")
    return ours.seconds, one.seconds


def run(bench: Bench) -> None:
    if bench.quick:
        race(bench, "frequencies, product medium", cases.product_medium(32), 1)
        random_terms(bench, 6, 2)
        return
    race(bench, "frequencies, product medium", cases.product_medium(256), 25)
    race(bench, "frequencies, callable medium", cases.callable_medium(256), 10)
    race(bench, "frequencies, plane wave", cases.callable_medium(256, plane_wave=True), 10)
    race(bench, "angles", cases.angles(180), 3)
    race(bench, "cavity", cases.cavity(256), 1 / 1.5)
    twelve, one = random_terms(bench, 12, 3)
    bench.target("12 random terms, in single solves", twelve / one, at_most=60)
    bench.target("24 random terms, against 12", random_terms(bench, 24, 3)[0] / twelve, at_most=4)
