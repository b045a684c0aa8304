"""Fitting g(s) ≈ Σₘ cₘ exp(-aₘ s) with few terms. With s = r², each is a product over the axes.

Terms are added one at a time. After each, all of the exponents are moved by Levenberg-Marquardt
steps, with the coefficients eliminated by least squares (variable projection).
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import leastsq

from ...tensors.bases import EPS, log_l2

_SAMPLES = 160  # values of s in the fit: each step costs as many, and all the rest only check it
_STEPS = 30  # steps for each new term: more rarely save a term
_CANCELLATION = 300  # roughly the most by which a term may exceed the sum


class Fit(NamedTuple):
    """The exponents aₘ, the coefficients cₘ and the relative error."""

    exponents: np.ndarray
    coefficients: np.ndarray
    error: float


def fit(
    s: np.ndarray, values: np.ndarray, log_density: np.ndarray | None, tol: float, terms: int
) -> Fit:
    """Fit `values` at increasing `s`, from 0 to 1, to `tol` or as nearly as `terms` allow.

    Without `log_density` the error is pointwise, and the first term is a constant. With it, the
    error is in the L2 norm with that weight per unit of log s. In many dimensions this norm all
    but ignores small s, so as much weight again is spread evenly over log s.
    """
    gap = s[s > 1e-13][0]
    log_mass = None
    if log_density is not None:
        even = np.log(np.diff(s, prepend=-gap) / (s + gap))
        shares = [m - 2 * log_l2(values, m) for m in (log_density + even, even)]
        log_mass = np.logaddexp(*shares)
    wanted = np.r_[np.geomspace(gap, 1, _SAMPLES), np.linspace(0, 1, _SAMPLES // 2) ** 2]
    chosen = np.unique(np.searchsorted(s, wanted).clip(max=len(s) - 1))
    whole = _Problem.of(s, values, log_mass, tol, np.arange(len(s)))
    problem = _Problem.of(s, values, log_mass, tol, chosen)
    menu = np.r_[np.log(EPS), np.arange(np.log(1e-3), np.log(40 / gap), 0.25)]
    logs, errors = np.zeros(0), []
    best = Fit(np.zeros(1), np.zeros(1), np.inf)
    for _ in range(terms):
        logs = problem.extended(logs, menu)
        exponents, coefficients = problem.terms(logs)
        errors.append(problem.error(exponents, coefficients)[0])
        stalled = len(errors) > 6 and min(errors[-5:]) > min(errors[:-5]) / 2
        if errors[-1] < best.error:
            best = Fit(exponents, coefficients, errors[-1])
        if errors[-1] <= tol or stalled:
            error, worst = whole.error(best.exponents, best.coefficients)
            best = best._replace(error=error)
            if error <= tol or stalled:
                return best
            chosen = np.union1d(chosen, worst)
            problem, errors[-1] = _Problem.of(s, values, log_mass, tol, chosen), error
    return best._replace(error=whole.error(best.exponents, best.coefficients)[0])


@dataclass(frozen=True, eq=False)
class _Problem:
    """Weighted least squares on some of the samples. Weights are logarithms: they span 10^±200."""

    s: np.ndarray
    target: np.ndarray
    log_weights: np.ndarray
    pointwise: bool
    ridge: float

    @classmethod
    def of(
        cls,
        s: np.ndarray,
        values: np.ndarray,
        log_mass: np.ndarray | None,
        tol: float,
        chosen: np.ndarray,
    ) -> "_Problem":
        s, values = s[chosen], values[chosen]
        logs = np.zeros(len(s)) if log_mass is None else np.logaddexp.reduceat(log_mass, chosen) / 2
        with np.errstate(divide="ignore"):
            sizes = np.log(np.abs(values)) + logs
        top = sizes.max() if values.any() else 0.0
        target = np.exp(1j * np.angle(values)) * np.exp(sizes - top)
        parts = [target.real, target.imag] if np.iscomplexobj(values) else [target.real]
        ridge = max(tol / _CANCELLATION, EPS)
        return cls(s, np.column_stack(parts), logs - top, log_mass is None, ridge)

    @property
    def norm(self) -> float:
        """The norm of the target under each of the two halves of the weight."""
        return float(np.linalg.norm(self.target)) / 2**0.5

    def columns(self, exponents: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weighted exponentials, scaled to peaks of 1, and the logarithms of the peaks."""
        logs = self.log_weights[:, None] - np.outer(self.s, exponents)
        tops = logs.max(axis=0)
        return np.exp(np.maximum(logs - tops, -100)), tops

    def exponents(self, logs: np.ndarray) -> np.ndarray:
        return np.concatenate([np.zeros(int(self.pointwise)), np.exp(logs)])

    def solve(self, logs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The columns, an orthonormal basis of them, the coefficients and the residual."""
        columns = self.columns(self.exponents(logs))[0]
        count = columns.shape[1]
        basis, triangle = np.linalg.qr(np.vstack([columns, self.ridge * np.eye(count)]))
        target = np.vstack([self.target, np.zeros((count, self.target.shape[1]))])
        projected = basis.T @ target
        return columns, basis, np.linalg.solve(triangle, projected), target - basis @ projected

    def extended(self, logs: np.ndarray, menu: np.ndarray) -> np.ndarray:
        """One more exponent: by spreading the others or, if that fails, where it helps most."""
        options = []
        if len(logs) > 2:
            where = np.linspace(0, 1, len(logs) + 1), np.linspace(0, 1, len(logs))
            options.append(self.improved(np.interp(*where, np.sort(logs)), menu[-1]))
            if self.misfit(options[0]) < self.misfit(logs) / 2:
                return options[0]
        options.append(self.improved(np.r_[logs, self.next_exponent(logs, menu)], menu[-1]))
        return min(options, key=self.misfit)

    def misfit(self, logs: np.ndarray) -> float:
        return float(np.linalg.norm(self.solve(logs)[3]))

    def next_exponent(self, logs: np.ndarray, menu: np.ndarray) -> float:
        """The logarithm, out of the `menu`, whose term takes most from the residual."""
        _, basis, _, residual = self.solve(logs)
        columns = np.pad(self.columns(np.exp(menu))[0], ((0, basis.shape[1]), (0, 0)))
        columns -= basis @ (basis.T @ columns)
        lengths = (columns**2).sum(axis=0) + max(self.ridge, 1e-14) ** 2
        return float(menu[(((residual.T @ columns) ** 2).sum(axis=0) / lengths).argmax()])

    def improved(self, logs: np.ndarray, highest: float) -> np.ndarray:
        """Move the logarithms of the exponents while that pays."""
        solved = functools.lru_cache(1)(lambda x: self.solve(np.clip(x, np.log(EPS), highest + 1)))

        def jacobian(x: np.ndarray) -> np.ndarray:
            columns, basis, coefficients, _ = solved(tuple(x))
            slopes = np.zeros((len(basis), len(x)))
            rates = np.exp(np.minimum(x, highest + 1))
            slopes[: len(self.s)] = columns[:, -len(x) :] * np.outer(self.s, rates)
            slopes -= basis @ (basis.T @ slopes)
            return (slopes[:, None] * coefficients[-len(x) :].T).reshape(-1, len(x))

        first = 1 / (np.linalg.norm(logs) or 1)  # the first step changes no exponent by more than e
        options = {"ftol": 0.05, "maxfev": _STEPS, "factor": first, "diag": np.ones(len(logs))}
        found = leastsq(lambda x: solved(tuple(x))[3].ravel(), logs, (), jacobian, True, **options)
        return np.clip(found[0], np.log(EPS), highest + 1)

    def terms(self, logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The exponents, and the coefficients of the unweighted exponentials."""
        exponents, coefficients = self.exponents(logs), self.solve(logs)[2]
        joined = coefficients @ np.array([1, 1j]) if coefficients.shape[1] == 2 else coefficients
        return exponents, joined.ravel() * np.exp(np.minimum(-self.columns(exponents)[1], 690))

    def error(self, exponents: np.ndarray, coefficients: np.ndarray) -> tuple[float, np.ndarray]:
        """The relative error, and the samples at which it is largest."""
        columns, tops = self.columns(exponents)
        target = self.target @ np.array([1, 1j])[: self.target.shape[1]]
        errors = np.abs(columns @ (coefficients * np.exp(np.minimum(tops, 690))) - target)
        size = errors.max() if self.pointwise else np.linalg.norm(errors) / self.norm
        return float(size), np.argsort(errors)[-8:]
