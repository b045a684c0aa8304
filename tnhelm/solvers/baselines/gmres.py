"""Restarted GMRES on whole tensors, each of them rounded.

See Ballani and Grasedyck, "A projection method to solve linear systems in tensor format", Numer.
Linear Algebra Appl. 20 (2013), and Dolgov, "TT-GMRES", Russ. J. Numer. Anal. Math. Modelling 28
(2013). As in the first, the small problem allows for a basis that rounding has left oblique. As in
the second, rounding grows coarser as the residual falls. The preconditioner is flexible.
"""

from typing import Any

import numpy as np

from ...tensors import LowRank
from ...tensors.rounded import rounded_sum
from ..run import Run
from ..steps.step import Step

_RESTART = 30
"""The most iterations in a cycle: more help an indefinite system, and each costs more."""

_GAIN = 0.03
"""What one cycle aims for: a smaller factor needs finer rounding, a larger one more restarts."""

_COARSEST, _INVERSE = 0.05, 1e-3
"""The coarsest rounding of a basis vector, and the accuracy of the preconditioner."""


class GMRES(Step):
    """One sweep is one cycle."""

    name = "gmres"

    def __init__(self, format: str = "tucker") -> None:
        self.format = format

    def start(self, guess: LowRank | None, run: Run) -> LowRank:
        x = 0 * run.system.right_side(self.format) if guess is None else guess
        return x.rounded(0, run.max_rank)

    def sweep(self, x: LowRank, run: Run) -> LowRank:
        system = run.system
        gain = min(max(_GAIN, 0.5 * (run.tol or 0) / max(run.residual, 1e-300)), 0.5)
        residual = rounded_sum([system.right_side(self.format), -system.apply(x)], gain / 4)
        if not (size := residual.norm()):
            return x
        basis: list[Any] = [residual / size]
        directions, left = [], 1.0
        gram = np.eye(_RESTART + 1, dtype=complex)
        hessenberg = np.zeros((_RESTART + 1, _RESTART), complex)
        for j in range(1, _RESTART + 1):
            run.iterations += 1
            tol = min(gain / left / 4, _COARSEST)
            directions.append(system.precondition(basis[-1], _INVERSE))
            w = system.apply(directions[-1], tol / 2)
            column = np.linalg.solve(gram[:j, :j], [v.inner(w) for v in basis])
            w = rounded_sum([w, *(-h * v for h, v in zip(column, basis, strict=True))], tol)
            hessenberg[: j + 1, j - 1] = *column, (below := w.norm())
            if is_new := below > 1e-12 * np.linalg.norm(column):
                basis.append(w / below)
                gram[:j, j] = [v.inner(basis[-1]) for v in basis[:-1]]
                gram[j, :j] = gram[:j, j].conj()
            weights, left = _least_residual(gram[: j + 1, : j + 1], hessenberg[: j + 1, :j])
            if left <= gain or not is_new:
                break
        steps = [size * weight * z for weight, z in zip(weights, directions, strict=True)]
        return _short([x, *steps], size * max(left, gain) / 2, run)


def _least_residual(gram: np.ndarray, hessenberg: np.ndarray) -> tuple[np.ndarray, float]:
    """The weights of the directions, and the share of the residual that they leave."""
    values, vectors = np.linalg.eigh(gram)
    root = np.sqrt(np.abs(values))[:, None] * vectors.conj().T
    weights = np.linalg.lstsq(root @ hessenberg, root[:, 0], rcond=None)[0]
    return weights, float(np.linalg.norm(root @ hessenberg @ weights - root[:, 0]))


def _short(parts: list[LowRank], allowance: float, run: Run) -> LowRank:
    """The sum, at the lowest of a few ranks that add no more than `allowance` to the residual."""
    safe = allowance / (run.system.operator.size * sum(part.norm() for part in parts) + allowance)
    fine: Any = rounded_sum(parts, safe, run.max_rank)
    for factor in () if run.rank else (100, 10):
        coarse = fine.rounded(factor * safe)
        if run.system.apply(fine - coarse, 0.1).norm() <= allowance:
            return coarse
    return fine
