"""The driven equation (H - E) u = f, swept until the cross sections have settled."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from ...grids import Axis
from ...solvers.controls import Controls
from ...solvers.run import Run
from ...solvers.sweep import converge, iterates
from .detectors import DoubleDetector, SingleDetector, TripleDetector, shell_count
from .enrichment import outgoing_factors
from .radial import RadialGrid
from .sector import Sector
from .steps import REFINEMENT, Driven
from .target import Target
from .wave import Wave

_MOST_SWEEPS = {2: 12, 3: 8}
"""Three or four are usual. Many more would let three electrons' cores grow to the full grid."""

_FIRST_THRESHOLD = {2: 0.1, 3: 1.0}
"""Times `tol`. A lower one saves a sweep, which is worth its ranks only with two electrons."""

_DOUBLE_TOL, _TRIPLE_TOL, _NEGLIGIBLE = 10, 30, np.array([1e-3, 1e-5])
"""With three electrons, these times `tol` bound the relative changes of the weak channels, down
to these shares of the total. `lmax` leaves far more in them, so stricter rules buy nothing."""


class Fluxes(NamedTuple):
    """Im⟨f|u⟩, and its parts.

    Attributes:
        total: The whole.
        single: The part of each shell of the ion, or for three electrons, of all its states.
        double: The part of double ionisation.
        triple: That of triple ionisation.
        series: The energy sharing, as the detector gives it; None if not all electrons can leave.
    """

    total: float
    single: np.ndarray
    double: float
    triple: float
    series: np.ndarray | None

    @property
    def all(self) -> np.ndarray:
        """The whole and each part, in one array."""
        return np.r_[self.total, self.single, self.double, self.triple]

    @classmethod
    def added(cls, parts: Sequence["Fluxes"]) -> "Fluxes":
        """Those of waves in different sectors together. Their series stand side by side."""
        total, *single, double, triple = np.sum([part.all for part in parts], axis=0).tolist()
        series = [part.series for part in parts if part.series is not None]
        return cls(total, np.array(single), double, triple, np.hstack(series) if series else None)


class Stage(NamedTuple):
    """All that the sweeps need to go on: an iterate, its threshold, and the fluxes before it."""

    x: Wave
    threshold: float
    before: np.ndarray


class Outcome(NamedTuple):
    """The end of the sweeps.

    Attributes:
        x: The wave, for a source of norm one.
        fluxes: Its fluxes, for the true source.
        changes: By how much the last sweep changed `fluxes.all`.
        error: The largest error from the ranks that the sweeps suggest, relative to the total.
        reason: Why they ended; see `ConvergenceError`.
    """

    x: Wave
    fluxes: Fluxes
    changes: np.ndarray
    error: float
    reason: str


class Equation:
    """(H - E) u = f for the outgoing wave, with the detectors that read it.

    Args:
        axis: The axis.
        grid: The operators on it.
        source: f, which is real.
        energy: E.
        fastest: The highest momentum that an electron can leave with.
        tick: Is called in each inner iteration.

    Attributes:
        source: f, scaled to norm one.
        size: Its norm as it was given.
    """

    def __init__(
        self,
        axis: Axis,
        grid: RadialGrid,
        source: Wave,
        energy: float,
        fastest: float,
        tick: Callable[[], None] = lambda: None,
    ) -> None:
        self.axis, self.grid, self.energy = axis, grid, energy
        self._fastest, self._tick, self.electrons = fastest, tick, source.sector.electrons
        self.size = source.norm()
        self.source = source.scaled(1 / self.size)
        setting = axis, grid.charge, source.sector.momenta[-1], energy
        self._single = SingleDetector(*setting) if self.electrons == 2 else None
        detector = DoubleDetector if self.electrons == 2 else TripleDetector
        self._breakup = detector(*setting) if energy > 0 else None

    def driven_by(self, source: Wave) -> Self:
        """The equation with another source, in no higher l, and with the same detectors."""
        other = copy.copy(self)
        other.size = source.norm()
        other.source = source.scaled(1 / other.size)
        return other

    def first_stage(self, tol: float) -> Stage:
        """Zero, in factors that can hold every electron that may leave."""
        axis, grid = self.axis, self.grid
        momenta = np.linspace(0, self._fastest, 8 + int(self._fastest * axis.stop / 2))[1:]
        shells = shell_count(axis, grid.charge)
        factors = outgoing_factors(grid, np.sqrt(axis.weights), self.source, momenta, shells)
        zero = Wave(self.source.sector, factors, {}).projected(factors)
        return Stage(zero, self._threshold(tol), np.array(np.inf))

    def stage_from(self, other: Outcome, tol: float) -> Stage:
        """A start from the wave and the fluxes of the other spin."""
        sector, x = self.source.sector, other.x
        cores = {ls: sector.antisymmetrised(core, ls) for ls, core in x.cores.items()}
        return Stage(Wave(sector, x.factors, cores), self._threshold(tol), other.fluxes.all)

    def solve(
        self,
        tol: float,
        stage: Stage | None = None,
        keep: Callable[[Stage], None] = lambda stage: None,
    ) -> Outcome:
        """Sweep until no flux changes by more than it may, or the sweeps end.

        Args:
            tol: The change allowed, relative to the total.
            stage: Where to go on from.
            keep: Is handed the stage after each sweep.
        """
        x, threshold, before = stage or self.first_stage(tol)
        step = Driven(self.grid, x, threshold, self.source, self.energy, self._tick)

        def settled(x: Wave, run: Run) -> bool:
            fluxes = self.read(x, run.state["flux"])
            changes = np.abs(fluxes.all - before)
            # One small change may be chance. A small correction confirms it, or the one before.
            earlier = run.state["outcome"].changes.max() if "outcome" in run.state else math.inf
            error = max(changes.max(), min(self.size**2 * abs(run.state["correction"]), earlier))
            run.state["outcome"] = Outcome(x, fluxes, changes, relative(error, fluxes.total), "")
            weak = np.array([_DOUBLE_TOL * fluxes.double, _TRIPLE_TOL * fluxes.triple])
            is_steady = (changes[-2:] <= tol * (weak + _NEGLIGIBLE * fluxes.total)).all()
            return bool(error <= tol * fluxes.total and (self.electrons == 2 or is_steady))

        controls = self._controls(x, _MOST_SWEEPS[self.electrons], settled)
        for status in iterates(step, None, controls):
            outcome: Outcome = status.run.state["outcome"]
            keep(Stage(outcome.x, threshold, before))
            threshold, before = threshold / REFINEMENT, outcome.fluxes.all
            if status.run.state["stalled"]:
                return outcome._replace(reason="stall")
        return outcome._replace(reason=status.reason or "stall")

    def near(self, x: Wave, tol: float) -> tuple[Wave, float]:
        """The wave and its Im⟨source|u⟩, from one solve in the factors of a neighbouring wave."""
        sector = self.source.sector
        first = x.projected(x.factors[: len(sector.momenta)], sector)
        step = Driven(self.grid, first, 0.1 * tol, self.source, self.energy, self._tick)
        status = converge(step, None, self._controls(first, 1))
        return status.latest.x, status.run.state["flux"]

    def unscaled(self, x: Wave) -> Wave:
        """The wave for the source as it was given."""
        return x.scaled(self.size)

    def read(self, x: Wave, flux: float, reach: float = 1) -> Fluxes:
        """The fluxes of a wave whose Im⟨source|x⟩ is `flux`, with detectors of that `reach`."""
        x, total = self.unscaled(x), self.size**2 * flux
        breakup, series = (0.0, None) if self._breakup is None else self._breakup(x, reach)
        if self._single is not None:
            return Fluxes(total, self._single(x), breakup, 0.0, series)
        return Fluxes(total, np.array([total - breakup]), 0.0, breakup, series)

    def _threshold(self, tol: float) -> float:
        return _FIRST_THRESHOLD[self.electrons] * min(tol, 1e-2)

    def _controls(
        self, x: Wave, sweeps: int, stop: Callable[[Wave, Run], bool] | None = None
    ) -> Controls:
        return Controls.of((len(self.axis),) * len(x.ranks), "atom", sweeps=sweeps, stop=stop)


class DrivenEquation(Equation):
    """The equation whose source is the dipole on a bound state.

    `final` is one of the sectors that the photon leads to. From L = 0 there is only one.
    """

    def __init__(
        self,
        target: Target,
        energy: float,
        gauge: str,
        tick: Callable[[], None] = lambda: None,
        final: Sector | None = None,
    ) -> None:
        self.target, self.gauge = target, gauge
        source = target.dipole(gauge, final or target.state.sector.after_photon[0])
        fastest = math.sqrt(2 * (energy - target.energy))
        super().__init__(target.axis, target.grid, source, energy, fastest, tick)

    def varied(self, x: Wave, target: Target, photon_energy: float, tol: float) -> Fluxes:
        """The fluxes of a neighbouring problem, from one solve in the factors of `x`."""
        final = replace(x.sector, lmax=target.state.sector.lmax)
        other = self.driven_by(target.dipole(self.gauge, final))
        # Its energy differs too little for the detectors to mind.
        other.target, other.energy = target, target.energy + photon_energy
        return other.read(*other.near(x, tol))

    def read(self, x: Wave, flux: float, reach: float = 1) -> Fluxes:
        fluxes = super().read(x, flux, reach)
        if self.electrons == 2:
            return fluxes
        double = self.target.ion.double(self.unscaled(x), self.energy, reach)
        return fluxes._replace(single=fluxes.single - double, double=double)


def relative(part: float, total: float) -> float:
    """|part / total|, which is zero if both are, and infinite if only `total` is."""
    return float(abs(part / total)) if total else math.inf if part else 0.0
