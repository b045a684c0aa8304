"""H⁻, He, Li⁺ and the like."""

import math
from dataclasses import dataclass
from typing import ClassVar

from ...grids import Axis
from . import axes
from .atom import Atom, Findings
from .results import Photoionization, Shells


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

    Examples:
        >>> import tnhelm as tn
        >>> round(tn.TwoElectronAtom(charge=3, lmax=1).ground_state().energy, 3)
        -7.276
    """

    charge: float = 2
    lmax: int = 3

    _ELECTRONS: ClassVar[int] = 2
    _CRITICAL_CHARGE: ClassVar[float] = 0.911  # Estienne et al., Phys. Rev. Lett. 112, 173001

    def _default_axis(self, photon_energy: float) -> Axis:
        return axes.default_axis(self.charge, photon_energy)

    def _result(self, found: Findings) -> Photoionization:
        fluxes, factor, energy = found.fluxes, found.factor, found.energy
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
        )
