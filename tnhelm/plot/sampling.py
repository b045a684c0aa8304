"""The few values of a wave that a picture needs, taken from its factors."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import scipy.sparse

from ..grids import Axis
from ..problems.solution import Wave
from ..tensors.formats import Tucker


def pixels(axis: Axis, most: int) -> tuple[np.ndarray, Any]:
    """Even steps along the real part of the contour, and the matrix from the nodes to them.

    The box has the axis's own interpolation. The layers have straight lines between nodes.
    """
    knots = np.real([axis.ends[0], *axis.nodes, axis.ends[1]])
    x = np.linspace(knots[0], knots[-1], min(most, max(400, 4 * len(axis))))
    left = np.clip(np.searchsorted(knots, x) - 1, 0, len(axis))
    share = (x - knots[left]) / np.diff(knots)[left]
    where = np.tile(np.arange(len(x)), 2), np.concatenate([left, left + 1])
    lines = scipy.sparse.csr_array((np.r_[1 - share, share], where), (len(x), len(knots)))[:, 1:-1]
    before, after = x < axis.start, x > axis.stop
    parts = [lines[before], axis.interpolation(x[~before & ~after]), lines[after]]
    return x, scipy.sparse.vstack(parts, format="csr")


def section(u: Wave, free: Mapping[int, Any], point: Sequence[float]) -> np.ndarray:
    """The wave with a sampling matrix on each free mode, and the other modes held at `point`."""
    matrices = [
        free[mode] if mode in free else u._interpolation(mode, np.array([x]))
        for mode, x in enumerate(point)
    ]
    small = u._host._map_modes([matrix.__matmul__ for matrix in matrices])
    if isinstance(small, Tucker):
        values = small.full()
    else:
        values = np.ones((1, 1))
        for core in small.cores:
            values = values.reshape(-1, len(core)) @ core.reshape(len(core), -1)
    modes = sorted(free)
    values = values.reshape([free[mode].shape[0] for mode in modes])
    return values.transpose([modes.index(mode) for mode in free])


def peak(u: Wave) -> list[float]:
    """A point of the box where the wave is large. Each coordinate in turn is the likeliest."""
    point, row = [], np.ones(1)
    for axis, core in zip(u.axes, u._host._train()._orthonormal().cores, strict=True):
        rows = np.tensordot(row, core[:, axis._box], 1)
        rows = rows / (np.abs(rows).max() or 1)
        best = int(np.linalg.norm(rows, axis=1).argmax())
        point.append(float(axis.nodes[axis._box][best].real))
        row = rows[best]
    return point


def singular_vectors(u: Wave, mode: int) -> tuple[np.ndarray, np.ndarray]:
    """The left singular vectors of an unfolding, each real at its peak, and their weights."""
    core = u._host._train()._centre(mode)[0]
    vectors, weights, _ = np.linalg.svd(core.swapaxes(0, 1).reshape(u.shape[mode], -1), False)
    count = len(weights) if u.format == "tt" else u.ranks[mode]
    peaks = vectors[np.abs(vectors).argmax(axis=0), np.arange(len(weights))]
    return (vectors / peaks)[:, :count], weights[:count] / (weights[0] or 1)
