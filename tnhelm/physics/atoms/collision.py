"""One partial wave of an electron that hits a hydrogen atom in 1s.

The whole wave is ψ + u, where ψ is the antisymmetrised product of 1s and a free wave. The scattered
wave solves (H - E) u = -(1/r₁₂ - 1/r₂) ψ, whose source is cut off smoothly at the end of the box.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy.special
from numpy.polynomial import legendre

from ...backend import single_blas_thread
from ...grids import Axis
from .angular import legendre_element
from .born import FinalStates, riccati
from .continuum import Equation, Fluxes, Outcome
from .coulomb import bound_state, threshold
from .detectors import Window, fade, shell_count
from .errors import INNER_REACH
from .radial import RadialGrid, multipoles
from .sector import Cores, Sector
from .wave import Wave

_TAPER = 0.5
"""The share of the box over which the source fades. More leaves less of an edge that excites the
atom, and less of the far field that does so."""

_SMALLEST = 1e-5
"""The source leaves out orbitals that weigh less."""

_READING = 0.15
"""The share of the box, at its end, in which a shell is read. There the source has faded."""


@dataclass(frozen=True)
class Collision:
    """The problem of one L. `energy` is the incident electron's."""

    L: int
    energy: float = field(repr=False)
    lmax: int = field(repr=False)
    tol: float = field(repr=False)
    axis: Axis = field(repr=False)


class Tallies(NamedTuple):
    """What one L gave, in square bohr. See `FinalStates` for a tally.

    Attributes:
        spins: By spin, and then for this problem, for `lmax` one less and for a shorter box.
        born: Born's approximation for those three.
        errors: By spin, the error that the ranks leave, relative to the total.
        reasons: Why the sweeps ended.
    """

    spins: np.ndarray
    born: np.ndarray
    errors: tuple[float, ...]
    reasons: tuple[str, ...]


class Setting(NamedTuple):
    """The `lmax` of a solve, and the share of the box that its source and its detectors use."""

    lmax: int
    reach: float = 1


class Scattering:
    """The equations of a `Collision`, and their reading in square bohr."""

    def __init__(self, problem: Collision) -> None:
        self.problem, axis = problem, problem.axis
        self.states = FinalStates(axis, problem.lmax, problem.energy)
        self._grid = RadialGrid.of(axis, 1, 1, multipoles(axis, problem.lmax, problem.L))
        self._unit = 8 * math.pi * (2 * problem.L + 1) / self.states.momentum**3
        self._first: Equation | None = None

    def equation(self, spin: int, setting: Setting) -> Equation:
        """That of one spin. The first one asked for must have the highest `lmax`."""
        sector, states = self._sector(setting, spin), self.states
        identities = [np.eye(len(states.axis))] * len(sector.momenta)
        # With the exchange term, √2 keeps the incident flux.
        source = Wave(sector, identities, sector.collected(self._source(setting))).scaled(2**0.5)
        source = source.truncated(_SMALLEST)
        if self._first is None:
            self._first = Equation(states.axis, self._grid, source, states.energy, states.momentum)
        return self._first.driven_by(source)

    def tally(self, equation: Equation, x: Wave, flux: float, reach: float = 1) -> np.ndarray:
        """The cross sections of a wave whose Im⟨source|x⟩ is `flux`."""
        return self._unit * _tally(self.states, equation.unscaled(x), equation.read(x, flux, reach))

    def born(self, setting: Setting) -> np.ndarray:
        """Born's approximation to them, without exchange."""
        return self._unit * self.states.born_wave(self._source(setting))

    def _sector(self, setting: Setting, spin: int = 0) -> Sector:
        return Sector(2, self.problem.L, setting.lmax, spin, extra=self.problem.L)

    def _source(self, setting: Setting) -> Cores:
        """-(1/r₁₂ - 1/r₂) 1s(r₁) kr₂ j_L(kr₂) on the nodes, faded out."""
        axis, total, r = self.states.axis, self.problem.L, self.states.axis.nodes.real
        roots = np.sqrt(axis.weights).real * (r <= axis.stop)
        faded = roots * fade(r / (setting.reach * axis.stop), _TAPER)
        incident = np.outer(
            roots * bound_state(1, 1, 0, r), faded * riccati(total, self.states.momentum * r)
        )
        return {
            (l1, l2): -legendre_element(l1, (l1, l2), (0, total), total)
            * ((self._grid.multipoles[l1].real - (l1 == 0) / r) * incident)[None]
            for l1, l2 in self._sector(setting).ordered
        }


def collide(problem: Collision) -> Tallies:
    """Solve for the singlet and the triplet, and again for the estimates of their errors."""
    lmax, tol = problem.lmax, problem.tol
    settings = Setting(lmax), Setting(max(lmax - 1, 0)), Setting(lmax, INNER_REACH)
    tallies = []
    outcomes: list[Outcome] = []
    with single_blas_thread():
        scattering = Scattering(problem)
        for spin in 0, 1:
            equation = scattering.equation(spin, settings[0])
            # At high L exchange hardly counts, and one sweep from the singlet confirms it.
            best = equation.solve(tol, equation.stage_from(outcomes[0], tol) if spin else None)
            outcomes.append(best)
            tallies.append(scattering.tally(equation, best.x, best.fluxes.total / equation.size**2))
            for setting in settings[1:]:
                other = scattering.equation(spin, setting)
                tallies.append(scattering.tally(other, *other.near(best.x, tol), setting.reach))
        born = [scattering.born(setting) for setting in settings]
    return Tallies(
        np.reshape(tallies, (2, len(settings), -1)),
        np.array(born),
        tuple(outcome.error for outcome in outcomes),
        tuple(outcome.reason for outcome in outcomes),
    )


def _tally(states: FinalStates, x: Wave, fluxes: Fluxes) -> np.ndarray:
    """The fluxes of a wave, by final state."""
    found, held = np.zeros(states.size), shell_count(states.axis, 1)
    edge = np.zeros(x.sector.momenta.stop + states.highest)
    if fluxes.series is not None:
        angles = np.r_[0, states.angles]
        for slower, at in enumerate((angles, np.pi / 2 - angles)):
            densities = 2 * np.abs(legendre.legval(4 / np.pi * at - 1, fluxes.series)) ** 2
            found[states.free] += densities[:, 1:].sum(axis=0) * states.widths
            np.add.at(edge, [ls[slower] for ls in x.sector.stored], densities[:, 0])
    shells = {n: _shell(states, x, n) for n, l in states.bound if not l and n <= held}
    for place, (n, l) in enumerate(states.bound):
        if n <= held:
            found[place] = shells[n][l]
        else:  # n³σ is smooth in the energy, and goes over into dσ/dE₁ at the threshold.
            last = held**3 * shells[held][l] if l < held else 0
            share = (held / n) ** 2 if fluxes.series is not None else 1
            found[place] = (share * last + (1 - share) * edge[l]) / n**3
    found[-1] = fluxes.total - found.sum()
    return found


def _shell(states: FinalStates, x: Wave, n: int) -> np.ndarray:
    """The flux that leaves the atom in each l of shell n, infinitely far away.

    The states of a shell are degenerate, so the far electron's field mixes them long after it has
    left the box. Its dipole and the centrifugal term both fall as 1/r², and are diagonalised
    together (Seaton, Proc. Phys. Soc. 77, 174).
    """
    window, sector = Window(states.axis, _READING), x.sector
    r, factors = window.r, window.factors(x)
    channels = [ls for ls in sector.ordered if ls[0] < n]
    orbitals = np.array([bound_state(1, n, l, r) for l, _ in channels])
    bras = orbitals * states.axis.weights[states.axis._box].real
    outside = r >= (1 - _READING) * r[-1]
    waves = np.array(
        [
            factors[l2] @ (bra @ factors[l1] @ sector.expanded(x.cores, (l1, l2))[0])
            for bra, (l1, l2) in zip(bras, channels, strict=True)
        ]
    )
    flux = max(-np.vdot(waves.T, window.surface @ waves.T).imag, 0)
    angular = [[legendre_element(1, a, b, sector.total) for b in channels] for a in channels]
    inner, outer = np.transpose(channels)
    barrier = np.diag(outer * (outer + 1)) + 2 * (bras * r) @ orbitals.T * angular
    strengths, mixing = np.linalg.eigh(barrier)
    free = outgoing(strengths, math.sqrt(2 * (states.energy - threshold(1, n))) * r[outside])
    amplitudes = np.sum(free.conj() * (mixing.T @ waves[:, outside]), axis=1)
    amplitudes /= np.sum(np.abs(free) ** 2, axis=1)
    shares = np.bincount(inner, np.abs(mixing @ amplitudes) ** 2, states.highest + 1)
    return flux * shares / (shares.sum() or 1)


def outgoing(strengths: np.ndarray, z: np.ndarray) -> np.ndarray:
    """For each a, the solution of u″ + (1 - a/z²) u = 0 that tends to e^{iz}.

    It is Hankel's integral, e^{iz} ⟨(1 + it/2z)^λ⟩ over the density t^λ e^{-t}, with a = λ(λ + 1).
    """
    order = np.sqrt(strengths[:, None, None] + 0.25 + 0j) - 0.5
    logarithms = np.arange(-70, 5.5, 0.1)
    t = np.exp(logarithms)
    exponents = (order + 1) * logarithms - t - scipy.special.loggamma(order + 1)
    terms = np.exp(exponents + order * np.log1p(0.5j * t / z[:, None]))
    return np.exp(1j * z) * 0.1 * terms.sum(axis=-1)
