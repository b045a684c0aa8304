"""What happens to a wave at one end of an axis."""

import cmath
import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

_SAME_PHASE = 1e-6
"""In radians over a period. It admits single precision, and stays below the default tolerance."""


@dataclass(frozen=True)
class End:
    """One end of a mode. This one imposes nothing, as befits a parameter.

    Attributes:
        side: 0 for the left end, and 1 for the right.
        position: The coordinate of the box's face.
        name: As `walls=` names the condition where the contour stops.
        absorbs: Whether waves leave through it.
        vanishes: Whether u = 0 on the face, which then has no node.
        mirror: The factor of a wave's image in the face, or zero if it makes none.
    """

    side: int
    position: float

    name: ClassVar[str] = "dirichlet"
    absorbs: ClassVar[bool] = False
    vanishes: ClassVar[bool] = False
    mirror: ClassVar[int] = 0

    @property
    def label(self) -> str:
        """`"left"` or `"right"`."""
        return ("left", "right")[self.side]

    @property
    def outward(self) -> int:
        """The direction out of the box: -1 or 1."""
        return 2 * self.side - 1

    @property
    def index(self) -> int:
        """Where this end is in a list that runs along the axis: 0 or -1."""
        return -self.side

    @property
    def bloch(self) -> float | None:
        """The Bloch wave number, or None unless the end is periodic."""
        return None

    @property
    def phase(self) -> complex:
        """The factor that a wave gains from one period to the next."""
        return 1.0

    def refusal(self, wavenumber: complex) -> str:
        """Why exp(i·wavenumber·x) cannot come in here or run along the face, or "" if it can."""
        return ""

    def factor(self, wavenumber: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The wave exp(i·wavenumber·x), with its image in this end."""
        if not self.mirror:
            return cis(wavenumber * x)
        phase = wavenumber * (x - self.position)
        pair = 2 * np.cos(phase) if self.mirror > 0 else 2j * np.sin(phase)
        return cis(wavenumber * self.position) * pair


@dataclass(frozen=True)
class Absorbing(End):
    """An absorbing layer. `depth` is the complex way from the face to its far side, outward."""

    depth: complex

    absorbs = True


_TOWARD = "use absorb='both' there, or send the wave toward the wall"


class Dirichlet(End):
    """A wall with u = 0."""

    vanishes, mirror = True, -1

    def refusal(self, wavenumber: complex) -> str:
        how = "comes out of a wall" if wavenumber else "runs along a wall on which it must vanish"
        return f"{how}; {_TOWARD}"


class Neumann(End):
    """A wall with u′ = 0, which has a node on it."""

    name, mirror = "neumann", 1

    def refusal(self, wavenumber: complex) -> str:
        return f"comes out of a wall; {_TOWARD}" if wavenumber else ""


@dataclass(frozen=True)
class Periodic(End):
    """One of two ends that are joined: u(x + period) = exp(i·wavenumber·period) u(x).

    The node on the left face stands for the right face too.
    """

    period: float
    wavenumber: float

    name = "periodic"

    @property
    def bloch(self) -> float:
        return self.wavenumber

    @property
    def phase(self) -> complex:
        """u(x + period) / u(x). It is a real number where it can be."""
        angle = self.wavenumber * self.period
        if abs(math.remainder(angle, math.pi)) <= 1e-15 * abs(angle):
            return float(round(math.cos(angle)))
        return cmath.exp(1j * angle)

    def refusal(self, wavenumber: complex) -> str:
        slip = (wavenumber - self.wavenumber) * self.period
        if abs(slip.imag) > _SAME_PHASE:
            return (
                "decays from one period to the next, which no real bloch can match; let it come "
                "from a medium without loss, or at normal incidence"
            )
        if abs(math.remainder(slip.real, 2 * math.pi)) <= _SAME_PHASE:
            return ""
        return (
            f"has the wave number {wavenumber.real:.10g}, and the axis has "
            f"bloch={self.wavenumber:.10g}; make that axis with bloch={wavenumber.real:.10g}"
        )


def cis(phase: np.ndarray) -> np.ndarray:
    """exp(i·phase), which is quicker to find for a real phase."""
    if np.iscomplexobj(phase):
        return np.exp(1j * phase)
    result = np.empty(np.shape(phase), complex)
    np.cos(phase, out=result.real)
    np.sin(phase, out=result.imag)
    return result
