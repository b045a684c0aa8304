"""The pointwise product of two expansions."""

import itertools

import numpy as np

from ..tensors.pieces import Chain, Piece, Products, Table
from . import chains
from .expansion import Expansion, from_products, total
from .gauge import gauged
from .grid import Grid
from .values import values_at


def product(first: Expansion, second: Expansion, grid: Grid) -> Expansion:
    """The pointwise product of the terms, to rounding."""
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
    weights = grid.weights
    trains = [
        chains.rounded(chains.joined(e.pieces, weights), weights, 0)[0] for e in (first, second)
    ]
    cores = chains.rounded(chains.multiply(*trains), weights, 0)[0]
    return Expansion(pieces=gauged(Chain(cores)))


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
