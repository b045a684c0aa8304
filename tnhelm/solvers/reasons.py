"""Why a solve missed its tolerance, in words."""

import math

from .run import Run


def explain(
    reason: str, residual: float, tol: float, run: Run, closed: bool | None, complaint: str = ""
) -> str:
    """The cause and the remedy. `closed`: whether no axis has a layer, or None without axes."""
    top = max(run.history[-1].ranks)
    resonance = "move k² off the resonance, give it an imaginary part, or add an absorbing layer"
    causes = {
        "rank": f"the rank cap of {top} was reached; raise "
        f"{'rank' if run.rank else 'max_rank'}, or loosen tol",
        "sweeps": "the limit on sweeps was reached; raise sweeps, or go on with "
        "guess=error.solution",
        "memory": f"ranks above {top} would not fit in memory; loosen tol, use a coarser grid, "
        "or try the other format",
        "rounding": f"rounding puts a floor of about {residual:.0e} under the residual on this "
        "grid; loosen tol, or use fewer points (a DVR axis needs far fewer)",
        "singular": "the system is singular or nearly so, as at a resonance of a closed box; "
        + resonance,
        "field": complaint or "the rounding error of the fields is too large; loosen tol",
        "stall": f"the sweeps stalled at rank {top}; "
        + (
            f"the box is closed and may be at a resonance: {resonance}"
            if closed
            else "loosen tol, try another method or format, or check that k² has no gain"
        ),
    }
    if closed is None:
        causes |= {
            "memory": f"ranks above {top} would not fit in memory; loosen tol, or try the other "
            "format",
            "rounding": f"rounding puts a floor of about {residual:.0e} under the residual, which "
            "is ε ‖A‖ ‖x‖ / ‖b‖; loosen tol",
            "singular": "the operator is singular or nearly so, and rounding alone causes a "
            f"residual of about {run.floor:.0e}; check its terms, add a shift, or loosen tol",
            "stall": f"the sweeps stalled at rank {top}; check that the operator is regular, or "
            "try another format or method, such as 'least-squares' if it is far from definite",
        }
    if not math.isfinite(run.history[-1].residual):
        causes[reason] = (
            "the last sweep returned NaN or infinity; unless that is the fault of your own method "
            f"or term, {causes[reason]}"
        )
    return (
        f"the residual is {residual:.2e} after {len(run.history)} sweeps, above tol={tol:g}: "
        + causes[reason]
    )
