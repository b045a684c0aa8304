"""Tensor trains as the dimension grows, and the dimension from which they beat Tucker tensors."""

from functools import partial
from typing import Any

import numpy as np

import tnhelm as tn

from .harness import Bench, exponent, require
from .problems import gaussian, radial_gaussian, solved
from .verify import by_factors, on_full_grid

LIMIT = 10


def per_sweep(u: tn.Solution) -> dict[str, Any]:
    """Check a train of fixed rank, and give the time of its fastest sweep after the first."""
    seconds = min(sweep.seconds for sweep in u.history[1:])
    return by_factors(u, tol=None) | {"seconds a sweep": seconds}


def like_the_train(points: int, u: tn.Solution) -> dict[str, Any]:
    """Hold a Tucker tensor, whose residual is too large to form, against a checked train."""
    d = len(u.axes)
    by_factors(train := solved(partial(radial_gaussian, points, d), format="tt"))
    where = np.random.default_rng(0).uniform(-2, 2, (100, d))
    error = np.linalg.norm(u(where) - train(where)) / np.linalg.norm(train(where))
    require(error < 1e-4, f"it differs from the train by {error:.1e}")
    return {"rank": max(u.ranks), "sweeps": len(u.history), "residual": u.residual}


def crossover(bench: Bench, points: int) -> None:
    wins = []
    for d in (2, 3) if bench.quick else (2, 3, 4, 5):
        task, labels = partial(solved, partial(radial_gaussian, points, d)), {"study": "formats"}
        train = bench.timed(partial(task, format="tt"), by_factors, **labels, format="tt", d=d)
        task, labels = partial(task, format="tucker"), labels | {"format": "tucker", "d": d}
        if d < 5:
            tucker = bench.timed(task, by_factors, **labels)
        else:
            check = partial(like_the_train, points)
            tucker = bench.isolated(task, check, limit=LIMIT, may_fail=True, **labels)
        wins += [d] * (not tucker.seconds < train.seconds)
    bench.record(**{"the train is faster for d": " ".join(map(str, wins)) or "none of these"})


def run(bench: Bench) -> None:
    points = 20 if bench.quick else 100
    crossover(bench, points)
    trains = {}
    for d in (6,) if bench.quick else (6, 12, 24, 48):
        task = partial(solved, partial(radial_gaussian, points, d), format="tt")
        trains[d] = bench.isolated(task, by_factors, study="trains", format="tt", d=d)
        # The adaptive ranks differ with d, so the cost of a sweep is compared at one rank.
        fixed = partial(task, tol=None, rank=16, sweeps=5)
        bench.timed(fixed, per_sweep, study="rank 16", format="tt", d=d)
    if not bench.quick:
        task = partial(solved, partial(gaussian, points), method="full")
        full = bench.timed(task, on_full_grid, study="full grid", d=3)
        ratio = trains[24].seconds / full.seconds
        bench.target("train at d = 24 over the full grid at d = 3", ratio, at_most=1)
        bench.target("train at d = 24, peak MB", trains[24].megabytes, at_most=1000)
        slope = exponent(bench.select(study="rank 16"), "d", "seconds a sweep")
        bench.target("train, exponent of the time a sweep in d", slope, at_most=1.2)

    formats, sweeps, memory = bench.axes(3)
    bench.plot(formats, "d", "seconds", by="format", study="formats")
    bench.plot(sweeps, "d", "seconds a sweep", by="format", study="rank 16")
    bench.plot(memory, "d", "megabytes", by="format", study="trains")
