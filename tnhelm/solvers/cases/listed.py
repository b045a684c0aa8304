"""Cases that are few enough to visit: each is projected or, if that fails, solved alone.

The next wave is always that of the case with the highest residual, as in the greedy reduced basis
method (Quarteroni, Manzoni and Negri, "Reduced basis methods for partial differential equations",
2016). At worst every case gets a wave of its own, and that is the loop.
"""

import math

import numpy as np
import scipy.sparse

from ...problems.solution import Solution
from ...tensors import LowRank
from ...tensors.algebra import log_norm
from ...tensors.coefficients import CaseTable
from .job import Job, Way
from .model import Model, hardest

_GOAL = 0.7  # of tol, for each case. The rest is room for the scatter of the probes
_GROUP = 256  # cases among which the next wave is chosen: more choose better, and take longer
_FAINT = 1e-3  # of the strongest source. The terms may not hold a weaker one, so it is solved alone
_PATIENCE = 24  # waves, after which the projection must serve more cases than it has cost


class Listed(Way):
    """Each case to the tolerance."""

    def __init__(self, job: Job, model: Model | None) -> None:
        super().__init__(job, model)
        self._rows, count = self.cases.all(), self.cases.count
        self._errors, self._log_sizes = np.ones(count), np.full(count, np.nan)
        self._open, self._faint = np.ones(count, bool), np.zeros(count, bool)
        self._weights: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._order, self._is_projecting = np.arange(count), model is not None
        if model is not None:
            self._theta, self._phi = (
                model.operator_weights(self._rows),
                model.source_weights(self._rows),
            )
            self._sizes = model.source_sizes(self._phi)
            self._faint = self._sizes <= _FAINT * self._sizes.max()
            self._log_sizes = np.log(np.maximum(self._sizes, 1e-300))
            self._order = np.r_[count - 1, 0, 1 + job.rng.permutation(count - 2)]

    def _sweep(self, count: int) -> None:
        goal = len(self.waves) + count
        while self._is_projecting and len(self.waves) < goal:
            self._grow(goal - len(self.waves))
        if self._is_projecting:
            self._project(self._waiting()[:_GROUP])
        else:
            for number in np.flatnonzero(self._open)[
                : int(max(min(goal, self.job.most) - len(self.waves), 0))
            ]:
                u = self.job.alone(self._rows[number], self.job.tol)
                self.waves += [u._host] if u.residual < 1 else []
                self._keep(number, u)
        if not self._open.any():
            worst = int(self._errors.argmax())
            self.reason = "converged" if self._errors[worst] <= self.job.tol else "case"
            self.failure = self._rows[worst] if self.reason == "case" else None
        elif len(self.waves) >= self.job.most:
            self._project_all()
            self.reason = "rank" if self._open.any() else None
        self._measure()

    def _waiting(self) -> np.ndarray:
        return self._order[(self._open & ~self._faint)[self._order]]

    def _grow(self, most: int) -> None:
        """Project some cases, and give the worst of them waves. Stop projecting if that is best."""
        model, m = self.model, len(self.waves)
        assert model is not None
        served = self.cases.count - self._open.sum() - len(self.solved)
        is_futile = m >= max(_PATIENCE, self.cases.count // 2, served)
        if not len(waiting := self._waiting()) or is_futile or model.is_full or m >= self.job.most:
            self._project_all()
            self._is_projecting = False
            return
        numbers, residuals = self._project(waiting[:_GROUP])
        count = int(min(max(m // 8, 1), most, self.job.most - m))
        for row in hardest(residuals, count) if len(numbers) else ():
            u, is_right = self._wave(self._rows[numbers[row]], self._nearest(numbers[row]))
            self._keep(numbers[row], u)
            if not is_right:
                self._distrust()
                return

    def _nearest(self, number: int) -> LowRank | None:
        """The wave of the solved case whose parameters are the closest."""
        solved = [n for n in self.solved if n in self._weights]
        offsets = (self._rows[solved] - self._rows[number]) / (np.ptp(self._rows, axis=0) + 1e-300)
        return self.solved[solved[np.abs(offsets).sum(axis=1).argmin()]]._host if solved else None

    def _project(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Keep what is better than before. Give the cases that stay open, and their residuals."""
        model = self.model
        assert model is not None
        theta, phi = self._theta[numbers], self._phi[numbers]
        coordinates = model.solved(theta, phi)
        residuals = model.residuals(theta, phi, coordinates) / self._sizes[numbers, None]
        errors, weights = np.linalg.norm(residuals, axis=1), coordinates @ model.mixing.T
        waves = np.arange(weights.shape[1])
        for row in np.flatnonzero(errors < self._errors[numbers]):
            self._weights[numbers[row]] = waves, weights[row].copy()
        self._errors[numbers] = np.fmin(errors, self._errors[numbers])
        self._open[numbers] = stays = self._errors[numbers] > _GOAL * self.job.tol
        return numbers[stays], np.nan_to_num(residuals[stays])

    def _project_all(self) -> None:
        waiting = self._waiting()[: None if self._is_projecting else 0]
        for start in range(0, len(waiting), _GROUP):
            self._project(waiting[start : start + _GROUP])

    def _keep(self, number: int, u: Solution) -> None:
        """The last wave is this case's own."""
        self.solved[int(number)], self._open[number], self._errors[number] = (
            u,
            False,
            min(1, u.residual),
        )
        self._weights.pop(number, None)
        if u.residual < 1:
            self._weights[number] = np.array([len(self.waves) - 1]), np.ones(1)
        if self.model is None:
            source, grid = u.problem._expanded(u._accuracy)[1], u.problem._source_grid
            self._log_sizes[number] = max(log_norm(source.tensors, grid.weights), -690)

    def _distrust(self) -> None:
        """The terms do not hold the problem, so solve the rest alone."""
        self.model, self._is_projecting, self.reason = None, False, None
        self._forget()

    def _forget(self) -> None:
        self._open[:] = True
        self._open[list(self.solved)] = False
        self._errors[self._open] = 1.0
        self._weights = {n: w for n, w in self._weights.items() if not self._open[n]}

    def _measure(self, scale: float = 1.0) -> None:
        logs = self._log_sizes
        logs = np.where(np.isnan(logs), np.nanmax(logs), logs)
        shares = self.cases.weights() * np.exp(2 * (logs - logs.max()))
        errors = scale * self._errors
        errors[list(self.solved)] /= scale
        self.residual = math.sqrt(shares @ errors**2 / shares.sum())

    def coefficients(self) -> CaseTable:
        if self._is_projecting:
            self._project_all()
            self._measure()
        numbers = sorted(self._weights)
        waves, weights = ([self._weights[n][k] for n in numbers] for k in (0, 1))
        index = (
            np.repeat(numbers, list(map(len, waves))).astype(int),
            np.concatenate([np.zeros(0, int), *waves]),
        )
        shape = self.cases.count, max(len(self.waves), 1)
        table = scipy.sparse.csr_array(
            (np.concatenate([np.zeros(0, complex), *weights]), index), shape
        )
        return CaseTable(table, self.cases.shape)

    def samples(self) -> tuple[np.ndarray, np.ndarray]:
        projected = np.array([n for n in self._weights if n not in self.solved], int)
        if len(projected) > 3:  # each solved case has tested the model too
            others = self.job.rng.choice(projected, 2 * (len(self.solved) < 8), replace=False)
            projected = np.unique(np.r_[projected[self._errors[projected].argmax()], others])
        return self._rows[projected], self._errors[projected]

    def confirm(self, estimates: np.ndarray, residuals: np.ndarray) -> None:
        if (residuals > 2 * np.maximum(estimates, _GOAL * self.job.tol)).any():
            self._distrust()
        elif estimates.any():
            self._measure(float(np.linalg.norm(residuals) / np.linalg.norm(estimates)))
            if self.residual > self.job.tol and self.reason == "converged":
                self._distrust()
