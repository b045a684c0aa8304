"""One solve, from the user's fields to the verdict."""

import dataclasses
import math
from collections.abc import Callable, Iterator

import numpy as np

from .._util.errors import ConvergenceError, warn
from ..backend import Backend
from ..operators import System
from ..problems.discretisation import FINEST, Compression, compressed_system, sampled_system
from ..problems.helmholtz import Helmholtz
from ..problems.solution import Solution, SweepRecord
from ..tensors.formats import LowRank, in_format
from .controls import Controls
from .reasons import explain
from .run import Run
from .steps.full import FullGrid
from .sweep import Iterate, sweeps


class Driver:
    """The sweeps of one solve, on fields compressed finely enough for its residual to be true."""

    def __init__(
        self,
        problem: Helmholtz,
        options: Controls,
        backend: Backend,
        rng: np.random.Generator,
        strict: bool,
        check: Callable[[Helmholtz, Compression], None],
    ) -> None:
        self.problem, self.options, self.backend = problem, options, backend
        self.rng, self.strict, self.check = rng, strict, check
        self.on_full_grid = isinstance(options.step, FullGrid)
        self.best: Iterate | None = None
        self.reason = "converged"
        self.history: list[SweepRecord] = []

    def sweeps(self, guess: LowRank | None) -> Iterator[Iterate]:
        """Yield each iterate, as nodal values with the residual of the user's own problem."""
        options, step = self.options, self.options.step
        accuracy = max(1e-3 * (options.tol or 0), FINEST)
        while True:
            run = self._begin(accuracy)
            system = run._system
            if not system.source:
                self.best = Iterate(system.to_nodal(step._zero(system)), 0.0)
                return
            x = None if guess is None else system.from_nodal(guess)
            count = options.sweeps and max(1, options.sweeps - len(self.history))
            for status in sweeps(step, x, run, count):
                latest = self._nodal(status.latest)
                self.best = latest if status.best.x is status.latest.x else self._nodal(status.best)
                self.history[-1] = self.history[-1]._replace(residual=latest.residual)
                yield latest
            self.reason = status.reason or "stall"
            bound, residual = self.compression.bound(status.best.x._norm()), status.best.residual
            if self.reason == "converged" or (self.compression.complaint and bound > residual):
                self.reason = "field"  # if the tolerance is missed now, the fields are why
            if bound <= 0.3 * residual or accuracy == FINEST or self.compression.complaint:
                return
            guess = system.to_nodal(status.best.x)
            accuracy = max(FINEST, 0.01 * accuracy * residual / bound)

    def _begin(self, accuracy: float) -> Run:
        options, step, tol = self.options, self.options.step, self.options.tol
        system, self.compression = self._system(accuracy, self.backend)
        if tol is not None and self.compression.complaint and self.compression.relative > tol:
            if self.strict:
                raise ValueError(f"tol={tol:g} is out of reach: {self.compression.complaint}")
            tol = self.compression.relative
        if not self.history:
            self.check(self.problem, self.compression)
        # ‖f‖ is the residual of zero. It is found on the host, where its shapes cost no compiling.
        host = system if self.backend.name == "numpy" else self._system(accuracy, Backend())[0]
        run = Run(host, tol and 0.95 * tol, options.rank, options.max_rank, self.rng, self.history)
        size = step._measure(step._zero(host), run, 1e-6) if system.source else 0.0
        run._system = system.divided(size) if size else dataclasses.replace(system, source=[])
        self.run = run
        return run

    def _system(self, accuracy: float, backend: Backend) -> tuple[System, Compression]:
        if self.on_full_grid:
            return sampled_system(self.problem, backend)
        return compressed_system(self.problem, accuracy, backend)

    def _nodal(self, iterate: Iterate) -> Iterate:
        bound = self.compression.bound(iterate.x._norm())
        return Iterate(self.run._system.to_nodal(iterate.x), math.hypot(iterate.residual, bound))

    def solution(self, iterate: Iterate) -> Solution:
        """An iterate, in the format that was asked for."""
        values, tol = in_format(iterate.x, self.options.format), self.options.tol
        converged = math.isfinite(iterate.residual) if tol is None else iterate.residual <= tol
        return Solution(self.problem, values, iterate.residual, converged, self.history)

    def result(self) -> Solution:
        """The best solution, if it is good enough."""
        assert self.best is not None
        solution = self.solution(self.best)
        if solution.converged:
            if self.options.tol is None and self.reason == "field":
                warn(self.compression.complaint)
            return solution
        closed = not any(any(axis._absorbs) for axis in self.problem.axes)
        tol = self.options.tol or 0
        message = explain(
            self.reason, solution.residual, tol, self.run, closed, self.compression.complaint
        )
        if self.strict:
            raise ConvergenceError(message, solution, self.reason)
        warn(message)
        return solution
