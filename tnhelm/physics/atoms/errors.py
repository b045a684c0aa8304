"""Estimates of how far the cross sections are from the model's, and from the real atom's."""

import math
from typing import NamedTuple

import numpy as np
import scipy.special

from .axes import nucleus_error, wave_error
from .continuum import DrivenEquation, Fluxes, Outcome, relative
from .coulomb import threshold
from .detectors import shell_count

_INNER_REACH, _BOX_FACTOR = 0.75, 2
"""The detectors are read again in this share of the box. Errors that fall as 1/R or faster are
then at most three times the difference, and those that were measured under twice."""

_SAFETY = 1.5
"""The factor on the extrapolation in `lmax`, whose law holds only for large l."""

_MISSING_ENERGY = 0.004
"""About what `lmax=1` lacks of a ground state's energy: 0.0013 in H⁻, 0.0042 in Li."""


class Errors(NamedTuple):
    """Relative errors.

    Attributes:
        numerical: That of the total at this `lmax`, from ranks, grid and ground state.
        real: Those of the total, double and triple cross sections, with `lmax` and the box.
        lmax: The share of `lmax` in that of the total.
        waves: For the momentum of each outgoing electron, the grid's error times its share.
    """

    numerical: float = 0.0
    real: tuple[float, ...] = (0.0, 0.0, 0.0)
    lmax: float = 0.0
    waves: tuple[tuple[float, float], ...] = ()


def estimated(equation: DrivenEquation, outcome: Outcome, tol: float) -> Errors:
    """All errors. They cost one more solve, with `lmax` one less, in the same factors."""
    atom, fluxes = equation.target, outcome.fluxes
    waves = _wave_errors(equation, fluxes)
    grid = sum(error for _, error in waves) + 3 * nucleus_error(atom.axis, atom.grid.charge)
    missing = holds_all_shells(equation) * imbalance(fluxes)
    numerical = float(outcome.error + grid + atom.error + missing)
    if outcome.reason == "stall":
        return Errors(numerical, (math.inf, math.inf, math.inf), 0.0, waves)
    partial = _lmax_errors(equation, outcome, tol)
    inner = equation.read(outcome.x, 0, _INNER_REACH)
    weak = [
        relative(change + _BOX_FACTOR * abs(value - other), value) + grid + atom.error + lmax
        if value
        else 0.0
        for change, value, other, lmax in zip(
            outcome.changes[-2:], fluxes[2:4], inner[2:4], partial[1:], strict=True
        )
    ]
    if equation.electrons == 3 and fluxes.double:  # the box blurs the ion's thresholds
        weak[0] += atom.ion.spacing / (equation.energy - threshold(atom.grid.charge, 1))
    return Errors(numerical, (numerical + partial[0], *map(float, weak)), partial[0], waves)


def imbalance(fluxes: Fluxes) -> float:
    """By how much the parts miss the total."""
    return relative(fluxes.all[1:].sum() - fluxes.total, fluxes.total)


def holds_all_shells(equation: DrivenEquation) -> bool:
    """Whether the box holds every open shell, so that no flux has a reason to be missing."""
    atom = equation.target
    return equation.energy <= threshold(
        atom.grid.charge, shell_count(atom.axis, atom.grid.charge) + 1
    )


def _lmax_errors(equation: DrivenEquation, outcome: Outcome, tol: float) -> list[float]:
    """For total, double and triple: the last step in `lmax`, extrapolated, and a floor.

    What a partial wave adds falls as (l + ½)⁻⁴ (Schwartz, Phys. Rev. 126, 1015). A step can vanish
    by chance, and `lmax=1` has none before it. So the floors cover the distance to converged
    values that was measured for H⁻, He and Li away from resonances and thresholds.
    """
    atom, lmax = equation.target, outcome.x.sector.lmax
    omega, repulsion = equation.energy - atom.energy, atom.grid.repulsion
    if not repulsion:
        return [0.0, 0.0, 0.0]
    tail = _SAFETY * scipy.special.zeta(4, lmax + 1.5) * (lmax + 0.5) ** 4
    if lmax == 1:  # The slope in the energy still shows thresholds and resonances.
        missing, tail = _MISSING_ENERGY * repulsion**2, 1.0
        other = equation.varied(outcome.x, atom, omega + missing, tol)
    else:
        missing = tail * (atom.lower.energy - atom.energy)
        other = equation.varied(outcome.x, atom.lower, omega, tol)
    floors = [0.15 * (repulsion / atom.grid.charge) ** 2 / lmax**3, 0.5 / lmax**3, 5 / lmax**2.5]
    ours, theirs = (np.array([f.total, f.double, f.triple]) for f in (outcome.fluxes, other))
    errors = [
        tail * relative(a - b, a) + floor for a, b, floor in zip(ours, theirs, floors, strict=True)
    ]
    if equation.electrons == 2:  # So near a threshold, the real atom's channel may be closed.
        errors[0] += equation.energy - atom.threshold < missing
        errors[1] += 0 < equation.energy < missing
    return [float(error) for error in errors]


def _wave_errors(equation: DrivenEquation, fluxes: Fluxes) -> tuple[tuple[float, float], ...]:
    atom, energy = equation.target, equation.energy
    charge, outer = (
        atom.grid.charge,
        atom.grid.charge - (equation.electrons - 1) * atom.grid.repulsion,
    )
    if equation.electrons == 2:
        rest = fluxes.total - fluxes.single[1:].sum() - fluxes.double
        shares = [part / fluxes.total for part in (rest, *fluxes.single[1:], fluxes.double)]
        energies = [energy - threshold(charge, n) for n in range(1, len(shares))] + [energy / 2]
    else:  # The ion's levels are not told apart, so sample the range up to the fastest electron.
        energies = [(energy - atom.threshold) * part for part in (0.6, 0.7, 0.8, 1)]
        shares = [0.5] * len(energies)
    momenta = (
        (math.sqrt(2 * e), share) for e, share in zip(energies, shares, strict=True) if e > 0
    )
    return tuple(
        (k, wave_error(atom.axis, charge, max(outer, 0), k) * abs(share)) for k, share in momenta
    )
