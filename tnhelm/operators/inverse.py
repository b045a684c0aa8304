"""The inverse of a Kronecker sum K times a low-rank tensor b, to a given relative error.

Both formats solve Galerkin systems, which are Kronecker sums again and so are inverted exactly.
The bases hold those of b, and grow by shifted solves: a rational Krylov method whose shifts are
Ritz values (Kressner and Tobler, SIAM J. Matrix Anal. Appl. 31, 2010). Unlike a sum of
exponentials, which serves long trains where it can, that lets K be indefinite.
"""

import itertools
import math
from collections.abc import Callable
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from .._util import memory
from ..backend import Array, Backend, norm, qr
from ..tensors import LowRank, Train, Tucker, backend_of
from ..tensors.bases import (
    EPS,
    extended,
    outside,
    overlap,
    principal,
    products,
    row_split,
    side_by_side,
)
from ..tensors.contraction import mode_product, mode_products, unfold
from .exponentials import Spectrum
from .fitted import LONGEST, as_line, partial_traces, readable
from .images import image
from .kronecker import KroneckerSum
from .mode_matrices import ModeMatrix
from .operator import Operator
from .term import has_sites

_TUCKER_UP_TO = 3  # modes. A train of so few is a Tucker tensor, whose bases cost less to find
_PATIENCE = 4  # sweeps without a gain, after which rounding is taken to be what is left
_NORMAL = 1.001  # the condition of eigenvectors up to which exponentials have a known error
_NOISE = 100 * EPS  # of the solution: smaller directions are those of rounding errors


_Inverse = Callable[[LowRank, float], LowRank]
_stand_ins: WeakKeyDictionary[Operator, _Inverse] = WeakKeyDictionary()
_spectra: WeakKeyDictionary[KroneckerSum, Spectrum | None] = WeakKeyDictionary()


def preconditioned(operator: Operator, b: LowRank, tol: float) -> LowRank:
    """K⁻¹ b for the separable part K; or, if there is none, for what stands best for the terms."""
    if operator.separable.size:
        return inverse_times(operator.separable, b, tol)
    if operator not in _stand_ins:
        _stand_ins[operator] = _stand_in(operator, b)
    return _stand_ins[operator](b, tol)


def _stand_in(operator: Operator, like: LowRank) -> _Inverse:
    """The inverse of the nearest number, Kronecker product or sum: whichever fits a probe."""
    shape, backend, size = like.shape, backend_of(like), operator.size or 1.0
    inverses: list[_Inverse] = [lambda b, tol: b._times(1 / size)]
    if max(shape) > LONGEST:
        return inverses[0]
    traces = partial_traces(list(readable(operator.terms, shape)), shape)
    mean = np.trace(traces[0]) / shape[0]
    if abs(mean) <= _NOISE * size:
        return inverses[0]
    maps = [backend.asarray(np.linalg.pinv(trace / mean)).__matmul__ for trace in traces]
    inverses.append(lambda b, tol: b._map_modes(maps)._times(1 / mean))
    lines = [t - (1 - 1 / len(shape)) * mean * np.eye(len(t)) for t in traces]
    inverses.append(partial(inverse_times, KroneckerSum([as_line(m, backend) for m in lines])))
    rng, format = (
        np.random.default_rng(0),
        "tt" if all(map(has_sites, operator.terms)) else "tucker",
    )
    probe = Train([backend.random(rng, 1, n, 1) / n**0.5 for n in shape])._in(format)._orthonormal()

    def cosine(inverse: _Inverse) -> float:
        turned = image(operator, inverse(probe, 1e-4)._orthonormal(), 1e-4)
        return abs(turned.inner(probe)) / (turned.norm() or 1.0)

    return max(inverses, key=cosine)


def inverse_times(separable: KroneckerSum, b: LowRank, tol: float) -> LowRank:
    """K⁻¹ b, for an orthonormal tensor of moderate norm."""
    if isinstance(b, Train) and len(b.shape) > _TUCKER_UP_TO:
        if separable not in _spectra:
            _spectra[separable] = Spectrum.of(separable)
        if (spectrum := _spectra[separable]) and spectrum.condition < _NORMAL:
            return spectrum.inverse_times(b, 0.2 * tol, 0.8 * tol)
        x: LowRank = _by_sweeps(separable, b, max(tol, _NOISE))
    else:
        x = _in_bases(separable, b._tucker()._orthonormal(), max(tol, _NOISE))._in(b.format)
    return x._rounded(0.7 * tol, [2**62] * len(x.ranks))


def _in_bases(separable: KroneckerSum, b: Tucker, tol: float) -> Tucker:
    """K acts on one mode at a time, so the residual leaves the bases in one mode at a time."""
    if len(b.ranks) == 1:
        return Tucker(separable.inverse()(b.full()), [None])
    bases = list(b.factors)
    while True:
        rhs = mode_products(b.core, list(map(overlap, bases, b.factors)))
        x = Tucker(separable.project(bases, bases).inverse()(rhs), bases)
        allowance = 0.1 * tol * norm(x.core) / math.sqrt(len(bases))
        wider = [_widened(separable, x, mode, allowance) for mode in x.modes]
        if all(new is old for new, old in zip(wider, bases, strict=True)):
            return x
        bases = wider
        ranks = [rank if u is None else u.shape[1] for rank, u in zip(x.ranks, bases, strict=True)]
        remedy = "loosen tol, or use a Train"
        memory.require(8 * math.prod(ranks), f"a Tucker core of shape {tuple(ranks)}", remedy)


def _widened(separable: KroneckerSum, x: Tucker, mode: int, allowance: float) -> Array | None:
    """The factor, with what a solve for it alone would add beyond `allowance`."""
    factor, frame = x.factors[mode], x.frame(mode)
    if factor is None or x.ranks[mode] == len(factor):
        return factor
    weighted, rows = row_split(factor, unfold(x.core, mode))
    thin = separable.project(frame, frame).merge(mode, rows, x.ranks)
    change = thin.inverse()(outside(factor, separable.span(mode, weighted)))
    new = principal(outside(factor, change), allowance)
    return extended(factor, new) if new.shape[1] else factor


def _by_sweeps(separable: KroneckerSum, b: Train, tol: float) -> Train:
    """Sweep to and fro until the solution stays, or neither it nor its ranks gain any more."""
    sides = [(separable.matrices, b), (separable.matrices[::-1], b._mirrored())]
    x, rights = _swept(*sides[1], None, tol)
    least, widest, idle = math.inf, 0, 0
    for sweep in itertools.count():
        before = x._mirrored()
        x, rights = _swept(*sides[sweep % 2], rights, tol)
        change = (x - before).norm() / (x.norm() or 1.0)
        idle = 0 if change < 0.7 * least or sum(x.ranks) > 1.1 * widest else idle + 1
        least, widest = min(least, change), max(widest, sum(x.ranks))
        if not change > tol or idle == _PATIENCE:
            break
    return x._mirrored() if sweep % 2 else x


_Side = tuple[ModeMatrix, Array]
"""The matrices on one side of a bond, and that side of b, both projected on its frame."""


def _swept(
    lines: list[ModeMatrix], b: Train, rights: list[_Side] | None, tol: float
) -> tuple[Train, list[_Side]]:
    """Solve for each core from left to right. Without `rights`, take the frames of b itself.

    Each new frame holds the solution, b, and K times the solution, and so all of the residual.
    """
    backend, share = Backend.of(b.cores[0]), 0.1 * tol / math.sqrt(len(lines))
    lefts = [(ModeMatrix(backend.zeros((1, 1))), backend.identity(1, 1))]
    cores = []
    for mode, (line, given) in enumerate(zip(lines, b.cores, strict=True)):
        left, held = lefts[-1]
        source = mode_product(given, held, mode=0)
        columns, half = source.reshape(-1, source.shape[2]), KroneckerSum([left, line])
        core = source
        if rights is not None:
            right, ahead = rights[-1 - mode]
            solve = KroneckerSum([left, line, right]).inverse()
            core = solve(mode_product(source, ahead, mode=2))
        if mode == len(lines) - 1:
            break
        found = principal(core.reshape(-1, core.shape[2]), share * norm(core), 1)
        basis = qr(side_by_side([found, columns, _acted(half, found, source.shape[:2])]))[0]
        cores.append(basis.reshape(*source.shape[:2], -1))
        matrix = products(basis, _acted(half, basis, source.shape[:2]))
        lefts.append((ModeMatrix(matrix), products(basis, source.reshape(len(basis), -1))))
    return Train([*cores, core]), lefts


def _acted(half: KroneckerSum, columns: Array, shape: tuple[int, ...]) -> Array:
    (left, line), core = half.matrices, columns.reshape(*shape, -1)
    return (left.apply(core, 0) + line.apply(core, 1)).reshape(columns.shape)
