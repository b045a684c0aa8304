"""The nodes at which a tensor is looked at: landmarks, random clouds and meshes."""

import math
from collections.abc import Sequence

import numpy as np
import scipy.special

from .samples import Samples


def spaced(size: int, count: int) -> np.ndarray:
    """At most `count` evenly spaced nodes out of `size`, the two ends among them."""
    return np.arange(size) if count >= size else np.linspace(0, size - 1, count).round().astype(int)


def landmarks(samples: Samples) -> np.ndarray:
    """The origin, the centre and points along the diagonals, where features tend to be."""
    last = np.array(samples.shape) - 1
    diagonal = (np.linspace(0, 1, 33)[:, None] * last).round().astype(int)
    crossed = np.where(np.arange(len(last)) % 2, last - diagonal, diagonal)
    reach = min(max(-x[0], x[-1]) for x in samples.points)
    equal = [
        np.interp(np.linspace(-reach, reach, 33), x, np.arange(len(x))) for x in samples.points
    ]
    return np.vstack([np.transpose(equal).round().astype(int), diagonal, crossed])


def cloud(
    centres: np.ndarray, shape: Sequence[int], count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Random nodes at every distance from the `centres`, and the logarithm of their density.

    They come from a mixture of normal distributions that are cut off at the ends of the grid,
    with widths from half a step up to the whole grid.
    """
    sizes = np.array(shape)
    levels = int(math.log(2 * sizes.max()) / math.log(1.8)) + 2
    unit = np.sqrt(sizes / sizes.max())
    widths = np.geomspace(0.5, sizes.max(), levels)[:, None, None]
    low = scipy.special.ndtr((-0.5 - centres) / (widths * unit))
    mass = scipy.special.ndtr((sizes - 0.5 - centres) / (widths * unit)) - low
    each = -(-count // (levels * len(centres)))
    quantiles = low + mass * rng.uniform(1e-9, 1 - 1e-9, (each, *mass.shape))
    points = (centres + widths * unit * scipy.special.ndtri(quantiles)).round().astype(int)
    points = points.transpose(2, 1, 0, 3).reshape(-1, len(sizes))
    a, b = points / unit, centres / unit
    squares = (b * b).sum(axis=1)[:, None] - 2 * b @ a.T + (a * a).sum(axis=1)
    logs = squares / (-2 * widths**2) - np.log(widths * mass).sum(axis=2, keepdims=True)
    top = logs.max(axis=(0, 1))
    return points, top + np.log(np.exp(np.maximum(logs - top, -50)).sum(axis=(0, 1)))


def scatter(
    centres: np.ndarray, shape: Sequence[int], count: int, rng: np.random.Generator
) -> np.ndarray:
    """Nodes that differ from a centre along three axes at most, and there by any amount."""
    points = centres[rng.integers(len(centres), size=count)]
    modes = rng.integers(len(shape), size=(count, 3))
    points[np.arange(count)[:, None], modes] = rng.integers(np.array(shape)[modes])
    return points


def mesh(samples: Samples, budget: float) -> list[np.ndarray]:
    """For each axis, evenly spaced nodes, about `budget` in all, with the one nearest to 0."""
    subsets = {}
    for done, k in enumerate(np.argsort(samples.shape, kind="stable")):
        x, count = samples.points[k], max(int(budget ** (1 / (len(samples.shape) - done))), 1)
        nodes, origin = spaced(len(x), count), abs(x).argmin()
        nodes[abs(nodes - origin).argmin()] = origin
        subsets[k], budget = nodes, budget / len(nodes)
    return [subsets[k] for k in sorted(subsets)]


def window(centre: np.ndarray, shape: Sequence[int], budget: float) -> list[np.ndarray]:
    """For each axis, adjacent nodes around `centre`, about `budget` in all."""
    half = int(budget ** (1 / len(shape)) / 2)
    return [
        np.arange(max(c - half, 0), min(c + half + 1, n))
        for c, n in zip(centre, shape, strict=True)
    ]
