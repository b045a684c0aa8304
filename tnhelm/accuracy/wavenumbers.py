"""Which waves travel along each axis, estimated from k² without solving.

k² is read as level + Σₖ profileₖ(xₖ) + scatterers. Across an axis, a wave is in a state of each
other axis: an eigenvector of d²/dx² + profile, whose eigenvalue adds to the k² along the axis.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dstebz

from ..fields.background import Background
from ..grids import Axis
from .whole import Lines

_STATES = 8  # of each axis, next to the threshold: more find fainter channels, and cost time


class Waves(NamedTuple):
    """The waves along one axis.

    Attributes:
        shortest: At each node of the box, the largest real k² along the axis.
        longest: For each absorbing end (0 left, 1 right), the least open k²; or, if no channel
            is open, the k² that decays most slowly.
    """

    shortest: np.ndarray
    longest: dict[int, complex]


def waves(axes: Sequence[Axis], background: Background, lines: Lines) -> list[Waves]:
    """The shortest and the longest wave along each axis, given `lines` through the peaks of k²."""
    level, given = background.level, background.profiles
    profiles = [given.get(k, np.zeros(len(axis)))[axis._box] for k, axis in enumerate(axes)]
    largest = _scatterers(axes, [profile.real for profile in profiles], lines)
    ceiling = level.real + sum(profile.real.max() for profile in profiles)
    known: dict[tuple[int, bytes], np.ndarray] = {}
    states = []
    for axis, profile in zip(axes, profiles, strict=True):
        if (key := (id(axis), profile.tobytes())) not in known:
            known[key] = _states(axis, profile, profile.real.max() - ceiling)
        states.append(known[key])

    # The channels that are tried: every other axis in its first state, or in its last, or all
    # in their first but one.
    first, last = (level + sum(values[end] for values in states) for end in (0, -1))
    steps = np.concatenate([values - values[0] for values in states])
    owners = np.repeat(np.arange(len(axes)), [len(values) for values in states])
    rounding = 1e-12 * max(abs(level), abs(ceiling), *map(np.max, largest))  # k² = 0 has no wave
    found = []
    for mode, (axis, profile, own) in enumerate(zip(axes, profiles, states, strict=True)):
        channels = [last - own[-1], *(first - own[0] + steps[owners != mode]).tolist()]
        longest = {}
        for end in (0, 1):
            edge = complex(profile[-end])
            opened = [k2 + edge for k2 in channels if k2.real + edge.real > rounding]
            if axis._absorbs[end]:
                slowest = max(channels, key=lambda k2: k2.real) + edge
                longest[end] = complex(min(opened, key=lambda k2: k2.real, default=slowest))
        found.append(Waves((first - own[0] - level).real + largest[mode], longest))
    return found


def _scatterers(axes: Sequence[Axis], additive: list[np.ndarray], lines: Lines) -> list[np.ndarray]:
    """Along each axis, the largest real k² on the lines, less the profiles of the other axes."""
    nodes = [axis._clamped[axis._box] for axis in axes]
    shares = [np.interp(*row) for row in zip(lines.anchors.T, nodes, additive, strict=True)]
    total = sum(shares)
    return [
        (lines.along(mode, x).real - (total - share)[:, None]).max(axis=0)
        for mode, (x, share) in enumerate(zip(nodes, shares, strict=True))
    ]


def _states(axis: Axis, profile: np.ndarray, floor: float) -> np.ndarray:
    """What each state of an axis adds to k², falling: bound states, then the continuum's edges.

    A state below `floor` closes every channel, and is left out unless it is the only one.
    """
    edges = [complex(profile[-end]) for end in (0, 1) if axis._absorbs[end]]
    edges.sort(key=lambda edge: -edge.real)
    if not edges:
        return _eigenvalues(axis, profile.real, floor, 1) + 1j * profile.imag.mean()
    if (profile.real.max() - edges[0].real) * (axis.stop - axis.start) ** 2 < 0.1:  # no well
        return np.array(edges)
    bound = _eigenvalues(axis, profile.real, max(floor, edges[0].real), 0)
    return np.concatenate([bound + 1j * edges[0].imag, edges])


def _eigenvalues(axis: Axis, profile: np.ndarray, floor: float, fewest: int) -> np.ndarray:
    """The first and the last few eigenvalues of d²/dx² + profile above `floor`.

    Three-point differences on the axis's nodes keep the cost linear for every kind of axis.
    """
    gaps = np.abs(np.diff(np.concatenate([axis.ends[:1], axis.nodes, axis.ends[1:]])))
    mass = (gaps[1:] + gaps[:-1]) / 2
    continued = profile.take(np.arange(len(axis)) - axis._box.start, mode="clip")
    links = 1 / np.where(gaps > 0, gaps, np.inf)  # nothing flows through a Neumann wall
    diagonal = (links[1:] + links[:-1]) / mass - continued
    beside = 1 / (gaps[1:-1] * np.sqrt(mass[1:] * mass[:-1])) if len(axis) > 1 else np.zeros(1)
    unit = (axis.stop - axis.start) ** -2
    lowest = min(-profile.max(), -floor)
    lowest -= abs(lowest) + unit
    count = max(fewest, dstebz(diagonal, beside, 1, lowest, -floor, 0, 0, math.inf, "E")[0])
    ranges = [(1, 1), (count - _STATES + 1, count)] if count > _STATES else [(1, count)]
    found = [dstebz(diagonal, beside, 2, 0, 0, *r, 0.01 * unit, "E") for r in ranges if count]
    return -np.concatenate([np.zeros(0), *(values[:size] for size, values, *_ in found)])
