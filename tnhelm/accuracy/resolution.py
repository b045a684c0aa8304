"""Whether the grid and the layers can carry a problem's waves."""

import cmath
import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..findings import CoarseGridWarning, ReflectionWarning
from ..grids import Axis, ElementAxis
from ..problems.solution import Solution
from .channels import waves
from .dispersion import points_for, wave_error
from .distance import state_share, unresolved_share
from .survey import Finding, Later, ProblemSurvey, once_per_medium

MOST_DISPERSION = 0.01
"""The error of a wave on one element from which a grid counts as too coarse."""

ENOUGH_POINTS = 5
"""In a wavelength, for any order. Differences err by far more than a percent on so few, but a
limit that followed their error would warn of nearly every grid on which they are used."""

MOST_REFLECTION = 0.03
"""In amplitude. The wave in the box is wrong by 0.6 (3D) to 1.4 (1D) times the reflection."""

_GOOD_REFLECTION = 1e-3  # what a remedy aims at: a wider layer for a smaller error


class Fault(NamedTuple):
    """The factor by which a limit is overstepped on an axis, and the warning.

    `vectors` are the excited states of other axes in which a wave must be, to meet the fault.
    """

    excess: float
    mode: int
    message: str
    vectors: dict[int, np.ndarray] | None = None


def coarse_grid(survey: ProblemSurvey) -> Finding | Later:
    """Whether an axis has too few nodes for the shortest wave that can travel along it.

    If another axis has enough, the wave may be a beam along that one, and is judged by itself.
    """
    faults, axes, incident = _coarse_axes(survey), survey.axes, survey.problem.incident
    if len(faults) in (0, len(axes)):
        return _worst(faults, CoarseGridWarning)
    # A plane wave itself could look smooth on too few nodes.
    tilts = incident * survey.wavenumber if isinstance(incident, np.ndarray) else [0] * len(axes)

    def is_met(mode: int, u: Solution) -> bool:
        tilt = np.full(len(axes[mode]), tilts[mode] ** 2)[axes[mode]._box]
        return bool(_coarse(mode, axes[mode], tilt)) or unresolved_share(u, mode) > MOST_DISPERSION

    return lambda u: _worst([fault for fault in faults if is_met(fault.mode, u)], CoarseGridWarning)


@once_per_medium
def _coarse_axes(survey: ProblemSurvey) -> list[Fault]:
    rows = enumerate(zip(survey.axes, waves(survey), strict=True))
    faults = (_coarse(k, axis, along.shortest) for k, (axis, along) in rows)
    return [fault for fault in faults if fault]


@once_per_medium
def reflecting_layer(survey: ProblemSurvey) -> Finding | Later:
    """Whether a layer sends back a slow wave. An excited mode counts by its share of the wave."""
    faults, measured = [], functools.cache(reflection)
    for mode, (axis, along) in enumerate(zip(survey.axes, waves(survey), strict=True)):
        for end, channels in along.slowest.items():
            for k2, vectors in channels:
                if (share := measured(axis, end, k2)) > MOST_REFLECTION:
                    message = _explain_reflection(mode, axis, end, k2, share)
                    faults.append(Fault(share / MOST_REFLECTION, mode, message, vectors))
    if not all(fault.vectors for fault in faults) or not faults:
        return _worst([fault for fault in faults if not fault.vectors], ReflectionWarning)

    def is_met(fault: Fault, u: Solution) -> bool:
        """The reflections can have weakened the mode, by a factor of up to 1 - r."""
        least = max(1 - fault.excess * MOST_REFLECTION, MOST_REFLECTION)
        return state_share(u, fault.vectors or {}) * fault.excess > least

    return lambda u: _worst([fault for fault in faults if is_met(fault, u)], ReflectionWarning)


def _worst(faults: Sequence[Fault], kind: type[CoarseGridWarning | ReflectionWarning]) -> Finding:
    if not faults:
        return None
    worst = max(faults, key=lambda fault: round(fault.excess, 3))
    others = ", ".join(map(str, sorted({fault.mode for fault in faults} - {worst.mode})))
    return kind(worst.message + (f" (other axes with this fault: {others})" if others else ""))


def reflection(axis: Axis, end: int, k2: complex) -> float:
    """The share of a wave from the middle of the box that the discrete layer sends back to it.

    Any layer reflects about as much as the box's last element errs. That much is left out, since
    only a finer grid would lower it.

    Args:
        axis: An axis that absorbs at that end.
        end: 0 for the left end, and 1 for the right.
        k2: The squared wave number along the axis.
    """
    k = _wave_number(k2)
    if (in_box := math.exp(-k.imag * (axis.stop - axis.start))) < 1e-16:
        return 0.0
    share = axis._reflection(end, k * k)
    if isinstance(axis, ElementAxis):
        share -= 3 * float(wave_error(axis._order, abs(k) * axis._last_size(end)))
    return in_box * max(share, 0)


def layer_remedy(axis: Axis, end: int, k2: complex) -> tuple[str, str]:
    """What is wrong with a layer that reflects this wave, and what to use instead."""
    k = _wave_number(k2)
    if isinstance(axis, ElementAxis) and axis._layer.wavelength is not None:
        wavelength = f"{2 * math.pi / abs(k):.3g}" if k else "that"
        return "made for other waves", f"use wavelength=(shortest, longest) to cover {wavelength}"
    depth = axis.ends[1] - axis.stop if end else axis.start - axis.ends[0]
    in_box, in_layer = k.imag * (axis.stop - axis.start), 2 * (k * depth).imag
    if in_layer <= 0 or in_box + in_layer > -math.log(MOST_REFLECTION / 2):
        return "too steep", "use a weaker PML or a smaller angle, or more points"
    unit = axis._layer.path(np.ones(1))[0] if isinstance(axis, ElementAxis) else 1
    width = abs(depth / unit) * (-math.log(_GOOD_REFLECTION) - in_box) / in_layer
    return "too short", f"use width ≥ {rounded(width, math.ceil):g}"


def rounded(value: float, direction: Callable[[float], int]) -> float:
    """To two digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return direction(value / unit) * unit


def _wave_number(k2: complex) -> complex:
    """Gain has a warning of its own, and is read as loss here."""
    return cmath.sqrt(complex(k2.real, abs(k2.imag)))


def _explain_reflection(mode: int, axis: Axis, end: int, k2: complex, share: float) -> str:
    k, (fault, remedy) = _wave_number(k2), layer_remedy(axis, end, k2)
    if k2.real <= 1e-12 * axis._spacing**-2:
        return (
            f"axis {mode} is too short for a wave at or just below threshold: with k² = "
            f"{k2.real:.2g} it decays so slowly that the end reflects about {share:.0%} of "
            f"it; {remedy if k.imag else 'give k² an imaginary part, or use walls'}"
        )
    return (
        f"the layer of axis {mode} is {fault}: it reflects about {share:.0%} of the amplitude "
        f"of the longest open wave (of length {2 * math.pi / k.real:.3g}); {remedy}"
    )


def _coarse(mode: int, axis: Axis, k2: np.ndarray) -> Fault | None:
    """Count the nodes a wavelength from the phase ∫ k dx over each stretch of a few nodes."""
    order = axis._order if isinstance(axis, ElementAxis) else 2
    if not k2.max() * axis._spacing**2 > (2 * math.pi / ENOUGH_POINTS) ** 2:
        return None
    fewest = min(ENOUGH_POINTS, points_for(order, MOST_DISPERSION))
    x = axis.nodes[axis._box].real
    cells = np.convolve(np.diff(np.r_[axis.start, x, axis.stop]), [0.5, 0.5], "valid")
    stretch = min(max(order - 1, 4), len(x))
    phases = np.convolve(np.sqrt(np.maximum(k2, 0)) * cells, np.ones(stretch), "valid")
    worst = int(phases.argmax())
    if not phases[worst] * fewest > 2 * math.pi * stretch:
        return None
    points = 2 * math.pi * stretch / phases[worst]
    wavelength = points * cells[worst : worst + stretch].mean()
    good = 20 if order == 2 else min(10, math.ceil(points_for(order, MOST_DISPERSION / 3)))
    needed = math.ceil((len(x) + 1) * good / points)
    remedy = f"use points ≥ {needed}"
    if order > 2:
        length = rounded(wavelength * (order - 1) / good, math.floor)
        remedy = f"use elements of length ≤ {length:g} there, or about {needed} points in all"
    return Fault(
        fewest / points,
        mode,
        f"the grid is too coarse: axis {mode} has {rounded(points, math.floor):g} points a "
        f"wavelength for the shortest wave (of length {wavelength:.3g}, near "
        f"{x[worst + stretch // 2]:.3g}), and fewer than {fewest:.2g} give a wrong answer; "
        f"{remedy}, for {good} points a wavelength",
    )
