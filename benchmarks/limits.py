"""Where low rank gains less, or loses: high wave numbers, rough media and small grids."""

from functools import partial

import numpy as np

import tnhelm as tn

from .harness import Bench
from .problems import box, bump, gaussian, nodes, solved
from .verify import by_factors, on_full_grid

SOLVERS = {"low rank": "adaptive", "full grid": "full"}
LIMIT = 10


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


def short_waves(points: int, factor: int) -> tn.Helmholtz:
    """k and the points times `factor`. The source narrows too, or it would cease to radiate."""
    return tn.Helmholtz(
        [tn.fd_axis(-10, 10, factor * points)] * 3,
        k2=lambda x, y, z: factor**2 * (2 + bump(x, y, z)),
        source=lambda x, y, z: -bump(factor * x, factor * y, factor * z),
    )


def wave_numbers(bench: Bench) -> None:
    """Double k at equal points a wavelength. The full grid no longer fits after the first step."""
    points, factors = (20, (1, 2)) if bench.quick else (100, (1, 2, 4, 8))
    for factor in factors:
        task = partial(solved, partial(short_waves, points, factor))
        check = partial(by_factors, background=2 * factor**2, height=factor**2, sharpness=factor)
        labels = {"study": "wave number", "solver": "low rank", "k": factor * 2**0.5}
        bench.isolated(task, check, limit=2 * LIMIT, **labels, nodes=nodes(factor * points))
    count = sum("failure" not in row for row in bench.select(study="wave number")[1:3])
    bench.target("wave number doubled twice, solves that converged", count, at_least=2)


def run(bench: Bench) -> None:
    wave_numbers(bench)
    for solver, method in SOLVERS.items():
        for ripple in (2,) if bench.quick else (0.5, 2, 8):
            task = partial(solved, partial(rough, 8 if bench.quick else 36, ripple), method=method)
            labels = {"study": "rough", "solver": solver, "ripple": ripple}
            bench.isolated(task, on_full_grid, limit=LIMIT, **labels)
        for points in (6, 12) if bench.quick else (6, 9, 13, 19, 28, 40):
            task = partial(solved, partial(gaussian, points), method=method)
            bench.timed(task, on_full_grid, study="small grids", solver=solver, nodes=nodes(points))

    axes = bench.axes(6)
    studies = {"wave number": "k", "rough": "ripple", "small grids": "nodes"}
    for top, bottom, (study, x) in zip(axes[:3], axes[3:], studies.items(), strict=True):
        bench.plot(top, x, "seconds", by="solver", study=study)
        bench.plot(bottom, x, "rank", by="solver", study=study)
