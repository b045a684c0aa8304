"""Lines through the box, parallel to the axes, along which a formula is searched for jumps."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from .compression.search import Search
from .grid import Grid
from .reading import Reading

At = Callable[[Sequence[np.ndarray]], np.ndarray]
"""A formula's values at d broadcastable arrays of coordinates."""

_STRIDE = 3  # nodes between the points of the coarse mesh: the smallest body seen, against time
_MESH = 2**12, 2**17  # its least and greatest size, which cost a tenth and a few milliseconds
_MESH_MODES = 4  # with more axes, it would see little but the corners
_FEATURES = 8  # lines through what a search finds, where the mesh is too coarse; each costs a line


class Lines:
    """All of the lines that are wanted if that is cheap, or else those that promise most."""

    def __init__(self, at: At, grid: Grid) -> None:
        self.at, self.grid = at, grid
        self.shape = [len(x) for x in grid.points]

    def along(
        self, mode: int, x: np.ndarray, budget: int = 2**14, wanted: Sequence[int] = ()
    ) -> list[np.ndarray]:
        """Coordinates that broadcast to (lines, len(x)), with `x` on that mode.

        Args:
            mode: The axis along which the lines run.
            x: The places on each line.
            budget: About the most points in all.
            wanted: How many evenly spread nodes of each axis deserve lines. By default, all.
        """
        counts = [1 if k == mode else n for k, n in enumerate(wanted or self.shape)]
        most = max(budget // len(x), 2)
        if math.prod(counts) <= most:
            index = self._product(counts, np.arange(math.prod(counts)))
        else:
            index = self._promising(mode, most)
        points = self.grid.points
        return [x[None] if k == mode else p[index[k], None] for k, p in enumerate(points)]

    def _product(self, counts: Sequence[int], chosen: np.ndarray) -> np.ndarray:
        """The (d, m) node numbers of some points of an even mesh, which are counted in C order."""
        index = []
        for count, size in zip(counts[::-1], self.shape[::-1], strict=True):
            chosen, place = np.divmod(chosen, count)
            index.append(_middles(place, count, size))
        return np.array(index[::-1])

    def _promising(self, mode: int, most: int) -> np.ndarray:
        """The lines on which the formula bends most, and as many from wherever else it bends."""
        if len(self.shape) > _MESH_MODES:
            return self._features
        values = self._coarse
        bends = np.abs(np.diff(values, min(2, values.shape[mode] - 1), mode)).max(
            mode, keepdims=True
        )
        shares = np.sqrt(bends.ravel() + 1e-300).cumsum()
        spread = np.searchsorted(shares, (np.arange(most // 2) + 0.5) / (most // 2) * shares[-1])
        chosen = np.union1d(np.argsort(bends, axis=None)[-(most // 2) :], spread)
        index = self._product(bends.shape, chosen)
        coarse = any(n > 2 * _STRIDE * m for n, m in zip(self.shape, values.shape, strict=True))
        return np.hstack([index, self._features]) if coarse else index

    @cached_property
    def _coarse(self) -> np.ndarray:
        nodes, d = math.prod(self.shape), len(self.shape)
        share = (min(max(nodes // _STRIDE**d, _MESH[0]), _MESH[1]) / nodes) ** (1 / d)
        counts = [min(max(round(share * n), 3), n) for n in self.shape]
        pairs = zip(self.grid.points, counts, strict=True)
        return self.at(np.ix_(*(x[_middles(np.arange(m), m, len(x))] for x, m in pairs)))

    @cached_property
    def _features(self) -> np.ndarray:
        samples = Reading.of_formula(self.at, self.grid).samples(weighted=False)
        return Search(samples).features[:_FEATURES].T


def _middles(parts: np.ndarray, count: int, size: int) -> np.ndarray:
    """The middle nodes of some of the `count` equal parts of an axis."""
    return (2 * parts + 1) * size // (2 * count)
