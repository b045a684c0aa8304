"""The cross sections of electron impact, as users see them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from ...units import Mb, eV
from .coulomb import threshold
from .results import percent, sharing_angle

IMPACT_KINDS = ("ionization", "elastic", "excitation", "total", "spin_asymmetry", "energy_sharing")

Level = tuple[int, int]


class PartialWave(NamedTuple):
    """What one L and spin add to the cross sections, with the weight ¼ or ¾ of that spin.

    `total` is from the optical theorem, and the others from the waves that leave the box.
    """

    elastic: float
    excitation: float
    ionization: float
    total: float


@dataclass(frozen=True, eq=False)
class Excitation(Mapping[Level, float]):
    """The cross section for each open state (n, l) of the atom, and 0 for any closed one.

    Attributes:
        errors: The relative error of each.
    """

    _values: dict[Level, float]
    errors: dict[Level, float]
    _energy: float

    def __getitem__(self, level: Level) -> float:
        is_pair = isinstance(level, tuple) and len(level) == 2
        if not is_pair or not all(isinstance(number, int | np.integer) for number in level):
            raise KeyError(f"a state is two integers, as in excitation[2, 1], not {level!r}")
        n, l = level
        if not 0 <= l < n or n < 2:
            raise KeyError(f"an excited state has n ≥ 2 and 0 ≤ l < n, unlike {level}")
        if level in self._values or threshold(1, n) >= self._energy:
            return self._values.get(level, 0.0)
        if (n, 0) in self._values:
            raise KeyError(f"the state {level} needs lmax={l} or more")
        raise KeyError(
            f"shells are listed up to n = {max(self._values)[0]}; beyond, σ falls as n⁻³"
        )

    def __contains__(self, level: object) -> bool:
        return level in self._values

    def __iter__(self) -> Iterator[Level]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        first = [f"{level}: {value:.4g}" for level, value in self._values.items() if level[0] < 4]
        return "{" + ", ".join(first + ["..."] * (len(first) < len(self))) + "}"


@dataclass(frozen=True)
class ElectronImpact:
    """The cross sections at one energy, averaged over spin, in square bohr.

    Divide by `units.Mb` for 10⁻¹⁸ cm².

    Attributes:
        energy: That of the incident electron, in hartree.
        excess_energy: The energy E above the threshold of ionisation, negative below it.
        ionization: The cross section for ionisation.
        elastic: That for elastic scattering.
        excitation: A mapping from (n, l) to that for exciting this state, with the same mapping
            for their `.errors`. Shells that outgrow the box, from about n = 5, are interpolated.
        total: The total, by the optical theorem.
        spin_asymmetry: (σ₀ - σ₁) / (σ₀ + 3σ₁), from the singlet's and the triplet's ionisation.
            It is 0 below the threshold.
        partial_waves: A mapping from (L, spin) to its `elastic`, `excitation`, `ionization` and
            `total`. The sums above also hold the partial waves beyond these.
    """

    energy: float
    excess_energy: float
    ionization: float
    elastic: float
    excitation: Excitation = field(hash=False)
    total: float
    spin_asymmetry: float
    partial_waves: dict[Level, PartialWave] = field(hash=False)
    _errors: tuple[float, ...]
    _series: np.ndarray | None = field(compare=False)

    @property
    def errors(self) -> dict[str, float]:
        """The estimated relative errors against the real atom, by the names of the results.

        They cover the sum over L, `lmax`, the box, the grid and the ranks. That of `"excitation"`
        is for the sum of all states, and that of `"energy_sharing"` a share of its highest value.
        A closed channel has zero, and the s-wave model of `lmax=0` infinity.
        """
        return dict(zip(IMPACT_KINDS, self._errors, strict=True))

    def energy_sharing(self, E1: ArrayLike) -> np.ndarray:
        """dσ/dE₁ of ionisation, in square bohr per hartree.

        It is symmetric about E/2, and its integral from 0 to E is `ionization`. Much of the
        literature integrates to E/2 only, and so has twice this.

        Args:
            E1: One electron's energy, from 0 to E = `excess_energy`, in hartree. A number or an
                array.

        Raises:
            ValueError: Ionisation is closed, or an energy lies outside that range.
        """
        if self._series is None:
            raise ValueError(
                f"there is no ionisation to share out: its threshold is at {0.5 / eV:.2f} eV"
            )
        slower = np.pi / 4 - np.abs(sharing_angle(E1, self.excess_energy) - np.pi / 4)
        return np.maximum(legendre.legval(8 / np.pi * slower - 1, self._series), 0)

    def __repr__(self) -> str:
        sections = self.ionization, self.elastic, sum(self.excitation.values()), self.total
        parts = [
            f"{kind} {section / Mb:.4g} Mb ({percent(error, 1)})"
            for kind, section, error in zip(IMPACT_KINDS, sections, self._errors, strict=False)
        ]
        return f"<electron impact at {self.energy / eV:.6g} eV: {', '.join(parts)}>"
