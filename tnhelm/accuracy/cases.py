"""`solve` for a problem with parameters: from its arguments to all cases, and the verdict."""

import math
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .. import backend as backends
from .._util import checks
from .._util.errors import ConvergenceError, warn
from .._util.progress import Progress
from .._util.recording import recording
from .._util.text import describe_shape
from ..fields.separation import Inseparable
from ..findings import NotConvergedWarning
from ..problems.affine import TERMS, Affine
from ..problems.helmholtz import Helmholtz
from ..problems.history import SweepRecord
from ..problems.moments import Basis
from ..problems.parametric import ParametricProblem
from ..problems.parametric_solution import WORSE, ParametricSolution
from ..problems.parts import Parts
from ..problems.scattered import sources_of
from ..problems.solution import Solution
from ..solvers.cases.job import Job, Way
from ..solvers.cases.listed import Listed
from ..solvers.cases.model import Model
from ..solvers.cases.probes import Probes
from ..solvers.cases.sampled import Sampled
from ..solvers.cases.start import Start
from ..solvers.controls import DEFAULT_TOL, Controls
from ..storage.checkpoints import Checkpoint
from ..tensors import Tucker
from .guards import unguarded
from .hardest import Findings, check_cases, check_interpolation

_LISTED = 20_000  # cases up to which each is visited. Beyond, a train is faster, if it has 3 modes
_LOOP = 10**6  # cases beyond which solving each alone would take days
_PROBES = 768  # more admit more waves, and make each dearer. Trains get twice as many

_REMEDIES = {
    "rank": "raise max_rank or tol, or narrow the parameters' ranges",
    "sweeps": "allow more sweeps",
    "stall": "raise tol, or narrow the parameters' ranges",
}


class CaseSolver:
    """One call of `solve`. `single` is that function, for the ordinary problem of one case."""

    def __init__(
        self, problem: ParametricProblem, single: Callable[..., Solution], options: dict[str, Any]
    ) -> None:
        self.problem, self.cases, self.single = problem, problem._cases, single
        tol, rank, max_rank = (options[name] for name in ("tol", "rank", "max_rank"))
        limit = max_rank if rank is None else rank
        if np.ndim(limit):
            raise ValueError(
                "with parameters the solver orders the modes itself, so give one integer for "
                f"{'max_rank' if rank is None else 'rank'}; it limits the number of waves too"
            )
        given = {name: options[name] for name in ("sweeps", "seed", "local_solver")}
        controls = Controls.of((2,), tol=tol, rank=rank, max_rank=max_rank, **given)
        self.tol, self.sweeps = controls.tol or DEFAULT_TOL, controls.sweeps
        self.has_goal, self.strict = tol is not None or rank is None, options["strict"]
        self.format = checks.choice("format", options["format"], ("tucker", "tt", None))
        self.backend = backends.get(options["backend"], problem._template())
        self.options = {name: options[name] for name in ("method", "seed", "local_solver")}
        self.options |= {"backend": self.backend.name, "progress": False}
        self.options |= {"rank": rank, "max_rank": max_rank}
        self.options |= {"format": self.format} if not isinstance(options["method"], str) else {}
        path = options["checkpoint"]
        self.file = None if path is None else Checkpoint(path, problem)
        self.start = Start((self.file and self.file.saved) or options["guess"], problem)
        most = math.inf if limit is None else int(limit)
        self.job = Job(problem, self.tol, most, self._alone, self.start.guess, controls.rng)
        self.findings, self.history = Findings(problem), list[SweepRecord]()
        self.way: Way | None = None
        self.measured: list[tuple[float, np.ndarray]] = []

    def _alone(self, case: np.ndarray, problem: Helmholtz, tol: float, guess: Any) -> Solution:
        with recording() as found, unguarded():
            u = self.single(problem, tol=tol, guess=guess, strict=False, **self.options)
        self.findings.tell([w for w in found if not isinstance(w, NotConvergedWarning)], case)
        return u

    def run(self, callback: Callable[[Solution], bool] | None, progress: bool | None) -> Solution:
        """Solve, check and judge."""
        try:
            with backends.single_blas_thread(), Progress(progress, "sweeps", self.sweeps) as bar:
                started, model = time.perf_counter(), self._model()
                finish = check_cases(self.problem, model.affine if model else None, self.findings)
                first = self._way(model)
                first.recall(self.start.waves)
                for way in self._sweeps(first):
                    ranks, seconds = (len(way.waves),), time.perf_counter() - started
                    record = way.residual, ranks, seconds, self.job.iterations, self.job.method
                    self.history.append(SweepRecord(*record))
                    bar.advance(f"residual {way.residual:.1e}, {len(way.waves)} waves")
                    if self.file is not None:
                        self.file.offer(self.solution())
                    if callback is not None and callback(u := self.solution()):
                        return u
                    started, self.job.iterations = time.perf_counter(), 0
                finish(u := self.solution())
                return self._judged(u, way)
        except (KeyboardInterrupt, Warning) as interrupt:
            interrupt.solution = self.solution() if self.way and self.way.waves else None  # type: ignore[union-attr]
            interrupt.add_note("tnhelm: the best solution so far is this exception's .solution")
            raise

    def _model(self) -> Model | None:
        """The projected problem, unless the fields have too many terms for it to pay."""
        count = self.cases.count
        if count < 4 or (affine := Affine.of(self.problem, self.tol)) is None:
            return None
        self.problem._shared = self.problem._typical if affine.is_one_medium else None
        try:
            sources = sources_of(affine, min(count // 2, 2 * TERMS))
        except Inseparable:
            return None
        probes = Probes(self.cases.space, _PROBES * (1 + (count > _LISTED)), self.job.rng)
        return Model(affine, sources, probes)

    def _way(self, model: Model | None) -> Way:
        count, modes = self.cases.count, sum(size > 1 for size in self.cases.shape)
        if model is not None and count > _LISTED and modes > 2:
            return Sampled(self.job, model)
        if model is None and count > _LOOP:
            raise self._too_many()
        return Listed(self.job, model)

    def _too_many(self) -> ValueError:
        return ValueError(
            f"each of the {describe_shape(self.cases.shape)} cases would need a solve of its own, "
            "since the problem is no short sum of fields of space times functions of the "
            "parameters; a jump that moves, a density, a beam or a port does that. Smooth the "
            "jump, or list some random cases with one parameter(range(count))"
        )

    def _sweeps(self, way: Way) -> Iterator[Way]:
        """The way after each sweep. If a train fails, the cases are visited after all."""
        while way.reason is None:
            self.way, can_visit = way, isinstance(way, Sampled) and self.cases.count <= _LOOP
            try:
                way.sweep()
                self._confirm(way)
            except Inseparable:
                if not can_visit:
                    raise self._too_many() from None
                way = Listed(self.job, None)
                continue
            yield way
            if (
                can_visit
                and way.reason in ("rank", "stall")
                and self.job.most == math.inf
                and len(self.history) != self.sweeps
            ):
                way = Listed(self.job, way.model)

    def _confirm(self, way: Way) -> None:
        """When the sweeps end, some true residuals test the estimates."""
        is_last = len(self.history) + 1 == self.sweeps
        if way.reason is not None or is_last:
            u, (rows, estimates) = self.solution(), way.samples()
            residuals = np.array([u._measured(row).residual for row in rows])
            self.measured = list(zip(residuals.tolist(), rows, strict=True))
            way.confirm(estimates, residuals)
        if is_last and way.reason is None:
            way.reason = "sweeps"

    def solution(self) -> ParametricSolution:
        """What there is so far."""
        way, cases = self.way, self.cases
        assert way is not None
        nothing = Tucker(
            np.zeros((1,) * len(cases.space), complex),
            [np.ones((len(a), 1), complex) for a in cases.space],
        )
        basis, coefficients = (
            Basis(cases.space, way.waves or [nothing], self.tol),
            way.coefficients(),
        )
        is_small = (
            len(cases.modes) <= 4 and len(cases.shape) <= 2 and basis.waves[0].format == "tucker"
        )
        format = self.format or ("tucker" if is_small else "tt")
        affine = way.model.affine if way.model else None
        parts = Parts(basis, coefficients, affine, format, self.backend, dict(way.solved))
        is_met = way.residual <= self.tol and way.reason not in (None, "case")
        tol = self.tol if self.has_goal else math.inf
        return ParametricSolution(
            self.problem, parts, way.residual, is_met or not self.has_goal, self.history, tol
        )

    def _judged(self, u: ParametricSolution, way: Way) -> Solution:
        if not u.converged:
            message, reason = self._failure(u, way)
            if self.strict:
                raise ConvergenceError(message, u, reason)
            warn(message, NotConvergedWarning)
            return u
        if not self.has_goal:
            return u
        residual, case = max(self.measured, key=lambda pair: pair[0], default=(0.0, None))
        if case is not None and residual > WORSE * self.tol:
            u._is_doubted = True
            warn(
                f"the mean residual is {u.residual:.1e}, but that of {self.cases.named(case)} is "
                f"{residual:.1e}, over {WORSE} times tol={self.tol:g}; u.at(...).residual tells "
                "that of any case, and a lower tol improves them all",
                NotConvergedWarning,
            )
        u._is_doubted |= check_interpolation(u, self.tol, way.model)
        return u

    def _failure(self, u: ParametricSolution, way: Way) -> tuple[str, str]:
        """The message and the reason. A case that failed on its own gives those."""
        reason = way.reason if way.reason in _REMEDIES else "stall"
        if way.failure is not None:
            try:
                with recording(), unguarded():
                    self.single(self.problem._case(way.failure), tol=self.tol, **self.options)
            except ConvergenceError as error:
                return f"in {self.cases.named(way.failure)}, {error}", error.reason
            except ValueError as error:
                if self.strict:
                    raise
                return f"in {self.cases.named(way.failure)}, {error}", "field"
        return (
            f"the mean residual is {u.residual:.1e} with {len(way.waves)} waves, above "
            f"tol={self.tol:g}; {_REMEDIES[reason]}",
            reason,
        )
