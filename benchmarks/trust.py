"""1,000 small and 100 large random problems, against their exact discrete solutions.

`random_problems.draw(seed)` and `draw_large(seed)` rebuild any of them. The checks are also tried
on `doubtful_grids.draw(seed)`, against the continuous solutions.
"""

import warnings
from collections import Counter
from typing import Any

import numpy as np
import scipy.sparse.linalg

import tnhelm as tn

from . import doubtful_grids
from .harness import Bench, require
from .problems import solved
from .random_problems import SCATTERERS, draw, draw_large
from .verify import full_residual

OUTCOMES = ("right", "not converged", "false claim", "error")

MOST_ERROR = 100
"""Times the tolerance. The problems are well posed, so a small residual must mean a small error."""

RIGHT, WRONG = 3e-3, 0.1
"""The checks aim at errors of a few percent, so between these either verdict will do."""


def trial(size: str, seed: int) -> dict[str, Any]:
    problem, options, kind = draw_large(seed) if size == "large" else (*draw(seed), "small")
    row = {"size": size, "seed": seed, "kind": kind, "d": len(problem.axes)} | options
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            u = tn.solve(problem, strict=False, progress=False, **options)
    except Exception as error:
        return row | {"outcome": "error", "failure": repr(error)}
    said = kinds_of(caught)
    values, exact = u.full().ravel(), reference(problem, size)
    residual = full_residual(problem, values)
    error = float(np.linalg.norm(values - exact) / np.linalg.norm(exact))
    honest = residual <= 2 * options["tol"] and error <= MOST_ERROR * options["tol"]
    outcome = "not converged" if not u.converged else "right" if honest else "false claim"
    facts = {"outcome": outcome, "claimed": u.residual, "residual": residual, "error": error}
    return row | facts | {"warnings": said, "false": false_warnings(problem, kind, said)}


def kinds_of(caught: list[warnings.WarningMessage]) -> list[str]:
    """The findings about the problem, by the names of their classes."""
    kinds = {w.category for w in caught if isinstance(w.message, tn.AccuracyWarning)}
    kinds -= {tn.findings.NotConvergedWarning, tn.findings.CompressionWarning}
    return sorted(kind.__name__.removesuffix("Warning") for kind in kinds)


def judged(seed: int) -> dict[str, Any]:
    """A grid that is sound or not: the checks should warn just if the wave is wrong."""
    problem, error_of, kind = doubtful_grids.draw(seed)
    with warnings.catch_warnings(record=True, action="always") as caught:
        error = error_of(tn.solve(problem, progress=False))
    return {
        "size": "grid",
        "seed": seed,
        "kind": kind,
        "error": error,
        "warnings": kinds_of(caught),
    }


def report_grids(bench: Bench) -> None:
    rows = [judged(seed) for seed in range(12 if bench.quick else 300)]
    silent = [row["seed"] for row in rows if row["error"] > WRONG and not row["warnings"]]
    false = [row["seed"] for row in rows if row["error"] < RIGHT and row["warnings"]]
    wrong = sum(row["error"] > WRONG for row in rows)
    print(f"  doubtful grids: {wrong} of {len(rows)} wrong; silent {silent}, false alarms {false}")
    bench.rows += rows
    bench.target("wrong waves without a warning", len(silent), at_most=0)
    bench.target("false alarms on doubtful grids, %", 100 * len(false) / len(rows), at_most=1)
    require(not silent, f"wrong waves without a warning: {silent}")


def reference(problem: tn.Helmholtz, size: str) -> np.ndarray:
    """By a direct solve or, where that is too slow, by one whose residual is checked here."""
    if size == "small":
        matrix, rhs = problem.to_scipy()
        return scipy.sparse.linalg.spsolve(matrix.tocsc(), rhs, "MMD_AT_PLUS_A")
    values = solved(lambda: problem, method="full", tol=1e-11).full().ravel()
    require(full_residual(problem, values) < 2e-11, "the reference is not exact")
    return values


def false_warnings(problem: tn.Helmholtz, kind: str, said: list[str]) -> list[str]:
    """The large problems are sound. The small ones are not, but their nodes show gain and cuts."""
    if kind != "small":
        return [fault for fault in said if (kind, fault) != ("sharp", "UnresolvedField")]
    boxes = tuple(axis._box for axis in problem.axes)
    k2, source = (values[boxes] for values in problem._sampled())
    faces = [(k, e) for k, axis in enumerate(problem.axes) for e in (0, -1) if axis._absorbs[e]]
    left = max((np.abs(source.take(end, axis=k)).max() for k, end in faces), default=0)
    # Between the nodes of these grids, a field can be far from what it is on them.
    possible = {"Gain": np.ptp(k2.imag) or k2.imag.min() < 0, "CutOff": left}
    possible |= {"NoWave": 0, "Unchecked": 0}
    return [fault for fault in said if not possible.get(fault, True)]


def run(bench: Bench) -> None:
    counts = (
        {"small": 40, "large": len(SCATTERERS)} if bench.quick else {"small": 1000, "large": 100}
    )
    bench.rows += (trial(size, seed) for size, count in counts.items() for seed in range(count))
    for size in counts:
        report(bench, size)
    wrong = bench.select(outcome="false claim") + bench.select(outcome="error")
    unsolved = bench.select(outcome="not converged") + bench.select(outcome="error")
    bench.target("false claims of convergence", len(bench.select(outcome="false claim")), at_most=0)
    bench.target(
        "random problems not solved, %", 100 * len(unsolved) / len(bench.rows), at_most=0.9
    )
    bench.target("false warnings", sum(len(row.get("false", ())) for row in bench.rows), at_most=0)

    for ax, y in zip(bench.axes(2), ("residual", "error"), strict=True):
        for name in OUTCOMES[:3]:
            rows = bench.select(outcome=name)
            ax.loglog([r["tol"] for r in rows], [r[y] for r in rows], ".", ms=3, label=name)
        ax.axline((1e-8, 1e-8), (1e-4, 1e-4), color="black", linewidth=1)
        ax.set(xlabel="tolerance", ylabel=f"{y}, on the full grid")
        ax.legend(frameon=False)
    require(not wrong, f"false claims or errors: {[(row['size'], row['seed']) for row in wrong]}")
    report_grids(bench)


def report(bench: Bench, size: str) -> None:
    print(f"  {size} problems")
    for name in OUTCOMES:
        seeds = [row["seed"] for row in bench.select(size=size, outcome=name)]
        print(f"    {name}: {len(seeds)}", *(["seeds", seeds] if seeds and name != "right" else []))
    errors = [row["error"] / row["tol"] for row in bench.select(size=size, outcome="right")]
    print(f"    error over tolerance: median {np.median(errors):.2g}, largest {max(errors):.2g}")
    rows = bench.select(size=size)
    print("    warnings:", dict(Counter(f for row in rows for f in row.get("warnings", ()))))
    print("    false ones:", {row["seed"]: row["false"] for row in rows if row.get("false")})
