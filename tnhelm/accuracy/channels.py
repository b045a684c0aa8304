"""Which waves travel along each axis, found from k² without solving.

k² is read as level + Σₖ profileₖ(xₖ) + scatterers. Across an axis, a wave is in a state of each
other axis: an eigenvector of d²/dx² + profile, whose eigenvalue adds to the k² along the axis.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import eigsh

from ..grids import Axis
from .survey import ProblemSurvey, once_per_medium

_DENSE = 200  # nodes up to which all states are found; beyond, a few cost less
_STATES = 6  # that many, next to the threshold: more find fainter channels, and cost time
_CHANNELS = 256  # combinations of states that are kept as each further axis joins


class AxisState(NamedTuple):
    """What a state of one axis adds to k², and its nodal values times √weights if it is excited."""

    value: complex
    vector: np.ndarray | None = None


class SlowWave(NamedTuple):
    """k² along an axis, and the vectors of those other axes that are in an excited state."""

    k2: complex
    vectors: dict[int, np.ndarray]


class Waves(NamedTuple):
    """The waves along one axis.

    Attributes:
        shortest: At each node of the box, the largest real k² along the axis.
        slowest: For each absorbing end (0 left, 1 right), the channels next to the threshold.
    """

    shortest: np.ndarray
    slowest: dict[int, list[SlowWave]]


@once_per_medium
def waves(survey: ProblemSurvey) -> list[Waves]:
    """The shortest and the slowest waves along each axis."""
    axes, rim, k2 = survey.axes, survey.problem._medium.rim, survey.k2
    profiles = [rim.profiles.get(k, np.zeros(len(axis))) for k, axis in enumerate(axes)]
    ceiling = rim.level.real + sum(profile.real.max() for profile in profiles)
    keys = [(id(axis), profile.tobytes()) for axis, profile in zip(axes, profiles, strict=True)]
    known: dict[tuple[int, bytes], list[AxisState]] = {}
    for key, axis, profile in zip(keys, axes, profiles, strict=True):
        if key not in known:
            floor = profile.real.max() - ceiling
            known[key] = _states(axis, profile, floor) if axes[1:] else [AxisState(0.0)]
    states = [known[key] for key in keys]
    first = [own[0].value for own in states]
    nodes = [axis._clamped[axis._box] for axis in axes]
    inside = (profile[axis._box].real for axis, profile in zip(axes, profiles, strict=True))
    shares = np.array([np.interp(*row) for row in zip(k2.anchors.T, nodes, inside, strict=True)])
    rounding = 1e-12 * max(abs(rim.level), abs(ceiling), k2.height)  # k² = 0 has no wave
    found, every = [], {k: own for k, own in enumerate(states) if own[1:]}
    for mode, (axis, profile) in enumerate(zip(axes, profiles, strict=True)):
        lines = k2.lines(mode, nodes[mode]).real - (shares.sum(axis=0) - shares[mode])[:, None]
        across, others = sum(first) - first[mode], {k: s for k, s in every.items() if k != mode}
        slowest = {
            end.side: _slowest(rim.level + across + profile[end.index], others, rounding)
            for end in axis._open_sides
        }
        found.append(Waves(lines.max(axis=0) + across.real, slowest))
    return found


def _slowest(
    fastest: complex, states: dict[int, list[AxisState]], rounding: float
) -> list[SlowWave]:
    """The least open channels, and an excited one that is barely closed; or else the fastest."""
    if fastest.real <= rounding:
        return [SlowWave(complex(fastest), {})]
    values, choices = np.array([fastest], complex), np.zeros((1, 0), int)
    for own in states.values():
        sums = np.add.outer(values, [state.value - own[0].value for state in own])
        order = np.argsort(-sums.real, axis=None)
        order = order[: np.count_nonzero(sums.real > rounding) + 1]
        order = np.r_[order[:-_STATES][:: len(order) // _CHANNELS + 1], order[-_STATES:]]
        rows, columns = np.divmod(order, len(own))
        values, choices = sums.ravel()[order], np.column_stack([choices[rows], columns])
    channels = []
    for value, row in list(zip(values, choices, strict=True))[-_STATES:]:
        chosen = {k: own[i].vector for (k, own), i in zip(states.items(), row, strict=True)}
        channels.append(SlowWave(value, {k: v for k, v in chosen.items() if v is not None}))
    least = [channel for channel in channels if channel.k2.real > rounding][-1]
    return [channel for channel in channels if channel.vectors or channel is least]


def _states(axis: Axis, profile: np.ndarray, floor: float) -> list[AxisState]:
    """An axis's states, falling: bound ones, then the edges of the continua.

    A state below `floor` closes every channel.
    """
    edges = sorted((profile[end.index] for end in axis._open_sides), key=lambda edge: -edge.real)
    edges = list(dict.fromkeys(edges))
    if edges and (profile.real.max() - edges[0].real) * (axis.stop - axis.start) ** 2 < 0.1:
        return [AxisState(edge) for edge in edges]  # there is no well
    nodes = np.arange(len(axis))[axis._box][int(axis._absorbs[0]) : -axis._absorbs[1] or None]
    matrix = scipy.sparse.diags_array(profile.real[nodes]) - axis._kinetic[nodes][:, nodes]
    matrix = matrix if matrix.data.imag.any() else matrix.real
    values, vectors = _eigenstates(matrix, [profile.real.max(), floor], axis.stop - axis.start)
    states: list[AxisState] = []
    for value, vector in zip(values, vectors.T, strict=True):
        if edges and value <= edges[0].real:
            break
        whole = np.zeros(len(axis), vector.dtype)
        whole[nodes], loss = vector, np.abs(vector) ** 2 @ profile.imag[nodes]
        states.append(AxisState(value + 1j * loss, whole if states else None))
        if value < floor:
            break
    return states + [AxisState(edge) for edge in edges]


def _eigenstates(
    matrix: scipy.sparse.csr_array, near: Sequence[float], length: float
) -> tuple[np.ndarray, np.ndarray]:
    """Of a Hermitian matrix, falling: all of them, or the first and a few around near[1]."""
    if (size := matrix.shape[0]) <= _DENSE:
        values, vectors = np.linalg.eigh(matrix.toarray())
        return values[::-1], vectors[:, ::-1]
    options = {"v0": np.random.default_rng(0).standard_normal(size), "tol": 1e-8}
    top = eigsh(matrix.tocsc(), 1, sigma=near[0] + length**-2, **options)
    values, vectors = eigsh(matrix.tocsc(), _STATES, sigma=near[1] + length**-2 / np.e, **options)
    order = [i for i in np.argsort(-values) if abs(np.vdot(top[1], vectors[:, i])) < 0.5]
    return np.r_[top[0], values[order]], np.c_[top[1], vectors[:, order]]
