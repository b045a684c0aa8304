"""Li, Be⁺ and the like."""

import itertools
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from ...grids import Axis
from ...units import barn, eV, kb
from . import axes
from .atom import Atom, Findings
from .results import KINDS, closed_channel, percent, reals


@dataclass(frozen=True)
class ThreeElectronPhotoionization:
    """Three electrons' cross sections at one photon energy, in square bohr.

    Divide by `units.kb` or `units.barn` for kilobarn or barn.

    Attributes:
        photon_energy: In hartree.
        gauge: `"velocity"` or `"length"`.
        excess_energy: The energy E above the threshold of triple ionisation, negative below it.
        total: The total cross section.
        single: That for one electron to leave: the total less the other two. It includes doubly
            excited ions, which autoionise later, and which a count of ions takes for double.
        double: That for two electrons to leave together.
        triple: That for all three to leave together. It converges slowly in `lmax`, from below.
        ranks: The ranks of the wave: stored channels, r₁, r₂, r₃. Zeros below the first threshold.
        error: An estimate of the relative error of `total` at this `lmax`, from the ranks, the
            ground state, the spacing of the nodes and the layer.
    """

    photon_energy: float
    gauge: str
    excess_energy: float
    total: float
    single: float
    double: float
    triple: float
    ranks: tuple[int, ...]
    error: float
    _errors: tuple[float, ...]
    _series: np.ndarray | None = field(compare=False)

    @property
    def errors(self) -> dict[str, float]:
        """As `Photoionization.errors`. Infinity means that `lmax` is too low to give a bound."""
        return dict(zip(KINDS, self._errors, strict=True))

    def energy_sharing(self, E1: ArrayLike, E2: ArrayLike) -> np.ndarray:
        """d²σ/dE₁dE₂ of triple ionisation, in square bohr per square hartree.

        It is symmetric in E₁, E₂ and E₃ = E - E₁ - E₂, where E is `excess_energy`. Its integral
        over the triangle in which all three are positive is `triple`.

        Args:
            E1: The first electron's energy, in hartree. A number or an array.
            E2: The second one's. The two broadcast.

        Raises:
            ValueError: Triple ionisation is closed, or a point lies outside the triangle.
        """
        excess, first, second = self.excess_energy, reals("E1", E1), reals("E2", E2)
        if self._series is None:
            raise ValueError(closed_channel("triple", self.photon_energy - excess))
        shares = np.array(np.broadcast_arrays(first, second, excess - first - second)) / excess
        if (shares < -1e-12).any():
            raise ValueError(
                f"E1 and E2 must not be negative, and their sum at most excess_energy, "
                f"{excess:.6g} hartree ({excess / eV:.4g} eV), but one electron has "
                f"{excess * shares.min():g}"
            )
        densities = []
        for k1, k2, k3 in itertools.permutations(np.sqrt(np.maximum(shares, 0))):
            alpha, beta = np.arctan2(np.hypot(k1, k2), k3), np.arctan2(k1, k2)
            rows, columns = (
                legendre.legvander(4 / np.pi * a - 1, len(self._series) - 1) for a in (alpha, beta)
            )
            densities.append(
                np.sum(rows @ self._series * columns, axis=-1).reshape(shares.shape[1:])
            )
        return np.maximum(np.mean(densities, axis=0), 0)

    def __repr__(self) -> str:
        total, double, triple = map(percent, self._errors, (1, 0, 0))
        return (
            f"<photoionization at {self.photon_energy / eV:.6g} eV, {self.gauge} gauge: "
            f"total {self.total / kb:.5g} kb (error {total}), "
            f"single {self.single / kb:.5g} kb, double {self.double / kb:.3g} kb ({double}), "
            f"triple {self.triple / barn:.3g} b ({triple}), ranks {self.ranks}>"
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
        lmax: The highest angular momentum of each electron. With 2 the total is good to 0.3 %,
            but triple ionisation needs 4 for a bound on its error, and 6 to settle.
        axis: The radial axis, from a wall at 0. By default it follows the charge and the energy.
        repulsion: A factor for each 1/rᵢⱼ. With 0 the electrons are independent.

    Raises:
        ValueError: The charge binds no state, or the axis is no radius.

    Examples:
        >>> import tnhelm as tn
        >>> round(tn.ThreeElectronAtom(lmax=0).ground_state().energy, 4)
        -7.4487
    """

    charge: float = 3
    lmax: int = 2

    _ELECTRONS: ClassVar[int] = 3
    _CRITICAL_CHARGE: ClassVar[float] = 2.0  # the outer electron needs a net attraction

    def _default_axis(self, photon_energy: float, shell: int) -> Axis:
        return axes.three_electron_axis(self.charge, self.repulsion, photon_energy)

    def _result(self, found: Findings) -> ThreeElectronPhotoionization:
        fluxes, factor = found.fluxes, found.factor
        return ThreeElectronPhotoionization(
            photon_energy=found.photon_energy,
            gauge=found.gauge,
            excess_energy=found.energy,
            total=factor * fluxes.total,
            single=factor * float(fluxes.single.sum()),
            double=factor * fluxes.double,
            triple=factor * fluxes.triple,
            ranks=found.ranks,
            error=found.errors.numerical,
            _errors=found.errors.real,
            _series=found.series(factor),
        )
