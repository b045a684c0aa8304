"""Alternating least squares: each factor or core in turn minimises ‖b - A x‖.

See Beylkin and Mohlenkamp, "Algorithms for numerical analysis in high dimensions", SIAM J. Sci.
Comput. 26 (2005), and for trains Holtz, Rohwedder and Schneider, ibid. 34 (2012). The residual
cannot rise, whatever A is. Unless the ranks are fixed, each sweep first widens the frames by the
preconditioned residual. They are never cut, since that could raise the residual.
"""

from typing import Any

from ...tensors import LowRank, Train, Tucker
from ...tensors.contraction import fold, mode_product, unfold
from ..run import Run
from ..steps.step import Step

_GROWTH = 4
"""Directions added to each rank in a sweep: more save sweeps, and overshoot the ranks."""


class LeastSquares(Step):
    """One sweep updates each factor and the core, or each core of a train."""

    name = "least-squares"

    def __init__(self, format: str = "tucker") -> None:
        self.format = format

    def start(self, guess: LowRank | None, run: Run) -> LowRank:
        if guess is not None:
            return super().start(guess, run)
        rough = run.system.precondition(run.system.right_side(self.format), 1e-3)
        return 0 * super().start(rough if run.rank else rough.rounded(0, _GROWTH), run)

    def sweep(self, x: Any, run: Run) -> LowRank:
        more = []
        if not run.rank and run.history:
            residual = self.residual(x, run).rounded(0.1, 2 * _GROWTH)
            change = run.system.precondition(residual, 0.03)
            more = [change.rounded(0, _GROWTH), residual.rounded(0, _GROWTH // 2)]
        new = (train_sweep if self.format == "tt" else _tucker_sweep)(x, more, run)
        # Only rounding can raise the residual.
        return new if self.residual(new, run).norm() <= run.residual else x

    def true_residual(self, x: Any, run: Run) -> float:
        """To all digits, so that the history shows the least gain."""
        return self.residual(x, run).norm()

    def residual(self, x: Any, run: Run) -> Any:
        return run.system.right_side(self.format) - run.system.apply(x)


def _tucker_sweep(x: Any, more: list[Any], run: Run) -> LowRank:
    xp, qr, modes = run.backend.xp, run.backend.xp.linalg.qr, range(len(x.ranks))
    for mode, most in enumerate(run.max_rank):
        q, r = qr(xp.concat([y.factors[mode] for y in (x, *more)], axis=1))
        x = x.replaced(mode, q[:, :most], mode_product(x.core, r[:most, : x.ranks[mode]], mode))
    x = Tucker(run.least_squares(x.factors).solve(x.core), x.factors)
    for mode in modes:
        rows, weights = qr(unfold(x.core, mode).T)
        fit = run.least_squares(x.frame(mode)).thin(mode, rows.T)
        factor, r = qr(fit.solve(x.factors[mode] @ weights.T))
        x = x.replaced(mode, factor, fold(r @ rows.T, mode, x.ranks))
    return Tucker(run.least_squares(x.factors).solve(x.core), x.factors)


def train_sweep(x: Any, more: list[Any], run: Run) -> LowRank:
    """Widen the frames by those of the trains `more`, and update each core, out and back."""
    qr, last = run.backend.xp.linalg.qr, len(x.cores) - 1
    cores = list(sum((0 * y for y in more), x).cores)

    def solve(k: int) -> None:
        cores[k] = run.least_squares([*cores[:k], None, *cores[k + 1 :]]).solve(cores[k])

    def move_left(k: int) -> None:
        q, r = qr(cores[k].reshape(len(cores[k]), -1).T)
        most = run.max_rank[k]  # the rows of x come first, so this drops none of it
        cores[k] = q[:, :most].T.reshape(-1, *cores[k].shape[1:])
        cores[k - 1] = mode_product(cores[k - 1], r[:most], 2)

    for k in range(last, 0, -1):
        move_left(k)
    for k in range(last):
        solve(k)
        q, r = qr(cores[k].reshape(-1, cores[k].shape[2]))
        cores[k : k + 2] = q.reshape(*cores[k].shape[:2], -1), mode_product(cores[k + 1], r, 0)
    for k in range(last, 0, -1):
        solve(k)
        move_left(k)
    return Train(cores)
