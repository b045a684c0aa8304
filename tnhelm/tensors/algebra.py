"""Sums, products and norms of tensors on the host whose formats may differ."""

import math
from collections.abc import Iterable, Sequence
from functools import partial, reduce
from itertools import pairwise

import numpy as np

from . import cores as tt
from .bases import EPS
from .cp import CP
from .dense import Dense
from .formats import LowRank
from .tensor import Tensor
from .train import Train
from .tucker import Tucker

Weights = Sequence[np.ndarray]

_FEW_PRODUCTS, _WAVE_RANK = 32, 20
"""A product of two CP tensors stays one up to this many terms. Beyond, it becomes a train if that
costs less in a sweep at about this rank."""


def gathered(tensors: Iterable[Tensor]) -> list[Tensor]:
    """The same sum, with CP tensors on the same modes joined."""
    groups: dict[tuple[int, ...], list[CP]] = {}
    others = []
    for x in tensors:
        if isinstance(x, CP):
            groups.setdefault(x.modes, []).append(x)
        else:
            others.append(x)
    joined = [{k: np.hstack([x.factors[k] for x in xs]) for k in ks} for ks, xs in groups.items()]
    return [*map(CP, joined), *others]


def product(a: Tensor, b: Tensor, shape: Sequence[int]) -> Tensor:
    """The pointwise product on a grid of that shape, in the cheapest format that holds it."""
    for x, y in ((a, b), (b, a)):
        if isinstance(y, CP) and y.rank == 1 and {*y.modes} <= {*x.modes}:
            return x._map_modes({k: partial(np.multiply, y.factors.get(k, 1)) for k in x.modes})
        if isinstance(x, Dense) and {*y.modes} <= {*x.modes} and len(shape) <= 32:
            mesh = np.ix_(*(np.arange(n if k in x.modes else 1) for k, n in enumerate(shape)))
            return Dense(x.modes, (x._at(mesh) * y._at(mesh)).reshape(x.values.shape))
    if isinstance(a, LowRank) or isinstance(b, LowRank):
        return Train(tt.reduced_product(a._train(shape).cores, b._train(shape).cores))
    left, right = a._cp(), b._cp()
    modes, rank = sorted({*left.modes, *right.modes}), left.rank * right.rank
    if min(left.rank, right.rank) > 1 and rank > _FEW_PRODUCTS:
        if len(modes) == 2 and rank > min(shape[k] for k in modes):
            return Dense(tuple(modes), _table(left, modes, shape) * _table(right, modes, shape))
        trains = left._train(shape), right._train(shape)
        bonds = [r * s for r, s in zip(*(x.ranks for x in trains), strict=True)]
        if sum(s * (r + _WAVE_RANK) for r, s in pairwise(bonds)) < rank * _WAVE_RANK * len(modes):
            return Train(tt.reduced_product(*(x.cores for x in trains)))
    first = {k: np.repeat(factor, right.rank, axis=1) for k, factor in left.factors.items()}
    second = {k: np.tile(factor, left.rank) for k, factor in right.factors.items()}
    return CP({k: np.multiply(first.get(k, 1), second.get(k, 1)) for k in sorted(first | second)})


def _table(x: CP, modes: Sequence[int], shape: Sequence[int]) -> np.ndarray:
    rows, columns = (x.factors.get(k, np.ones((shape[k], x.rank))) for k in modes)
    return rows @ columns.T


def product_of_sums(first: list[Tensor], second: list[Tensor], weights: Weights) -> list[Tensor]:
    """Terms of the pointwise product of two sums, to rounding in the weighted L2 norm."""
    formats = {x.format for x in first + second}
    scaling = any(len(xs) == 1 and _is_one_product(xs[0]) for xs in (first, second))
    if scaling or "dense" in formats or formats <= {"cp"} or not (first and second):
        return [product(a, b, [len(w) for w in weights]) for a in first for b in second]
    a, b = (_tidied(as_train(xs, weights), weights) for xs in (first, second))
    return [_tidied(Train(tt.reduced_product(a.cores, b.cores)), weights)]


def _is_one_product(x: Tensor) -> bool:
    return isinstance(x, CP) and x.rank == 1


def added_within(a: Tensor, b: CP, bound: float) -> tuple[list[Tensor], float]:
    """The sum on all modes, less at most `bound` in the Frobenius norm, and the norm left out."""
    if isinstance(a, CP):
        return gathered([a, b]), 0.0
    both = a._train() + b._train()
    cores, log_norm = tt.unit(both.cores)
    if log_norm <= math.log(bound):
        return [], math.exp(log_norm)
    if log_norm > math.log(bound / EPS):
        return [both], 0.0
    size = math.exp(log_norm)
    cores, lost = tt.truncated(cores, bound / size / max(len(cores) - 1, 1) ** 0.5)
    return [Train(cores)._times(size)], lost * size


def relative_distance(x: LowRank, reference: LowRank) -> float:
    """‖x - reference‖ / ‖reference‖."""
    if x.format != reference.format:
        x, reference = x._train(), reference._train()
    log_distance = (x - reference)._log_norm()  # type: ignore[operator]
    return math.exp(log_distance - reference._log_norm()) if log_distance > -math.inf else 0.0


def as_train(tensors: Sequence[Tensor], weights: Weights) -> Train:
    """A sum as one train, to rounding in the weighted L2 norm."""
    trains = [x._train([len(w) for w in weights]) for x in tensors]
    return reduce(lambda a, b: _tidied(a + b, weights), trains)


def log_norm(tensors: Sequence[Tensor], weights: Weights) -> float:
    """The logarithm of the weighted L2 norm of a sum."""
    if not tensors:
        return -math.inf
    alone = len(tensors) == 1 and isinstance(tensors[0], Tucker | Dense)
    x = tensors[0]._tucker([len(w) for w in weights]) if alone else as_train(tensors, weights)
    return sum(math.log(w.max()) for w in weights) / 2 + _weighted(x, weights, 0.5)._log_norm()


def _weighted(x: Train, weights: Weights, power: float) -> Train:
    return x._map_modes([((w[:, None] / w.max()) ** power).__mul__ for w in weights])


def _tidied(x: Train, weights: Weights) -> Train:
    """The train without the ranks that only hold rounding errors, in the weighted L2 norm."""
    return _weighted(_weighted(x, weights, 0.5)._rounded(0, ()), weights, -0.5)
