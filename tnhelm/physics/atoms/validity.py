"""When not to trust the atom's numbers: errors and warnings."""

import math

from ..._util.errors import warn
from ...accuracy.resolution import layer_remedy, reflection
from ...findings import (
    CoarseGridWarning,
    CutOffWarning,
    NotConvergedWarning,
    PartialWaveWarning,
    ReflectionWarning,
)
from ...grids import Axis
from .axes import describe_energy, elements_for, nucleus_error
from .continuum import DrivenEquation, Fluxes, Outcome
from .errors import Errors, holds_all_shells, imbalance
from .target import Target

# Above these, a warning. Lower ones would also warn of the default axes and of a modest lmax.
WORST_FLUX = 0.01
WORST_BALANCE = 0.02
_WORST_LMAX = 0.05
_WORST_TAIL = {2: 1e-6, 3: 1e-4}
_WORST_ENERGY = 1e-3


def unbound(charge: float, electrons: int) -> str:
    """The start of a message."""
    return f"charge {charge:g} binds no {'two' if electrons == 2 else 'three'}-electron state"


def check_resolution(axis: Axis, k: float, energy: float, name: str) -> None:
    """Refuse an axis that cannot carry an outgoing electron of momentum k at all.

    `energy` is the argument that gave it that momentum, and `name` that argument's.
    """
    if not axis._absorbs[1]:
        raise ValueError("an outgoing electron needs an axis with a layer; give absorb='right'")
    if k * axis._spacing > 2:
        raise ValueError(
            f"the axis cannot resolve this energy: {describe_energy(energy, name)}, or else pass "
            f"an axis whose nodes are at most {1 / k:.2g} bohr apart, not {axis._spacing:.2g}"
        )


def check_state(atom: Target) -> None:
    """Raise if the state is not bound, and warn if the axis distorts it."""
    axis, charge, sector = atom.axis, atom.grid.charge, atom.state.sector
    name = "the ground state" if atom.shell == 1 else f"the state with n = {atom.shell}"
    if atom.energy >= atom.threshold and atom.shell > 1:
        raise ValueError(
            f"the box of {axis.stop:.3g} bohr does not bind {name}; pass a longer axis, or none"
        )
    if atom.energy >= atom.threshold:
        raise ValueError(
            f"{unbound(charge, sector.electrons)} with lmax={sector.lmax} in a box of "
            f"{axis.stop:.3g} bohr: the lowest energy is {atom.energy:.6g}, and the ion's is "
            f"{atom.threshold:.6g}; raise charge or lmax, or pass a longer and finer axis"
        )
    if (tail := atom.tail()) > _WORST_TAIL[sector.electrons]:
        warn(
            f"the box of {axis.stop:.3g} bohr is too short for {name}, which has a "
            f"probability of {tail:.0e} in its outer fifth; pass a longer axis",
            CutOffWarning,
        )
    elif (error := nucleus_error(axis, charge)) > _WORST_ENERGY:
        warn(
            f"the axis is too coarse at the nucleus: the ion's energy is off by {error:.1%}; "
            f"use a first element of order 12 and about {1.5 / charge:.2g} bohr",
            CoarseGridWarning,
        )


def failure(outcome: Outcome, tol: float) -> str:
    """Why the sweeps missed `tol`, and the remedy; or nothing, if they did not."""
    if outcome.reason == "converged":
        return ""
    remedy = "loosen tol"
    if outcome.reason == "memory":
        remedy = "higher ranks would not fit in memory; loosen tol, or lower lmax"
    elif outcome.reason == "stall" and outcome.error > 1e-6:
        remedy = "the sweeps stalled, as they can among dense resonances; move the energy a little"
    if math.isinf(outcome.error):
        return f"the cross sections did not settle: {remedy}"
    weak = " (double and triple ionisation still move)" * (outcome.error <= tol)
    reached = f"{outcome.error:.0e} only{weak}"
    return f"the cross sections settled to {reached}, not to tol={tol:g}: {remedy}"


def complain(equation: DrivenEquation, fluxes: Fluxes, errors: Errors, failure: str) -> None:
    """Warn of each large error of the total, with its cause."""
    axis, missing = equation.target.axis, imbalance(fluxes)
    if failure:
        warn(failure, NotConvergedWarning)
    if (grid_error := sum(error for _, error in errors.waves)) > WORST_FLUX:
        complain_of_axis(axis, *max(errors.waves, key=lambda pair: pair[1]), grid_error)
    elif missing > WORST_BALANCE:
        cause = (
            "for the Rydberg states just below a threshold, so the total averages over resonances"
            if holds_all_shells(equation)
            else "to tell them apart"
        )
        warn(
            f"single and double ionisation miss the total by {missing:.0%}: the box of "
            f"{axis.stop:.3g} bohr is too short {cause}; pass a longer axis",
            CutOffWarning,
        )
    elif errors.lmax > _WORST_LMAX:
        size = f"{errors.lmax:.0%}" if errors.lmax < 1 else "over 100%"
        warn(
            f"the total may be off by {size} from the real atom's, since "
            f"lmax={equation.source.sector.lmax} shifts its thresholds and resonances; raise lmax",
            PartialWaveWarning,
        )


def complain_of_axis(axis: Axis, k: float, error: float, effect: float) -> None:
    """Warn that electrons of momentum k have a large `error` by `wave_error`, and why."""
    start = f"the cross sections may be off by {effect:.0%}"
    if reflection(axis, 1, k**2) > error / 10:
        fault, advice = layer_remedy(axis, 1, k**2)
        warn(
            f"{start}: the layer is {fault} for electrons of momentum {k:.3g}; pass an axis, and "
            f"{advice}",
            ReflectionWarning,
        )
    else:
        warn(
            f"{start}: the nodes are too far apart for electrons of momentum {k:.3g}; pass an axis "
            f"with {elements_for(k)}",
            CoarseGridWarning,
        )
