"""The atoms as users see them."""

import math
import os
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, Generic, TypeVar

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
from .results import GroundState, Photoionization, Shells, ThreeElectronPhotoionization
from .sector import Sector
from .steps import work_entries
from .target import Target, target

_CRITICAL_CHARGES = {2: 0.911, 3: 2.0}
"""No lower charge binds two electrons (Estienne et al., Phys. Rev. Lett. 112, 173001). With three,
the outer one needs a net attraction."""

_BOUND_RANK = 25
"""About the rank of a ground state. An outgoing wave adds one for each wavelength in the box."""

Result = TypeVar("Result")


@dataclass(frozen=True)
class Atom(Generic[Result]):
    """What two and three electrons have in common."""

    charge: float
    lmax: int
    _: KW_ONLY
    axis: Axis | None = None
    repulsion: float = 1.0

    _ELECTRONS: ClassVar[int]

    def __post_init__(self) -> None:
        object.__setattr__(self, "charge", checks.positive("charge", self.charge))
        object.__setattr__(self, "lmax", checks.integer("lmax", self.lmax, 0))
        object.__setattr__(self, "repulsion", checks.real("repulsion", self.repulsion))
        if self.repulsion < 0:
            raise ValueError(f"repulsion must not be negative, but it is {self.repulsion:g}")
        if self.charge <= (critical := _CRITICAL_CHARGES[self._ELECTRONS] * self.repulsion):
            raise ValueError(
                f"{validity.unbound(self.charge, self._ELECTRONS)}; it must be above {critical:g}"
            )
        if self.axis is not None:
            axes.check_axis(self.axis)

    def ground_state(self) -> GroundState:
        """The lowest state: ¹S for two electrons, and ²S for three.

        Raises:
            ValueError: It is not bound with this `lmax` and axis, or would not fit in memory.

        Example:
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

        Example:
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
                return self._result(
                    omega, gauge, energy, nothing, (0,) * (1 + self._ELECTRONS), Errors()
                )
            equation = DrivenEquation(atom, energy, gauge, bar.advance)
            outcome = equation.solve(tol, file.saved, file.keep) if file else equation.solve(tol)
            failure = validity.failure(outcome, tol)
            errors = estimated(equation, outcome, tol)
        factor = 4 * math.pi * scipy.constants.alpha * (omega if gauge == "length" else 1 / omega)
        sections = self._scaled(outcome.fluxes, factor)
        result = self._result(omega, gauge, energy, sections, _ranks(outcome), errors)
        if failure and self._ELECTRONS == 3:
            raise ConvergenceError(failure, result, outcome.reason)
        validity.complain(equation, outcome.fluxes, errors, failure)
        return result

    def _scaled(self, fluxes: Fluxes, factor: float) -> Fluxes:
        """Cross sections from fluxes. Two electrons' series is an amplitude, three's a density."""
        total, single, double, triple, series = fluxes
        if series is not None:
            series = read_only(series * (math.sqrt(factor) if self._ELECTRONS == 2 else factor))
        return Fluxes(factor * total, factor * single, factor * double, factor * triple, series)

    def _result(
        self,
        omega: float,
        gauge: str,
        energy: float,
        sections: Fluxes,
        ranks: tuple[int, ...],
        errors: Errors,
    ) -> Result:
        raise NotImplementedError

    def _axis(self, photon_energy: float) -> Axis:
        if self.axis is not None:
            return self.axis
        if self._ELECTRONS == 2:
            return axes.default_axis(self.charge, photon_energy)
        return axes.three_electron_axis(self.charge, self.repulsion, photon_energy)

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


@dataclass(frozen=True)
class TwoElectronAtom(Atom[Photoionization]):
    """Two electrons and a fixed nucleus: H = h₁ + h₂ + 1/r₁₂, with h = -½Δ - Z/r.

    The ground state and the tables of the repulsion are computed once for each grid in a process,
    and equal atoms share them. So an atom is cheap to send to workers, and safe under threads.
    The method is exterior complex scaling in coupled partial waves: see McCurdy, Baertschy and
    Rescigno, J. Phys. B 37, R137 (2004).

    Args:
        charge: The nuclear charge Z: 1 for H⁻, 2 for He, 3 for Li⁺. It need not be whole.
        lmax: The highest angular momentum of each electron.
        axis: The radial axis, from a wall at 0. By default it follows the charge and the energy.
        repulsion: A factor for 1/r₁₂. With 0 the electrons are independent.

    Raises:
        ValueError: The charge binds no state, or the axis is no radius.

    Example:
        >>> import tnhelm as tn
        >>> round(tn.TwoElectronAtom(charge=3, lmax=1).ground_state().energy, 3)
        -7.276
    """

    charge: float = 2
    lmax: int = 3

    _ELECTRONS: ClassVar[int] = 2

    def _result(
        self,
        omega: float,
        gauge: str,
        energy: float,
        sections: Fluxes,
        ranks: tuple[int, ...],
        errors: Errors,
    ) -> Photoionization:
        total, single, double, _, series = sections
        closed = self.charge / math.sqrt(-2 * energy) if energy < 0 else math.inf
        shells = Shells(tuple(single.tolist()), closed)
        return Photoionization(
            omega,
            gauge,
            energy,
            total,
            shells,
            double,
            ranks,
            errors.numerical,
            self.charge,
            series,
            errors.real,
        )


@dataclass(frozen=True)
class ThreeElectronAtom(Atom[ThreeElectronPhotoionization]):
    """Three electrons and a fixed nucleus: H = Σ hᵢ + Σ 1/rᵢⱼ, with h = -½Δ - Z/r.

    The wave is a Tucker tensor in each angular channel, with one radial factor for each l, so it
    is never held on all n³ nodes. Antisymmetry and the spin ½ are built into that format. The time
    grows about threefold with each step of `lmax`. See `TwoElectronAtom` for the method, and
    Snoeijer and Vanroose, "Solving for the low-rank tensor components of a scattering wave
    function", for the idea that low rank suffices.

    Args:
        charge: The nuclear charge Z: 3 for Li, 4 for Be⁺. It need not be whole.
        lmax: The highest angular momentum of each electron. With 2 the total is good to 0.2 %,
            but triple ionisation needs 3 or more.
        axis: The radial axis, from a wall at 0. By default it follows the charge and the energy.
        repulsion: A factor for each 1/rᵢⱼ. With 0 the electrons are independent.

    Raises:
        ValueError: The charge binds no state, or the axis is no radius.

    Example:
        >>> from tnhelm.physics.atoms import ThreeElectronAtom
        >>> round(ThreeElectronAtom(lmax=0).ground_state().energy, 4)
        -7.4487
    """

    charge: float = 3
    lmax: int = 2

    _ELECTRONS: ClassVar[int] = 3

    def _result(
        self,
        omega: float,
        gauge: str,
        energy: float,
        sections: Fluxes,
        ranks: tuple[int, ...],
        errors: Errors,
    ) -> ThreeElectronPhotoionization:
        total, single, double, triple, series = sections
        return ThreeElectronPhotoionization(
            omega,
            gauge,
            energy,
            total,
            float(single.sum()),
            double,
            triple,
            ranks,
            errors.numerical,
            errors.real,
            series,
        )
