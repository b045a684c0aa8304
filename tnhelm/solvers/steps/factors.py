"""Growing and cutting the factor of one mode. The Tucker and the train sweep both do this."""

import math
from collections.abc import Sequence

from ...backend import Array, Backend, kernel, norm, qr, svd, triangle
from ...operators import KroneckerSum, Operator
from ...tensors.bases import adjoint, dominant, extended, kept, outside, row_split, side_by_side
from ...tensors.contraction import mode_product, mode_products, unfold
from ...tensors.formats import Tucker
from ..local import LocalSystem
from ..run import Run

_ROUGH = 0.05
"""The accuracy of a solve for new directions: finer costs iterations, coarser costs sweeps."""

_WORTHWHILE = 0.25, 0.55
"""The part of its highest rank, in 2D and above, up to which a factor beats all of the nodes."""

_PROBES = 12
"""Random fibres by which a basis is judged, and the fewest by which it grows."""


def widened(x: Tucker, directions: Sequence[Array | None]) -> Tucker:
    """The same tensor, in factors that also span `directions`. None adds nothing."""
    factors, embeddings = list(x.factors), [None] * len(directions)
    for mode, new in enumerate(directions):
        if new is not None and new.shape[1]:
            factors[mode] = factor = extended(x.factors[mode], new)
            embeddings[mode] = Backend.of(factor).identity(factor.shape[1], x.ranks[mode])
    return Tucker(mode_products(x.core, embeddings), factors)


def may_be_full(mode: int, run: Run) -> bool:
    """Whether the user has left the rank of a Tucker tensor's mode free."""
    least = run.shape[mode] if run.is_capped else _highest_rank(mode, run)
    return not run.rank and run.max_rank[mode] >= least


def worthwhile_rank(mode: int, run: Run) -> int:
    """The rank above which a mode costs less if it is held in full."""
    return int(_WORTHWHILE[len(run.shape) > 2] * _highest_rank(mode, run))


def _highest_rank(mode: int, run: Run) -> int:
    return min(run.shape[mode], math.prod(run.shape) // run.shape[mode])


def closed(x: Tucker, mode: int, run: Run, most: int | None = None) -> Tucker:
    """Give an open mode a factor that loses well under `run.allowance` of the residual.

    The factor spans random fibres. If more than `most` of them are needed, the mode stays open.
    """
    rows, backend = unfold(x.core, mode), run.backend
    matrix, level = run.system.operator.separable.matrices[mode], run.system.typical_level
    least, highest = run.rank[mode] if run.rank else 1, min(rows.shape)
    basis = backend.zeros((len(rows), 0))
    while (rank := basis.shape[1]) < min(highest, 2 * run.max_rank[mode] + _PROBES):
        count = min(backend.bucket(max(_PROBES, rank // 2)), highest - rank)
        lost = outside(basis, rows @ backend.random(run.rng, rows.shape[1], count))
        effect = math.hypot(norm(matrix.apply(lost, 0)), level * norm(lost)) / count**0.5
        if rank >= least and effect <= run.allowance / 2:
            break
        if most is not None and rank + count > most:
            return x
        basis = extended(basis, lost)
    return x.replaced(mode, basis, mode_product(x.core, adjoint(basis), mode))


def growth(rank: int, least: int, run: Run) -> int:
    """How many directions to add to a basis: fewer when the last gain shows that few are needed."""
    count, gain = max(least, rank // 2), max(run.gains[-1:], default=1.0)
    if run.tol and gain > 3 and run.residual > run.tol:
        count = min(count, 3 + int(1.5 * count * math.log(3 * run.residual / run.tol, gain)))
    return run.backend.bucket(count)


def corrections(
    x: Tucker, mode: int, operator: Operator, rhs: Array, shift: complex, count: int, run: Run
) -> Array:
    """At most `count` new directions for a factor, from a rough solve with its mode left open.

    `operator` and `rhs` (or 0) are projected on `x.frame(mode)`. Where the unfolding is much wider
    than the rank, only its row space is used: n × r unknowns in place of n × r^(d-1).
    """
    factor, unfolded = x.factors[mode], unfold(x.core, mode)
    if unfolded.shape[1] <= 2 * len(unfolded) or not isinstance(operator.separable, KroneckerSum):
        step = unfold(operator.preconditioner(shift)(rhs - operator.apply(x.opened(mode))), mode)
    else:
        weighted, rows = row_split(factor, unfolded)
        thin = operator.merge(mode, rows, x.ranks)
        driven = 0 if isinstance(rhs, int) else unfold(rhs, mode) @ adjoint(rows)
        residual = driven - thin.apply(weighted)
        step = LocalSystem(thin, residual, run, shift).solve(rtol=_ROUGH)
    return dominant(outside(factor, step), count, run.rng)


class Chooser:
    """Picks the lowest rank whose loss is within an allowance, between two bounds."""

    def __init__(self, allowance: float, limit: int, least: int = 1) -> None:
        self.allowance, self.limit, self.least = allowance, limit, least

    def __call__(self, effects: Array, share: float = 1.0) -> int:
        rank = Backend.of(effects).bucket(kept(effects, share * self.allowance))
        return min(max(rank, self.least), self.limit)


def cut_all(x: Tucker, run: Run) -> Tucker:
    """Drop, from each factor, the directions whose loss adds less than `run.allowance`."""
    operator = run.system.operator
    modes = [k for k, factor in enumerate(x.factors) if factor is not None]
    for mode in modes:
        least = run.rank[mode] if run.rank else 1
        rank = Chooser(run.allowance / math.sqrt(len(modes)), run.max_rank[mode], least)
        image = operator.separable.span(mode, x.factors[mode])
        x = cut(x, mode, image, operator.strength(x._norm()), rank)
    return x


def cut(x: Tucker, mode: int, image: Array, strength: float, rank: Chooser) -> Tucker:
    """Lower one rank, judging each part δ of the tensor by the residual L δ that it would leave.

    L magnifies rough parts, so the singular vectors are those of the unfolding stacked with its
    image under the mode's line.

    Args:
        x: The tensor, with orthonormal factors.
        mode: The mode to cut.
        image: The mode's line times its factor.
        strength: The size of the operator's other terms.
        rank: Chooses the new rank from the effects on the residual.
    """
    r, effects, rows = _effects(x.core, image, strength, mode=mode)
    share = 1.0
    while (count := rank(effects, share)) < x.ranks[mode]:
        # On a stiff axis, the projection moves a little of what is lost into rough directions.
        q, rough = _leading(r, rows, image, count=count)
        if (lost := norm(rough)) <= 2 * rank.allowance or count >= rank.limit or not share:
            return x.replaced(mode, *_restricted(x.core, x.factors[mode], q, mode=mode))
        share *= rank.allowance / lost
    return x


@kernel("count")
def _leading(r: Array, rows: Array, image: Array, count: int) -> tuple[Array, Array]:
    q, _ = qr(r @ adjoint(rows[:count]))
    return q, image @ outside(q, r)


@kernel("mode")
def _restricted(core: Array, factor: Array, q: Array, mode: int) -> tuple[Array, Array]:
    return factor @ q, mode_product(core, adjoint(q), mode)


@kernel("mode")
def _effects(core: Array, image: Array, strength: float, mode: int) -> tuple[Array, Array, Array]:
    r = triangle(unfold(core, mode).T).T
    rough = triangle(image @ r)
    # The other lines act on the dropped part about as strongly as this one does on the whole.
    typical = abs(rough).max() / (abs(r).max() + 1e-300) + strength
    _, effects, rows = svd(side_by_side([rough.T, typical * r.T]).T)
    return r, effects, rows
