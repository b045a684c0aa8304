"""Cross approximation in Tucker format: a basis for each mode from a few of its fibres.

The values on a small mesh, the skeleton, tell which fibres to take. The bases then give the next
skeleton: the nodes that determine them, and fresh ones. On that, the core is fitted by least
squares, and the misfit tells whether to go on. After Dolgov, Kressner and Strössner, "Functional
Tucker approximation using Chebyshev interpolation", SIAM J. Sci. Comput. 43 (2021).
"""

import math

import numpy as np
import scipy.linalg

from ...backend import qr, svd
from ...tensors import Tucker
from ...tensors.bases import adjoint, peak, pivot_rows
from ...tensors.contraction import mode_products, unfold
from ..expansion import Expansion
from .cross import Cross
from .points import spaced
from .search import Search, Verdict

_FRESH = 10  # nodes that test a basis and let its rank grow: fewer cost rounds, more cost values
_MOST_FRESH = 32  # up to so many, a rank may double in a round
_MARGIN = 4  # the true error over the misfit: a round too many is cheaper than a scan in vain
_HOLD = 8  # all values are computed and held once they are only so many times a skeleton's
_SMALL = 2e5  # or so few in any case: holding more costs more in fresh memory than it saves


class TuckerCross(Cross):
    """A skeleton, which starts evenly spaced and ever closer around the largest feature."""

    first_cut, noise_cut = 1 / 32, 0.5

    def __init__(self, search: Search, known: Expansion) -> None:
        super().__init__(search, known)
        ladder = np.outer([-1, 1], 3 ** np.arange(8)).ravel()
        self._nodes = [
            np.unique(np.r_[spaced(size, _FRESH), tops[:3], (tops[0] + ladder).clip(0, size - 1)])
            for size, tops in zip(search.samples.shape, search.features.T, strict=True)
        ]
        self._values = self._skeleton()
        self._misfit = peak(self._values)

    def glance(self, approximation: Expansion) -> Verdict:
        """The error of the latest approximation on the skeleton. It needs no new nodes."""
        margin = 1 if self.search.samples.precision else _MARGIN
        error = margin * self._misfit / (self.search.scale or 1.0) * self.search.unit()
        return Verdict(error, self.search.features[:0])

    def refine(self, points: np.ndarray, cut: float, max_rank: int) -> Tucker | None:
        """Take in `points`, and find bases that keep each term above `cut`, relative to scale."""
        if len(points):
            self._nodes = [np.union1d(a, b) for a, b in zip(self._nodes, points.T, strict=True)]
            self._values = self._skeleton()
        bases = []
        for mode in range(len(self._nodes)):
            bases.append(self._basis(mode, cut * self.search.scale))
            if bases[-1].shape[1] > max_rank:
                return None
        self.rank = max(u.shape[1] for u in bases)
        self._nodes = [self._next_nodes(u, b[:4]) for u, b in zip(bases, points.T, strict=True)]
        self._values = self._skeleton()
        frames = [qr(u[nodes]) for u, nodes in zip(bases, self._nodes, strict=True)]
        core = mode_products(self._values, [adjoint(q) for q, _ in frames])
        self._misfit = peak(mode_products(core, [q for q, _ in frames]) - self._values)
        return Tucker(mode_products(core, [np.linalg.inv(r) for _, r in frames]), bases)

    def _skeleton(self) -> np.ndarray:
        size = math.prod(map(len, self._nodes))
        if max(_HOLD * size, _SMALL) > self.search.samples.size:
            self.search.hold()
        self.work += size * (16 + max(map(len, self._nodes)) / 8)
        values = self.search.samples.minus(self.known).on_mesh(self._nodes)
        self.search.scale = max(self.search.scale, peak(values) / 2)
        return values

    def _basis(self, mode: int, least: float) -> np.ndarray:
        """Orthonormal columns for the fibres along `mode`, less terms that peak below `least`."""
        others = self._nodes[:mode] + self._nodes[mode + 1 :]
        chosen = np.unravel_index(_telling(unfold(self._values, mode), least), [*map(len, others)])
        index = [nodes[i][None] for nodes, i in zip(others, chosen, strict=True)]
        index.insert(mode, np.arange(self.search.samples.shape[mode])[:, None])
        u, s, v = svd(self.search.samples.minus(self.known).at(index))
        large = np.flatnonzero(s * np.abs(u).max(axis=0) * np.abs(v).max(axis=1) > least)
        return u[:, : large[-1] + 1 if large.size else 1]

    def _next_nodes(self, basis: np.ndarray, kept: np.ndarray) -> np.ndarray:
        """The pivots of a basis, and fresh nodes, about as many in each gap between them."""
        size, rank = basis.shape
        fixed = np.union1d(pivot_rows(basis), kept)
        count = len(fixed) + min(max(rank, _FRESH), _MOST_FRESH)
        if 4 * count > 3 * size:  # hardly dearer, and no node is left to surprise
            return np.arange(size)
        gaps = np.diff(fixed, prepend=-1, append=size)[np.searchsorted(fixed, np.arange(size))]
        order = gaps * self.search.rng.exponential(size=size)
        order[fixed] = -1
        return np.sort(order.argsort()[:count])


def _telling(matrix: np.ndarray, least: float) -> np.ndarray:
    """Columns that span a wide matrix down to `least`, and half as many again to spare."""
    columns = pivot_rows(matrix.T)
    triangle, order = scipy.linalg.qr(matrix[:, columns], False, mode="r", pivoting=True)
    rank = int((np.abs(triangle.diagonal()) > least).sum())
    return columns[order[: rank + rank // 2 + 1]]
