"""The entry point: from a problem to a solution, or to an error that says why there is none."""

import contextlib
import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import backend as backends
from .._util.progress import Progress
from ..operators.term import has_sites
from ..problems.helmholtz import Helmholtz
from ..problems.solution import Solution
from ..solvers.controls import DEFAULT_TOL, Controls
from ..solvers.driver import Driver
from ..solvers.guess import nodal_guess
from ..solvers.local import LocalSolver
from ..solvers.methods import chosen_format, chosen_step
from ..solvers.steps.full import FullGrid
from ..storage.checkpoints import resumed
from .guards import check_problem


def solve(
    problem: Helmholtz,
    *,
    tol: float | None = None,
    rank: int | Sequence[int] | None = None,
    max_rank: int | Sequence[int] | None = None,
    sweeps: int | None = None,
    method: Any = "adaptive",
    format: str | None = None,
    backend: str | None = None,
    guess: Any = None,
    seed: int | None = 0,
    callback: Callable[[Solution], Any] | None = None,
    progress: bool | None = None,
    strict: bool = True,
    checkpoint: str | os.PathLike[str] | None = None,
    local_solver: LocalSolver | None = None,
) -> Solution:
    """Solve a problem in low-rank form.

    Args:
        problem: A `Helmholtz` problem, or `Hamiltonian.driven(...)`.
        tol: The relative residual to reach. By default 1e-6, or none if `rank` is given.
        rank: Fixes the ranks: one integer, or one for each mode (Tucker) or bond (train). Ranks
            that a tensor on this grid cannot have are lowered.
        max_rank: Caps the adaptive ranks.
        sweeps: The most sweeps to run. Without a tolerance exactly this many are run; without
            either, the sweeps go on until they gain no more.
        method: `"adaptive"`; `"v1"`, `"v2"` or `"v3"`, which need `rank`; `"full"`, on the full
            grid; or an object with a method `sweep(x, run)`.
        format: `"tucker"` or `"tt"`. By default Tucker in few dimensions, and a train in many.
        backend: `"numpy"`, `"pytorch"` or `"jax"`. By default TensorLy's active backend.
        guess: Where to start: a `Solution` on any grid, or a TensorLy tensor or an array of
            nodal values.
        seed: Seeds the random starts and sketches. None draws a fresh seed.
        callback: Called with the `Solution` of each sweep. If it returns True, the solve ends
            there without an error.
        progress: Whether to show a progress bar. By default, long runs show one on a terminal
            or in a notebook.
        strict: If False, a missed tolerance gives an `AccuracyWarning` and the best solution.
        checkpoint: A file that holds the best solution so far, saved after each sweep. If it
            exists, the solve goes on from it, in place of `guess`.
        local_solver: A function `f(system, guess, rtol)` that solves each `LocalSystem`.

    Raises:
        ConvergenceError: The tolerance was missed. Its `.solution` is the best one found.
        KeyboardInterrupt: On Ctrl-C. Its `.solution` is the best one so far, or None.
    """
    if not isinstance(problem, Helmholtz):
        raise TypeError(
            "problem must be a Helmholtz problem or Hamiltonian.driven(energy, source), "
            f"not {type(problem).__name__}"
        )
    method = "adaptive" if method is None else method
    if format is None and isinstance(method, str) and not all(map(has_sites, problem._terms)):
        format = "tucker"
    format = chosen_format(problem.shape, method, format, rank if max_rank is None else max_rank)
    if method == "full" and (rank is not None or max_rank is not None):
        raise ValueError("method 'full' has no ranks; drop rank and max_rank, or use 'adaptive'")
    controls = Controls.of(
        problem.shape,
        format,
        tol=DEFAULT_TOL if tol is None and rank is None else tol,
        rank=rank,
        max_rank=max_rank,
        sweeps=sweeps,
        seed=seed,
        local_solver=local_solver,
    )
    step, controls = chosen_step(method, controls, format)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function of one Solution, but it is {callback!r}")
    device = backends.get(backend, problem._template())
    guess = guess if checkpoint is None else resumed(checkpoint, problem) or guess
    start = None if guess is None else nodal_guess(guess, problem.axes)._map(device.asarray)

    driver = Driver(problem, step, controls, format, device, strict, check_problem)
    threads = (
        contextlib.nullcontext() if isinstance(step, FullGrid) else backends.single_blas_thread()
    )
    try:
        with threads, Progress(progress, "sweeps", controls.sweeps) as bar:
            for latest in driver.sweeps(start):
                bar.advance(f"residual {latest.residual:.1e}, rank {max(latest.x.ranks)}")
                if checkpoint is not None and driver.best is not None:
                    driver.solution(driver.best).save(checkpoint)
                if callback is not None and _is_true(callback(driver.solution(latest))):
                    return driver.solution(latest)
    except KeyboardInterrupt as interrupt:
        interrupt.solution = driver.best and driver.solution(driver.best)  # type: ignore[attr-defined]
        interrupt.add_note("tnhelm: the best solution so far is this exception's .solution")
        raise
    return driver.result()


def _is_true(answer: Any) -> bool:
    return isinstance(answer, bool | np.bool_) and bool(answer)
