"""Where low rank gains less, or loses: high wave numbers, rough media and small grids."""

from functools import partial

import numpy as np

import tnhelm as tn

from .harness import Bench
from .problems import box, bump, gaussian, nodes, solved
from .verify import by_factors, on_full_grid

SOLVERS = {"low rank": "adaptive", "full grid": "full"}


def rough(points: int, highest: float) -> tn.Helmholtz:
    """A cloud of 20 plane waves in random directions, with wave numbers up to `highest`."""
    rng = np.random.default_rng(0)
    waves = highest / np.sqrt(3) * rng.uniform(-1, 1, (20, 3))
    phases = rng.uniform(0, 2 * np.pi, 20)

    def k2(x, y, z):
        pairs = zip(waves, phases, strict=True)
        noise = sum(np.cos(a * x + b * y + c * z + phase) for (a, b, c), phase in pairs)
        return 2 + 0.1 * noise * bump(x / 4, y / 4, z / 4)

    return box(k2, points)


def wave_numbers(bench: Bench) -> None:
    """Double k and the points together. The full grid no longer fits after the first step."""
    points, factors = (20, (1, 2)) if bench.quick else (100, (1, 2, 4, 8))
    converged = {}
    for factor in factors:
        background = 2 * factor**2
        task = partial(solved, partial(gaussian, factor * points, background=background))
        labels = {"study": "wave number", "solver": "low rank", "k": background**0.5}
        check = partial(by_factors, background=background)
        result = bench.timed(task, check, **labels, nodes=nodes(factor * points))
        converged[factor] = not result.failure
    count = sum(converged.get(factor, 0) for factor in (2, 4))
    bench.target("wave number doubled twice, solves that converged", count, at_least=2)


def run(bench: Bench) -> None:
    def compare(build, **labels) -> None:
        for solver, method in SOLVERS.items():
            task = partial(solved, build, method=method)
            bench.timed(task, on_full_grid, **labels, solver=solver)

    wave_numbers(bench)
    for highest in (2,) if bench.quick else (0.5, 2, 8):
        compare(partial(rough, 12 if bench.quick else 50, highest), study="rough", ripple=highest)
    for points in (6, 12) if bench.quick else (6, 9, 13, 19, 28, 40):
        compare(partial(gaussian, points), study="small grids", nodes=nodes(points))

    axes = bench.axes(6)
    studies = {"wave number": "k", "rough": "ripple", "small grids": "nodes"}
    for top, bottom, (study, x) in zip(axes[:3], axes[3:], studies.items(), strict=True):
        bench.plot(top, x, "seconds", by="solver", study=study)
        bench.plot(bottom, x, "rank", by="solver", study=study)
