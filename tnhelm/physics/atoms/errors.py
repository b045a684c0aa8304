"""Estimates of how far the cross sections are from the model's, and from the real atom's."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.special

from .axes import nucleus_error, wave_error
from .continuum import DrivenEquation, Fluxes, Outcome, relative
from .coulomb import threshold
from .detectors import shell_count

INNER_REACH, BOX_FACTOR = 0.75, 2
"""The detectors are read again in this share of the box. Errors that fall as 1/R or faster are
then at most three times the difference, and those that were measured under twice."""

_SAFETY = 1.5
"""The factor on the extrapolation in `lmax`, whose law holds only for large l."""

_MISSING_ENERGY = 0.004
"""About what `lmax=1` lacks of a ground state's energy: 0.0013 in H⁻, 0.0042 in Li."""

_UNSETTLED = 0.4
"""A weak channel has no bound if the last step in `lmax` gave over this share of it, for the steps
may then still grow."""

Solved = Sequence[tuple[DrivenEquation, Outcome]]
"""The equation of each sector that the photon leads to, with its wave."""


class Errors(NamedTuple):
    """Relative errors.

    Attributes:
        numerical: That of the total at this `lmax`, from ranks, grid and ground state.
        real: Those of the total, double and triple cross sections, with `lmax` and the box.
        lmax: The share of `lmax` in that of the total.
        waves: For the momentum of each outgoing electron, the grid's error times its share.
        inner: The series of the energy sharing, as a shorter box gives it.
    """

    numerical: float = 0.0
    real: tuple[float, ...] = (0.0, 0.0, 0.0)
    lmax: float = 0.0
    waves: tuple[tuple[float, float], ...] = ()
    inner: np.ndarray | None = None


def merged(solved: Solved) -> Outcome:
    """The outcomes of all sectors as one, with the wave of the first."""
    outcomes = [outcome for _, outcome in solved]
    fluxes = Fluxes.added([outcome.fluxes for outcome in outcomes])
    errors = [o.error * abs(o.fluxes.total) if o.error < math.inf else o.error for o in outcomes]
    reason = next((o.reason for o in outcomes if o.reason != "converged"), "converged")
    changes = np.sum([outcome.changes for outcome in outcomes], axis=0)
    return Outcome(outcomes[0].x, fluxes, changes, relative(sum(errors), fluxes.total), reason)


def estimated(solved: Solved, tol: float) -> Errors:
    """All errors. They cost one more solve, with `lmax` one less, in the same factors."""
    equation, outcome = solved[0][0], merged(solved)
    atom, fluxes = equation.target, outcome.fluxes
    waves = _wave_errors(equation, fluxes)
    grid = sum(error for _, error in waves) + 3 * nucleus_error(atom.axis, atom.grid.charge)
    missing = holds_all_shells(equation) * imbalance(fluxes)
    numerical = float(outcome.error + grid + atom.error + missing)
    if outcome.reason == "stall":
        return Errors(numerical, (math.inf, math.inf, math.inf), 0.0, waves)
    partial = _lmax_errors(solved, fluxes, tol)
    inner = Fluxes.added([each.read(own.x, 0, INNER_REACH) for each, own in solved])
    weak = [
        relative(change + BOX_FACTOR * abs(value - other), value) + grid + atom.error + lmax
        if value
        else 0.0
        for change, value, other, lmax in zip(
            outcome.changes[-2:], fluxes[2:4], inner[2:4], partial[1:], strict=True
        )
    ]
    if equation.electrons == 3 and fluxes.double:  # the box blurs the ion's thresholds
        weak[0] += atom.ion.spacing / (equation.energy - threshold(atom.grid.charge, 1))
    real = (numerical + partial[0], *map(float, weak))
    return Errors(numerical, real, partial[0], waves, inner.series)


def imbalance(fluxes: Fluxes) -> float:
    """By how much the parts miss the total."""
    return relative(fluxes.all[1:].sum() - fluxes.total, fluxes.total)


def holds_all_shells(equation: DrivenEquation) -> bool:
    """Whether the box holds every open shell, so that no flux has a reason to be missing."""
    atom = equation.target
    return equation.energy <= threshold(
        atom.grid.charge, shell_count(atom.axis, atom.grid.charge) + 1
    )


def lmax_tail(lmax: int) -> float:
    """A bound on all further steps in `lmax` together, as a multiple of the last one.

    What a partial wave adds falls as (l + ½)⁻⁴ (Schwartz, Phys. Rev. 126, 1015).
    """
    return _SAFETY * float(scipy.special.zeta(4, lmax + 1.5)) * (lmax + 0.5) ** 4


def _lmax_errors(solved: Solved, fluxes: Fluxes, tol: float) -> list[float]:
    """For total, double and triple: the last step in `lmax`, extrapolated, and a floor.

    A step can vanish by chance, and `lmax=1` has none before it. So the floors cover the distance
    to converged values that was measured for H⁻, He and Li away from resonances and thresholds.
    """
    equation = solved[0][0]
    atom, lmax = equation.target, equation.source.sector.lmax
    omega, repulsion = equation.energy - atom.energy, atom.grid.repulsion
    if not repulsion:
        return [0.0, 0.0, 0.0]
    tail = lmax_tail(lmax)
    if lmax == 1:  # The slope in the energy still shows thresholds and resonances.
        missing, tail = _MISSING_ENERGY * repulsion**2, 1.0
        if equation.energy < 2 * threshold(atom.grid.charge, 2):  # below every resonance
            missing /= atom.shell**3
        others = [each.varied(own.x, atom, omega + missing, tol) for each, own in solved]
    else:
        missing = tail * (atom.lower.energy - atom.energy)
        others = [each.varied(own.x, atom.lower, omega, tol) for each, own in solved]
    other = Fluxes.added(others)
    ours, theirs = ([f.total, f.double, f.triple] for f in (fluxes, other))
    steps = [relative(a - b, a) for a, b in zip(ours, theirs, strict=True)]
    floors = [0.15 * (repulsion / atom.grid.charge) ** 2 / lmax**3, 0.5 / lmax**3, 5 / lmax**2.5]
    if equation.electrons == 3:  # the steps stay level while the far electron is knocked out
        floors[1] = 0.6 / lmax**2
    errors = [tail * step + floor for step, floor in zip(steps, floors, strict=True)]
    # Below these lmax the steps were seen to grow. Knocking out a far electron takes a high l.
    for weak, least in (1, 2 if atom.shell == 1 else 2 * atom.shell + 1), (2, 3):
        if steps[weak] > _UNSETTLED or lmax < least:
            errors[weak] = math.inf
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
