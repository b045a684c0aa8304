"""The default method, the paper's three and the literature's four: residual, time and rank."""

from functools import partial
from typing import Any

import numpy as np

import tnhelm as tn
from tnhelm.extend import from_tensorly

from . import problems, train_cases
from .harness import Bench, exponent, require
from .verify import by_factors

TOL = 1e-6
FIXED = "v1", "v2", "v3", "riemannian"
METHODS = "adaptive", "galerkin", *FIXED[:3], "dmrg", "gmres", "riemannian", "least-squares"


def wave(points: int, **options: Any) -> tn.Solution:
    """The paper's Gaussian in three dimensions."""
    return problems.solved(partial(problems.radial_gaussian, points, 3), **options)


def definite_check(matrix: train_cases.Cores, x: Any) -> dict[str, Any]:
    cores = from_tensorly(x.tensor).to_train().cores
    found = train_cases.residual(matrix, cores)
    require(abs(found - x.residual) <= 0.05 * found + 1e-12, f"its true residual is {found:.1e}")
    return {"rank": max(x.ranks), "sweeps": len(x.history), "residual": found}


def study(bench: Bench, axes: Any, name: str, solve: Any, check: Any, rank: int) -> None:
    """Each method to `TOL`, and then at fixed ranks for three sweeps."""
    methods = [method for method in METHODS if name == "wave" or method[0] != "v"]
    for method in methods:
        options = {"method": method, "tol": TOL, "rank": rank if method in FIXED else None}
        kept: list[Any] = []

        def keeping(x: Any, kept: list[Any] = kept) -> dict[str, Any]:
            kept.append(x)
            return check(x) | {"iterations": sum(sweep.iterations for sweep in x.history)}

        bench.timed(partial(solve, **options, strict=False), keeping, case=name, method=method)
        for x in kept:
            seconds = np.cumsum([sweep.seconds for sweep in x.history])
            axes[0].loglog(seconds, [sweep.residual for sweep in x.history], ".-", label=method)
    axes[0].set(xlabel="seconds", ylabel="residual", title=name)
    axes[0].legend(frameon=False, fontsize="small")
    for method in () if bench.quick else methods[1:]:
        labels = {"scaling": name, "method": method}
        for fixed in (6, 12, 24):
            task = partial(solve, method=method, rank=fixed, sweeps=3)
            bench.timed(task, check, **labels, **{"fixed rank": fixed})
        bench.record(**labels, exponent=exponent(bench.select(**labels), "fixed rank"))
    for ax, column in zip(axes[1:], ("residual", "seconds"), strict=True):
        bench.plot(ax, "fixed rank", column, by="method", scaling=name)


def run(bench: Bench) -> None:
    axes = bench.axes(6)
    solve = partial(wave, 12 if bench.quick else 50)
    study(bench, axes[:3], "wave", solve, partial(by_factors, tol=None), 16)
    d = 4 if bench.quick else 8
    matrix = train_cases.chain(d, 6 if bench.quick else 16)
    solve = partial(train_cases.solved, matrix)
    study(bench, axes[3:], "definite", solve, partial(definite_check, matrix), 28)
