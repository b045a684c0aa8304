"""One solve, from the user's fields to the verdict."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

from .._util.errors import ConvergenceError, warn
from ..backend import Backend
from ..findings import CompressionWarning, NotConvergedWarning
from ..operators import System
from ..operators.residual import zero
from ..problems.linear import LinearSolution, LinearSystem
from ..problems.medium import FINEST
from ..problems.solution import Solution, SweepRecord
from ..tensors import LowRank, in_format
from ..tensors.formats import bonds_of
from .controls import Controls
from .reasons import explain
from .steps.step import Step
from .sweep import Iterate, iterates

_FIELD_SHARE = 1e-3
"""The fields' accuracy, as a part of tol: finer raises their ranks, coarser forces restarts."""


def field_accuracy(tol: float | None) -> float:
    """The accuracy to which a solve first compresses its fields."""
    return max(_FIELD_SHARE * (tol or 0), FINEST)


_SWEEP_SHARE = 0.95
"""The part of tol that the sweeps may use up. The rest is room for the fields' error."""


class Driver:
    """The sweeps of one solve, on fields compressed finely enough for its residual to be true."""

    def __init__(
        self,
        problem: Any,
        step: Step,
        controls: Controls,
        format: str,
        backend: Backend,
        strict: bool,
    ) -> None:
        self.problem, self.step, self.controls, self.format = problem, step, controls, format
        self.backend, self.strict = backend, strict
        self.best: Iterate | None = None
        self.reason = "converged"
        self.history: list[SweepRecord] = []

    def sweeps(self, guess: LowRank | None) -> Iterator[Iterate]:
        """Yield each iterate, as nodal values with the residual of the user's own problem."""
        accuracy = field_accuracy(self.controls.tol)
        while True:
            system, controls = self._begin(accuracy)
            if not system.source:
                self.best = Iterate(system.to_nodal(zero(system, self.step.format)), 0.0)
                return
            x = None if guess is None else system.from_nodal(guess)
            x = x if x is not None and x.norm() else None  # zero has no bases worth keeping
            for status in iterates(self.step, system, controls, x, self.history):
                self.run, latest = status.run, self._nodal(status.latest, system)
                is_best = status.best.x is status.latest.x
                self.best = latest if is_best else self._nodal(status.best, system)
                self.history[-1] = self.history[-1]._replace(residual=latest.residual)
                yield latest
            self.reason = status.reason or "stall"
            bound, residual = self.compression.bound(status.best.x._norm()), status.best.residual
            if self.reason == "converged" or (self.compression.complaint and bound > residual):
                self.reason = "field"  # if the tolerance is missed now, the fields are why
            tol = self.controls.tol
            if tol is not None and self.best is not None and self.best.residual <= tol:
                return
            if bound <= 0.3 * residual or accuracy == FINEST or self.compression.complaint:
                return
            guess = system.to_nodal(status.best.x)
            accuracy = max(FINEST, 0.01 * accuracy * residual / bound)

    def _begin(self, accuracy: float) -> tuple[System, Controls]:
        """The system at that accuracy, and the controls for what is left of the solve."""
        tol, sweeps = self.controls.tol, self.controls.sweeps
        system, self.compression = self.step.discretise(self.problem, accuracy, self.backend)
        if tol is not None and self.compression.complaint and self.compression.relative > tol:
            if self.strict:
                raise ValueError(f"tol={tol:g} is out of reach: {self.compression.complaint}")
            tol = self.compression.relative
        if tol is not None and tol < (rounding := self.compression.rounding) and not self.history:
            warn(
                f"a field holds single-precision values, so tol={tol:g} is met for a smooth field "
                f"within {rounding:.0e} of them; convert them to double to make them exact",
                CompressionWarning,
            )
        left = sweeps and max(1, sweeps - len(self.history))
        return system, dataclasses.replace(
            self.controls, tol=tol and _SWEEP_SHARE * tol, sweeps=left
        )

    def _nodal(self, iterate: Iterate, system: System) -> Iterate:
        bound = self.compression.bound(iterate.x._norm())
        return Iterate(system.to_nodal(iterate.x), math.hypot(iterate.residual, bound))

    def solution(self, iterate: Iterate) -> Any:
        """An iterate, in the format that was asked for."""
        values, tol = in_format(iterate.x, self.format), self.controls.tol
        converged = math.isfinite(iterate.residual) if tol is None else iterate.residual <= tol
        history = self.history
        if len(values.ranks) == len(iterate.x.ranks) + 1 == 4:  # swept as a Tucker tensor
            history = [record._replace(ranks=bonds_of(record.ranks)) for record in history]
        if isinstance(self.problem, LinearSystem):
            return LinearSolution(self.problem, values, iterate.residual, converged, history)
        return Solution(self.problem, values, iterate.residual, converged, history, tol or math.inf)

    def result(self) -> Any:
        """The best solution, if it is good enough."""
        assert self.best is not None
        solution = self.solution(self.best)
        if solution.converged:
            if self.controls.tol is None and self.reason == "field":
                warn(self.compression.complaint, CompressionWarning)
            return solution
        axes = getattr(self.problem, "axes", None)
        closed = axes and not any(any(axis._absorbs) for axis in axes)
        tol = self.controls.tol or 0
        message = explain(
            self.reason, solution.residual, tol, self.run, closed, self.compression.complaint
        )
        if self.strict:
            raise ConvergenceError(message, solution, self.reason)
        warn(message, NotConvergedWarning)
        return solution
