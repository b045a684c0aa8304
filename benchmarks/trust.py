"""1,000 random well-posed problems against a direct solve.

`random_problems.draw(seed)` rebuilds any of them.
"""

from typing import Any

import numpy as np
import scipy.sparse.linalg

from .harness import Bench, require
from .problems import solved
from .random_problems import draw
from .verify import full_residual

OUTCOMES = ("right", "not converged", "false claim", "error")


def trial(seed: int) -> dict[str, Any]:
    problem, options = draw(seed)
    row = {"seed": seed, "d": len(problem.axes), "format": options["format"], "tol": options["tol"]}
    try:
        u = solved(lambda: problem, strict=False, **options)
    except Exception as error:
        return row | {"outcome": "error", "failure": repr(error)}
    matrix, rhs = problem.to_scipy()
    exact = scipy.sparse.linalg.spsolve(matrix.tocsc(), rhs, "MMD_AT_PLUS_A")
    values = u.full().ravel()
    residual = full_residual(problem, values)
    error = float(np.linalg.norm(values - exact) / np.linalg.norm(exact))
    claim = "right" if residual <= 2 * options["tol"] else "false claim"
    outcome = claim if u.converged else "not converged"
    return row | {"outcome": outcome, "claimed": u.residual, "residual": residual, "error": error}


def run(bench: Bench) -> None:
    count = 40 if bench.quick else 1000
    bench.rows += map(trial, range(count))
    seeds = {name: [row["seed"] for row in bench.select(outcome=name)] for name in OUTCOMES}
    for name, found in seeds.items():
        print(f"  {name}: {len(found)}", *(["seeds", found] if found and name != "right" else []))
    errors = [row["error"] / row["tol"] for row in bench.select(outcome="right")]
    print(f"  error over tolerance: median {np.median(errors):.2g}, largest {max(errors):.2g}")
    bench.target("false claims of convergence", len(seeds["false claim"]), at_most=0)
    unsolved = len(seeds["not converged"] + seeds["error"])
    bench.target("random problems not solved, %", 100 * unsolved / count, at_most=0.9)

    for ax, y in zip(bench.axes(2), ("residual", "error"), strict=True):
        for name in OUTCOMES[:3]:
            rows = bench.select(outcome=name)
            ax.loglog([r["tol"] for r in rows], [r[y] for r in rows], ".", ms=3, label=name)
        ax.axline((1e-8, 1e-8), (1e-4, 1e-4), color="black", linewidth=1)
        ax.set(xlabel="tolerance", ylabel=f"{y}, on the full grid")
        ax.legend(frameon=False)
    wrong = seeds["false claim"] + seeds["error"]
    require(not wrong, f"false claims or errors for the seeds {wrong}")
