"""The wave of point sources under the separable part of the operator, in three dimensions.

Its fibres along one axis are (A + λ + μ)⁻¹ f, where λ and μ are eigenvalues of the other two. So a
rational Krylov basis holds them, and in that basis's Ritz vectors the wave is a division. Each
round adds the fibres of shifts that are drawn by the residual which they leave. No step costs the
fourth power of the rank.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._util import memory
from ...backend import Backend, norm
from ...operators import KroneckerSum
from ...solvers.steps.green import AxisBases, reciprocal_sum
from ...tensors import Tucker
from ...tensors.bases import extended, outside, principal
from ...tensors.contraction import mode_products, unfold

_PROBES = 4  # random rows for each other axis: more cost time, and fewer scatter the residual
_ROUNDS = 16  # the longest axes that were tried need half as many
_FEWEST_SHIFTS, _GROWTH = (
    24,
    0.7,
)  # shifts a round, at least and per vector: more are ill placed
_FEWEST_VECTORS = 6  # a round adds them even if they are small, since their residual may not be
_REACH = 1e-4  # directions this far below the largest wait, since the next round may not need them
_FLOOR = 1e-60  # added to sources: waves then never decay into subnormal numbers, which are slow


def free_wave(separable: KroneckerSum, source: Tucker, tol: float) -> Tucker | None:
    """An x with ‖separable x - source‖ ≤ tol ‖source‖, or None if none is found.

    The source has orthonormal factors. Those of the result are not, and its ranks are not cut.
    """
    rng, allowed = np.random.default_rng(0), tol * norm(source.core)
    pairs = zip(separable.matrices, source.factors, strict=True)
    axes = [AxisBases.of(matrix, factor, factor) for matrix, factor in pairs]  # type: ignore[arg-type]
    for _ in range(_ROUNDS):
        modal = mode_products(source.core, [axis.analysis for axis in axes])
        modal *= reciprocal_sum([axis.levels for axis in axes], separable.size)
        misfits = [_misfit(axes, mode, modal, rng) for mode in range(3)]
        if math.hypot(*misfits) <= allowed:
            x = Tucker(modal, [axis.waves @ axis.vectors for axis in axes])
            return x if _residual(separable, x, source, rng) <= 2 * allowed else None
        wider = [
            _widened(axes, mode, source.core, modal, tol, rng)
            if misfit > allowed / 2
            else axes[mode]
            for mode, misfit in enumerate(misfits)
        ]
        ranks = [axis.reduced.shape[0] for axis in wider]
        if tuple(ranks) == modal.shape or not memory.fits(8 * math.prod(ranks)):
            break
        axes = wider
    return None


def _residual(separable: KroneckerSum, x: Any, source: Any, rng: np.random.Generator) -> float:
    """About the norm of the whole residual: ill-conditioned Ritz vectors leave one in the bases."""
    probes = [Backend().random(rng, _PROBES, size) / _PROBES**0.5 for size in x.shape]
    image = separable.project([p.conj().T for p in probes], x.factors).apply(x.core)
    return norm(image - source._map_modes([p.__matmul__ for p in probes]).full())


def _misfit(
    axes: Sequence[AxisBases], mode: int, modal: np.ndarray, rng: np.random.Generator
) -> float:
    """About the norm of the residual's part outside one basis. The three parts are orthogonal."""
    probes = [None if k == mode else axis.probes(_PROBES, rng) for k, axis in enumerate(axes)]
    own = axes[mode]
    fibres = own.waves @ (own.vectors @ unfold(mode_products(modal, probes), mode))
    return norm(outside(own.waves, own.matrix.apply(fibres, 0)))


def _widened(
    axes: Sequence[AxisBases],
    mode: int,
    core: np.ndarray,
    modal: np.ndarray,
    tol: float,
    rng: np.random.Generator,
) -> AxisBases:
    """With the exact fibres of some pairs of the other axes' levels, drawn by their residuals."""
    own, a, b = axes[mode], *(axis for k, axis in enumerate(axes) if k != mode)
    rows = outside(own.waves, rng.normal(size=(own.size, 2))).conj().T @ own.matrix.to_scipy()
    rows = rows @ own.waves @ own.vectors
    errors = np.linalg.norm(unfold(mode_products(modal, [*[None] * mode, rows]), mode), axis=0)
    count = max(_FEWEST_SHIFTS, int(_GROWTH * len(own.levels)))
    drawn = np.argsort(-errors * rng.exponential(size=len(errors)) ** -2)[:count]
    i, j = np.unravel_index(drawn, (len(a.levels), len(b.levels)))
    sent = np.einsum("pbs,sb->ps", np.moveaxis(core, mode, 0).mT @ a.analysis[i].T, b.analysis[j])
    sent = own.sources @ (sent / (np.abs(sent).max(axis=0) + 1e-300)) + _FLOOR
    exact = own.matrix.banded.shifted_solver(a.levels[i] + b.levels[j])(sent.T).T
    lacking = outside(own.waves, exact / np.linalg.norm(exact, axis=0))
    new = principal(lacking, max(_REACH * norm(lacking), tol / 10), _FEWEST_VECTORS)
    return own.replaced(own.sources, extended(own.waves, new))
