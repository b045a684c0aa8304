"""The few values of a wave that a picture needs, taken from its factors."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import scipy.sparse

from ..grids import Axis, ElementAxis
from ..problems import sections
from ..problems.wave import Wave

_FEWEST_STEPS = 400  # across a picture: fewer look blocky, and more are slower to draw
_SHALLOW = 0.12  # boxes: of a layer whose steps grow, enough for a label; all would dwarf the box


def extent(axis: Axis, layers: bool = True) -> tuple[float, float]:
    """The stretch of an axis that a picture shows."""
    depths = np.array([axis.start - axis.ends[0].real, axis.ends[1].real - axis.stop]) * layers
    grows = isinstance(axis, ElementAxis) and axis._layer.wavelength is not None
    left, right = np.minimum(depths, _SHALLOW * (axis.stop - axis.start) if grows else np.inf)
    return axis.start - left, axis.stop + right


def even_steps(axis: Axis, most: int, layers: bool) -> tuple[np.ndarray, Any]:
    """Even steps along the real part of the contour, and the matrix from the nodes to them.

    The box has the axis's own interpolation. The `layers` have straight lines between nodes.
    """
    knots = np.real([axis.ends[0], *axis.nodes, axis.ends[1]])
    x = np.linspace(*extent(axis, layers), min(most, max(_FEWEST_STEPS, 4 * len(axis))))
    left = np.clip(np.searchsorted(knots, x) - 1, 0, len(axis))
    gaps = np.diff(knots)[left]
    share = (x - knots[left]) / np.where(gaps, gaps, 1)  # a Neumann wall is a node too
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
    modes = sorted(free)
    return sections.section(u._host, matrices, modes).transpose([modes.index(k) for k in free])


def spread(free: Mapping[int, np.ndarray], point: Sequence[Any]) -> list[np.ndarray]:
    """d arrays that broadcast to the product of the `free` lists, with the rest at `point`."""
    mesh = dict(zip(free, np.ix_(*free.values()), strict=True))
    return [mesh.get(mode, np.full([1] * len(free), x)) for mode, x in enumerate(point)]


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
    unfolding = next(itertools.islice(u._host._unfoldings(), mode, None))
    vectors, weights, _ = np.linalg.svd(unfolding, False)
    peaks = vectors[np.abs(vectors).argmax(axis=0), np.arange(len(weights))]
    return vectors / peaks, weights / (weights[0] or 1)
