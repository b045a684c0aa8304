"""The integrands of observables: a field times a wave, and where on the grid that is large."""

import functools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..backend import Backend
from .algebra import added, product_terms
from .bases import peak
from .contraction import mode_products, unfold
from .formats import LowRank
from .skeleton import skeleton_product, slice_norms
from .tensor import Tensor
from .train import Train
from .tucker import Tucker

_ROUNDING = 1e-12  # where sums of trains are cut: below any residual, and above their noise
_SKETCH = 12  # random combinations that stand for a mode: sizes are then right to about a fifth


def summed(terms: Iterable[LowRank], shape: Sequence[int]) -> LowRank:
    """The sum: a rounded train or, if a term is held in full anyway, a full array."""
    terms = iter(terms)
    first = next(terms, None) or Train([np.zeros((1, size, 1), complex) for size in shape])
    return functools.reduce(lambda a, b: added(a, b, _ROUNDING), terms, first)


def plus_product(x: LowRank, vectors: Sequence[np.ndarray]) -> LowRank:
    """`x` plus the product of one vector for each mode, in the format of `x`."""
    if isinstance(x, Train):
        return x + Train([vector[None, :, None] for vector in vectors])
    return x + Tucker(np.ones([1] * len(vectors)), [vector[:, None] for vector in vectors])


def multiplied(fields: Sequence[Tensor], x: LowRank, tol: float) -> LowRank:
    """(Σ fields) ∘ x, to about `tol` of its size. A Tucker tensor is multiplied on a skeleton."""
    if isinstance(x, Train) or not fields:
        return summed((y for field in fields for y in product_terms(field, x, _ROUNDING)), x.shape)
    x, unit = _balanced(x)
    ranges, sizes = [field._ranges() for field in fields], []
    for mode, (u, weights) in enumerate(zip(x.factors, slice_norms(x.core), strict=True)):
        spans = [(top, columns.get(mode)) for top, columns in ranges]
        field = sum(top if columns is None else _row_norms(columns) for top, columns in spans)
        sizes.append(np.linalg.norm(field * (weights if u is None else _row_norms(u * weights))))
    return skeleton_product(fields, x, tol * float(min(sizes)), ranges)._times(unit)


def _balanced(x: Tucker) -> tuple[Tucker, float]:
    """`x` with unit columns and a core that peaks at 1, and the size that was taken out.

    A wave's factors are nearly orthogonal, which spares the cost of making them so.
    """
    lengths = [np.ones(1) if u is None else _row_norms(u.T) for u in x.factors]
    core = x.core * math.prod(np.ix_(*lengths))
    unit = peak(core) or 1.0
    pairs = zip(x.factors, lengths, strict=True)
    return Tucker(core / unit, [u if u is None else u / np.where(s, s, 1) for u, s in pairs]), unit


def slice_sizes(x: LowRank) -> list[np.ndarray]:
    """For each mode, the norm of each slice across it. For a large core they are estimates."""
    return list(map(_row_norms, x._unfoldings() if isinstance(x, Train) else _sketches(x)))


def _sketches(x: Tucker) -> Iterator[np.ndarray]:
    """For each mode the unfolding, with the other modes of high rank cut to random combinations."""
    rng, short = np.random.default_rng(0), []
    for u in x.factors:
        if u is None or u.shape[1] <= _SKETCH or len(x.factors) < 3:
            short.append(u if u is None else np.linalg.qr(u, "r"))
        else:
            short.append(Backend().random(rng, _SKETCH, len(u)) @ u / math.sqrt(_SKETCH))
    for mode, u in enumerate(x.factors):
        rows = unfold(mode_products(x.core, [*short[:mode], None, *short[mode + 1 :]]), mode)
        yield rows if u is None else u @ rows


def _row_norms(matrix: np.ndarray) -> np.ndarray:
    sizes = np.abs(matrix)
    unit = math.ldexp(1.0, math.frexp(sizes.max())[1])
    return unit * np.linalg.norm(sizes / unit, axis=1)
