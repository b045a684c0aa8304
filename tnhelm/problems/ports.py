"""The modes that carry power through the ends of an axis: of guides, ducts and gratings alike."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._util.errors import warn
from ..backend import single_blas_thread
from ..findings import ReflectionWarning
from ..grids import Axis, ElementAxis
from .cross_section import CrossSection
from .guided import Guided, guided_modes
from .helmholtz import Helmholtz
from .incident import checked_axis
from .port import Port

_REFLECTED = 0.01  # of a mode's amplitude, from which its layer is warned of


def ports(axes: Sequence[Axis], k2: Any, *, density: Any = None, axis: int = -1) -> list[Port]:
    """The modes that carry power through the two ends of an axis.

    A layer continues the medium that it meets on the face of the box. There waves have the form
    φ exp(±iβz). A port is such a mode with Re β² > 0 that does not leak into a layer at the side:
    a guided mode of a fibre, an open mode of a duct, or an order of a grating. Its power is
    β ∫ |φ|² / ρ = 1. Degenerate modes are orthogonal, and on a periodic axis each is one order.

    Args:
        axes: As for `Helmholtz`.
        k2: The same.
        density: The same.
        axis: The axis along which the modes run. An end with a wall has no ports.

    Returns:
        The left ports, and then the right ones. On each side β falls.

    Raises:
        ValueError: The axis has no layer, or neither end has a mode; the message says why.

    Warns:
        ReflectionWarning: A layer would send a mode back, as it does near the mode's cutoff,
            or the layers at the side do not hold its tail.

    Examples:
        A duct of width 1 has β² = k² - (nπ)².

        >>> import tnhelm as tn
        >>> across = tn.dvr_axis([0, 1], 14, absorb=None)
        >>> along = tn.dvr_axis([0, 1, 2], 14, layer=tn.ECS(wavelength=(0.8, 3)))
        >>> [(port.side, round(port.beta, 3)) for port in tn.ports([across, along], 7**2)]
        [('left', 6.255), ('left', 3.086), ('right', 6.255), ('right', 3.086)]
    """
    problem = Helmholtz(axes, k2, 0, density=density)
    mode, medium = checked_axis(axis, problem.axes), problem._medium
    if not all(each._is_spatial for each in problem.axes):
        raise ValueError("ports takes no parameters, since each case has its own modes; use scan")
    if not (ends := problem.axes[mode]._open_sides):
        raise ValueError(
            f"axis {mode} has no layer, so no power leaves along it; give it one, or name the "
            "axis that has with axis="
        )
    found: list[Port] = []
    faults: list[tuple[float, str]] = []
    with single_blas_thread():
        sections = [CrossSection(medium, mode, {mode: end.side}) for end in ends]
        first = guided_modes(sections[0])
        for section, end in zip(sections, ends, strict=True):
            modes, closed = first if _are_equal(section, sections[0]) else guided_modes(section)
            found += [Port(problem, mode, end.side, each) for each in modes]
            faults += [_reflection(section, b) for b in (*(m.beta**2 for m in modes), *closed)]
    if not found:
        raise ValueError(f"no mode carries power along axis {mode}: {_explain_none(sections[0])}")
    share, message = max(faults, key=lambda fault: round(fault[0], 6))
    if share > _REFLECTED:
        warn(message, ReflectionWarning)
    _check_sides(sections, [port._guided for port in found])
    return found


def _are_equal(a: CrossSection, b: CrossSection) -> bool:
    same = np.array_equal(a.inverse_density, b.inverse_density) and not (a.matrix != b.matrix).nnz
    return same and _step(a) == _step(b)


def _step(section: CrossSection) -> float:
    """That of finite differences on the face, on which a mode's power depends."""
    axis = section.medium.grid.axes[section.mode]
    is_stepped = isinstance(axis, ElementAxis) and axis._order == 2
    return float(f"{axis._last_size(section.ends[section.mode]):.10g}") if is_stepped else 0.0  # type: ignore[attr-defined]


def _reflection(section: CrossSection, square: complex) -> tuple[float, str]:
    """The share of a mode with this β² that the layer sends back into the box, and the warning."""
    axis, side = section.medium.grid.axes[section.mode], section.ends[section.mode]
    square = complex(square.real, abs(square.imag))  # so that rounding makes no wave grow
    beta, k = square**0.5, abs(section.largest) ** 0.5
    if beta or not isinstance(axis, ElementAxis):
        share = axis._reflection(side, square) * np.exp(-beta.imag * (axis.stop - axis.start))
        what = f"about {min(share, 1):.0%} of the mode with β² = {square.real:.3g}"
        what += ", which is near its cutoff" * (2 * abs(beta) < k)
    else:  # the mode is constant along the axis, unless the layer pulls it down
        share, what = 10 * abs(axis._layer_segment(side).impedance(0)) / k, "a mode at its cutoff"
    return float(share), (
        f"the {('left', 'right')[side]} layer of axis {section.mode} reflects {what}; use "
        f"ECS(wavelength=({2 * np.pi / k:.3g}, {2 * np.pi / (abs(beta) or 1e-5 * k):.3g})) there"
    )


def _check_sides(sections: Sequence[CrossSection], modes: Sequence[Guided]) -> None:
    """Warn of the mode whose tail the layers at the side send back most."""
    worst = max(modes, key=lambda mode: mode.leak, default=None)
    if worst is not None and worst.leak > 3 * _REFLECTED:
        decay = (worst.beta**2).real - min(section.threshold for section in sections)
        warn(
            f"the tail of the mode with β = {worst.beta:.6g} reaches through the layers at the "
            f"side, so it is about {worst.leak:.0%} off; widen the box, or give those layers a "
            f"longest wavelength of {2 * np.pi / decay**0.5:.3g}",
            ReflectionWarning,
        )


def _explain_none(section: CrossSection) -> str:
    k2 = section.largest.real
    if k2 <= 0:
        return f"k2 is at most {k2:.3g} on the face, so no wave travels there"
    if not section.threshold:
        return (
            "every mode of the cross-section is below its cutoff; raise k2, widen the duct, or "
            "give it walls='neumann'"
        )
    if k2 <= section.threshold * (1 + 1e-6):
        return (
            "k2 is nowhere on the face above its value in the layers at the side, so nothing "
            "guides a wave; close the other axes with walls or make them periodic, or use "
            "far_field or beam for an open space"
        )
    return (
        "the core binds no mode that stays clear of the layers at the side; widen the box, or "
        "raise the contrast"
    )
