"""`tnhelm solve`."""

import argparse
import os
import time
from functools import partial

from .._util.errors import ConvergenceError
from ..accuracy.solve import solve
from ..gallery import PROBLEMS
from ..problems.solution import Solution
from ..solvers.methods import METHODS
from . import outputs

SUMMARY = "solve a problem of the gallery"

_OPTIONS = ("tol", "rank", "max_rank", "sweeps", "method", "format", "backend", "checkpoint")


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments."""
    rows = (f"  {name:13}{entry.summary} (tol {entry.tol:.0e})" for name, entry in PROBLEMS.items())
    parser.epilog = "\n".join(["problems:", *rows])
    add = parser.add_argument
    add("problem", metavar="NAME", choices=PROBLEMS, help="one of the problems below")
    add("--points", type=int, metavar="N", help="nodes inside the box, on each axis")
    add("--tol", type=float, help="the relative residual to reach; by default the problem's")
    add("--rank", type=int, metavar="R", help="fix the ranks; then only a given --tol applies")
    add("--max-rank", type=int, metavar="R", help="cap the adaptive ranks")
    add("--sweeps", type=int, metavar="N", help="the most sweeps to run")
    add("--method", choices=METHODS, default="adaptive", help="v1, v2 and v3 need --rank")
    add("--format", choices=("tucker", "tt"), help="the tensor format; by default tucker")
    add("--backend", choices=("numpy", "pytorch", "jax"), help="the array library")
    add("--plot", metavar="FILE", help="draw the wave and its convergence (.png, .pdf, .svg)")
    add("--save", metavar="FILE", help="write the solution, even one that missed its tolerance")
    add("--checkpoint", metavar="FILE", help="save after each sweep, and go on from this file")


def run(given: argparse.Namespace) -> None:
    """Solve, describe the solution, and write the files."""
    outputs.check(plot=given.plot, save=given.save)
    outputs.check(plot=given.plot, checkpoint=given.checkpoint)
    entry = PROBLEMS[given.problem]
    options = {name: value for name in _OPTIONS if (value := getattr(given, name)) is not None}
    if given.tol is None and given.rank is None:
        options["tol"] = entry.tol
    if given.backend == "jax":
        os.environ.setdefault("JAX_ENABLE_X64", "1")
    started = time.perf_counter()
    problem = entry.build() if given.points is None else entry.build(points=given.points)
    try:
        u = solve(problem, **options)
    except (ConvergenceError, KeyboardInterrupt) as stop:
        if (best := getattr(stop, "solution", None)) is not None:
            _report(best, started, given)
        raise
    _report(u, started, given)


def _report(u: Solution, started: float, given: argparse.Namespace) -> None:
    title = f"{given.problem}: {PROBLEMS[given.problem].summary}"
    lines = [title, u, f"  time      {time.perf_counter() - started:.3g} s, set-up included"]
    outputs.deliver(lines, (given.save, u.save), (given.plot, partial(_draw, u, given.problem)))


def _draw(u: Solution, name: str, path: str) -> None:
    from .. import plot

    figure = outputs.figure(10.5, 5.4)
    grid = figure.add_gridspec(2, 2, width_ratios=(3, 2))
    if name == "three-body":
        plot.ionization(u, ax=figure.add_subplot(grid[:, 0], projection="3d"))
    else:
        plot.wave(u, ax=figure.add_subplot(grid[:, 0]))
    plot.convergence(u, ax=figure.add_subplot(grid[0, 1]))
    plot.singular_values(u, ax=figure.add_subplot(grid[1, 1]))
    missed = "" if u.converged else f" (NOT converged: residual {u.residual:.1e})"
    figure.suptitle(f"{name}: {PROBLEMS[name].summary}{missed}")
    outputs.write_figure(figure, path)
