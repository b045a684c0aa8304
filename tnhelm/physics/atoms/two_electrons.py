"""H⁻, He, Li⁺ and the like."""

import math
import os
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..._util import checks
from ...backend import single_blas_thread
from ...grids import Axis
from . import axes, impact, validity
from .atom import Atom, Findings
from .born import FinalStates
from .collision import Collision
from .ground_state import BoundState
from .impact_results import ElectronImpact
from .results import Photoionization, Shells

_HIGHEST_SHELL = 30
"""Beyond it, the levels lie closer together than the error of a state's energy allows."""


@dataclass(frozen=True)
class TwoElectronAtom(Atom[Photoionization]):
    """Two electrons and a fixed nucleus: H = h₁ + h₂ + 1/r₁₂, with h = -½Δ - Z/r.

    The ground state and the tables of the repulsion are computed once for each grid in a process,
    and equal atoms share them. So an atom is cheap to send to workers, and safe under threads.
    The method is exterior complex scaling in coupled partial waves: see McCurdy, Baertschy and
    Rescigno, J. Phys. B 37, R137 (2004).

    Args:
        charge: The nuclear charge Z: 1 for H⁻, 2 for He, 3 for Li⁺. It need not be whole.
        lmax: The highest angular momentum of each electron. If the atom starts with an angular
            momentum L, one electron may have L more.
        axis: The radial axis, from a wall at 0. By default it follows the charge and the energy.
        repulsion: A factor for 1/r₁₂. With 0 the electrons are independent.

    Raises:
        ValueError: The charge binds no state, or the axis is no radius.

    Examples:
        >>> import tnhelm as tn
        >>> round(tn.TwoElectronAtom(charge=3, lmax=1).ground_state().energy, 3)
        -7.276
    """

    charge: float = 2
    lmax: int = 3

    _ELECTRONS: ClassVar[int] = 2
    _CRITICAL_CHARGE: ClassVar[float] = 0.911  # Estienne et al., Phys. Rev. Lett. 112, 173001

    def states(self, L: int = 0, spin: int = 0, count: int = 1) -> list[BoundState]:
        """The lowest bound states of one symmetry: 1s nL, with the parity (-1)^L.

        They share one axis. The default one grows until it holds the highest of them.

        Args:
            L: The total angular momentum.
            spin: 0 for singlets, and 1 for triplets.
            count: How many.

        Returns:
            The states by rising energy, each fit for `photoionization(..., initial=state)`.

        Raises:
            ValueError: The atom or its axis binds no such states, or they would not fit in memory.

        Examples:
            >>> import tnhelm as tn
            >>> ground, metastable = tn.TwoElectronAtom(lmax=1).states(count=2)
            >>> metastable.n, round(metastable.energy, 3)
            (2, -2.146)
        """
        total, count = checks.integer("L", L, 0), checks.integer("count", count)
        if (spin := checks.integer("spin", spin, 0)) > 1:
            raise ValueError(f"spin must be 0 (singlet) or 1 (triplet), but it is {spin}")
        first = max(total, spin) + 1
        shells = range(first, first + count)
        if shells[-1] > 1 and self.charge <= self.repulsion:
            raise ValueError(
                f"charge {self.charge:g} binds no excited state of natural parity, since a far "
                "electron sees no attraction; only states(L=0, spin=0, count=1) exists"
            )
        if shells[-1] > _HIGHEST_SHELL:
            raise ValueError(
                f"these states reach n = {shells[-1]}, and the highest that can be found is "
                f"n = {_HIGHEST_SHELL}; lower count or L"
            )
        axis, sector = self._axis(0, shells[-1]), self._sector(total, spin)
        with single_blas_thread():
            return [BoundState._of(self._target(axis, sector, n)) for n in shells]

    def electron_impact(
        self,
        energy: float,
        *,
        partial_waves: int | None = None,
        tol: float = 3e-3,
        executor: Executor | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        progress: bool | None = None,
    ) -> ElectronImpact:
        """The cross sections for an electron that hits a hydrogen atom in 1s.

        For each total L and spin it solves (H - E) u = -(1/r₁₂ - 1/r₂) ψ for the scattered wave,
        where ψ is the antisymmetrised product of 1s and a free wave. `lmax` bounds the lower of
        the two electrons' l. Higher L and l are added in Born's approximation. `lmax=0` is the
        s-wave model of Temkin and Poet, which has L = 0 alone.

        Args:
            energy: That of the incident electron, in hartree; write `55 * units.eV` for 55 eV.
            partial_waves: How many values of L to solve for. By default it follows the energy.
            tol: The ranks grow until no cross section of a partial wave changes by more than
                `tol` times its total.
            executor: Runs the partial waves, as in `scan`. By default there is a process for each
                core, unless this call is itself in a worker.
            checkpoint: A folder that keeps each partial wave, as in `scan`, so that a later call
                computes only what is missing. Any number of energies and atoms may share it.
            progress: Whether to show a bar. By default, long runs on a terminal do.

        Returns:
            The cross sections in square bohr, with estimates of their errors.

        Raises:
            ValueError: The target is an ion, the axis cannot carry this energy, or the run would
                not fit in memory.

        Examples:
            >>> import tnhelm as tn
            >>> result = tn.TwoElectronAtom(charge=1, lmax=0).electron_impact(54.4 * tn.units.eV)
            >>> round(result.ionization / tn.units.Mb, 1), round(result.spin_asymmetry, 1)
            (1.6, 0.8)
        """
        energy, tol = checks.positive("energy", energy), checks.positive("tol", tol)
        if self.charge != 1 or self.repulsion != 1:
            raise ValueError(
                "electron_impact needs the neutral target of TwoElectronAtom(charge=1), not charge "
                f"{self.charge:g} and repulsion {self.repulsion:g}: far from an ion the incident "
                "electron is a Coulomb wave, which is not supported"
            )
        k = math.sqrt(2 * energy)
        count = impact.wave_count(k) if self.lmax else 1
        if partial_waves is not None:
            count = checks.integer("partial_waves", partial_waves, 2 if self.lmax else 1)
        if count > 1 and not self.lmax:
            raise ValueError("lmax=0 is the s-wave model, with one partial wave; raise lmax")
        axis = axes.impact_axis(k) if self.axis is None else self.axis
        validity.check_resolution(axis, k, energy, "energy")
        self._require_memory(axis, self._sector(count - 1), energy)
        problems = [Collision(L, energy, self.lmax, tol, axis) for L in range(count)]
        waves = impact.solved_waves(problems, executor, checkpoint, progress)
        return impact.summed(FinalStates(axis, self.lmax, energy), waves)

    def _default_axis(self, photon_energy: float, shell: int) -> Axis:
        extent = axes.excited_extent(self.charge - self.repulsion, shell) if shell > 1 else 0
        return axes.default_axis(self.charge, photon_energy, extent)

    def _result(self, found: Findings) -> Photoionization:
        fluxes, factor, energy = found.fluxes, found.factor, found.energy
        inner = found.errors.inner
        closed = self.charge / math.sqrt(-2 * energy) if energy < 0 else math.inf
        return Photoionization(
            photon_energy=found.photon_energy,
            gauge=found.gauge,
            excess_energy=energy,
            total=factor * fluxes.total,
            single=Shells(tuple((factor * fluxes.single).tolist()), closed),
            double=factor * fluxes.double,
            ranks=found.ranks,
            error=found.errors.numerical,
            _charge=self.charge,
            _series=found.series(math.sqrt(factor)),
            _errors=found.errors.real,
            _coupling=found.coupling,
            _inner=None if inner is None else (math.sqrt(factor) * inner).astype(np.complex64),
        )
