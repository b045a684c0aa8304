"""Solve on finer and finer levels, each from the one before, until two of them agree."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from .._util import memory
from .._util.errors import AccuracyWarning, ConvergenceError, SamplingWarning, warn
from .._util.recording import recording
from ..findings import NoFarFieldWarning, NotConvergedWarning
from ..problems.helmholtz import Helmholtz, describe_shape
from ..problems.solution import Solution, Wave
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
_SLOW = 1.3  # a growth of the nodes beyond this, in one step, means that they converge like a power
_FAINT = 1e-4  # the wave's error over the far field's, below which the far field is all but zero
_LEAST = 1e-2  # of the accuracy. The survey passes over faults below it, so no less is claimed
_UNSETTLED = 0.05  # an error beyond which two levels differ too much to show a rate
_HELD = AccuracyWarning, SamplingWarning  # only the last level's are given


class Distance(NamedTuple):
    """Between two solutions, relative to the finer one."""

    wave: float
    far_field: float


def solved_again(
    problem: Helmholtz, guess: Solution | None, tol: float
) -> tuple[Solution, list[Warning]]:
    """A solve whose error will be measured, and the warnings that it held back."""
    options: dict[str, Any] = {}
    if guess is not None:
        options = {"format": guess.format, "backend": backend_of(guess._values).name}
        options["guess"] = guess
    if guess is not None and len(guess.axes) == 2:  # a full rank would look like a hard problem
        options["guess"] = Wave(guess.axes, guess._values.rounded(tol))
    with recording() as log, unguarded():
        u = solve(problem, tol=tol, strict=False, **options)
    u._singular = guess is None or guess._singular
    for warning in log:
        if not isinstance(warning, _HELD):
            warn(warning)
    return u, [warning for warning in log if isinstance(warning, _HELD)]


def refined(
    level: Level,
    build: Callable[[Level], Helmholtz],
    distance: Callable[[Solution, Solution], Distance],
    accuracy: float,
    shared: Callable[[Solution], float],
) -> Solution:
    """The first solution whose estimated error, its `.error`, is within `accuracy`.

    Args:
        level: The first one.
        build: Gives the problem on a level.
        distance: Compares a solution with a finer one.
        accuracy: The relative error to reach.
        shared: Gives an error that all levels share. It counts, and none gets far below it.

    Raises:
        ConvergenceError: There is none within reach. Its `.solution` is the best one.
    """
    best = u = solved_again(build(level), None, level.tol)[0]
    u.error = least = math.inf
    level, unseen = level.fitted(u)[0], shared(u)
    goal = max(math.sqrt(max(accuracy**2 - unseen**2, 0)), unseen)
    reduction, idle = _REDUCTION, 0
    for _ in range(_ROUNDS):
        coarse, before, level = u, level, level.finer(reduction, u.residual)
        gain = max(level.gain(before), reduction)
        try:
            u, held = solved_again(build(level), coarse, level.tol)
        except ValueError as refusal:
            reason = "memory" if isinstance(refusal, memory.TooLargeError) else "field"
            raise _missed(best, str(refusal), reason) from refusal
        apart, (level, across) = distance(coarse, u), level.fitted(u)
        share = max(gain / (1 - gain), 0.5) if level.slow else 0.5
        error = max(max(apart) * share, across, 0 if u.converged else u.residual, _LEAST * accuracy)
        # An error that grows, or is of the size of the wave, is a resonance that comes into tune.
        tuning = before.tol > LOWEST_TOL and error > min(2 * least, _UNSETTLED)
        u.error, idle = math.hypot(error, unseen), 0 if error < least / 2 or tuning else idle + 1
        if error < 3 * least or tuning:  # of two that seem about as good, the finer one is
            best, least = u, error
        faint = idle and apart.wave < min(_FAINT * apart.far_field, goal)
        if error <= goal or faint:
            for warning in held:
                if not isinstance(warning, NotConvergedWarning):
                    warn(warning)
            if error > goal:
                warn(_explain_faint(apart), NoFarFieldWarning)
            return u
        if not u.converged and u.residual > goal:
            raise _missed(best, str(held[-1]), "stall")
        if idle >= _PATIENCE:
            break
        expected = error * min(gain / _REDUCTION, 1)  # a long step has gained more than it shows
        _require_reach(best, level.growth(min(goal / expected, 1 if level.slow else _REDUCTION)))
        reduction = min(max(goal / expected, _STEEPEST), _REDUCTION ** (1 + idle))
    cause = (
        "finer grids no longer lower it. List the jumps of k2 in box, soften any singularity, add "
        "some loss near a resonance, or ask for less"
    )
    raise _missed(best, cause, "rounding" if least < 1e3 * LOWEST_TOL else "grid")


def _require_reach(u: Solution, growth: list[float]) -> None:
    """Give up if the ranks would follow so many nodes. A core has three modes at most."""
    entries = sum(math.prod(array.shape) for array in u._values._arrays())
    entries *= math.prod(sorted(growth)[-3:])
    if len(growth) > 1 and max(growth) > _SLOW and entries > _MOST_ENTRIES:
        cause = (
            f"it would take about {max(growth):.2g} times as many nodes on an axis, at high rank. "
            "A kink or a jump inside an element converges slowly: list any flat ones in box, "
            "smooth the others, or ask for less"
        )
        raise _missed(u, cause, "grid")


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
