"""TT-cross: a tensor train that interpolates a tensor along a few of its fibres.

With sets Iₖ of leading and Jₖ of trailing node numbers, core k is f(Iₖ₋₁, :, Jₖ) f(Iₖ, Jₖ)⁻¹.
After Oseledets and Tyrtyshnikov, "TT-cross approximation for multidimensional arrays", Linear
Algebra Appl. 432 (2010).
"""

import numpy as np
import scipy.linalg

from ...tensors import SLAB, Train
from ..expansion import Expansion
from .cross import Cross
from .points import spaced
from .search import Search, Verdict

_NODES = 128  # on a longer axis the pivots are chosen among so many nodes, and those of bad points


class TrainCross(Cross):
    """The sets of leading and trailing nodes, which grow to take in the points they are shown."""

    first_cut, noise_cut = 1 / 8, 1.0

    def __init__(self, search: Search, known: Expansion) -> None:
        super().__init__(search, known)
        self.samples = samples = search.samples.minus(known)
        self._pivots = np.zeros((0, len(samples.shape)), int)
        self._nodes = [spaced(size, _NODES) for size in samples.shape]
        self._leading = [self._pivots[:, :k] for k in range(len(samples.shape))]

    def glance(self, approximation: Expansion) -> Verdict:
        return self.search.glance(approximation, self._pivots)

    def refine(self, points: np.ndarray, cut: float, max_rank: int) -> Train:
        """Sweep back and forth with `points` added. Keep the pivots above the relative `cut`."""
        points = points[: min(max(self.rank, 4), (max_rank - self.rank) // 2 + 1)]
        scale = self.search.scale
        d, empty = len(self._nodes), np.zeros((1, 0), int)
        self._nodes = [np.union1d(a, b) for a, b in zip(self._nodes, points.T, strict=True)]
        trailing = [empty] * d
        for k in range(d - 1, 0, -1):
            left, nodes = _union(self._leading[k], points[:, :k]), self._nodes[k]
            matrix = self._block(left, nodes, trailing[k]).reshape(len(left), -1).T
            node, old = np.divmod(_skeleton(matrix, cut, scale)[0], len(trailing[k]))
            trailing[k - 1] = np.column_stack([nodes[node], trailing[k][old]])
        cores, pivots, self._leading[0] = [], [], empty
        for k in range(d - 1):
            left, nodes = self._leading[k], self._nodes[k]
            right = _union(trailing[k], points[:, k + 1 :])
            block = self._block(left, nodes, right)
            rows, columns, lu = _skeleton(block.reshape(-1, len(right)), cut, scale)
            old, node = np.divmod(rows, len(nodes))
            self._leading[k + 1] = np.column_stack([left[old], nodes[node]])
            pivots.append(np.hstack([self._leading[k + 1], right[columns]]))
            whole = len(nodes) == self.samples.shape[k]
            cores.append(
                _divide(block[..., columns] if whole else self._fibres(k, right[columns]), lu)
            )
        self._pivots = _union(*pivots[:: -(-d // 8)])
        self.rank = max(core.shape[2] for core in cores)
        return Train([*cores, self._fibres(d - 1, empty)])

    def _fibres(self, mode: int, right: np.ndarray) -> np.ndarray:
        return self._block(self._leading[mode], np.arange(self.samples.shape[mode]), right)

    def _block(self, left: np.ndarray, nodes: np.ndarray, right: np.ndarray) -> np.ndarray:
        """f(left, nodes, right), with three dimensions however many axes there are."""
        count = len(left) * len(right)
        self.work += count * len(nodes) * (16 + len(self._nodes) + min(len(left), len(right)))
        before, after = list(left.T[:, :, None, None]), list(right.T[:, None, None, :])
        step = max(SLAB // count, 1)
        parts = [
            self.samples.at([*before, nodes[None, i : i + step, None], *after])
            for i in range(0, len(nodes), step)
        ]
        return np.concatenate(parts, axis=1)


def _union(*sets: np.ndarray) -> np.ndarray:
    rows = np.concatenate(sets)
    return rows[list({row.tobytes(): i for i, row in enumerate(rows)}.values())]


def _skeleton(
    matrix: np.ndarray, cut: float, scale: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rows and columns that leave no entry above the cut, and the LU factors of their meeting.

    A pivoted QR orders the columns, and elimination with partial pivoting then picks the rows.
    """
    geqp3, getrf = scipy.linalg.get_lapack_funcs(("geqp3", "getrf"), (matrix,))
    columns = geqp3(matrix)[1][: len(matrix)] - 1
    lu, swaps, _ = getrf(matrix[:, columns], overwrite_a=True)
    pivots = np.abs(lu.diagonal())
    threshold = cut * max(scale, pivots[0])
    large = np.flatnonzero((pivots > threshold) & (np.minimum.accumulate(pivots) > 0))
    rank = large[-1] + 1 if large.size else 1
    rows = np.arange(len(matrix))
    for i, j in enumerate(swaps[:rank]):
        rows[i], rows[j] = rows[j], rows[i]
    return rows[:rank], columns[:rank], lu[:rank, :rank] if pivots[0] > 1e-300 else np.eye(1)


def _divide(block: np.ndarray, lu: np.ndarray) -> np.ndarray:
    """block · (LU)⁻¹, by substitution: the meeting of the rows and columns is nearly singular."""
    (trsm,) = scipy.linalg.get_blas_funcs(("trsm",), (block, lu))
    half = trsm(1.0, lu, block.reshape(-1, len(lu)).T, trans_a=1, overwrite_b=True)
    return trsm(1.0, lu, half, lower=1, trans_a=1, diag=1, overwrite_b=True).T.reshape(block.shape)
