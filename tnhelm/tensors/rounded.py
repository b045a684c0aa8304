"""Sums and pointwise products, rounded without ever being formed at their exact ranks.

Tucker tensors are added in bases of their fibres, and multiplied on a skeleton. Trains are
sketched. Each `tol` is relative to the result.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..backend import Backend, norm, svd
from .arithmetic import Arithmetic, checked_rounding
from .bases import EPS, adjoint, column_basis, kept, overlap, peak, side_by_side
from .contraction import mode_products
from .cp import CP
from .formats import LowRank, backend_of, in_double
from .skeleton import skeleton_product, slice_norms
from .sketch import Product, sketched_sum
from .tensor import Tensor
from .train import Train
from .tucker import Tucker

_TERMS = 64  # products that are added to a core at once: more take memory, and fewer take time
_SHARE = 0.1  # the first guess at a product, beside its bound: too high repeats the skeleton
_PROBES = 12  # random combinations that stand for a mode: a norm is then right to about a fifth


def rounded_sum(
    tensors: Sequence[LowRank], tol: float = 0, max_rank: int | Sequence[int] | None = None
) -> LowRank:
    """`sum(tensors).rounded(tol, max_rank)`, without ever holding the sum of all their ranks.

    Tucker tensors are added in a basis of each mode's fibres. Trains are sketched by a random train
    (Al Daas et al., SIAM J. Sci. Comput. 45, 2023), which is widened until spare columns show that
    it misses less than `tol`. The random numbers are the same at every call.

    Args:
        tensors: One or more `Tucker`s, or `Train`s, of one shape and array library.
        tol: The error in the Frobenius norm, relative to the sum.
        max_rank: A limit on every rank, or one for each of `ranks`. It goes before `tol`.

    Returns:
        A complex tensor in double precision, of the same format.

    Raises:
        TypeError: The tensors differ in format or library, or carry a gradient.
        ValueError: They differ in shape, are not finite, or `tol` or `max_rank` is out of range.

    Examples:
        >>> import numpy as np
        >>> from tnhelm.extend import Train, rounded_sum
        >>> x = np.linspace(0, 1, 50)[None, :, None]
        >>> rounded_sum([Train([x + k / 100] * 3) for k in range(100)], 1e-10).ranks
        (1, 2, 2, 1)
    """
    is_list = isinstance(tensors, Sequence) and len(tensors) > 0
    if not is_list or not isinstance(first := tensors[0], Arithmetic):
        raise TypeError("rounded_sum takes a list of one or more Tucker tensors, or of trains")
    for other in tensors[1:]:
        first._paired(other, "add")
    tol, limits = checked_rounding(tensors, tol, max_rank)
    terms: list[Any] = [in_double(x)._orthonormal() for x in tensors]
    unit = max(peak(x._arrays()[0]) for x in terms) or 1.0
    terms = [x._times(1 / unit) for x in terms]
    if isinstance(first, Train):
        guess = [2 * max(ranks) for ranks in zip(*(x.ranks for x in terms), strict=True)]
        summands = [Product(None, x.cores) for x in terms]
        total: LowRank = sketched_sum(summands, first.shape, guess, tol, limits)
    else:
        size = math.hypot(*(x._norm() for x in terms))
        total = settled_tucker(lambda error: _added(terms, error), size, tol / 2)
        total = total._rounded(0.8 * tol, limits)
    return total._times(unit)


def _added(terms: Sequence[Tucker], error: float) -> Tucker:
    """The sum of orthonormal tensors, to about `error`."""
    weights = [slice_norms(x.core) for x in terms]
    bases: list[Any] = []
    for mode in terms[0].modes:
        if any(x.factors[mode] is None for x in terms):
            bases.append(None)
            continue
        blocks = [x.factors[mode] * w[mode] for x, w in zip(terms, weights, strict=True)]
        bases.append(column_basis(side_by_side(blocks), error / math.sqrt(len(weights[0]))))
    cores = (mode_products(x.core, list(map(overlap, bases, x.factors))) for x in terms)
    return Tucker(sum(cores), bases)


def settled_tucker(build: Callable[[float], Tucker], size: float, tol: float) -> Tucker:
    """`build(error)`, for an absolute error that proves to be within `tol` of the result's norm.

    `size` is a guess at that norm. If it is far too high, the tensor is built again.
    """
    floor = EPS * size
    while (found := _about_the_norm(x := build(tol * size / 4))) < size / 2 and tol * size > floor:
        size = found
    return x


def _about_the_norm(x: Tucker) -> float:
    backend, rng = backend_of(x), np.random.default_rng(0)
    if len(x.ranks) < 3 or min(x.ranks) <= _PROBES:
        return x._orthonormal()._norm()
    probes = [backend.random(rng, _PROBES, n) / _PROBES**0.5 for n in x.shape[:1]]
    first = probes[0] if x.factors[0] is None else probes[0] @ x.factors[0]
    return norm(x.replaced(0, None, mode_products(x.core, [first]))._orthonormal().core)


def rounded_product(fields: Sequence[Tensor], x: LowRank, tol: float) -> LowRank:
    """(Σ fields) ∘ x, in the format of `x`. The fields may have any format, and leave modes out.

    A Tucker tensor comes back on its skeleton: its ranks may be cut further by `rounded`.
    """
    x = in_double(x)._orthonormal()
    unit = peak(x._arrays()[0])
    if not fields or not unit:
        return x._times(0)._rounded(0, x.ranks)
    x = x._times(1 / unit)
    if isinstance(x, Train):
        move = Backend.of(x.cores[0]).asarray
        summands = [Product(field._train(x.shape)._map(move).cores, x.cores) for field in fields]
        return sketched_sum(summands, x.shape, [2 * r for r in x.ranks], tol)._times(unit)
    ranges = [field._ranges() for field in fields]
    size = _SHARE * _bound(ranges, x)
    return settled_tucker(lambda e: skeleton_product(fields, x, e, ranges), size, tol)._times(unit)


def _bound(ranges: Sequence[Any], x: Tucker) -> float:
    """About the most that the product's norm can be, from how the two overlap along each mode."""
    sizes = []
    for mode, (u, weights) in enumerate(zip(x.factors, slice_norms(x.core), strict=True)):
        spans = [(top, columns.get(mode)) for top, columns in ranges]
        field = sum(top if columns is None else row_norms(columns) for top, columns in spans)
        sizes.append(np.linalg.norm(field * (weights if u is None else row_norms(u * weights))))
    return float(min(sizes))


def row_norms(matrix: np.ndarray) -> np.ndarray:
    """The norm of each row, without overflow."""
    sizes = np.abs(matrix)
    unit = math.ldexp(1.0, math.frexp(sizes.max())[1])
    return unit * np.linalg.norm(sizes / unit, axis=1)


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
