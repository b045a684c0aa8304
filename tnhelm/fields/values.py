"""The values of a piece at some of its nodes."""

import math
from collections.abc import Sequence

import numpy as np

from ..tensors.formats import Train
from ..tensors.pieces import CP, Dense, Piece
from .grid import Index, shape_of

SLAB = 2**15
"""The number of values that are worked on at once. They stay in the cache."""


def values_at(piece: Piece, index: Index) -> np.ndarray:
    """The values at `index`, in a shape that broadcasts to that of `index`."""
    if isinstance(piece, Dense):
        return piece.values[tuple(index[k] for k in piece.modes)]
    if _is_mesh(index):
        return _on_mesh(piece, [nodes.ravel() for nodes in index])
    shape = shape_of(index)
    columns = [(i if i.shape == shape else np.broadcast_to(i, shape)).ravel() for i in index]
    step = max(16 * SLAB // _width(piece), 16)
    parts = [
        _at_points(piece, [nodes[start : start + step] for nodes in columns])
        for start in range(0, max(len(columns[0]), 1), step)
    ]
    return np.concatenate(parts).reshape(shape)


def _is_mesh(index: Index) -> bool:
    return all(i.ndim == len(index) and i.size == i.shape[k] for k, i in enumerate(index))


def _width(piece: CP | Train) -> int:
    if isinstance(piece, CP):
        return next(iter(piece.factors.values())).shape[1]
    return max(core.shape[0] * core.shape[2] for core in piece.cores)


def _at_points(piece: CP | Train, columns: Sequence[np.ndarray]) -> np.ndarray:
    if isinstance(piece, CP):
        return np.sum(math.prod(f[columns[k]] for k, f in piece.factors.items()), axis=1)
    left = np.ones((len(columns[0]), 1))
    for core, nodes in zip(piece.cores, columns, strict=True):
        left = np.einsum("pa,pab->pb", left, core.swapaxes(0, 1)[nodes])
    return left[:, 0]


def _on_mesh(piece: CP | Train, subsets: Sequence[np.ndarray]) -> np.ndarray:
    if isinstance(piece, Train):
        left = np.ones((1, 1))
        for core, nodes in zip(piece.cores, subsets, strict=True):
            left = np.dot(left.reshape(-1, len(core)), core[:, nodes].reshape(len(core), -1))
        return left.reshape([len(nodes) for nodes in subsets])
    *factors, last = (piece.factors[k][subsets[k]] for k in sorted(piece.factors))
    left = np.ones((1, last.shape[1]))
    for factor in factors:
        left = (left[:, None] * factor).reshape(-1, last.shape[1])
    shape = [len(nodes) if k in piece.factors else 1 for k, nodes in enumerate(subsets)]
    return np.dot(left, last.T).reshape(shape)
