"""Functions on the real box, held as low-rank nodal values times √weights."""

import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..backend import qr, svd
from ..fields import Expansion, chains
from ..grids import Axis
from ..tensors.bases import kept
from ..tensors.contraction import mode_product, unfold
from ..tensors.formats import LowRank, Train, Tucker, dot
from ..tensors.pieces import CP, Dense, Piece

_ROUNDING = 1e-12


def nodes(axis: Axis) -> np.ndarray:
    """The real nodes of the box. An end with a layer has one on it, and a wall has none."""
    return axis.nodes[axis._box].real


def origin(axis: Axis) -> float:
    """Where waves set out from: the wall of an open axis or, if it has none, its middle."""
    if all(axis._absorbs):
        return (axis.start + axis.stop) / 2
    return axis.stop if axis._absorbs[0] else axis.start


def weights(axis: Axis) -> np.ndarray:
    """Their real weights. A node on the edge keeps only the share that lies in the box.

    That share is the one with which the rule integrates the distance from the other end exactly.
    """
    x, w = nodes(axis), axis.weights[axis._box].real.copy()
    length = axis.stop - axis.start
    for edge, distance in ((0, axis.stop - x), (-1, x - axis.start)):
        if axis._absorbs[edge]:
            w[edge] = 0
            w[edge] = length / 2 - w @ distance / length
    return w


def restricted(x: LowRank, axes: Sequence[Axis]) -> LowRank:
    """The nodal values in the box, times √weights."""
    return x._map_modes([functools.partial(_rows, axis) for axis in axes])


def _rows(axis: Axis, columns: np.ndarray) -> np.ndarray:
    return np.sqrt(weights(axis))[:, None] * columns[axis._box]


def source_values(source: Expansion, axes: Sequence[Axis]) -> LowRank:
    """A source on the box."""
    shape = tuple(map(len, axes))
    zero = Train([np.zeros((1, size, 1), complex) for size in shape])
    terms = [
        Tucker(piece.values + 0j, [None] * len(axes))
        if isinstance(piece, Dense)
        else Train([core + 0j for core in chains.as_cores(piece, shape)])
        for piece in source.tensors
    ]
    return total(restricted(term, axes) for term in terms or [zero])


def times(field: Expansion, x: LowRank, axes: Sequence[Axis]) -> LowRank:
    """The pointwise product of a field and a function on the box."""
    field = field.mapped(lambda k, a, along: a[(slice(None),) * along + (axes[k]._box,)])
    lines = [CP({k: line[:, None]}) for k, line in field.profiles.items()]
    terms = (term for piece in [*lines, *field.tensors] for term in _products(piece, x))
    return total(itertools.chain([x._times(field.constant)], terms))


def _products(piece: Piece, x: LowRank) -> Iterator[LowRank]:
    """Terms that add up to piece ∘ x."""
    modes = range(len(x.shape))
    if isinstance(piece, Train):
        yield Train(chains.multiply(piece.cores, list(x._train().cores)))
    elif isinstance(piece, Dense) and len(piece.modes) == len(modes):
        yield Tucker(piece.values * x.full(), [None] * len(modes))
    else:
        factors = _pair_factors(piece) if isinstance(piece, Dense) else piece.factors
        for term in range(next(iter(factors.values())).shape[1]):
            scales = [factors[k][:, term, None] if k in factors else np.ones(1) for k in modes]
            yield x._map_modes([functools.partial(np.multiply, scale) for scale in scales])


def _pair_factors(table: Dense) -> dict[int, np.ndarray]:
    u, s, v = svd(table.values + 0j)
    rank = kept(s / (s[0] or 1.0), _ROUNDING)
    return dict(zip(table.modes, (u[:, :rank] * s[:rank], v[:rank].T), strict=True))


def total(terms: Iterable[LowRank]) -> LowRank:
    """The sum: a rounded train or, if a term is held in full anyway, a full array."""
    return functools.reduce(_added, terms)


def _added(a: LowRank, b: LowRank) -> LowRank:
    if _is_full(a) or _is_full(b):
        return Tucker(a.full() + b.full(), [None] * len(a.shape))
    both = Train(chains.add(list(a._train().cores), list(b._train().cores)))
    return both._truncated(both.ranks, _ROUNDING)


def _is_full(x: LowRank) -> bool:
    return isinstance(x, Tucker) and all(factor is None for factor in x.factors)


def inner(a: LowRank, b: LowRank) -> complex:
    """∫ ā b over the box."""
    if _is_full(a) or _is_full(b):
        return complex(np.vdot(a.full(), b.full()))
    return dot(a, b)


def profiles(x: LowRank, axes: Sequence[Axis]) -> list[np.ndarray]:
    """For each axis, the L2 norm of the function on each slice across it."""
    pairs = zip(_fibres(x), axes, strict=True)
    return [_row_norms(fibres) / np.sqrt(weights(axis)) for fibres, axis in pairs]


def _fibres(x: LowRank) -> Iterator[np.ndarray]:
    """For each mode, the unfolding in orthonormal bases of the other modes."""
    if _is_full(x):
        yield from (unfold(x.full(), mode) for mode in range(len(x.shape)))
        return
    carry = np.ones((1, 1), complex)
    for core in x._train()._orthonormal().cores:
        core = mode_product(core, carry, mode=0)
        yield unfold(core, 1)
        carry = qr(core.reshape(-1, core.shape[2]))[1]


def _row_norms(matrix: np.ndarray) -> np.ndarray:
    sizes = np.abs(matrix)
    unit = math.ldexp(1.0, math.frexp(sizes.max())[1])
    return unit * np.linalg.norm(sizes / unit, axis=1)
