"""The pointwise product on a skeleton of nodes, at a cost that ignores the field's own rank.

Along one mode, the fibres of w ∘ x are products of a fibre of w and a fibre of x. Their span has
far fewer dimensions than the two ranks multiplied, so a few nodes determine them all. With such
nodes in each mode, w ∘ x is the interpolant of w(nodes) ∘ x(nodes). The nodes come from a
randomised interpolative decomposition (Halko, Martinsson and Tropp, SIAM Rev. 53, 2011).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from ..backend import Array, Backend, namespace, norm, to_host
from .bases import EPS, kept
from .contraction import mode_products
from .cp import CP
from .tensor import Tensor
from .tucker import Tucker

_PROBES = 8
"""Fresh products on which an interpolation is measured: more cost time, and scatter less."""

_EXACT_RANK = 24
"""Up to here one product just scales the factors. Above, a skeleton's lower ranks repay it."""

Ranges = dict[int, np.ndarray | None]


class Skeleton(NamedTuple):
    """v ≈ interpolation @ v[nodes]. Without a matrix, the nodes are all of them."""

    nodes: np.ndarray
    interpolation: np.ndarray | None

    def padded(self, count: int) -> "Skeleton":
        """The same interpolation, with unused nodes that bring their number up to `count`."""
        if self.interpolation is None or (missing := count - len(self.nodes)) <= 0:
            return self
        return Skeleton(
            np.pad(self.nodes, (0, missing)), np.pad(self.interpolation, ((0, 0), (0, missing)))
        )


def pivots(columns: np.ndarray) -> np.ndarray:
    """As many rows as there are columns, on which they are far from dependent."""
    return lapack.zgeqp3(columns.T)[1][: columns.shape[1]] - 1


def product_skeleton(a: np.ndarray, b: np.ndarray, error: float) -> Skeleton:
    """Nodes that interpolate each product of a column of `a` and a column of `b`.

    `error` bounds the root of the sum of squares over all products. It is measured at every node,
    on random combinations that played no part in the choice.
    """
    size, rng, host = len(a), np.random.default_rng(0), Backend()
    most = a.shape[1] * b.shape[1]
    count = min(a.shape[1] + b.shape[1], most, size) + _PROBES

    def products(count: int) -> np.ndarray:
        left, right = (m @ host.random(rng, m.shape[1], count) for m in (a, b))
        return left * right / math.sqrt(count)

    while True:
        sketch = products(count)
        scale = norm(sketch)
        allowed = max(error, 30 * EPS * scale)
        if scale <= allowed:
            return Skeleton(np.zeros(1, int), np.zeros((size, 1), complex))
        packed, order = lapack.zgeqp3(sketch.T, overwrite_a=True)[:2]
        triangle, order = np.triu(packed[:size]), order - 1
        pivot_rows = np.linalg.norm(triangle, axis=1)
        for margin in (2, 8):  # a sketch fits itself better than it does fresh products
            if (rank := kept(pivot_rows, allowed / margin)) >= size:
                return Skeleton(np.arange(size), None)
            matrix = np.empty((size, rank), complex)
            matrix[order] = blas.ztrsm(1, triangle[:rank, :rank], triangle[:rank]).T
            fresh = products(_PROBES)
            if norm(fresh - matrix @ fresh[order[:rank]]) <= allowed:
                return Skeleton(order[:rank], matrix)
        if count > 2 * min(most, size) + _PROBES:
            return Skeleton(np.arange(size), None)
        count *= 2


def slice_norms(core: Array) -> list[Array]:
    """For each mode, the norm of each slice of a core: the weight of each column of a factor."""
    xp, modes = namespace(core), range(core.ndim)
    squares = core.real**2 + core.imag**2
    return [xp.sqrt(xp.sum(squares, axis=(*modes[:k], *modes[k + 1 :]))) for k in modes]


def skeleton_product(
    fields: Sequence[Tensor],
    x: Tucker,
    error: float,
    ranges: Sequence[tuple[float, Ranges]] | None = None,
) -> Tucker:
    """(Σ fields) ∘ x to about `error` in the Frobenius norm, in O(m r^d) for m nodes a mode.

    Args:
        fields: One tensor or more, in NumPy arrays.
        x: A tensor with orthonormal factors, in any backend.
        error: An absolute error.
        ranges: What `_ranges` gives for each field, if that is at hand.

    Returns:
        The product at the nodes, with interpolation matrices for factors.
    """
    backend, d = Backend.of(x.core), len(x.ranks)
    is_one_product = len(fields) == 1 and isinstance(fields[0], CP) and fields[0].rank == 1
    if is_one_product and max(x.ranks) <= _EXACT_RANK:
        scales = (fields[0]._cp().factors.get(mode, np.ones(1)) for mode in range(d))
        return x._map_modes([backend.asarray(scale).__mul__ for scale in scales])
    ranges = [field._ranges() for field in fields] if ranges is None else ranges
    skeletons = []
    for mode, (size, u, weights) in enumerate(
        zip(x.shape, x.factors, slice_norms(x.core), strict=True)
    ):
        columns = [spans.get(mode, np.full((size, 1), peak)) for peak, spans in ranges]
        if u is None or any(c is None for c in columns):
            skeletons.append(Skeleton(np.arange(size), None))
        else:
            found = product_skeleton(np.hstack(columns), to_host(u * weights), error / d**0.5)  # type: ignore[arg-type]
            skeletons.append(found.padded(backend.bucket(len(found.nodes))))
    mesh = np.ix_(*(skeleton.nodes for skeleton in skeletons))
    values = backend.asarray(sum(field._at(mesh) for field in fields))
    rows = [u if u is None else u[s.nodes] for u, s in zip(x.factors, skeletons, strict=True)]
    factors = [m if m is None else backend.asarray(m) for _, m in skeletons]
    return Tucker(values * mode_products(x.core, rows), factors)
