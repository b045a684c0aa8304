"""Warn of a grid or a layer that cannot carry a problem's waves, whatever the residual says."""

import cmath
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._util.errors import warn
from ..fields import Expansion
from ..grids import Axis, ElementAxis
from .wavenumbers import waves

FEWEST_POINTS = 5
"""In a wavelength. Below it, even a DVR of high order is wrong by a percent or more."""

MOST_REFLECTION = 0.03
"""In amplitude. The wave in the box is wrong by 0.6 (3D) to 1.4 (1D) times the reflection."""

_GOOD_REFLECTION = 1e-3
_STEEPEST = 3.0  # the most radians |k Δz| that one step of a layer can span and still absorb


class Fault(NamedTuple):
    """The factor by which a limit is overstepped on an axis, and the warning."""

    excess: float
    mode: int
    message: str


def check_resolution(axes: Sequence[Axis], k2: Expansion) -> None:
    """Issue an `AccuracyWarning` for the coarsest axis and one for the shortest layer, if due."""
    coarse, short = [], []
    for mode, (axis, along) in enumerate(zip(axes, waves(axes, k2), strict=True)):
        coarse.append(_coarse_grid(mode, axis, along.shortest))
        short += [_short_layer(mode, axis, end, value) for end, value in along.longest.items()]
    for found in (coarse, short):
        if faults := [fault for fault in found if fault]:
            worst = max(faults, key=lambda fault: round(fault.excess, 3))
            others = ", ".join(map(str, sorted({fault.mode for fault in faults} - {worst.mode})))
            warn(worst.message + (f" (other axes with this fault: {others})" if others else ""))


def _coarse_grid(mode: int, axis: Axis, k2: np.ndarray) -> Fault | None:
    """Count the nodes a wavelength from the phase ∫ k dx over each stretch of a few nodes."""
    order = axis._order if isinstance(axis, ElementAxis) else 2
    if not k2.max() * axis._spacing**2 > (2 * math.pi / FEWEST_POINTS) ** 2:
        return None
    x = axis.nodes[axis._box].real
    cells = np.convolve(np.diff(np.r_[axis.start, x, axis.stop]), [0.5, 0.5], "valid")
    stretch = min(max(order - 1, 4), len(x))
    phases = np.convolve(np.sqrt(np.maximum(k2, 0)) * cells, np.ones(stretch), "valid")
    worst = int(phases.argmax())
    if not phases[worst] * FEWEST_POINTS > 2 * math.pi * stretch:
        return None
    points = 2 * math.pi * stretch / phases[worst]
    wavelength = points * cells[worst : worst + stretch].mean()
    good = 20 if order == 2 else 10 if order < 7 else 7
    needed = math.ceil((len(x) + 1) * good / points)
    remedy = f"use points ≥ {needed}"
    if order > 2:
        length = _rounded(wavelength * (order - 1) / good, math.floor)
        remedy = f"use elements of length ≤ {length:g} there, or about {needed} points in all"
    return Fault(
        FEWEST_POINTS / points,
        mode,
        f"the grid is too coarse: axis {mode} has {_rounded(points, math.floor):g} points a "
        f"wavelength for the shortest wave (of length {wavelength:.3g}, near "
        f"{x[worst + stretch // 2]:.3g}), and fewer than {FEWEST_POINTS} give a wrong answer; "
        f"{remedy}, for {good} points a wavelength",
    )


def _short_layer(mode: int, axis: Axis, end: int, k2: complex) -> Fault | None:
    """A wave comes back from the point z of the contour with the amplitude |exp(2ikz)|.

    z counts from the middle of the box, up to the contour's end or its first overlong step.
    """
    k = cmath.sqrt(complex(k2.real, abs(k2.imag)))
    edge, box = (axis.start, axis.stop)[end], axis._box
    outside = axis.nodes[box.stop :] if end else axis.nodes[: box.start][::-1]
    path = (np.concatenate([[edge], outside, [axis.ends[end]]]) - edge) * (1 if end else -1)
    steep = np.abs(path[1:] - path[:-1]) * abs(k) > _STEEPEST
    cut = steep.any() and abs(k) * axis._spacing < _STEEPEST / 2  # else the grid is at fault
    reach = complex(path[steep.argmax() if cut else -1])
    in_box, in_layer = k.imag * (axis.stop - axis.start), 2 * (k * reach).imag
    if (reflection := math.exp(-max(in_box + in_layer, 0))) <= MOST_REFLECTION:
        return None
    remedy = "use a weaker PML, or more points"
    if in_layer > 0:
        unit = axis._layer.path(np.ones(1))[0] if isinstance(axis, ElementAxis) else 1
        width = abs(path[-1] / unit) * (-math.log(_GOOD_REFLECTION) - in_box) / in_layer
        remedy = f"use width ≥ {_rounded(width, math.ceil):g}"
    if k2.real <= 1e-12 * axis._spacing**-2:
        return Fault(
            reflection / MOST_REFLECTION,
            mode,
            f"axis {mode} is too short for a wave at or just below threshold: with k² = "
            f"{k2.real:.2g} it decays so slowly that the end reflects about {reflection:.0%} of "
            f"it; {remedy if k.imag else 'give k² an imaginary part, or use walls'}",
        )
    return Fault(
        reflection / MOST_REFLECTION,
        mode,
        f"the layer of axis {mode} is too {'steep' if cut else 'short'}: it reflects about "
        f"{reflection:.0%} of the amplitude of the longest open wave (of length "
        f"{2 * math.pi / k.real:.3g}); {remedy}",
    )


def _rounded(value: float, direction: Callable[[float], int]) -> float:
    """To two digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return direction(value / unit) * unit
