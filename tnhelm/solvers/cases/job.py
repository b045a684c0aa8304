"""What the two ways of solving all cases share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._util import progress
from ...problems.affine import SHARE
from ...problems.helmholtz import Helmholtz
from ...problems.medium import FINEST
from ...problems.parametric import ParametricProblem
from ...problems.residual import true_residual
from ...problems.solution import Solution
from ...tensors import LowRank
from ...tensors.coefficients import Coefficients
from .model import Model

FINER = 0.25
"""The residual of a wave of the basis, as a part of tol. Finer makes each wave dearer; coarser
takes more waves, since a combination adds their errors up."""


@dataclass
class Job:
    """A problem, the limits of its solve, and the way to solve one case.

    Attributes:
        tol: The relative residual to reach.
        most: The most waves that may be combined.
        solve: Called with a case, its problem, a tolerance and a guess. It never raises for a
            missed tolerance.
        guess: Gives what the user's guess holds for a case, or None.
        iterations: The GMRES iterations since they were last recorded.
        method: The name of the step that made the last wave.
    """

    problem: ParametricProblem
    tol: float
    most: float
    solve: Callable[[np.ndarray, Helmholtz, float, Any], Solution]
    guess: Callable[[np.ndarray], Any]
    rng: np.random.Generator
    iterations: int = 0
    method: str = ""
    latest: LowRank | None = field(default=None, repr=False)

    def alone(self, case: np.ndarray, tol: float, guess: LowRank | None = None) -> Solution:
        """One case, solved as any problem is. Without a guess, it starts from the last."""
        progress.report(self.problem._cases.named(case))
        problem, given = self.problem._case(case), self.guess(case)
        if given is not None:
            accuracy = max(SHARE * tol, FINEST)
            if (residual := math.hypot(*true_residual(problem, given, accuracy))) <= tol:
                return Solution(problem, given, residual, True, (), tol)
        guess = next((x for x in (given, guess, self.latest) if x is not None), None)
        u = self.solve(case, problem, tol, guess)
        if not u.residual <= self.tol and (tol < self.tol or guess is not None):
            u = min(u, self.solve(case, u.problem, self.tol, None), key=_badness)
        self.iterations += sum(record.iterations for record in u.history)
        self.method = u.history[-1].method if u.history else self.method
        self.latest = u._host if u.residual < 1 else None
        return u


def _badness(u: Solution) -> float:
    return u.residual if math.isfinite(u.residual) else math.inf


class Way(ABC):
    """One solve of all cases.

    Attributes:
        model: The projected problem, unless each case is solved alone.
        waves: The nodal values of the basis.
        solved: The cases that have a wave of their own, by their numbers.
        residual: The root mean square over the cases.
        reason: Why the sweeps have ended, as in `ConvergenceError`; or None while they go on.
        failure: For the reason `"case"`, the one that missed the tolerance on its own.
    """

    def __init__(self, job: Job, model: Model | None) -> None:
        self.job, self.model, self.cases = job, model, job.problem._cases
        self.waves: list[LowRank] = [] if model is None else model.waves
        self.solved: dict[int, Solution] = {}
        self.residual = 1.0
        self.reason: str | None = None
        self.failure: np.ndarray | None = None

    def recall(self, waves: Sequence[LowRank]) -> None:
        """Start with the waves of an earlier solve."""
        for wave in waves if self.model else ():
            if self.model and len(self.waves) < self.job.most and not self.model.is_full:
                self.model.add(wave)

    def sweep(self) -> None:
        """Add half as many waves again, so that there are few sweeps to report and to save."""
        self._sweep(min(max(len(self.waves) // 2, 4), 64))

    @abstractmethod
    def _sweep(self, count: int) -> None:
        """Add up to so many waves, and set `residual` and `reason`."""

    @abstractmethod
    def coefficients(self) -> Coefficients:
        """The weights of the waves in each case."""

    @abstractmethod
    def samples(self) -> tuple[np.ndarray, np.ndarray]:
        """Cases whose true residuals should be measured, and the model's estimates of those."""

    @abstractmethod
    def confirm(self, estimates: np.ndarray, residuals: np.ndarray) -> None:
        """Take in those measurements. If they show that more is needed, clear `reason`."""

    def _wave(self, case: np.ndarray, guess: LowRank | None = None) -> tuple[Solution, bool]:
        """Solve a case and add it. Also tell whether the model finds the residual that it has."""
        assert self.model is not None
        u = self.job.alone(case, FINER * self.job.tol, guess)
        if not u.residual < 1:
            return u, True
        self.model.add(u._host)
        while self.model.latest_residual(case) > 1.5 * u.residual + 0.1 * self.job.tol:
            if not self.model.refine():
                return u, False
            self._forget()
        return u, True

    def _forget(self) -> None:  # noqa: B027
        """Drop what was found with a coarser model."""
