"""The pointwise product of two expansions."""

import itertools

import numpy as np

from ..tensors.formats import Train
from ..tensors.pieces import CP, Dense, Piece
from . import chains
from .expansion import Expansion, from_products, total
from .grid import Grid
from .scaling import normalised
from .values import values_at


def product(first: Expansion, second: Expansion, grid: Grid) -> Expansion:
    """The pointwise product of the terms, to rounding."""
    if not grid.source:
        crossed = itertools.product(_terms(first), _terms(second))
        parts = [_expansion(_times(a, b, grid), grid) for a, b in crossed]
        if first.constant:
            parts.append(Expansion(0.0, second.profiles, second.tensors).scaled(first.constant))
        if second.constant:
            parts.append(
                Expansion(first.constant, first.profiles, first.tensors).scaled(second.constant)
            )
        return total(parts)
    if not (first.tensors and second.tensors):
        return Expansion()
    kinds = {type(piece) for piece in first.tensors + second.tensors}
    if Train not in kinds or Dense in kinds:
        crossed = itertools.product(first.tensors, second.tensors)
        return total(_expansion(_times(a, b, grid), grid) for a, b in crossed)
    weights = grid.weights
    trains = [
        chains.rounded(chains.joined(e.tensors, weights), weights, 0)[0] for e in (first, second)
    ]
    cores = chains.rounded(chains.multiply(*trains), weights, 0)[0]
    return Expansion(tensors=normalised(Train(cores)))


def _terms(expansion: Expansion) -> list[Piece]:
    return [*(CP({k: v[:, None]}) for k, v in expansion.profiles.items()), *expansion.tensors]


def _expansion(piece: Piece, grid: Grid) -> Expansion:
    if isinstance(piece, CP):
        return from_products(piece.factors, grid.source)
    return Expansion(tensors=normalised(piece))


def _modes(piece: Piece) -> set[int]:
    if isinstance(piece, Train):
        return set(range(len(piece.cores)))
    return set(piece.modes if isinstance(piece, Dense) else piece.factors)


def _times(a: Piece, b: Piece, grid: Grid) -> Piece:
    """The product of two pieces, in the cheapest shape that holds it exactly."""
    for table, other in ((a, b), (b, a)):
        if isinstance(table, Dense) and _modes(other) <= _modes(table):
            mesh = np.ix_(*(np.arange(n) for n in grid.shape)) if len(grid.shape) <= 32 else None
            if mesh is not None:
                values = values_at(table, mesh) * values_at(other, mesh)
                return Dense(table.modes, values.reshape(table.values.shape))
    if isinstance(a, Train) or isinstance(b, Train):
        return Train(chains.multiply(*(chains.as_cores(piece, grid.shape) for piece in (a, b))))
    left, right = chains.as_products(a).factors, chains.as_products(b).factors
    s, t = (next(iter(factors.values())).shape[1] for factors in (left, right))
    return CP(
        {
            k: (np.repeat(left[k], t, axis=1) if k in left else np.ones(1))
            * (np.tile(right[k], s) if k in right else np.ones(1))
            for k in sorted(left.keys() | right.keys())
        }
    )
