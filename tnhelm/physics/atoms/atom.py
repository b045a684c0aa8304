"""What a user can ask of any atom."""

import math
import os
from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
import scipy.constants

from ..._util import checks, memory
from ..._util.errors import ConvergenceError
from ..._util.progress import Progress
from ...backend import single_blas_thread
from ...grids import Axis
from ...grids.axis import read_only
from . import axes, validity
from .angles import Coupling
from .checkpoint import Checkpoint
from .continuum import DrivenEquation, Fluxes
from .coulomb import threshold
from .detectors import shell_count
from .errors import Errors, estimated, merged
from .ground_state import BoundState, GroundState
from .sector import Sector
from .steps import work_entries
from .target import Target, target
from .wave import Wave

_BOUND_RANK = 25
"""About the rank of a ground state. An outgoing wave adds one for each wavelength in the box."""

Result = TypeVar("Result")


class Findings(NamedTuple):
    """All that one photon energy gave. `energy` is that of the wave."""

    photon_energy: float
    gauge: str
    energy: float
    fluxes: Fluxes
    ranks: tuple[int, ...]
    errors: Errors
    coupling: Coupling = Coupling(())

    @property
    def factor(self) -> float:
        """The cross section of a unit flux."""
        power = 1 if self.gauge == "length" or not self.photon_energy else -1
        return 4 * math.pi * scipy.constants.alpha * self.photon_energy**power

    def series(self, factor: float) -> np.ndarray | None:
        """The series of the energy sharing, times a number."""
        return None if self.fluxes.series is None else read_only(factor * self.fluxes.series)


@dataclass(frozen=True)
class Atom(ABC, Generic[Result]):
    """What two and three electrons have in common."""

    charge: float
    lmax: int
    _: KW_ONLY
    axis: Axis | None = None
    repulsion: float = 1.0

    _ELECTRONS: ClassVar[int]
    _CRITICAL_CHARGE: ClassVar[float]

    def __post_init__(self) -> None:
        object.__setattr__(self, "charge", checks.positive("charge", self.charge))
        object.__setattr__(self, "lmax", checks.integer("lmax", self.lmax, 0))
        object.__setattr__(self, "repulsion", checks.real("repulsion", self.repulsion))
        if self.repulsion < 0:
            raise ValueError(f"repulsion must not be negative, but it is {self.repulsion:g}")
        if self.charge <= (critical := self._CRITICAL_CHARGE * self.repulsion):
            raise ValueError(
                f"{validity.unbound(self.charge, self._ELECTRONS)}; it must be above {critical:g}"
            )
        if self.axis is not None:
            axes.check_axis(self.axis)

    def ground_state(self) -> GroundState:
        """The lowest state: ¹S for two electrons, and ²S for three.

        Returns:
            Its energy and its wave.

        Raises:
            ValueError: It is not bound with this `lmax` and axis, or would not fit in memory.

        Examples:
            >>> import tnhelm as tn
            >>> round(tn.TwoElectronAtom(lmax=0).ground_state().energy, 5)
            -2.87903
        """
        with single_blas_thread():
            return GroundState._of(self._target(self._axis(0)))

    def photoionization(
        self,
        photon_energy: float,
        gauge: str = "velocity",
        *,
        initial: BoundState | None = None,
        tol: float = 1e-3,
        checkpoint: str | os.PathLike[str] | None = None,
        progress: bool | None = None,
    ) -> Result:
        """The cross sections for absorbing one photon from a bound state ψ.

        It solves (H - E₀ - ω) u = f for the outgoing wave, where f is the dipole times ψ. The
        total is Im⟨f|u⟩ times 4πα/ω (velocity) or 4παω (length).

        Args:
            photon_energy: ω in hartree; write `99 * units.eV` for 99 eV.
            gauge: The form of the dipole, `"velocity"` or `"length"`. They agree as `lmax` grows.
            initial: ψ, one of the atom's `states`; by default the ground state. It is computed
                anew on this atom's axis and `lmax`. Results are averaged over its projections.
            tol: The ranks grow until no cross section changes by more than `tol` times the total.
                With three electrons, double and triple ionisation must also change by less than
                10 and 30 `tol` times themselves.
            checkpoint: A file that is renewed after each sweep. If it exists, the sweeps go on
                from it. Each energy needs its own.
            progress: Whether to show a bar. By default, long runs on a terminal do.

        Returns:
            The cross sections in square bohr, with estimates of their errors.

        Raises:
            ValueError: The axis cannot carry this energy, the run would not fit in memory, or the
                state or the checkpoint belongs to another problem.
            ConvergenceError: With three electrons, the sweeps missed `tol`. Its `solution` is the
                result so far. With two electrons this is an `AccuracyWarning`.

        Examples:
            >>> import tnhelm as tn
            >>> result = tn.TwoElectronAtom(lmax=1).photoionization(40 * tn.units.eV)
            >>> round(result.total / tn.units.Mb, 2), result.errors["total"] < 0.05
            (3.13, True)
        """
        omega, tol = checks.real("photon_energy", photon_energy), checks.positive("tol", tol)
        checks.choice("gauge", gauge, ("velocity", "length"))
        if omega < 0:
            raise ValueError(f"photon_energy must not be negative, but it is {omega:g}")
        if self.lmax == 0:
            raise ValueError("photoionization needs lmax of 1 or more: the photon brings L = 1")
        start, shell = self._symmetry(initial)
        axis, finals = self._axis(omega, shell), start.after_photon
        slowest = math.sqrt(max(0.0, 2 * omega - self.charge**2))
        validity.check_resolution(axis, slowest, omega, "photon_energy")
        self._require_memory(axis, finals[-1], omega)
        problem = [self.charge, self.repulsion, omega, gauge == "length"]
        problem += [start.total, start.spin, shell] * (shell > 1)
        file = None if checkpoint is None else Checkpoint(checkpoint, finals, axis.nodes, problem)
        with single_blas_thread(), Progress(progress, "iterations") as bar:
            atom = self._target(axis, start, shell)
            energy = atom.energy + omega
            if energy <= atom.threshold:
                nothing = Fluxes(0.0, np.zeros(shell_count(axis, self.charge)), 0.0, 0.0, None)
                ranks = (0,) * (1 + self._ELECTRONS)
                return self._result(Findings(omega, gauge, energy, nothing, ranks, Errors()))
            solved = []
            # Unnatural parity has no s electron, and so leaves the ion in n = 2 at least.
            for final in (s for s in finals if s.natural or energy > threshold(self.charge, 2)):
                equation = DrivenEquation(atom, energy, gauge, bar.advance, final)
                resumed = (file.saved.get(final), file.keep) if file else ()
                solved.append((equation, equation.solve(tol, *resumed)))
            outcome, errors = merged(solved), estimated(solved, tol)
        waves = [own.x for _, own in solved]
        channels = tuple((x.sector.total, *ls) for x in waves for ls in x.sector.stored)
        coupling = Coupling(channels, start.total, start.spin)
        result = self._result(
            Findings(omega, gauge, energy, outcome.fluxes, _ranks(waves), errors, coupling)
        )
        if (failure := validity.failure(outcome, tol)) and self._ELECTRONS == 3:
            raise ConvergenceError(failure, result, outcome.reason)
        validity.complain(equation, outcome.fluxes, errors, failure)
        return result

    @abstractmethod
    def _result(self, found: Findings) -> Result:
        """The findings, as users see them."""

    @abstractmethod
    def _default_axis(self, photon_energy: float, shell: int) -> Axis:
        """An axis that resolves this energy, and holds an electron of that shell."""

    def _axis(self, photon_energy: float, shell: int = 1) -> Axis:
        return self._default_axis(photon_energy, shell) if self.axis is None else self.axis

    def _sector(self, total: int = 0, spin: int = 0) -> Sector:
        """The channels of a state in which one electron carries the angular momentum."""
        return Sector(self._ELECTRONS, total, self.lmax, spin, extra=total)

    def _symmetry(self, state: BoundState | None) -> tuple[Sector, int]:
        """The sector and the shell of an initial state."""
        if state is None:
            return self._sector(), 1
        if not isinstance(state, BoundState):
            kind = type(state).__name__
            raise TypeError(f"initial must be one state, such as atom.states(1)[0], not {kind}")
        if state._atom not in (None, (self._ELECTRONS, self.charge, self.repulsion)):
            raise ValueError(
                "initial is a state of another atom, with {} electrons, charge {:g} and repulsion "
                "{:g}; take it from this one".format(*state._atom or ())
            )
        if self._ELECTRONS == 3:
            return self._sector(), 1
        return self._sector(state.L, int(state.spin)), state.n

    def _require_memory(self, axis: Axis, sector: Sector, photon_energy: float) -> None:
        rank = _BOUND_RANK + int(math.sqrt(2 * photon_energy) * axis.stop / (2 * math.pi))
        sweep = work_entries(sector, len(axis), rank)
        memory.require(
            2 * (sector.orders + 1) * len(axis) ** 2 + (sweep if photon_energy else sweep // 4),
            f"{self._ELECTRONS} electrons on {len(axis)} nodes with lmax={self.lmax}",
            "use a lower lmax or fewer nodes (a DVR axis needs far fewer than differences)",
        )

    def _target(self, axis: Axis, sector: Sector | None = None, shell: int = 1) -> Target:
        sector = sector or self._sector()
        self._require_memory(axis, sector, 0)
        atom = target(self.charge, sector, self.repulsion, axis, shell)
        validity.check_state(atom)
        return atom


def _ranks(waves: list[Wave]) -> tuple[int, ...]:
    """The stored channels, and for each electron its highest rank in any of them."""
    shapes = np.array([core.shape for x in waves for core in x.cores.values()])
    return (int(shapes[:, 0].sum()), *shapes[:, 1:].max(axis=0).tolist())
