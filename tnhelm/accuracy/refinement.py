"""Solve on finer and finer levels, each from the one before, until two of them agree."""

import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

from .._util import memory
from .._util.errors import AccuracyWarning, ConvergenceError, warn
from .._util.recording import recording
from ..problems.helmholtz import Helmholtz, describe_shape
from ..problems.solution import Solution
from ..tensors import backend_of
from .guards import unguarded
from .level import LOWEST_TOL, Level
from .solve import solve

_REDUCTION = 1 / 3
"""Of every error, from one level to the next. The finer one then errs by at most half their
distance. A smaller factor makes that estimate safer, and the finer solve dearer."""
_STEEPEST = 1e-3  # the reduction of one step at most: the prediction of a larger one is poor
_ROUNDS = 10  # levels, of which two or three are the rule
_PATIENCE = 2  # levels in a row that may fail to halve the error
_MOST_ENTRIES = 2**23  # of a wave in its format. A solve beyond this takes many minutes
_FAINT = 1e-4  # the wave's error over the far field's, below which the far field is all but zero


class Distance(NamedTuple):
    """Between two solutions, relative to the finer one."""

    wave: float
    far_field: float


def solved_again(
    problem: Helmholtz, guess: Solution | None, tol: float
) -> tuple[Solution, list[str]]:
    """A solve whose error will be measured, and the accuracy warnings that it held back."""
    options: dict[str, Any] = {}
    if guess is not None:
        options = {"format": guess.format, "backend": backend_of(guess._values).name}
        dense = len(guess.axes) == 2 and 10 * max(guess.ranks) > min(guess.shape)  # as at a kink
        if dense and memory.fits(100 * math.prod(problem.shape)):
            options["method"] = "full"
    with recording() as log, unguarded():
        u = solve(problem, tol=tol, guess=guess, strict=False, **options)
    for warning in log:
        if not isinstance(warning, AccuracyWarning):
            warnings.warn(warning, stacklevel=4)
    return u, [str(warning) for warning in log if isinstance(warning, AccuracyWarning)]


def refined(
    level: Level,
    build: Callable[[Level], Helmholtz],
    distance: Callable[[Solution, Solution], Distance],
    accuracy: float,
) -> Solution:
    """The first solution whose estimated error, its `.error`, is within `accuracy`.

    Raises:
        ConvergenceError: There is none within reach. Its `.solution` is the best one.
    """
    best = u = solved_again(build(level), None, level.tol)[0]
    u.error, reduction, idle = math.inf, _REDUCTION, 0
    for _ in range(_ROUNDS):
        coarse, level = u, level.finer(reduction, u.residual)
        try:
            u, held = solved_again(build(level), coarse, level.tol)
        except ValueError as error:
            raise _missed(
                best, str(error), "memory" if "memory" in str(error) else "field"
            ) from error
        apart = distance(coarse, u)
        u.error = max(max(apart) / 2, 0 if u.converged else u.residual, LOWEST_TOL / 10)
        idle = 0 if u.error < best.error / 2 else idle + 1
        best = u if u.error < 3 * best.error else best
        faint = apart.wave < _FAINT * min(apart.far_field, 1e2 * accuracy)
        if u.error <= accuracy or (faint and (idle or level.tol <= LOWEST_TOL)):
            for message in held[: None if u.converged else -1]:
                warn(message)
            if u.error > accuracy:
                warn(_explain_faint(apart))
            return u
        if not u.converged and u.residual > accuracy:
            raise _missed(best, held[-1], "stall")
        if idle >= _PATIENCE:
            break
        reduction = min(max(accuracy / u.error, _STEEPEST), _REDUCTION)
        growth = sorted(level.growth(min(accuracy / u.error, _REDUCTION)))[-3:]
        entries = sum(math.prod(array.shape) for array in u._values._arrays())
        if max(growth) > 1.3 and entries * math.prod(growth) > _MOST_ENTRIES and len(growth) > 1:
            cause = (
                f"that would take about {max(growth):.2g} times as many nodes on an axis, at high "
                "rank. A kink or a curved jump converges slowly: smooth it, or ask for less"
            )
            raise _missed(best, cause, "grid")
    cause = (
        "finer grids no longer lower it. List the jumps of k2 in box, soften any singularity, add "
        "some loss near a resonance, or ask for less"
    )
    raise _missed(best, cause, "rounding" if best.error < 1e3 * LOWEST_TOL else "grid")


def _missed(best: Solution, cause: str, reason: str) -> ConvergenceError:
    return ConvergenceError(
        f"the accuracy asked is out of reach: the error is {best.error:.1e} on "
        f"{describe_shape(best.shape)} nodes, and {cause}. The best solution is this "
        "exception's .solution",
        best,
        reason,
    )


def _explain_faint(apart: Distance) -> str:
    return (
        f"almost nothing is radiated, so the far field is only right to {apart.far_field / 2:.0e} "
        f"of its own size; the wave in the box is right to {apart.wave / 2:.0e}"
    )
