"""1/ρ in the cells that a surface cuts.

Along the surface the flux wants the mean of 1/ρ, and across it the inverse of the mean of ρ. With
both, little is left of the error of first order (Kottke, Farjadpour and Johnson, Phys. Rev. E 77,
036611, 2008): about the step over the order of the elements, since these cannot bend the wave at
every node. The means are over cells, because a projection on the basis could change their sign.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..grids.quadrature import Quadrature

At = Callable[[Sequence[np.ndarray]], np.ndarray]

_HALVINGS = 5  # after which a smooth field has lost most of its step: more cost a pass each
_SAMPLES = 2**9, 2**24  # in a cell, and in all of them: the noise of the means against time
_RAYS = 128, 12  # directions in a plane and, squared and doubled, in space: noise against time
_BATCH = 2**19  # values that are held at once


class Cuts(NamedTuple):
    """The cells that are cut.

    Attributes:
        rows: Their rows on each axis.
        along: The mean of 1/ρ in each.
        across: The inverse of the mean of ρ.
        normals: The (d, m) unit normals of the surface.
    """

    rows: tuple[np.ndarray, ...]
    along: np.ndarray
    across: np.ndarray
    normals: np.ndarray


def cut_cells(inverse: At, rows: Sequence[Quadrature], margins: Sequence[float]) -> Cuts:
    """Find the cells in which 1/ρ jumps. Each is looked at from a margin inside its bounds."""
    inward = [np.sign(q.cells[1] - q.cells[0]) * m for q, m in zip(rows, margins, strict=True)]
    bounds = [q.cells + np.array([step, -step]) for q, step in zip(rows, inward, strict=True)]
    index = _jumping(inverse, bounds)
    lower, upper = np.array([b[:, i] for b, i in zip(bounds, index, strict=True)]).swapaxes(0, 1)
    count = int(np.clip(_SAMPLES[1] // max(len(index[0]), 1), 32, _SAMPLES[0]))
    inside, rays = _spread(len(rows), 2 ** int(np.log2(count))), _rays(len(rows))
    box = np.array([(q.mode.start, q.mode.stop) for q in rows]).T[:, :, None, None]
    parts, step = [], _BATCH // max(inside.shape[1], rays.shape[1])
    for start in range(0, max(len(index[0]), 1), step):
        low, high = lower[:, start : start + step, None], upper[:, start : start + step, None]
        values = inverse(list(low + (high - low) * inside[:, None]))
        radii = np.linalg.norm(high - low, axis=0) * (high > low)  # a layer's cells are flat
        around = inverse(list(np.clip((low + high) / 2 + radii * rays[:, None], *box)))
        moments = (around - around[:, :1]) @ rays.T * (high > low)[:, :, 0].T
        parts.append((values.mean(axis=1), 1 / (1 / values).mean(axis=1), _real_unit(moments)))
    along, across, normals = map(np.concatenate, zip(*parts, strict=True))
    return Cuts(index, along, across, normals.T)


def _jumping(inverse: At, bounds: Sequence[np.ndarray]) -> tuple[np.ndarray, ...]:
    """The cells with a step between two opposite corners that outlasts some bisections."""
    d, found = len(bounds), np.zeros([b.shape[1] for b in bounds], bool)
    for corner in np.ndindex(1, *[2] * (d - 1)):
        ends = [[b[c ^ far] for b, c in zip(bounds, corner, strict=True)] for far in (0, 1)]
        first, last = (inverse(np.ix_(*end)) for end in ends)
        index = np.nonzero((first != last) & ~found)
        a, b = (np.array([x[i] for x, i in zip(end, index, strict=True)]) for end in ends)
        first, last = first[index], last[index]
        step = np.abs(last - first)
        for _ in range(_HALVINGS if len(step) else 0):
            middle = inverse(list((a + b) / 2))
            later = np.abs(middle - first) < np.abs(last - middle)
            a, b = np.where(later, (a + b) / 2, a), np.where(later, b, (a + b) / 2)
            first, last = np.where(later, middle, first), np.where(later, last, middle)
        found[index] = np.abs(last - first) > np.maximum(step / 2, 1e-9 * np.abs(first))
    return np.nonzero(found)


@functools.cache
def _spread(d: int, count: int) -> np.ndarray:
    """(d, count) points in the unit cube, whose values on each axis are evenly spaced."""
    from scipy.stats import qmc  # it takes half a second to load

    return qmc.Sobol(d, scramble=False).random(count).T + 0.5 / count


@functools.cache
def _rays(d: int) -> np.ndarray:
    """(d, m) directions of equal weight, which are their own mirror images."""
    if d == 1:
        return np.array([[-1.0, 1.0]])
    if d > 3:
        half = np.random.default_rng(0).standard_normal((d, _RAYS[0]))
        return np.hstack([half, -half]) / np.tile(np.linalg.norm(half, axis=0), 2)
    count = _RAYS[0] if d == 2 else 2 * _RAYS[1]
    angles = 2 * np.pi * (np.arange(count) + 0.5) / count
    circle = np.array([np.cos(angles), np.sin(angles)])
    if d == 2:
        return circle
    heights = (2 * np.arange(_RAYS[1]) + 1) / _RAYS[1] - 1
    return np.vstack([np.kron(np.sqrt(1 - heights**2), circle), heights.repeat(count)])


def _real_unit(vectors: np.ndarray) -> np.ndarray:
    """Rows that are each a complex multiple of a real vector, as real unit vectors or zero."""
    tops = np.take_along_axis(vectors, np.abs(vectors).argmax(axis=1)[:, None], axis=1)
    real = (vectors / np.where(tops, tops, 1)).real
    real[np.abs(real) < 1e-9] = 0
    return real / np.maximum(np.linalg.norm(real, axis=1, keepdims=True), 1)
