"""Pointwise products and long sums, rounded without ever being formed at their exact ranks.

Tucker tensors are multiplied on a skeleton. Trains are sketched by a random train and then
orthogonalised (Al Daas et al., "Randomized algorithms for rounding in the tensor-train format",
SIAM J. Sci. Comput. 45, 2023). All arrays are NumPy's, and each `tol` is relative.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..backend import Backend, norm, qr, svd
from .algebra import as_train
from .bases import EPS, adjoint, kept, peak
from .contraction import mode_product, mode_products, unfold
from .cp import CP
from .formats import LowRank
from .skeleton import skeleton_product, slice_norms
from .tensor import Tensor
from .train import Train
from .tucker import Tucker

_SPARE = 8  # columns of a sketch that rounding must drop: more cost time, fewer can miss some
_SAMPLES = 8  # random fibres for each row of a Tucker core: more lower its ranks, and cost time
_SMALL = 1e-3  # the first guess at a multiple, beside its bound: too high repeats the skeleton
_TERMS = 64  # products that are added to a core at once: more take memory, and fewer take time


def rounded_product(a: LowRank, b: LowRank, tol: float) -> LowRank:
    """a ∘ b, in the format of `b`."""
    if isinstance(b, Train):
        return _train_product(a._train(), b, tol)
    a = a._tucker()._orthonormal()
    pairs = zip(a.factors, slice_norms(a.core), strict=True)
    spans = {k: None if u is None else u * sizes for k, (u, sizes) in enumerate(pairs)}
    return _tucker_product([a], b, tol, [(a._norm(), spans)], 0.5 / math.prod(a.shape) ** 0.5)


def rounded_multiple(terms: Sequence[Tensor], x: LowRank, tol: float) -> LowRank:
    """(Σ terms) ∘ x, in the format of `x`. The terms may have any format, and leave modes out."""
    if not terms:
        return x._times(0)._rounded(0, x.ranks)
    if isinstance(x, Train):
        return _train_product(as_train(terms, [np.ones(n) for n in x.shape]), x, tol)
    return _tucker_product(terms, x, tol, [term._ranges() for term in terms], _SMALL)


def rounded_sum(a: LowRank, b: LowRank, tol: float) -> LowRank:
    """a + b, in the format of `a`."""
    if isinstance(a, Train):
        return (a + b._train()).rounded(tol)
    return _rounded_tucker(a + b._tucker(), tol)


def sum_of_products(factors: Sequence[np.ndarray], format: str, tol: float) -> LowRank:
    """Σₛ Πₖ factors[k][iₖ, s], which may have far more terms than rank."""
    bases = []
    for factor in factors:
        u, s, _ = svd(factor / np.maximum(np.abs(factor).max(axis=0), 1e-300))
        bases.append(u[:, : kept(s, 10 * EPS * s[0])])
    small = [adjoint(basis) @ factor for basis, factor in zip(bases, factors, strict=True)]
    if format == "tt":
        train = CP(dict(enumerate(small)))._train().rounded(tol)
        return train._map_modes([basis.__matmul__ for basis in bases])
    mesh, starts = np.ix_(*(np.arange(len(f)) for f in small)), range(0, small[0].shape[1], _TERMS)
    parts = (CP({k: f[:, s : s + _TERMS] for k, f in enumerate(small)}) for s in starts)
    return Tucker(np.asarray(sum(part._at(mesh) for part in parts)), bases).rounded(tol)


def _rounded_tucker(x: Tucker, tol: float) -> Tucker:
    """Each basis comes from random fibres, so a large core is neither factorised nor copied."""
    d = len(x.ranks)
    if d < 3 or not tol or any(u is None for u in x.factors) or min(x.ranks) < 4 * _SAMPLES:
        return x.rounded(tol)
    host, rng = Backend(), np.random.default_rng(0)
    bases, weights = map(list, zip(*map(qr, x.factors), strict=True))
    core = x.core
    for mode, rank in enumerate(x.ranks):
        count = math.ceil((_SAMPLES * rank) ** (1 / (d - 1)))
        probes = [
            w if k == mode else host.random(rng, count, len(w)) @ w for k, w in enumerate(weights)
        ]
        u, s, _ = svd(unfold(mode_products(core, probes), mode))
        # The sample fits its own basis better than the other fibres do, so it gets half the error.
        u = u[:, : kept(s, max(tol / d**0.5 / 2, 8 * EPS) * norm(s))]
        core = mode_product(core, adjoint(u) @ weights[mode], mode=mode)
        bases[mode], weights[mode] = bases[mode] @ u, np.eye(u.shape[1])
    return Tucker(core, bases)


def _tucker_product(
    terms: Sequence[Tensor], x: Tucker, tol: float, ranges: Any, share: float
) -> Tucker:
    """The skeleton needs an absolute error, so it is found again if the product is small.

    `share` is a guess at the product's norm, as a part of its bound.
    """
    x = x._map(Backend().asarray)._orthonormal()
    size = share * sum(largest for largest, _ in ranges) * x._norm()
    for _ in range(3):
        product = _rounded_tucker(skeleton_product(terms, x, tol * size / 2, ranges), tol / 2)
        if (found := product._norm()) >= size / 2:
            break
        size = found / 2
    return product


def _train_product(a: Train, b: Train, tol: float) -> Train:
    size, pairs = math.prod(a.shape), list(zip(a.ranks, b.ranks, strict=True))
    if size <= max(r * s * (r + s) for r, s in pairs):  # the sketch would be larger than the grid
        return Tucker(a.full() * b.full(), [None] * len(a.shape))._train().rounded(tol)
    lefts = [math.prod(a.shape[:k]) for k in range(len(pairs))]
    most = [min(r * s, left, size // left) for (r, s), left in zip(pairs, lefts, strict=True)]
    widths = [min(r + s + _SPARE, limit) for (r, s), limit in zip(pairs, most, strict=True)]
    a, b = a._orthonormal(), b._orthonormal()
    while True:
        sketched = _sketched(a, b, widths)
        product = sketched.rounded(tol / 2)
        narrow = [
            width == sketch < limit and rank > 0.8 * width - _SPARE / 2
            for width, sketch, limit, rank in zip(
                widths, sketched.ranks, most, product.ranks, strict=True
            )
        ]
        if not any(narrow):
            return product
        widths = [min(w + w * grow, m) for w, grow, m in zip(widths, narrow, most, strict=True)]


def _sketched(a: Train, b: Train, widths: Sequence[int]) -> Train:
    """a ∘ b projected on bonds of those widths."""
    rng, sketches = np.random.default_rng(0), [np.ones((1, 1), complex)]
    for k in range(len(a.cores) - 1, 0, -1):
        slices = _slices(sketches[-1], a.cores[k].T, b.cores[k].T)
        mixed: Any = sum(Backend().random(rng, widths[k], len(part)) @ part for part in slices)
        sketches.append(mixed / (peak(mixed) or 1.0))
    carry: Any = np.ones((1, 1), complex)
    cores = []
    for left, right, sketch in zip(a.cores, b.cores, reversed(sketches), strict=True):
        sketched = np.stack([part @ sketch.T for part in _slices(carry, left, right)], axis=1)
        core = qr(sketched.reshape(-1, len(sketch)))[0].reshape(*sketched.shape[:2], -1)
        carry = sum(
            adjoint(core[:, i]) @ part for i, part in enumerate(_slices(carry, left, right))
        )
        cores.append(core)
    return Train(cores)._times(carry.item())


def _slices(carry: np.ndarray, a: np.ndarray, b: np.ndarray) -> Iterator[np.ndarray]:
    """For each node i, carry @ (a[:, i] ⊗ b[:, i]). All of them at once could take gigabytes."""
    for i in range(a.shape[1]):
        left, right = np.ascontiguousarray(a[:, i].T), np.ascontiguousarray(b[:, i])
        half = (carry.reshape(-1, len(b)) @ right).reshape(len(carry), len(a), -1)
        yield (left @ half).reshape(len(carry), -1)
