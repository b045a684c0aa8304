"""When not to trust the atom's numbers: errors, warnings, and the estimate of the error."""

import math

from ...errors import warn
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
    outer = max(charge - atom.grid.repulsion, 0)
    waves = [(energy - threshold(charge, n), part) for n, part in enumerate(flux.single, 1)]
    waves[0] = waves[0][0], flux.total - flux.single[1:].sum() - flux.double
    waves.append((energy / 2, flux.double))
    errors = {
        k: wave_error(axis, charge, outer, k) * abs(part / flux.total)
        for k, part in ((math.sqrt(2 * kinetic), part) for kinetic, part in waves if kinetic > 0)
    }
    grid_error = sum(errors.values())
    missing = abs((flux.single.sum() + flux.double) / flux.total - 1)
    if flux.error > tol:
        warn(f"the cross sections settled to {flux.error:.0e} only, not to tol={tol:g}; loosen tol")
    if grid_error > _WORST_FLUX:
        cause = remedy(axis, max(errors, key=errors.__getitem__))
        warn(f"the cross sections may be off by {grid_error:.0%}: {cause}")
    elif missing > _WORST_BALANCE:
        warn(
            f"single and double ionisation miss the total by {missing:.0%}: the box of "
            f"{axis.stop:.3g} bohr is too short to tell them apart; pass a longer axis"
        )
    return float(flux.error + grid_error + atom.error())
