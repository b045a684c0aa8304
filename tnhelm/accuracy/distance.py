"""Norms of waves: the distance between two on different grids of one box, and shares of one."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.sparse
from numpy.polynomial import legendre
from scipy.spatial import KDTree

from ..backend import norm, to_host
from ..grids import Axis, ElementAxis
from ..grids.lagrange import lobatto
from ..problems.solution import Solution
from ..tensors import LowRank
from ..tensors.algebra import relative_distance

_PLACES, _DIRECTIONS = 400, 96  # samples of a norm: its noise, about a tenth, against time
_ROUNDING = 1e-11  # of the incident wave. A higher limit would pass over a faint scatterer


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
    return relative(a, b)


def relative(values: np.ndarray, better: np.ndarray) -> float:
    """‖values - better‖ / ‖better‖, which is zero if both vanish."""
    difference, size = norm((values - better).ravel()), norm(better.ravel())
    return difference / size if size else math.inf if difference else 0.0


def wave_distance(u: Solution, better: Solution) -> float:
    """‖u - better‖ / ‖better‖ over the box or, if that is larger, the same for the layers' wave."""
    if is_bare(better):
        return background_distance(u, better)
    scattered = relative_distance(*(_weighted(wave, better.axes) for wave in (u, better)))
    return max(scattered, background_distance(u, better))


def background_distance(u: Solution, better: Solution) -> float:
    """Between the incident waves. Beams, and waves across layers, have the error of the grid."""
    if not _is_found_on_grid(better):
        return 0.0
    x = list(anywhere(better.axes).T)
    return relative(u.problem._incident_wave(x), better.problem._incident_wave(x))


def is_bare(u: Solution) -> bool:
    """Whether an incident wave meets nothing but layers, so that `u` is zero but for rounding."""
    alone = _is_found_on_grid(u) and u.problem._given_source is None
    return alone and np.abs(u(anywhere(u.axes))).max() < _ROUNDING


def _is_found_on_grid(u: Solution) -> bool:
    problem = u.problem
    if problem.incident is None or not problem._incident_wave.is_scattered:
        return False
    is_plane = isinstance(problem.incident, np.ndarray)
    return not is_plane or problem._incident_wave.background.mode is not None


def _weighted(u: Solution, axes: Sequence[Axis]) -> LowRank:
    """The wave at the nodes in the box of `axes`, times √weights."""
    maps = []
    for own, axis in zip(u.axes, axes, strict=True):
        weights = np.abs(axis.weights[axis._box])
        matrix = own.interpolation(axis.nodes[axis._box].real)
        maps.append((matrix * np.sqrt(weights / weights.sum())[:, None]).tocsr().__matmul__)
    return u._host._map_modes(maps)


def root_mean_square(u: Solution) -> float:
    """That of the wave in the box."""
    return math.exp(_weighted(u, u.axes)._log_norm())


def face_share(u: Solution, mode: int, end: int) -> float:
    """The mean of |u|² on a face of the box, over its mean in the box."""
    axis = u.axes[mode]
    row = axis.interpolation(np.array([(axis.start, axis.stop)[end]]))
    return _share(u, {mode: row * math.sqrt(axis.stop - axis.start)}) ** 2


def state_share(u: Solution, vectors: dict[int, np.ndarray]) -> float:
    """The share of ‖u‖ in these states of some axes, given as nodal values times √weights."""
    return _share(u, {k: (v.conj() * np.sqrt(u.axes[k].weights))[None] for k, v in vectors.items()})


def unresolved_share(u: Solution, mode: int) -> float:
    """About the relative error of holding the wave on the nodes of one axis, by its own factors.

    That is the share of the two highest Legendre terms of the elements or, at a low order, the
    error of a second difference.
    """
    axis = u.axes[mode]
    if len(axis._box_weights) < 5:
        return 1.0
    if not isinstance(axis, ElementAxis) or axis._order < 5:
        root = scipy.sparse.diags_array(np.sqrt(axis.weights))
        inner = slice(axis._box.start + 1, axis._box.stop - 1)
        return _share(u, {mode: (axis._kinetic @ root)[inner] * (axis._spacing**2 / 12)})
    order, edges, unit = axis._order, axis._boundaries, lobatto(axis._order)[0]
    highest = np.linalg.inv(legendre.legvander(2 * unit - 1, order - 1))[-2:] / math.sqrt(2 * order)
    points = (edges[:-1, None] + np.diff(edges)[:, None] * unit).clip(axis.start, axis.stop)
    terms = scipy.sparse.kron(scipy.sparse.diags_array(np.sqrt(np.diff(edges))), highest, "csr")
    return _share(u, {mode: terms @ axis.interpolation(points.ravel())})


def _share(u: Solution, matrices: dict[int, Any]) -> float:
    """The norm of u in the box with matrices in place of some axes' √weights, over its norm."""

    def in_box(axis: Axis) -> Callable[[np.ndarray], np.ndarray]:
        return lambda rows: np.sqrt(axis._box_weights)[:, None] * rows[axis._box]

    maps = list(map(in_box, u.axes))
    changed = [matrices[k].__matmul__ if k in matrices else own for k, own in enumerate(maps)]
    part, whole = (u._host._map_modes(each)._log_norm() for each in (changed, maps))
    return math.exp(part - whole) if whole > -math.inf else 0.0


def anywhere(axes: Sequence[Axis]) -> np.ndarray:
    """Rows of places, spread evenly over the box."""
    start, stop = np.array([(axis.start, axis.stop) for axis in axes]).T
    return np.random.default_rng(0).uniform(start, stop, (_PLACES, len(axes)))


def clear_of(points: np.ndarray, radius: float, axes: Sequence[Axis]) -> list[np.ndarray]:
    """Two sets of places in the box, `radius` or more from all `points`: anywhere, and near."""
    rng = np.random.default_rng(1)
    start, stop = np.array([(axis.start, axis.stop) for axis in axes]).T
    outward = rng.standard_normal((_PLACES, len(axes)))
    outward *= radius * rng.uniform(1, 2, (_PLACES, 1)) / np.linalg.norm(outward, axis=1)[:, None]
    near = np.clip(points[np.arange(_PLACES) % len(points)] + outward, start, stop)
    tree = KDTree(points)
    sets = (x[tree.query(x)[0] >= radius] for x in (anywhere(axes), near))
    return [x for x in sets if len(x)]


def directions_around(axis: np.ndarray | None, dimension: int) -> tuple[np.ndarray, np.ndarray]:
    """A rule on the unit sphere, which crowds around `axis`, if given, for a forward peak."""
    if dimension == 1:
        return np.array([[-1.0], [1.0]]), np.ones(2) / 2
    rows = np.random.default_rng(0).standard_normal((_DIRECTIONS, dimension))
    weights = np.ones(_DIRECTIONS)
    if axis is not None:
        rows -= np.outer(rows @ axis, axis)
        t = (np.arange(_DIRECTIONS) + 0.5) / _DIRECTIONS
        across = rows / np.linalg.norm(rows, axis=1)[:, None]
        rows = np.outer(np.cos(np.pi * t**2), axis) + np.sin(np.pi * t**2)[:, None] * across
        weights = t * np.sin(np.pi * t**2) ** (dimension - 2)
    return rows / np.linalg.norm(rows, axis=1)[:, None], weights / weights.sum()
