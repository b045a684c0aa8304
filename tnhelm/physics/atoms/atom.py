"""The atom as users see it."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np
import scipy.constants

from ..._util import checks, memory
from ...backend import single_blas_thread
from ...grids import Axis
from ...grids.axis import read_only
from ...tensors.formats import Tucker
from . import axes, validity
from .continuum import DrivenEquation
from .coulomb import threshold
from .detectors import shell_count
from .results import GroundState, Photoionization, Shells
from .target import Target, target

_CRITICAL_CHARGE = 0.911
"""No lower charge binds two electrons (Estienne et al., Phys. Rev. Lett. 112, 173001)."""


@dataclass(frozen=True)
class TwoElectronAtom:
    """Two electrons and a fixed nucleus: H = h₁ + h₂ + 1/r₁₂, with h = -½Δ - Z/r.

    The ground state and the tables of the repulsion are computed once for each grid in a process,
    and equal atoms share them. So an atom is cheap to send to workers, and safe under threads.

    Args:
        charge: The nuclear charge Z: 1 for H⁻, 2 for He, 3 for Li⁺. It need not be whole.
        lmax: The highest angular momentum of each electron.
        axis: The radial axis, from a wall at 0. By default it follows the charge and the energy.
        repulsion: A factor for 1/r₁₂. With 0 the electrons are independent.
    """

    charge: float = 2
    lmax: int = 3
    _: KW_ONLY
    axis: Axis | None = None
    repulsion: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "charge", checks.positive("charge", self.charge))
        object.__setattr__(self, "lmax", checks.integer("lmax", self.lmax, 0))
        object.__setattr__(self, "repulsion", checks.real("repulsion", self.repulsion))
        if self.repulsion < 0:
            raise ValueError(f"repulsion must not be negative, but it is {self.repulsion:g}")
        if self.charge < _CRITICAL_CHARGE * self.repulsion:
            raise ValueError(
                f"charge {self.charge:g} binds no two-electron state; "
                f"it must be above {_CRITICAL_CHARGE * self.repulsion:g}"
            )
        if self.axis is not None:
            axes.check_axis(self.axis)

    def ground_state(self) -> GroundState:
        """The lowest ¹S state."""
        with single_blas_thread():
            atom = self._target(self._axis(0))
            x, root = atom.compressed(atom.state), np.sqrt(atom.axis.weights).real[:, None]
        factors = [None if u is None else u / root for u in x.factors]
        return GroundState(atom.energy, atom.axis, Tucker(x.core, factors))

    def photoionization(
        self, photon_energy: float, gauge: str = "velocity", *, tol: float = 1e-3
    ) -> Photoionization:
        """The cross sections for absorbing one photon from the ground state.

        Args:
            photon_energy: In hartree; write `99 * units.eV` for 99 eV.
            gauge: The form of the dipole, `"velocity"` or `"length"`. They agree as `lmax` grows.
            tol: The ranks grow until no cross section changes by more than `tol` times the total.
        """
        omega, tol = checks.real("photon_energy", photon_energy), checks.positive("tol", tol)
        checks.choice("gauge", gauge, ("velocity", "length"))
        if omega < 0:
            raise ValueError(f"photon_energy must not be negative, but it is {omega:g}")
        if self.lmax == 0:
            raise ValueError("photoionization needs lmax of 1 or more: the photon brings L = 1")
        axis = self._axis(omega)
        validity.check_resolution(axis, self.charge, omega)
        with single_blas_thread():
            return self._photoionization(self._target(axis), omega, gauge, tol)

    def _photoionization(
        self, atom: Target, omega: float, gauge: str, tol: float
    ) -> Photoionization:
        z, energy = self.charge, atom.energy + omega
        closed = z / math.sqrt(-2 * energy) if energy < 0 else math.inf
        if energy <= threshold(z, 1):
            zeros = Shells((0.0,) * shell_count(atom.axis, z), closed)
            return Photoionization(omega, gauge, energy, 0.0, zeros, 0.0, (0, 0, 0), 0.0, z, None)
        flux = DrivenEquation(atom, energy, gauge).solve(tol)
        error = validity.assess(atom, energy, flux, tol)
        factor = 4 * math.pi * scipy.constants.alpha * (omega if gauge == "length" else 1 / omega)
        return Photoionization(
            photon_energy=omega,
            gauge=gauge,
            excess_energy=energy,
            total=float(factor * flux.total),
            single=Shells(tuple((factor * flux.single).tolist()), closed),
            double=float(factor * flux.double),
            ranks=flux.ranks,
            error=error,
            _charge=z,
            _series=None
            if flux.series is None
            else read_only(flux.series * math.sqrt(math.pi * factor)),
        )

    def _axis(self, photon_energy: float) -> Axis:
        return axes.default_axis(self.charge, photon_energy) if self.axis is None else self.axis

    def _target(self, axis: Axis) -> Target:
        memory.require(
            8 * (self.lmax + 1) * len(axis) ** 2,
            f"the repulsion on {len(axis)} nodes with lmax={self.lmax}",
            "use a lower lmax or fewer nodes (a DVR axis needs far fewer than differences)",
        )
        atom = target(self.charge, self.lmax, self.repulsion, axis)
        validity.check_ground_state(atom)
        return atom
