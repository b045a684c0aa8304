"""The entry point: from a problem to a solution, or to an error that says why there is none."""

import contextlib
import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import backend as backends
from .._util.progress import Progress
from ..operators.product import HostTerm
from ..operators.term import has_sites
from ..problems.helmholtz import Helmholtz
from ..problems.linear import LinearSystem
from ..problems.parametric import ParametricProblem
from ..problems.solution import Solution
from ..solvers.controls import DEFAULT_TOL, Controls
from ..solvers.driver import Driver
from ..solvers.guess import nodal_guess, plain_guess
from ..solvers.local import LocalSolver
from ..solvers.methods import chosen_format, chosen_step
from ..solvers.steps.adaptive import Adaptive
from ..solvers.steps.full import FullGrid
from ..storage.checkpoints import Checkpoint
from ..tensors import LowRank
from .cases import CaseSolver
from .guards import check_problem


def solve(
    problem: Helmholtz | LinearSystem,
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
    """Solve (-Δ - k²) u = f in low-rank form, without ever forming the grid.

    Each sweep solves Galerkin projections of the problem, until the true residual ‖f - L u‖ / ‖f‖
    is within `tol`. The fixed-rank methods are those of Snoeijer and Vanroose, "Solving for the
    low-rank tensor components of a scattering wave function". The adaptive ones add directions of
    the residual, after Dolgov and Savostyanov, SIAM J. Sci. Comput. 36 (2014).

    With parameters among the axes, a few cases are solved so, and the others are projected on their
    waves. `tol` then holds for the mean square over the cases, and the result has `at`, `mean` and
    `variance`. `rank` and `max_rank` limit the number of waves too.

    Args:
        problem: A `Helmholtz` problem, `Hamiltonian.driven(...)`, or any `LinearSystem`.
        tol: The relative residual to reach. By default 1e-6, or none if `rank` is given.
        rank: Fixes the ranks: one integer, or one for each mode (Tucker) or bond (train). Ranks
            that a tensor on this grid cannot have are lowered.
        max_rank: Caps the adaptive ranks.
        sweeps: The most sweeps to run. Without a tolerance exactly this many are run; without
            either, the sweeps go on until they gain no more.
        method: `"adaptive"`, which chooses among `"galerkin"`, `"lippmann-schwinger"`, `"marching"`
            and `"direct"`; one of those alone; `"v1"`, `"v2"` or `"v3"`, which need `rank`;
            `"full"`, on the full grid; the baselines `"dmrg"`, `"gmres"`, `"least-squares"` and,
            with `rank`, `"riemannian"`; or a `tnhelm.extend.Step` of your own.
        format: `"tucker"` or `"tt"`. By default Tucker in up to three dimensions and a train in
            more, unless the method or a term needs the other.
        backend: `"numpy"`, `"pytorch"` or `"jax"`. By default TensorLy's active backend.
        guess: Where to start: a `Solution` on any grid, or a TensorLy tensor, a `Tucker`, a `Train`
            or an array of nodal values.
        seed: Seeds the random starts and sketches. None draws a fresh seed.
        callback: Called with the `Solution` of each sweep. If it returns True, the solve ends
            there without an error.
        progress: Whether to show a progress bar. By default, long runs show one on a terminal
            or in a notebook.
        strict: If False, a missed tolerance gives an `AccuracyWarning` and the best solution.
        checkpoint: A file that holds the best solution so far, saved after each sweep. If it
            exists, the solve goes on from it, in place of `guess`, and never replaces it by a worse
            solution of the same problem. If it cannot be written, the solve warns and goes on.
        local_solver: A function `f(system, guess, rtol)` to use in place of GMRES. It gets a
            `tnhelm.extend.LocalSystem`, and returns an array like `guess` whose residual is about
            `rtol` times the norm of `system.rhs`, or less.

    Returns:
        The best iterate, with its `residual` and the `history` of the sweeps. That of a
        `LinearSystem` has `tensor`, `full`, `ranks` and `save` too, but no points or observables.

    Raises:
        ConvergenceError: The tolerance was missed. Its `.solution` is the best one found.
        ValueError: The arguments do not fit each other, the solve cannot fit in memory, or a field
            cannot be compressed finely enough for `tol`.
        TypeError: An argument, or what a step or local solver returns, is of the wrong kind.
        KeyboardInterrupt: On Ctrl-C. Its `.solution` is the best one so far, or None.

    Examples:
        >>> import numpy as np, tnhelm as tn
        >>> axis = tn.fd_axis(-10, 10, points=100)
        >>> bump = tn.radial(lambda r: np.exp(-(r**2)))
        >>> u = tn.solve(tn.Helmholtz([axis] * 3, k2=2 + bump, source=bump), tol=1e-4)
        >>> u.format, u.residual < 1e-4, max(u.ranks) < 20
        ('tucker', True, True)
    """
    if not isinstance(problem, Helmholtz | LinearSystem):
        raise TypeError(
            "problem must be a Helmholtz problem, Hamiltonian.driven(energy, source) or a "
            f"LinearSystem, not {type(problem).__name__}"
        )
    method = "adaptive" if method is None else method
    # The default sweeps three cores as a Tucker tensor, which a user's class may not be made for.
    has_own = len(problem.shape) == 3 and not all(isinstance(t, HostTerm) for t in problem._terms)
    if format == "tt" and (type(method) is Adaptive or (has_own and method == "adaptive")):
        method = "galerkin"
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function of one Solution, but it is {callback!r}")
    if isinstance(problem, ParametricProblem):
        options: dict[str, Any] = {"tol": tol, "rank": rank, "max_rank": max_rank, "seed": seed}
        options |= {"method": method, "format": format, "backend": backend, "guess": guess}
        options |= {"sweeps": sweeps, "strict": strict, "checkpoint": checkpoint}
        stop = None if callback is None else lambda u: _is_true(callback(u))
        solver = CaseSolver(problem, solve, options | {"local_solver": local_solver})
        return solver.run(stop, progress)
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
    device = backends.get(backend, problem._template())
    file = None if checkpoint is None else Checkpoint(checkpoint, problem)
    guess = guess if file is None or file.saved is None else file.saved
    start = None if guess is None else _start(guess, problem)._map(device.asarray)

    driver = Driver(problem, step, controls, format, device, strict)
    threads = (
        contextlib.nullcontext() if isinstance(step, FullGrid) else backends.single_blas_thread()
    )
    try:
        with threads, Progress(progress, "sweeps", controls.sweeps) as bar:
            finish_checks = check_problem(problem) if isinstance(problem, Helmholtz) else None
            for latest in driver.sweeps(start):
                bar.advance(f"residual {latest.residual:.1e}, rank {max(latest.x.ranks)}")
                if file is not None and driver.best is not None:
                    file.offer(driver.solution(driver.best))
                if callback is not None and _is_true(callback(driver.solution(latest))):
                    return driver.solution(latest)
            if finish_checks and driver.best is not None:
                finish_checks(driver.solution(driver.best))
    except (KeyboardInterrupt, Warning) as interrupt:
        # A warning arrives here if the user has made it an error.
        interrupt.solution = driver.best and driver.solution(driver.best)  # type: ignore[union-attr]
        interrupt.add_note("tnhelm: the best solution so far is this exception's .solution")
        raise
    return driver.result()


def _start(guess: Any, problem: Helmholtz | LinearSystem) -> LowRank:
    if isinstance(problem, LinearSystem):
        return plain_guess(guess, problem.shape)
    return nodal_guess(guess, problem.axes)


def _is_true(answer: Any) -> bool:
    return isinstance(answer, bool | np.bool_) and bool(answer)
