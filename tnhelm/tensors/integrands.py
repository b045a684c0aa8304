"""The integrands of observables: their sums, and where on the grid they are large."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..backend import Backend
from .contraction import mode_products, unfold
from .formats import LowRank, is_full
from .rounded import rounded_sum, row_norms
from .train import Train
from .tucker import Tucker

_ROUNDING = 1e-12  # where sums of trains are cut: below any residual, and above their noise
_SKETCH = 12  # random combinations that stand for a mode: sizes are then right to about a fifth


def summed(terms: Sequence[LowRank], shape: Sequence[int]) -> LowRank:
    """The sum: a rounded train or, if a term is held in full anyway, a full array."""
    if len(terms) < 2:
        return terms[0] if terms else Train([np.zeros((1, size, 1), complex) for size in shape])
    if any(map(is_full, terms)):
        return Tucker(sum(term.full() for term in terms), [None] * len(shape))
    return rounded_sum([term._train() for term in terms], _ROUNDING)


def slice_sizes(x: LowRank) -> list[np.ndarray]:
    """For each mode, the norm of each slice across it. For a large core they are estimates."""
    return list(map(row_norms, x._unfoldings() if isinstance(x, Train) else _sketches(x)))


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
