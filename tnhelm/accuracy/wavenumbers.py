"""Which waves travel along each axis, estimated from k² without solving.

k² is read as level + Σₖ profileₖ(xₖ) + scatterers. Across an axis, a wave is in a state of each
other axis: an eigenvector of d²/dx² + profile, whose eigenvalue adds to the k² along the axis.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dstebz

from ..fields import Expansion
from ..fields.fibres import fibres, peaks
from ..grids import Axis

_PROBES = 7  # lines along each axis. Their median does not see a scatterer or a ridge.
_STRATA = np.array([2, 5, 0, 3, 6, 1, 4])
_PEAKS = 8  # pieces whose peaks are looked for
_STATES = 8  # of each axis, next to the threshold


class Waves(NamedTuple):
    """The waves along one axis.

    Attributes:
        shortest: At each node of the box, the largest real k² along the axis.
        longest: For each absorbing end (0 left, 1 right), the least open k²; or, if no channel
            is open, the k² that decays most slowly.
    """

    shortest: np.ndarray
    longest: dict[int, complex]


def waves(axes: Sequence[Axis], k2: Expansion) -> list[Waves]:
    """The shortest and the longest wave along each axis."""
    level, profiles, scatterers = _split(axes, k2)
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
    rounding = 3 * len(axes) * k2.error + 1e-12 * (abs(level) + abs(ceiling))  # k² = 0 has no wave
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
        found.append(Waves((first - own[0]).real + profile.real + scatterers[mode], longest))
    return found


def _split(axes: Sequence[Axis], k2: Expansion) -> tuple[complex, list[np.ndarray], list]:
    """The level and the profiles in the box, and the most that the rest adds along each axis.

    This is a median polish, so it does not matter how k² is shared out between its terms.
    """
    boxes = [axis._box for axis in axes]
    if not k2.tensors:
        lines = [k2.profiles.get(k, np.zeros(len(axis)))[axis._box] for k, axis in enumerate(axes)]
        return complex(k2.constant), lines, [0.0] * len(axes)
    points = _probes(boxes, k2)
    values = fibres(k2, points, [len(axis) for axis in axes])
    at_points = values[0][np.arange(points.shape[1]), points[0]]
    values = [along[:, box] for along, box in zip(values, boxes, strict=True)]
    profiles = [_median(along[:_PROBES] - along[:_PROBES, -1:]) for along in values]
    shares = [p[nodes - box.start] for p, nodes, box in zip(profiles, points, boxes, strict=True)]
    additive = sum(shares)
    level = complex(_median((at_points - additive)[:_PROBES]))
    scatterers = [
        (along.real - (level + additive - share).real[:, None]).max(axis=0) - profile.real
        for along, share, profile in zip(values, shares, profiles, strict=True)
    ]
    return level, profiles, scatterers


def _median(values: np.ndarray) -> np.ndarray:
    """Of each column, by real part."""
    return np.sort(values, axis=0)[len(values) // 2]


def _probes(boxes: list[slice], k2: Expansion) -> np.ndarray:
    """Node numbers by axis: a Latin hypercube over the box, then the likely peaks."""
    modes = np.arange(len(boxes))[:, None]
    strata = _STRATA[(np.arange(_PROBES) * (modes % 3 + 1) + 2 * modes) % _PROBES]
    starts, stops = np.array([(box.start, box.stop) for box in boxes]).T[:, :, None]
    spread = starts + ((strata + 0.5) / _PROBES * (stops - starts)).astype(int)
    found = [peak for piece in k2.tensors[:_PEAKS] for peak in peaks(piece, boxes)]
    completed = [[peak.get(k, node) for k, node in enumerate(spread[:, 0])] for peak in found]
    return np.column_stack([spread, *completed])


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
