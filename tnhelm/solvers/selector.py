"""The default method: one selector, which chooses the step of each sweep.

It counts costs in complex multiplications, from shapes, ranks and iterations, and never reads the
clock. So the same call takes the same steps on any machine.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from .._util import memory
from ..operators import Hadamard
from ..tensors import Tucker
from .run import Run
from .steps import direct
from .steps.adaptive import Adaptive
from .steps.direct import Direct
from .steps.lippmann_schwinger import LippmannSchwinger
from .steps.marching.step import Marching, course_of
from .steps.step import Step

_GALERKIN, _SOURCES, _MARCHING, _DIRECT = Adaptive(), LippmannSchwinger(), Marching(), Direct()

_SWEEP_CALLS, _ITERATION_CALLS = 1.5e7, 5e5
"""The time of a sweep's calls and an iteration's, whatever their sizes."""

_TRIAL, _LEAST_TRIAL = 0.25, 1e8
"""Sweeps that gain little may cost this part of a direct solve, or this much, before it is taken.
More loses time on strong media, and less gives up on weak ones."""

_GOOD_GAIN = 6
"""A sweep that lowers the residual so many times promises an end within a few more."""

_RESCUE = 30
"""After a stall, a direct solve may cost so many times what the sweeps have."""

_BEAM_PHASE, _ANY_PHASE = 5, 20
"""The radians that the medium must add to a beam, or to any wave, for marching to be fastest."""

_STRONGEST = 0.65
"""The part of k_z² beyond which a medium turns so many waves back that passes gain nothing."""

_MARCHING_CALLS = 2.5e9
"""Below this work, a direct solve is over before marching has made its many small calls."""

_FEWEST_NODES = 30**3
"""On a smaller grid the bases soon fill their axes, and the Galerkin step is the fastest."""

_LOW_RANK = 16
"""Up to here the Galerkin step is the fastest, if its solves are banded and the field is short."""

_FEW_ITERATIONS, _WEAK_RANK = 24, 48
"""In a medium so weak that GMRES needs no more, the same holds up to this rank."""


@dataclass
class _Choice:
    """The present step, and those that have stalled."""

    step: Step = _GALERKIN
    stalled: set[Step] = field(default_factory=set)
    is_rescue: bool = False


class Selector(Step):
    """Runs the step that promises to be fastest, and another if that one stalls."""

    name = "adaptive"

    def start(self, guess: Any, run: Run) -> Any:
        run.state["choice"] = choice = _Choice()
        guess = None if guess is None else guess._tucker()
        ranks = (1,) * len(run.shape) if guess is None else guess.ranks
        choice.step = next(_candidates(ranks, run))
        return choice.step.start(guess, run)

    def sweep(self, x: Tucker, run: Run) -> Tucker:
        choice = run.state["choice"]
        choice.step = step = next(_candidates(x.ranks, run), _GALERKIN)
        run.method, run.most_iterations = step.name, None
        if step is not _DIRECT and _DIRECT not in choice.stalled and not _refusal(_DIRECT, run):
            left = _allowed_work(run) - _spent(run)
            run.most_iterations = max(_affordable(left, x.ranks, run), _FEW_ITERATIONS)
        return step.sweep(x, run)

    def true_residual(self, x: Any, run: Run) -> float:
        return run.state["choice"].step.true_residual(x, run)

    def work_entries(self, shape: Sequence[int], ranks: Sequence[int]) -> int:
        return _GALERKIN.work_entries(shape, ranks)

    def _verdict(self, reason: str | None, x: Tucker, run: Run) -> str | None:
        choice = run.state["choice"]
        if reason not in (None, "stall", "rank", "memory"):
            return reason
        own = choice.step._verdict(reason, x, run)
        if own is None and not memory.fits(choice.step.work_entries(run.shape, x.ranks)):
            own = "stall" if choice.step is _MARCHING else None  # the others need less
        if own is None or (reason is not None and run.tol is None):
            return own
        choice.stalled.add(choice.step)
        choice.is_rescue = choice.is_rescue or reason is not None
        # A cap on the ranks, and the memory, hold for every step that sweeps in low rank.
        others = [step for step in _candidates(x.ranks, run) if step is _DIRECT or own == "stall"]
        return None if others or (reason is None and _GALERKIN not in choice.stalled) else own


def _candidates(ranks: Sequence[int], run: Run) -> Iterator[Step]:
    """The steps that apply and have not stalled, the most promising first."""
    choice = run.state["choice"]
    steps: list[Step] = [_GALERKIN]
    if math.prod(run.shape) >= _FEWEST_NODES and not _refusal(_SOURCES, run):
        steps.insert(_galerkin_leads(ranks, run), _SOURCES)
    if _marching_leads(run):
        steps.insert(0, _MARCHING)
    elif choice.is_rescue and not _refusal(_MARCHING, run):
        steps.append(_MARCHING)
    if not _refusal(_DIRECT, run):
        spent, work = _spent(run), direct.work_of(run)
        if not work or spent + _sweep_work(ranks, 0, run) > _allowed_work(run):
            steps.insert(0, _DIRECT)
        elif choice.is_rescue and work < _RESCUE * spent:
            steps.append(_DIRECT)
    return (step for step in steps if step not in choice.stalled)


def _refusal(step: Step, run: Run) -> str:
    """Why the selector may not take a step other than Galerkin's."""
    return "a local solver expects Galerkin systems" if run.local_solver else step._refusal(run)


def _marching_leads(run: Run) -> bool:
    """Whether the medium adds much phase along one axis, and the passes suit it."""
    # In 2D it takes more sweeps, which the direct step must outweigh.
    least_work = _MARCHING_CALLS * (6 if len(run.shape) == 2 else 1)
    if run.local_solver or direct.work_of(run) < least_work or _MARCHING._misfit(run):
        return False
    course = course_of(run)
    least = _BEAM_PHASE if course.is_beam else _ANY_PHASE
    if not run.system.operator.terms:  # every solve is exact, and only the first factors matter
        leads = course.is_beam and course.layer_phase > _ANY_PHASE
    elif course.is_guided:
        leads = course.phase > least
    else:  # a strong medium costs the passes more, and sends more waves back
        leads = course.strength < _STRONGEST and course.phase > least + _ANY_PHASE * course.strength
    return leads and not _refusal(_MARCHING, run)


def _galerkin_leads(ranks: Sequence[int], run: Run) -> bool:
    """Whether the Galerkin step is faster than the Lippmann-Schwinger step at these ranks."""
    operator, methods = run.system.operator, {record.method for record in run.history}
    is_banded = all(matrix.prefers_bands(_LOW_RANK**2) for matrix in operator.separable.matrices)
    is_weak = methods == {_GALERKIN.name} and run.history[-1].iterations <= _FEW_ITERATIONS
    is_low = max(ranks) <= (_WEAK_RANK if is_weak else _LOW_RANK)
    return not operator.terms or (is_banded and is_low and _is_short(run))


def _is_short(run: Run) -> bool:
    return all(isinstance(term, Hadamard) and term.is_short for term in run.system.operator.terms)


def _allowed_work(run: Run) -> float:
    """What the sweeps may cost in all. Up to a direct solve's work, at most half is lost."""
    gain, work = max(run.gains[-1:], default=math.inf), direct.work_of(run)
    if not run.system.operator.terms or (run.history and gain > _GOOD_GAIN):
        return max(work, _LEAST_TRIAL)
    # A sweep that gains nothing in a field of high rank shows a strong medium.
    is_strong = gain == 1 and not _is_short(run)
    return max(_TRIAL * work, 0 if is_strong else _LEAST_TRIAL)


def _spent(run: Run) -> float:
    work = sum(_sweep_work(record.ranks, record.iterations, run) for record in run.history)
    return work + sum(_MARCHING_CALLS / 2 for r in run.history if r.method == _MARCHING.name)


def _sweep_work(ranks: Sequence[int], iterations: int, run: Run) -> float:
    """About the time of a Galerkin sweep that ends at these ranks."""
    ranks = [min(n, rank + 12) for n, rank in zip(run.shape, ranks, strict=True)]
    size, dense = math.prod(ranks), [min(rank, 256) for rank in ranks]
    bases = sum(150 * r**3 + 60 * n * r * (r + 30) for n, r in zip(run.shape, dense, strict=True))
    product = 0 if _is_short(run) else 3 * math.prod(run.shape[:2]) * min(dense)
    iteration = _ITERATION_CALLS + product + size * (3 * sum(dense) + 2 * min(iterations, 150))
    return _SWEEP_CALLS + bases + 10 * product + iterations * iteration


def _affordable(work: float, ranks: Sequence[int], run: Run) -> int:
    """The iterations of a sweep that costs so much."""
    count = 1
    while count < 10**6 and _sweep_work(ranks, count, run) < work:
        count += 1 + count // 4
    return count
