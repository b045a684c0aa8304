"""1,000 small and 100 large random problems, against their exact discrete solutions.

`random_problems.draw(seed)` and `draw_large(seed)` rebuild any of them.
"""

import warnings
from collections import Counter
from typing import Any

import numpy as np
import scipy.sparse.linalg

import tnhelm as tn

from .harness import Bench, require
from .problems import solved
from .random_problems import SCATTERERS, draw, draw_large
from .verify import full_residual

OUTCOMES = ("right", "not converged", "false claim", "error")
FAULTS = ("too coarse", "reflects", "does not resolve", "cuts off", "amplifies", "no wave")

MOST_ERROR = 100
"""Times the tolerance. The problems are well posed, so a small residual must mean a small error."""


def trial(size: str, seed: int) -> dict[str, Any]:
    problem, options, kind = draw_large(seed) if size == "large" else (*draw(seed), "small")
    row = {"size": size, "seed": seed, "kind": kind, "d": len(problem.axes)} | options
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            u = tn.solve(problem, strict=False, progress=False, **options)
    except Exception as error:
        return row | {"outcome": "error", "failure": repr(error)}
    said = [fault for fault in FAULTS if any(fault in str(w.message) for w in caught)]
    values, exact = u.full().ravel(), reference(problem, size)
    residual = full_residual(problem, values)
    error = float(np.linalg.norm(values - exact) / np.linalg.norm(exact))
    honest = residual <= 2 * options["tol"] and error <= MOST_ERROR * options["tol"]
    outcome = "not converged" if not u.converged else "right" if honest else "false claim"
    facts = {"outcome": outcome, "claimed": u.residual, "residual": residual, "error": error}
    return row | facts | {"warnings": said, "false": false_warnings(problem, kind, said)}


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
        return [fault for fault in said if (kind, fault) != ("sharp", "does not resolve")]
    boxes = tuple(axis._box for axis in problem.axes)
    k2, source = (values[boxes] for values in problem._sampled())
    faces = [(k, e) for k, axis in enumerate(problem.axes) for e in (0, -1) if axis._absorbs[e]]
    left = max((np.abs(source.take(end, axis=k)).max() for k, end in faces), default=0)
    # Between the nodes of these grids, a field can be far from what it is on them.
    possible = {"amplifies": np.ptp(k2.imag) or k2.imag.min() < 0, "cuts off": left, "no wave": 0}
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
