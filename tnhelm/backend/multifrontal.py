"""Sparse LU on a product grid: nested dissection, with a dense front for each separator.

See George, SIAM J. Numer. Anal. 10 (1973), and Duff and Reid, ACM Trans. Math. Softw. 9 (1983).
SciPy's SuperLU does the same job, but it takes longer, cannot be interrupted, and does not tell its
cost or its memory beforehand. Rows are exchanged within a front only, so check the residual.
"""

import bisect
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.linalg import lapack

from .._util import progress

Box = tuple[tuple[int, int], ...]

_LEAF = 110
"""The most nodes in a box that is not cut: more cost arithmetic, and fewer cost calls."""

_CALLS, _GATHER = 150_000, 18
"""The time of a front's calls, and of gathering one of its entries, in complex multiplications."""


class _Front(NamedTuple):
    """Eliminates the unknowns `own` from the equations `rest`."""

    own: slice
    rest: np.ndarray
    lu: np.ndarray
    pivots: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


class GridLU:
    """The factors of a sparse matrix that acts on arrays in C order.

    Any matrix is factorised correctly. It is fast if `cuts` lists, for each mode, nodes whose
    planes part the grid.
    """

    def __init__(
        self, matrix: scipy.sparse.sparray, shape: Sequence[int], cuts: Sequence[Sequence[int]]
    ) -> None:
        index = np.arange(math.prod(shape)).reshape(shape)
        boxes = _dissected(tuple((0, size) for size in shape), cuts)
        groups = [index[tuple(slice(*span) for span in box)].ravel() for box in boxes]
        self._order = np.concatenate(groups)
        self._fronts = list(_fronts(matrix.tocoo(), self._order, list(map(len, groups))))
        self.entries = sum(f.lu.size + f.lower.size + f.upper.size for f in self._fronts)

    def solve(self, b: np.ndarray) -> np.ndarray:
        """The matrix's inverse times an array on the grid."""
        y = b.reshape(-1)[self._order].astype(complex, copy=False)
        for own, rest, lu, pivots, lower, _ in self._fronts:
            y[own] = part = lapack.zgetrs(lu, pivots, y[own])[0]
            y[rest] -= lower @ part
        for own, rest, _, _, _, upper in reversed(self._fronts):
            y[own] -= upper @ y[rest]
        x = np.empty_like(y)
        x[self._order] = y
        return x.reshape(b.shape)


def lu_cost(shape: Sequence[int], cuts: Sequence[Sequence[int]]) -> tuple[float, int]:
    """About the time of `GridLU`, in complex multiplications, and the most entries that it holds.

    The boxes of each level are taken to be equal, so this is quick for a grid of any size.
    """
    sizes, parts = [float(size) for size in shape], [1] * len(shape)
    work = kept = largest = 0.0
    while True:
        volume, count = math.prod(sizes), math.prod(parts)
        around = sum(2 * (1 - 1 / p) * volume / n for p, n in zip(parts, sizes, strict=True))
        modes = [k for k, p in enumerate(parts) if 1.4 * p <= len(cuts[k]) + 1 and volume > _LEAF]
        mode = max(modes, key=sizes.__getitem__, default=None)
        own = volume if mode is None else volume / sizes[mode]
        front = (own + around) * (own + around)
        work += count * (own * (own * own / 3 + around * (own + around)) + _GATHER * front + _CALLS)
        kept, largest = kept + count * own * (own + 2 * around), max(largest, front)
        if mode is None or not work < 1e30:
            # Boxes that no cut parts may be far from equal, and then the largest count.
            gaps = [
                np.diff([-1, *nodes, size]) - 1.0 for nodes, size in zip(cuts, shape, strict=True)
            ]
            squares, cubes = (math.prod(float(np.sum(g**n)) for g in gaps) for n in (2, 3))
            work += max(cubes - count * own**3, 0) / 2
            kept += max(squares - count * own**2, 0)
            return work, int(min(kept + 4 * largest, 1e30))
        sizes[mode], parts[mode] = (sizes[mode] - 1) / 2, 2 * parts[mode]


def _dissected(box: Box, cuts: Sequence[Sequence[int]]) -> Iterator[Box]:
    """Both halves of a box, dissected in turn, and then the plane between them."""
    sizes = [stop - start for start, stop in box]
    modes = sorted(range(len(box)), key=lambda k: -sizes[k]) if math.prod(sizes) > _LEAF else []
    for mode in modes:
        (start, stop), nodes = box[mode], cuts[mode]
        first, last = bisect.bisect_right(nodes, start), bisect.bisect_left(nodes, stop - 1)
        if first < last:
            cut = nodes[(first + last) // 2]
            for half in (start, cut), (cut + 1, stop):
                yield from _dissected((*box[:mode], half, *box[mode + 1 :]), cuts)
            box = (*box[:mode], (cut, cut + 1), *box[mode + 1 :])
            break
    yield box


def _fronts(
    matrix: scipy.sparse.coo_array, order: np.ndarray, sizes: Sequence[int]
) -> Iterator[_Front]:
    """Eliminate the groups in turn. What each leaves goes to the next group that it touches."""
    place = np.empty(len(order), matrix.row.dtype)
    place[order] = np.arange(len(order))
    owner = np.repeat(np.arange(len(sizes), dtype=np.min_scalar_type(len(sizes))), sizes)
    rows, columns = place[matrix.row], place[matrix.col]
    groups = owner[np.minimum(rows, columns)]
    by_group = np.argsort(groups, kind="stable")
    rows, columns, values = rows[by_group], columns[by_group], matrix.data[by_group]
    bounds = np.r_[0, np.cumsum(np.bincount(groups, minlength=len(sizes)))].tolist()
    del groups, by_group
    floor = np.finfo(float).eps * np.abs(values).max(initial=1e-200)
    waiting: dict[int, list[tuple[np.ndarray, np.ndarray]]] = {}
    local, stop = np.empty(len(order), np.intp), 0
    for group, size in enumerate(sizes):
        progress.report(f"factorising, {100 * stop // len(order)} %")
        start, stop, entries = stop, stop + size, slice(*bounds[group : group + 2])
        i, j, updates = rows[entries], columns[entries], waiting.pop(group, [])
        touched = np.concatenate([np.maximum(i, j), *(nodes for nodes, _ in updates)])
        rest = np.unique(touched[touched >= stop]).astype(np.intp)
        width = size + len(rest)
        local[start:stop], local[rest] = np.arange(size), np.arange(size, width)
        front = np.zeros((width, width), complex)
        front[local[i], local[j]] = values[entries]
        while updates:
            nodes, update = updates.pop()
            at = local[nodes]
            np.add.at(front.ravel(), (width * at[:, None] + at).ravel(), update.ravel())
        lu, pivots, singular = lapack.zgetrf(front[:size, :size])
        if singular:
            np.fill_diagonal(lu, np.where(lu.diagonal() == 0, floor, lu.diagonal()))
        lower, upper = front[size:, :size].copy(), front[:size, size:].copy()
        if len(rest):
            upper = lapack.zgetrs(lu, pivots, upper)[0]
            update = lower @ upper
            np.subtract(front[size:, size:], update, out=update)
            waiting.setdefault(int(owner[rest[0]]), []).append((rest, update))
        yield _Front(slice(start, stop), rest, lu, pivots, lower, upper)
