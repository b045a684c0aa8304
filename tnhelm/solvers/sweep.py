"""The one sweep loop: history, the best iterate so far, and when to stop."""

import math
import time
from collections.abc import Iterator
from typing import NamedTuple

from .._util import memory
from ..problems.solution import SweepRecord
from ..tensors.bases import EPS
from ..tensors.formats import LowRank
from .controls import rank_limits
from .run import Run
from .steps.step import Step

MOST_SWEEPS = 100


class Iterate(NamedTuple):
    """A tensor and its true residual."""

    x: LowRank
    residual: float


class Status(NamedTuple):
    """Where the loop stands. `reason` is None while it goes on; see `ConvergenceError`."""

    latest: Iterate
    best: Iterate
    reason: str | None


def sweeps(step: Step, guess: LowRank | None, run: Run, count: int | None) -> Iterator[Status]:
    """Sweep at most `count` times, and report after each. The last report gives the reason."""
    x = step._start(guess, run)
    best = None
    if guess is not None:
        run.residual = step._residual(x, run)
        if run.residual <= 1:
            best = Iterate(x, run.residual)
        else:  # worse than nothing, but its factors may still be of use
            x, run.residual = x._times(0), 1.0
    earlier, reason = len(run.history), None
    while reason is None:
        started, run._iterations = time.perf_counter(), 0
        x = step.sweep(x, run)
        _record(step, x, run, started)
        reason = _reason(step, run, earlier, count)
        if reason is not None and (polished := step.finish(x, run)) is not x:
            unpolished = run.history.pop()
            _record(step, polished, run, started)
            if run.residual < unpolished.residual:
                x = polished
            else:
                run.history[-1], run.residual = unpolished, unpolished.residual
        if best is None or run.residual < best.residual:
            best = Iterate(x, run.residual)
        if run.tol is not None and best.residual <= run.tol:
            reason = "converged"
        yield Status(Iterate(x, run.residual), best, reason)


def _record(step: Step, x: LowRank, run: Run, started: float) -> None:
    size = x._norm()
    run._floor = EPS * run._system.operator.size * size
    run.residual = step._residual(x, run) if math.isfinite(size) else math.inf
    seconds = time.perf_counter() - started
    run.history.append(SweepRecord(run.residual, x.ranks, seconds, run._iterations))


def _reason(step: Step, run: Run, earlier: int, count: int | None) -> str | None:
    history = run.history[earlier:]
    ranks = history[-1].ranks
    if not math.isfinite(run.residual):
        return "singular"
    if run.tol is not None and run.residual <= run.tol:
        return "converged"
    if (run.tol is not None or count is None) and (stalled := _stalled(run, history)):
        return stalled
    if len(history) >= (count or MOST_SWEEPS):
        return "sweeps"
    grown = [min(2 * rank, limit) for rank, limit in zip(ranks, run.max_rank, strict=True)]
    if not run.rank and not memory.fits(step._entries(run._system.shape, grown)):
        return "memory"
    return None


def _stalled(run: Run, history: list[SweepRecord]) -> str | None:
    def gain(last: int) -> float:
        """By how much the last sweeps improved on those before them."""
        residuals = [record.residual for record in history]
        before = min(residuals[:-last], default=math.inf)
        return before / max(min(residuals[-last:]), 1e-300)

    def grew(last: int) -> bool:
        sizes = [sum(record.ranks) for record in history]
        return max(sizes[-last:]) > 1.1 * max(sizes[:-last], default=0)

    if run.residual < 10 * run._floor and gain(2) < 2:
        return "singular" if run._floor > 1e-5 else "rounding"
    if (gain(4) < 1.1 and not grew(4)) or gain(12) < 1.1:
        return "rank" if _is_capped(history[-1].ranks, run) else "stall"
    return None


def _is_capped(ranks: tuple[int, ...], run: Run) -> bool:
    """Whether a rank has met a limit that the user set, and not just the size of the grid."""
    shape = run._system.shape
    natural = rank_limits("rank", None, shape, "tucker" if len(ranks) == len(shape) else "tt")
    return any(
        r >= limit < most for r, limit, most in zip(ranks, run.max_rank, natural, strict=True)
    )
