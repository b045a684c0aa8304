"""When not to trust the atom's numbers: errors, warnings, and the estimate of the error."""

import math

from ..._util.errors import warn
from ...grids import Axis
from .axes import describe_energy, nucleus_error, remedy, wave_error
from .continuum import Fluxes
from .coulomb import threshold
from .target import Target

_WORST_FLUX = 0.01
_WORST_BALANCE = 0.02
_WORST_TAIL = 1e-6
_WORST_ENERGY = 1e-3


def check_resolution(axis: Axis, charge: float, photon_energy: float) -> None:
    """Refuse an axis that cannot carry the outgoing electron at all."""
    if not axis._absorbs[1]:
        raise ValueError("photoionization needs an axis with a layer; make it with absorb='right'")
    k = math.sqrt(max(0.0, 2 * photon_energy - charge**2))  # the electron is at least this fast
    if k * axis._spacing > 2:
        raise ValueError(
            f"the axis cannot resolve this energy: {describe_energy(photon_energy)}, or else pass "
            f"an axis whose nodes are at most {1 / k:.2g} bohr apart, not {axis._spacing:.2g}"
        )


def check_ground_state(atom: Target) -> None:
    """Raise if the ground state is not bound, and warn if the axis distorts it."""
    axis, charge = atom.axis, atom.grid.charge
    if atom.energy >= threshold(charge, 1):
        raise ValueError(
            f"charge {charge:g} binds no two-electron state with lmax={atom.grid.lmax} in a box of "
            f"{axis.stop:.3g} bohr: the lowest energy is {atom.energy:.6g}, and the ion's is "
            f"{threshold(charge, 1):.6g}; raise charge or lmax, or pass a longer and finer axis"
        )
    if (tail := atom.tail()) > _WORST_TAIL:
        warn(
            f"the box of {axis.stop:.3g} bohr is too short for the ground state, which has a "
            f"probability of {tail:.0e} in its outer fifth; pass a longer axis"
        )
    elif (error := nucleus_error(axis, charge)) > _WORST_ENERGY:
        warn(
            f"the axis is too coarse at the nucleus: the ion's energy is off by {error:.1%}; "
            f"use a first element of order 12 and about {1.5 / charge:.2g} bohr"
        )


def assess(atom: Target, energy: float, flux: Fluxes, tol: float) -> float:
    """The relative error of the total, from ranks, grid and ground state. Warn if it is large."""
    axis, charge = atom.axis, atom.grid.charge
    errors = _wave_errors(atom, energy, flux)
    grid_error = sum(errors.values())
    missing = abs((flux.single.sum() + flux.double) / flux.total - 1)
    # If the box holds every open shell, no flux has a reason to be missing.
    complete = energy <= threshold(charge, len(flux.single) + 1)
    if flux.error > tol:
        warn(f"the cross sections settled to {flux.error:.0e} only, not to tol={tol:g}; loosen tol")
    if grid_error > _WORST_FLUX:
        cause = remedy(axis, max(errors, key=errors.__getitem__))
        warn(f"the cross sections may be off by {grid_error:.0%}: {cause}")
    elif missing > _WORST_BALANCE:
        cause = (
            "for the Rydberg states just below a threshold, so the total averages over resonances"
            if complete
            else "to tell them apart"
        )
        warn(
            f"single and double ionisation miss the total by {missing:.0%}: the box of "
            f"{axis.stop:.3g} bohr is too short {cause}; pass a longer axis"
        )
    state_error = atom.error() + 3 * nucleus_error(axis, charge)
    return float(flux.error + grid_error + state_error + complete * missing)


def _wave_errors(atom: Target, energy: float, flux: Fluxes) -> dict[float, float]:
    """For the momentum of each open channel, the grid's error times the channel's share."""
    charge = atom.grid.charge
    outer = max(charge - atom.grid.repulsion, 0)
    parts = [flux.total - flux.single[1:].sum() - flux.double, *flux.single[1:], flux.double]
    energies = [energy - threshold(charge, n) for n in range(1, len(parts))] + [energy / 2]
    shares = {math.sqrt(2 * e): part for e, part in zip(energies, parts, strict=True) if e > 0}
    return {
        k: wave_error(atom.axis, charge, outer, k) * abs(part / flux.total)
        for k, part in shares.items()
    }
