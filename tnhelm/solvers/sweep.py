"""The one sweep loop: history, the best iterate so far, and when to stop.

It asks of an iterate only its `ranks`, and nothing of the system. The rest is the step's.
"""

import math
import time
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

from .._util import memory
from ..problems.solution import SweepRecord
from .controls import Controls
from .run import Run
from .steps.step import Step

MOST_SWEEPS = 100
"""Without `sweeps=`. A solve that needs more is nearly always one that will not converge."""


class Iterate(NamedTuple):
    """A tensor and its true residual."""

    x: Any
    residual: float


class Status(NamedTuple):
    """Where the loop stands. `reason` is None while it goes on; see `ConvergenceError`."""

    latest: Iterate
    best: Iterate
    reason: str | None
    run: Run


def converge(step: Step, system: Any, controls: Controls, guess: Any = None) -> Status:
    """Sweep to the end. The reason is `"converged"` if the controls are met."""
    return deque(iterates(step, system, controls, guess), maxlen=1)[0]


def iterates(
    step: Step,
    system: Any,
    controls: Controls,
    guess: Any = None,
    history: list[SweepRecord] | None = None,
) -> Iterator[Status]:
    """Sweep, and report after each sweep. The last report gives the reason for stopping."""
    run = controls.begin(system, step.format, history)
    x, best = step.start(guess, run), None
    if guess is not None:
        run.residual = step.true_residual(x, run)
        if run.residual <= 1:
            best = Iterate(x, run.residual)
        else:  # worse than nothing, but its factors may still be of use
            x, run.residual = step.zeroed(x), 1.0
    first, earlier, reason = len(run.history), len(run.history), None
    while reason is None:
        started, run.iterations, run.method, run.goal = time.perf_counter(), 0, step.name, None
        x = step.sweep(x, run)
        _record(step, x, run, started)
        if [record.method for record in run.history[-2:-1]] != [run.method]:
            earlier = len(run.history) - 1  # each step is judged on its own sweeps
        found = _reason(x, run, controls, run.history[earlier:])
        is_last = len(run.history) - first >= (controls.sweeps or MOST_SWEEPS)
        if found is None and not is_last and not _has_room(step, x, run):
            found = "memory"
        reason = step._verdict(found, x, run) or (found or "sweeps" if is_last else None)
        if reason is not None:
            x = _finished(step, x, run, started)
        # What a stopping rule has accepted is the answer, whatever its residual.
        accepted = reason == "converged" and controls.stop is not None
        if best is None or run.residual < best.residual or accepted:
            best = Iterate(x, run.residual)
        if controls.stop is None and run.tol is not None and best.residual <= run.tol:
            reason = "converged"
        yield Status(Iterate(x, run.residual), best, reason, run)


def _record(step: Step, x: Any, run: Run, started: float) -> None:
    run.floor = step.rounding_floor(x, run)
    run.residual = step.true_residual(x, run) if math.isfinite(run.floor) else math.inf
    seconds = time.perf_counter() - started
    run.history.append(SweepRecord(run.residual, x.ranks, seconds, run.iterations, run.method))


def _finished(step: Step, x: Any, run: Run, started: float) -> Any:
    """The polished iterate, which takes the last sweep's place in the history if it is better."""
    if (polished := step.finish(x, run)) is x:
        return x
    unpolished = run.history.pop()
    _record(step, polished, run, started)
    if run.residual < unpolished.residual:
        return polished
    run.history[-1], run.residual = unpolished, unpolished.residual
    return x


def _reason(x: Any, run: Run, controls: Controls, history: list[SweepRecord]) -> str | None:
    if not math.isfinite(run.residual):
        return "singular"
    goals = [] if run.tol is None else [run.residual <= run.tol]
    goals += [] if controls.stop is None else [controls.stop(x, run)]
    if goals and all(goals):
        return "converged"
    return _stalled(run, controls, history) if goals or controls.sweeps is None else None


def _has_room(step: Step, x: Any, run: Run) -> bool:
    pairs = zip(x.ranks, run.max_rank, strict=True)  # a sweep adds about a third to a rank
    grown = [min(rank + max(4, rank // 3), limit) for rank, limit in pairs]
    return bool(run.rank) or memory.fits(step.work_entries(run.shape, grown))


def _stalled(run: Run, controls: Controls, history: list[SweepRecord]) -> str | None:
    def gain(last: int) -> float:
        """By how much the last sweeps improved on those before them."""
        residuals = [record.residual for record in history]
        before = min(residuals[:-last], default=math.inf)
        return before / max(min(residuals[-last:]), 1e-300)

    def grew(last: int) -> bool:
        sizes = [sum(record.ranks) for record in history]
        return max(sizes[-last:]) > 1.1 * max(sizes[:-last], default=0)

    if run.residual < 10 * run.floor and gain(2) < 2:
        return "singular" if run.floor > 1e-5 else "rounding"
    if (gain(4) < 1.1 and not grew(4)) or gain(12) < 1.1:
        # Only a limit that the user set counts, not the size of the grid.
        limits = zip(history[-1].ranks, controls.max_rank, controls.full_rank, strict=True)
        return "rank" if any(rank >= limit < full for rank, limit, full in limits) else "stall"
    return None
