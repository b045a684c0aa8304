"""The cross sections of two electrons, and what those of three share with them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..._util import checks
from ..._util.errors import warn
from ...findings import CutOffWarning, PartialWaveWarning
from ...units import Mb, eV
from .angles import Amplitudes, Coupling

KINDS = ("total", "double", "triple")

_WORST_PATTERN = 0.1
"""Above this `angular_error`, a warning. A lower one would warn of the default box at any lmax."""

_CHECKED_SHARES = 5
"""At so many of the energies that are asked for, at most, the angular error is estimated."""


@dataclass(frozen=True, eq=False)
class Shells(Mapping[int, float]):
    """The cross section for each shell n of the ion that the box holds; 0 for any closed one."""

    _values: tuple[float, ...]
    _first_closed: float

    def __getitem__(self, n: int) -> float:
        if not isinstance(n, int | np.integer) or n < 1:
            raise KeyError(f"the ion's shell n must be an integer from 1 up, but it is {n!r}")
        if n <= len(self):
            return self._values[n - 1]
        if n >= self._first_closed:
            return 0.0
        raise KeyError(f"the box holds shells up to n = {len(self)}; n = {n} needs a longer axis")

    def __contains__(self, n: object) -> bool:
        return n in range(1, len(self) + 1)

    def __iter__(self) -> Iterator[int]:
        return iter(range(1, len(self) + 1))

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return repr(dict(self))


@dataclass(frozen=True)
class Photoionization:
    """The cross sections at one photon energy, in square bohr. Divide by `units.Mb` for megabarn.

    Attributes:
        photon_energy: In hartree.
        gauge: `"velocity"` or `"length"`.
        excess_energy: The energy E above the threshold of double ionisation, negative below it.
        total: The total cross section.
        single: A mapping from the ion's shell n to the cross section for leaving it there.
        double: The cross section for double ionisation. Within a few eV of its threshold, the
            default box leaves an error of 2 to 8 % in it.
        ranks: The ranks of the wave: stored channels, r₁ and r₂. Zeros below the first threshold.
        error: An estimate of the relative error of `total` from the ranks, the ground state, the
            spacing of the nodes and the layer. Times `total`, it covers the parts too. It leaves
            out `lmax`, and what the box's size does to double ionisation: see `errors`.
    """

    photon_energy: float
    gauge: str
    excess_energy: float
    total: float
    single: Mapping[int, float] = field(hash=False)
    double: float
    ranks: tuple[int, ...]
    error: float
    _charge: float
    _series: np.ndarray | None = field(compare=False)
    _errors: tuple[float, ...] = (math.nan,) * 3  # unknown for results of release 0.1
    _coupling: Coupling | None = None  # None in those of 0.1 and 0.2
    _inner: np.ndarray | None = field(default=None, compare=False)

    @property
    def errors(self) -> dict[str, float]:
        """For `"total"`, `"double"` and `"triple"`, the estimated error against the real atom.

        Each is relative to that cross section, and covers ranks, grid, box and `lmax`. A closed
        channel has zero, and infinity means that `lmax` is too low to give a bound. The real atom
        is non-relativistic here, and absorbs by its dipole. See also `angular_error`.
        """
        return dict(zip(KINDS, self._errors, strict=True))

    def energy_sharing(self, energy: ArrayLike) -> np.ndarray:
        """dσ/dE₁ of double ionisation, in square bohr per hartree.

        It is symmetric about E/2, and its integral from 0 to E is `double`.

        Args:
            energy: E₁, from 0 to E = `excess_energy`, in hartree. A number or an array.
        """
        angle = self._angle(energy)
        return self._amplitudes.sharing(angle)

    def triple_differential(
        self, energy: ArrayLike, first: ArrayLike, second: ArrayLike
    ) -> np.ndarray:
        """d³σ/dE₁dΩ₁dΩ₂ for light polarised along z, in square bohr per hartree and sr².

        Its integral over both directions is `energy_sharing`. The arguments broadcast. It needs a
        higher `lmax` than the cross sections do, and warns if `angular_error` is above 10 %.

        Args:
            energy: The first electron's energy E₁, from 0 to `excess_energy`, in hartree.
            first: The first electron's direction (x, y, z), or an array (..., 3) of them.
            second: The second electron's.
        """
        angle = self._angle(energy)
        n1, n2 = _directions("first", first), _directions("second", second)
        shares = np.unique(angle)
        checked = np.unique(np.linspace(0, len(shares) - 1, _CHECKED_SHARES).round()).astype(int)
        errors = [self._amplitudes.errors(a, self._inner) for a in shares[checked[: len(shares)]]]
        lmax, box = max(errors, key=sum, default=(0, 0))
        if lmax + box > _WORST_PATTERN:
            size = f"{lmax + box:.0%} of" if lmax + box < 1 else "more than"
            warn(
                f"the angular distribution may be off by {size} its highest peak; "
                + ("raise lmax by two" if lmax > box else "pass a longer axis"),
                PartialWaveWarning if lmax > box else CutOffWarning,
            )
        return self._amplitudes.differential(angle, n1, n2)

    def angular_error(self, energy: float) -> float:
        """The estimated error of `triple_differential`, as a share of its highest peak.

        It covers `lmax` and the box. Infinity means that `lmax` is too low to give a bound.

        Args:
            energy: The first electron's energy E₁, from 0 to `excess_energy`, in hartree.
        """
        angle = float(self._angle(checks.real("energy", energy)))
        return sum(self._amplitudes.errors(angle, self._inner))

    @property
    def _amplitudes(self) -> Amplitudes:
        assert self._series is not None
        released = Coupling(tuple((1, l, l + 1) for l in range(self._series.shape[1])))
        coupling = self._coupling or released
        return Amplitudes(self._series, coupling, self._charge, self.excess_energy)

    def _angle(self, energy: ArrayLike) -> np.ndarray:
        if self._series is None:
            raise ValueError(closed_channel("double", self.photon_energy - self.excess_energy))
        return sharing_angle(energy, self.excess_energy)

    def __repr__(self) -> str:
        return (
            f"<photoionization at {self.photon_energy / eV:.6g} eV, {self.gauge} gauge: "
            f"total {self.total / Mb:.5g} Mb, single {sum(self.single.values()) / Mb:.5g} Mb, "
            f"double {self.double / Mb:.3g} Mb, ranks {self.ranks}, error {self.error:.0e}>"
        )


def sharing_angle(energy: ArrayLike, excess: float) -> np.ndarray:
    """The α with E₁ = E sin²α."""
    values = reals("energy", energy)
    if (np.abs(values / excess - 0.5) > 0.5 + 1e-12).any():
        raise ValueError(
            f"energy must lie between 0 and excess_energy, {excess:.6g} hartree "
            f"({excess / eV:.4g} eV), but it reaches from {values.min():g} to {values.max():g}"
        )
    return np.arcsin(np.sqrt(np.clip(values / excess, 0, 1)))


def closed_channel(kind: str, threshold: float) -> str:
    """Why there is no energy sharing below a threshold."""
    return (
        f"there is no {kind} ionisation to share out: its threshold is at a photon energy of "
        f"{threshold / eV:.2f} eV"
    )


def percent(error: float, digits: int = 0) -> str:
    """A relative error, for a person."""
    return "no bound" if math.isinf(error) else f"{error:.{digits}%}"


def reals(name: str, value: ArrayLike) -> np.ndarray:
    """An argument as an array of finite real numbers."""
    array = np.asarray(value)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must hold real numbers, but it is {value!r}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but it holds NaN or infinity")
    return array.astype(float)


def _directions(name: str, value: ArrayLike) -> np.ndarray:
    vectors = reals(name, value)
    if vectors.shape[-1:] != (3,):
        raise ValueError(f"{name} must have shape (3,) or (..., 3), not {vectors.shape}")
    if not vectors.any(axis=-1).all():
        raise ValueError(f"{name} must hold directions, but one of its vectors is zero")
    return vectors
