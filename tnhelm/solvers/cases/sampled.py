"""Cases that are too many to visit. Samples choose the waves, and their weights are a train."""

import math

import numpy as np

from ...fields.separation import Inseparable, Weights
from ...tensors import Train
from ...tensors.coefficients import CaseTrain, sampled_train
from .job import Job, Way
from .model import Model, hardest
from .train import solved_train

_SAMPLES = 192  # cases of one estimate: it is then right to about a tenth
_BASIS, _TRAIN = 0.6, 0.5
"""The parts of tol for what the waves miss, and for what the train does. Their squares add."""
_TRIES = 3  # with ever stricter goals, after which the residual has stalled


class Sampled(Way):
    """The mean square over the cases, to the tolerance."""

    model: Model

    def __init__(self, job: Job, model: Model) -> None:
        super().__init__(job, model)
        self._goal, self._tries, self._scale = job.tol, 0, 1.0
        self._train: CaseTrain | None = None
        self._trains: tuple[CaseTrain, CaseTrain] | None = None

    def _drawn(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        """Fresh cases, the weights of their operators and sources, and the typical ‖f‖."""
        rows = self.cases.sample(_SAMPLES, self.job.rng)
        theta, phi = self.model.operator_weights(rows), self.model.source_weights(rows)
        return rows, theta, phi, float(np.linalg.norm(self.model.source_sizes(phi))) or 1.0

    def _sweep(self, count: int) -> None:
        model, job, goal = self.model, self.job, len(self.waves) + count
        while True:
            rows, theta, phi, size = self._drawn()
            residuals = model.residuals(theta, phi, model.solved(theta, phi))
            self.residual, m = (
                self._scale * float(np.linalg.norm(residuals)) / size,
                len(self.waves),
            )
            if self.residual <= _BASIS * self._goal or m >= job.most or model.is_full:
                break
            if m >= goal:
                return
            self._train = None
            for row in hardest(residuals, int(min(max(m // 4, 1), job.most - m))):
                u, is_right = self._wave(rows[row])
                if not is_right:
                    raise Inseparable
                if not u.residual <= job.tol:
                    self.reason, self.failure = "case", rows[row]
                    return
        self.reason = "converged" if self.residual <= _BASIS * self._goal else "rank"
        self._train = None
        self.coefficients()

    def coefficients(self) -> CaseTrain:
        if self._train is None:
            model, d = self.model, len(self.cases.shape)
            if not model.size:
                cores = [
                    np.zeros((1, n, 1), complex)
                    for n in (max(len(self.waves), 1), *self.cases.shape)
                ]
                self._train = CaseTrain(Train(cores), tuple(range(d)))
                self._sampled = self.cases.extremes, np.zeros(2)
                return self._train
            self._trains = self._trains or self._weights_as_trains()
            tol = _TRAIN * max(self._goal, self.residual / _BASIS) / self._scale
            weights = [p.weights.real for p in self.cases.parameters]
            found = solved_train(model, *self._trains, weights, tol, self.job.most)
            self._estimate(found)
            first, *rest = found.values.cores
            self._train = CaseTrain(Train([model.mixing @ first, *rest]), found.order)
        return self._train

    def _estimate(self, train: CaseTrain) -> None:
        rows, theta, phi, size = self._drawn()
        coordinates = train.at(self.cases.rows(list(rows.T)))
        errors = np.linalg.norm(self.model.residuals(theta, phi, coordinates), axis=1)
        self.residual = self._scale * float(np.linalg.norm(errors)) / size
        errors /= np.maximum(self.model.source_sizes(phi), 1e-300)
        chosen = np.unique([errors.argmax(), 0, 1, 2])
        self._sampled = rows[chosen], errors[chosen]

    def _weights_as_trains(self) -> tuple[CaseTrain, CaseTrain]:
        model, order = self.model, self._order()

        def train(weights: Weights, sizes: np.ndarray) -> CaseTrain:
            """Each weight counts by the size of its term."""
            sizes = np.maximum(sizes, 1e-8 * sizes.max()) + (not sizes.any())
            tol = max(1e-2 * self.job.tol, 1e-13)
            found = sampled_train(
                lambda i: weights(self.cases.values(i)) * sizes, self.cases.shape, order, tol
            )
            if found is None:
                raise Inseparable
            first, *rest = found.values.cores
            return CaseTrain(Train([first / sizes[:, None], *rest]), order)

        theta, phi = (
            f(self.cases.centre[None]) for f in (model.operator_weights, model.source_weights)
        )
        images = model.operators @ model.solved(theta, phi)[0]
        return (
            train(model.operator_weights, np.linalg.norm(images, axis=1)),
            train(model.source_weights, model.source_sizes(np.eye(phi.shape[1]))),
        )

    def _order(self) -> tuple[int, ...]:
        """The parameters by their effect, the strongest first, which keeps the ranks low."""
        effects = []
        for j, p in enumerate(self.cases.parameters):
            rows = np.tile(self.cases.centre, (len(p), 1))
            rows[:, j] = p.values
            found = self.model.solved(
                self.model.operator_weights(rows), self.model.source_weights(rows)
            )
            effects.append(p.weights.real @ np.linalg.norm(found - p.weights @ found, axis=1) ** 2)
        return tuple(np.argsort(effects, kind="stable")[::-1].tolist())

    def samples(self) -> tuple[np.ndarray, np.ndarray]:
        return self._sampled

    def confirm(self, estimates: np.ndarray, residuals: np.ndarray) -> None:
        known = estimates > 0
        ratio = (
            math.exp(np.log(np.maximum(residuals[known] / estimates[known], 0.5)).mean())
            if known.any()
            else 1.0
        )
        self.residual, self._scale = self.residual * ratio / self._scale, ratio
        if self.reason == "converged" and self.residual > self.job.tol:
            self._tries, self._goal = (
                self._tries + 1,
                0.8 * self._goal * self.job.tol / self.residual,
            )
            self.reason = "stall" if self._tries == _TRIES else None
        elif self.reason == "rank" and self.residual <= self.job.tol:
            self.reason = "converged"
