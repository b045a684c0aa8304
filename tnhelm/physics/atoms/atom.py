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
from .checkpoint import Checkpoint
from .continuum import DrivenEquation, Fluxes, Outcome
from .detectors import shell_count
from .errors import Errors, estimated
from .ground_state import GroundState
from .sector import Sector
from .steps import work_entries
from .target import Target, target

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
            atom = self._target(self._axis(0))
            return GroundState._of(atom.energy, atom.axis, atom.state)

    def photoionization(
        self,
        photon_energy: float,
        gauge: str = "velocity",
        *,
        tol: float = 1e-3,
        checkpoint: str | os.PathLike[str] | None = None,
        progress: bool | None = None,
    ) -> Result:
        """The cross sections for absorbing one photon from the ground state ψ.

        It solves (H - E₀ - ω) u = f for the outgoing wave, where f is the dipole times ψ. The
        total is Im⟨f|u⟩ times 4πα/ω (velocity) or 4παω (length).

        Args:
            photon_energy: ω in hartree; write `99 * units.eV` for 99 eV.
            gauge: The form of the dipole, `"velocity"` or `"length"`. They agree as `lmax` grows.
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
                checkpoint belongs to another problem.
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
        axis, sector = self._axis(omega), Sector(self._ELECTRONS, 1, self.lmax)
        validity.check_resolution(axis, self.charge, omega)
        self._require_memory(axis, omega)
        problem = [self.charge, self.repulsion, omega, gauge == "length"]
        file = None if checkpoint is None else Checkpoint(checkpoint, sector, axis.nodes, problem)
        with single_blas_thread(), Progress(progress, "iterations") as bar:
            atom = self._target(axis)
            energy = atom.energy + omega
            if energy <= atom.threshold:
                nothing = Fluxes(0.0, np.zeros(shell_count(axis, self.charge)), 0.0, 0.0, None)
                ranks = (0,) * (1 + self._ELECTRONS)
                return self._result(Findings(omega, gauge, energy, nothing, ranks, Errors()))
            equation = DrivenEquation(atom, energy, gauge, bar.advance)
            outcome = equation.solve(tol, file.saved, file.keep) if file else equation.solve(tol)
            errors = estimated(equation, outcome, tol)
        result = self._result(
            Findings(omega, gauge, energy, outcome.fluxes, _ranks(outcome), errors)
        )
        if (failure := validity.failure(outcome, tol)) and self._ELECTRONS == 3:
            raise ConvergenceError(failure, result, outcome.reason)
        validity.complain(equation, outcome.fluxes, errors, failure)
        return result

    @abstractmethod
    def _result(self, found: Findings) -> Result:
        """The findings, as users see them."""

    @abstractmethod
    def _default_axis(self, photon_energy: float) -> Axis:
        """An axis that resolves this energy."""

    def _axis(self, photon_energy: float) -> Axis:
        return self._default_axis(photon_energy) if self.axis is None else self.axis

    def _require_memory(self, axis: Axis, photon_energy: float) -> None:
        rank = _BOUND_RANK + int(math.sqrt(2 * photon_energy) * axis.stop / (2 * math.pi))
        sweep = work_entries(Sector(self._ELECTRONS, 1, self.lmax), len(axis), rank)
        memory.require(
            4 * (self.lmax + 1) * len(axis) ** 2 + (sweep if photon_energy else sweep // 4),
            f"{self._ELECTRONS} electrons on {len(axis)} nodes with lmax={self.lmax}",
            "use a lower lmax or fewer nodes (a DVR axis needs far fewer than differences)",
        )

    def _target(self, axis: Axis) -> Target:
        self._require_memory(axis, 0)
        atom = target(self.charge, Sector(self._ELECTRONS, 0, self.lmax), self.repulsion, axis)
        validity.check_ground_state(atom)
        return atom


def _ranks(outcome: Outcome) -> tuple[int, ...]:
    """The stored channels, and for each electron its highest rank in any of them."""
    shapes = np.array([core.shape for core in outcome.x.cores.values()])
    return (int(shapes[:, 0].sum()), *shapes[:, 1:].max(axis=0).tolist())
