"""Absorbing layers. Each is a path into the complex plane, along which outgoing waves decay."""

import math
from dataclasses import dataclass, field

import numpy as np

from .._util import checks

Wavelength = float | tuple[float, float] | None

_REFLECTION = 1e-6  # the default tolerance of a solve; each further digit costs 3 nodes an end
LEAST_REFLECTION = 1e-12  # rounding in the layer's weights reflects about as much


@dataclass(frozen=True)
class ECS:
    """Exterior complex scaling: the axis turns by `angle` at the edge of the box.

    At depth s the contour is z = edge ± s·exp(i·angle), so an outgoing wave decays like
    exp(-k s sin(angle)) (Simon, 1979; McCurdy, Baertschy and Rescigno, 2004).

    Name the `wavelength` for a far cheaper layer, whose steps grow. For the default reflection it
    has 17 nodes at the default angle, 11 at π/4 and 8 at π/3, on any grid. It is exact only for a
    k² that is constant across the layer: an `analytic` Coulomb tail leaves an error of about 1e-5.

    Args:
        angle: In radians, between 0 and π/2. Steeper ones absorb in fewer nodes, but make the
            axis's eigenvectors worse conditioned.
        width: Length along the contour, by default a third of the box. It is rounded up to
            whole steps or elements.
        wavelength: 2π/k at the edge of the box, or a pair (shortest, longest), in place of `width`.
        reflection: With `wavelength`, the most that comes back of a wave that arrives within 72°
            of the normal. The default is 1e-6.

    Raises:
        ValueError: A number is out of range, or both `width` and `wavelength` are given.

    Examples:
        >>> import tnhelm as tn
        >>> len(tn.fd_axis(-10, 10, 1000))
        1668
        >>> len(tn.fd_axis(-10, 10, 1000, layer=tn.ECS(wavelength=3.0)))
        1036
    """

    angle: float = math.pi / 6
    width: float | None = None
    wavelength: Wavelength = field(default=None, kw_only=True)
    reflection: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        angle = checks.real("angle", self.angle)
        if not 0 < angle < math.pi / 2:
            hint = f"; if that is in degrees, use math.radians({angle:g})" if angle > 0 else ""
            raise ValueError(
                f"angle must be in radians, between 0 and π/2, but it is {angle:g}{hint}"
            )
        object.__setattr__(self, "angle", angle)
        _check_size(self)

    def path(self, fraction: np.ndarray) -> np.ndarray:
        """The offset from the box, in widths, at each fraction of the way through the layer."""
        return fraction * np.exp(1j * self.angle)


@dataclass(frozen=True, kw_only=True)
class PML:
    """A perfectly matched layer: dz/ds = 1 + i·strength·(s/width)^power at depth s.

    This is Bérenger's layer (1994) as a stretch of the coordinate (Chew and Weedon, 1994).

    Name the `wavelength` for a far cheaper layer, whose steps grow, as for `ECS`. It needs no
    gentle onset, so it has the mean stretch throughout. With the defaults it has 11 nodes.

    Args:
        strength: The imaginary stretch at the far end.
        power: The order with which the stretch sets in.
        width: The range of s, by default a third of the box. It is rounded up to whole steps
            or elements.
        wavelength: As for `ECS`, in place of `width`.
        reflection: With `wavelength`, the most that comes back. The default is 1e-6.

    Raises:
        ValueError: A number is out of range, or both `width` and `wavelength` are given.

    Examples:
        >>> import tnhelm as tn
        >>> tn.dvr_axis([0, 1, 2], 11, layer=tn.PML(wavelength=1, reflection=1e-4))
        <axis [0, 2], 35 nodes, DVR of order 11, PML (both)>
    """

    strength: float = 3.0
    power: int = 2
    width: float | None = None
    wavelength: Wavelength = None
    reflection: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "strength", checks.positive("strength", self.strength))
        object.__setattr__(self, "power", checks.integer("power", self.power, 0))
        _check_size(self)

    def path(self, fraction: np.ndarray) -> np.ndarray:
        """The offset from the box, in widths, at each fraction of the way through the layer."""
        return fraction + 1j * self.strength * fraction ** (self.power + 1) / (self.power + 1)


Layer = ECS | PML


def demands(layer: Layer) -> tuple[float, float, float]:
    """The shortest and the longest wavelength of a growing layer, and its reflection."""
    shortest, longest = np.resize(np.array(layer.wavelength), 2).tolist()
    return shortest, longest, layer.reflection or _REFLECTION


def _check_size(layer: Layer) -> None:
    if layer.width is not None:
        object.__setattr__(layer, "width", checks.positive("width", layer.width))
    if layer.wavelength is not None:
        if layer.width is not None:
            raise ValueError("give width or wavelength, not both: the wavelength sets the width")
        object.__setattr__(layer, "wavelength", _checked_wavelength(layer.wavelength))
    if layer.reflection is not None:
        if layer.wavelength is None:
            raise ValueError("reflection needs the wavelength; give wavelength=2π/k as well")
        if not LEAST_REFLECTION <= (value := checks.real("reflection", layer.reflection)) < 1:
            raise ValueError(
                f"reflection must be between {LEAST_REFLECTION:g} and 1, but it is {value:g}"
            )
        object.__setattr__(layer, "reflection", value)


def _checked_wavelength(value: Wavelength) -> Wavelength:
    if np.ndim(value) == 0:  # type: ignore[arg-type]
        return checks.positive("wavelength", value)
    pair = [checks.positive("wavelength", each) for each in value]  # type: ignore[union-attr]
    if len(pair) != 2:
        raise ValueError(f"wavelength must be a number or (shortest, longest), but it is {value}")
    return min(pair), max(pair)
