"""Pointwise products and norms of expansions."""

import functools
import itertools
import math

import numpy as np

from ..tensors.pieces import Chain, Piece, Products, Table
from . import chains
from .expansion import Expansion, from_products, gauged, total
from .grid import Grid
from .values import values_at


def log_norm(pieces: list[Piece], grid: Grid) -> float:
    """The logarithm of the L2 norm of a sum of pieces, up to a constant of the grid."""
    if not pieces:
        return -math.inf
    return chains.orthogonalize(chains.weigh(joined(pieces, grid), grid.weights, 0.5))[1]


def joined(pieces: list[Piece], grid: Grid) -> chains.Cores:
    """A sum of pieces as one train, to rounding in the L2 norm."""
    trains = [chains.as_cores(piece, grid.shape) for piece in pieces]
    return functools.reduce(
        lambda a, b: chains.rounded(chains.add(a, b), grid.weights, 0.0)[0], trains
    )


def product(first: Expansion, second: Expansion, grid: Grid, tol: float) -> Expansion:
    """The pointwise product. Its error is that of rounding a source to `tol`, if any."""
    if not grid.source:
        crossed = itertools.product(_terms(first), _terms(second))
        parts = [_expansion(_times(a, b, grid), grid) for a, b in crossed]
        if first.constant:
            parts.append(Expansion(0.0, second.lines, second.pieces).scaled(first.constant))
        if second.constant:
            parts.append(
                Expansion(first.constant, first.lines, first.pieces).scaled(second.constant)
            )
        return total(parts)
    if not (first.pieces and second.pieces):
        return Expansion()
    kinds = {type(piece) for piece in first.pieces + second.pieces}
    if Chain not in kinds or Table in kinds:
        crossed = itertools.product(first.pieces, second.pieces)
        return total(_expansion(_times(a, b, grid), grid) for a, b in crossed)
    trains = [chains.rounded(joined(e.pieces, grid), grid.weights, 0.0)[0] for e in (first, second)]
    cores, error = chains.rounded(chains.multiply(*trains), grid.weights, tol)
    return Expansion(pieces=gauged(Chain(cores)), error=error)


def _terms(expansion: Expansion) -> list[Piece]:
    return [*(Products({k: v[:, None]}) for k, v in expansion.lines.items()), *expansion.pieces]


def _expansion(piece: Piece, grid: Grid) -> Expansion:
    if isinstance(piece, Products):
        return from_products(piece.factors, grid.source)
    return Expansion(pieces=gauged(piece))


def _modes(piece: Piece) -> set[int]:
    if isinstance(piece, Chain):
        return set(range(len(piece.cores)))
    return set(piece.modes if isinstance(piece, Table) else piece.factors)


def _times(a: Piece, b: Piece, grid: Grid) -> Piece:
    """The product of two pieces, in the cheapest shape that holds it exactly."""
    for table, other in ((a, b), (b, a)):
        if isinstance(table, Table) and _modes(other) <= _modes(table):
            mesh = np.ix_(*(np.arange(n) for n in grid.shape)) if len(grid.shape) <= 32 else None
            if mesh is not None:
                values = values_at(table, mesh) * values_at(other, mesh)
                return Table(table.modes, values.reshape(table.values.shape))
    if isinstance(a, Chain) or isinstance(b, Chain):
        return Chain(chains.multiply(*(chains.as_cores(piece, grid.shape) for piece in (a, b))))
    left, right = chains.as_products(a).factors, chains.as_products(b).factors
    s, t = (next(iter(factors.values())).shape[1] for factors in (left, right))
    return Products(
        {
            k: (np.repeat(left[k], t, axis=1) if k in left else np.ones(1))
            * (np.tile(right[k], s) if k in right else np.ones(1))
            for k in sorted(left.keys() | right.keys())
        }
    )
