"""The three updates of a Tucker tensor, from which Snoeijer and Vanroose build their sweeps."""

from ...backend import qr
from ...tensors.bases import row_split
from ...tensors.contraction import fold, unfold
from ...tensors.formats import Tucker
from ..run import Run


def wide_update(x: Tucker, mode: int, run: Run) -> Tucker:
    """Solve for one factor times the core, and keep the leading singular vectors.

    The other factors are held fixed, which leaves n r^(d-1) unknowns. This is the update of version
    1 in Snoeijer and Vanroose, "Solving for the low-rank tensor components of a scattering wave
    function".

    Args:
        x: The iterate, with orthonormal factors.
        mode: The mode whose factor is renewed.
        run: The solve in progress.

    Returns:
        A tensor of the same ranks, with orthonormal factors.

    Examples:
        >>> import tnhelm as tn
        >>> from tnhelm.extend import Step, wide_update
        >>> class Wide(Step):
        ...     def sweep(self, x, run):
        ...         return wide_update(wide_update(x, 0, run), 1, run)
        >>> u = tn.solve(tn.gallery.gaussian_2d(points=60), method=Wide(), rank=12, sweeps=3)
        >>> u.residual < 1e-3
        True
    """
    opened = run.local(x.frame(mode)).solve(x.opened(mode), rtol=_rtol(run))
    return x.refactored(mode, opened, x.ranks[mode])


def thin_update(x: Tucker, mode: int, run: Run) -> Tucker:
    """Solve for one factor alone, with the row space of the core's unfolding held fixed.

    That leaves n r unknowns. This is the update of version 2 in Snoeijer and Vanroose.

    Args:
        x: An orthonormal Tucker tensor, whose core gives that row space.
        mode: The mode whose factor is solved for.
        run: The solve in progress.

    Returns:
        An orthonormal tensor of the same ranks.

    Examples:
        >>> import tnhelm as tn
        >>> from tnhelm.extend import Step, thin_update, wide_update
        >>> class Version3(Step):
        ...     def sweep(self, x, run):
        ...         return wide_update(thin_update(x, 0, run), 1, run)
        >>> u = tn.solve(tn.gallery.gaussian_2d(points=60), method=Version3(), rank=12, sweeps=3)
        >>> u.residual < 1e-3
        True
    """
    if x.factors[mode] is None or len(x.ranks) == 1:  # nothing is left to hold fixed
        return wide_update(x, mode, run)
    weighted, rows = row_split(x.factors[mode], unfold(x.core, mode))
    factor, r = qr(run.local(x.frame(mode)).thin(mode, rows).solve(weighted, rtol=_rtol(run)))
    return x.replaced(mode, factor, fold(r @ rows, mode, x.ranks))


def core_update(x: Tucker, run: Run) -> Tucker:
    """Solve for the core, rᵈ unknowns, to a tenth of `run.tol` or else to rounding.

    Version 2 in Snoeijer and Vanroose ends with this update. For one that is only as accurate as
    the present sweep needs, use `run.local(x.factors).solve(x.core)`.

    Args:
        x: The iterate, with orthonormal factors.
        run: The solve in progress.

    Returns:
        A tensor with the same factors.

    Examples:
        >>> import tnhelm as tn
        >>> from tnhelm.extend import Step, core_update, thin_update
        >>> class Thin(Step):
        ...     def sweep(self, x, run):
        ...         return thin_update(thin_update(x, 0, run), 1, run)
        ...     def finish(self, x, run):
        ...         return core_update(x, run)
        >>> u = tn.solve(tn.gallery.gaussian_2d(points=60), method=Thin(), rank=12, sweeps=3)
        >>> u.residual < 1e-3
        True
    """
    local, rtol = run.local(x.factors), 0.1 * run.tol if run.tol else 1e-14
    # A second pass mends what an ill-conditioned first one leaves.
    return Tucker(local.solve(local.solve(x.core, rtol=rtol), rtol=rtol), x.factors)


def _rtol(run: Run) -> float:
    """Nearly exact, as in the paper: the weakest directions of a solve seed the next factor."""
    return max(1e-6 * min(run.residual, 1), 1e-3 * (run.tol or 0), 1e-15)
