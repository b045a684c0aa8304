"""The relative distance between two solutions, which may be on different grids of one box."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..backend import norm, to_host
from ..grids import Axis
from ..problems.solution import Solution
from ..tensors import LowRank
from ..tensors.algebra import relative_distance


def observed(observable: Callable[[Solution], Any], u: Solution) -> np.ndarray:
    """A user's observable, checked."""
    value = to_host(observable(u))
    if value.dtype.kind not in "iufc" or not np.isfinite(value).all():
        raise ValueError("observable must return a finite number, or an array of them")
    return value.astype(complex)


def observable_distance(
    observable: Callable[[Solution], Any], u: Solution, better: Solution
) -> float:
    """‖observable(u) - observable(better)‖ / ‖observable(better)‖."""
    a, b = observed(observable, u), observed(observable, better)
    if a.shape != b.shape:
        raise ValueError(
            f"observable must give one shape on every grid, but it gave {a.shape} and {b.shape}; "
            "evaluate the wave at fixed points"
        )
    return _ratio(norm((a - b).ravel()), norm(b.ravel()))


def _ratio(difference: float, size: float) -> float:
    return difference / size if size else math.inf if difference else 0.0


def wave_distance(u: Solution, better: Solution) -> float:
    """‖u - better‖ / ‖better‖ over the box, by the quadrature of `better`."""
    return relative_distance(*(_weighted(wave, better.axes) for wave in (u, better)))


def _weighted(u: Solution, axes: Sequence[Axis]) -> LowRank:
    """The wave at the nodes in the box of `axes`, times √weights."""
    maps = []
    for own, axis in zip(u.axes, axes, strict=True):
        weights = np.abs(axis.weights[axis._box])
        matrix = own.interpolation(axis.nodes[axis._box].real)
        maps.append((matrix * np.sqrt(weights / weights.sum())[:, None]).tocsr().__matmul__)
    return u._host._map_modes(maps)
