"""The three fixed-rank sweeps of Snoeijer and Vanroose. In 2D, all three are their Algorithm 1."""

from ...backend import qr
from ...tensors.bases import row_split
from ...tensors.contraction import fold, unfold
from ...tensors.formats import Tucker
from ..run import Run
from .step import Step


def _rtol(run: Run) -> float:
    """Nearly exact, as in the paper: the weakest directions of a solve seed the next factor."""
    return max(1e-6 * min(run.residual, 1), 1e-3 * (run.tol or 0), 1e-15)


def wide_update(x: Tucker, mode: int, run: Run) -> Tucker:
    """Solve for factor times core, n × r^(d-1) unknowns, and keep the leading singular vectors."""
    opened = run.local(x.frame(mode)).solve(x.opened(mode), rtol=_rtol(run))
    return x.refactored(mode, opened, x.ranks[mode])


def thin_update(x: Tucker, mode: int, run: Run) -> Tucker:
    """Solve for the factor alone, n × r unknowns, with the row space of the core held fixed."""
    weighted, rows = row_split(x.factors[mode], unfold(x.core, mode))
    factor, r = qr(run.local(x.frame(mode)).thin(mode, rows).solve(weighted, rtol=_rtol(run)))
    return x.replaced(mode, factor, fold(r @ rows, mode, x.ranks))


class Version1(Step):
    """A wide update of every mode."""

    def sweep(self, x: Tucker, run: Run) -> Tucker:
        for mode in range(len(x.ranks)):
            x = wide_update(x, mode, run)
        return x


class Version2(Step):
    """A thin update of every mode, and one solve for the core after the last sweep."""

    def sweep(self, x: Tucker, run: Run) -> Tucker:
        for mode in range(len(x.ranks)):
            x = thin_update(x, mode, run)
        return x

    def finish(self, x: Tucker, run: Run) -> Tucker:
        local, rtol = run.local(x.factors), 0.1 * run.tol if run.tol else 1e-14
        # No sweep follows, so a second pass mends what an ill-conditioned first one leaves.
        return Tucker(local.solve(local.solve(x.core, rtol=rtol), rtol=rtol), x.factors)


class Version3(Step):
    """Thin updates of all modes but the last, whose wide update also renews the core."""

    def sweep(self, x: Tucker, run: Run) -> Tucker:
        last = len(x.ranks) - 1
        for mode in range(last):
            x = thin_update(x, mode, run)
        return wide_update(x, last, run)
