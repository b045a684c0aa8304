"""The default Tucker sweep: widen the factors, solve for the core, and cut what does not matter."""

import math

from ..backend import Array, qr, svd, triangle
from ..tensors.bases import adjoint, dominant, kept, outside, side_by_side
from ..tensors.contraction import mode_product, unfold
from ..tensors.formats import LowRank, Tucker
from .run import Run
from .step import Step, widened

_FIRST_RANK = 3


class Adaptive(Step):
    """Finds each mode's rank. A mode whose factor is None is held in full throughout."""

    def sweep(self, x: Tucker, run: Run) -> Tucker:
        modes = [k for k, factor in enumerate(x.factors) if factor is not None]
        counts = {k: self._growth(x, k, run) for k in modes}
        if len(modes) == 2 or run._gains[-1:] < [3]:
            # The other factors may be blind to the residual: by symmetry, or because they are few.
            few = {
                k: run._system.backend.bucket(max(2, n // (1 if len(modes) == 2 else 3)))
                for k, n in counts.items()
            }
            x = widened(x, [self._sketch(x, k, few.get(k), run) for k in range(len(x.ranks))], run)
        x = widened(
            x, [self._correction(x, k, counts.get(k), run) for k in range(len(x.ranks))], run
        )
        x = Tucker(self._solve_core(x, run), x.factors)
        for mode in modes:
            x = _cut(x, mode, run._allowance / math.sqrt(len(modes)), run)
        return x

    @property
    def _shift(self) -> complex:
        """What to add to the separable part before inverting it for new directions."""
        return 0

    def _solve_core(self, x: Tucker, run: Run) -> Array:
        return run.local(x.factors).solve(x.core)

    def _start(self, guess: LowRank | None, run: Run) -> Tucker:
        if guess is not None:
            return super()._start(guess, run)
        x, backend = self._zero(run._system), run._system.backend
        assert isinstance(x, Tucker)
        ranks = run.rank or [min(backend.bucket(1), limit) for limit in run.max_rank]
        factors = [qr(self._sketch(x, k, rank, run))[0] for k, rank in enumerate(ranks)]
        return Tucker(backend.zeros(tuple(ranks)), factors)

    def _growth(self, x: Tucker, mode: int, run: Run) -> int:
        """How many directions to add."""
        rank = x.ranks[mode]
        return run._system.backend.bucket(max(4, rank // 2))

    def _sketch(self, x: Tucker, mode: int, count: int | None, run: Run) -> Array | None:
        """Random combinations of the fibres of the true residual."""
        if count is None or x.ranks[mode] == x.shape[mode] > 1:
            return None
        system = run._system
        width = math.ceil(count ** (1 / max(1, len(x.ranks) - 1)))
        test = [
            None if k == mode else system.backend.random(run.rng, n, width)
            for k, n in enumerate(x.shape)
        ]
        return unfold(system.residual(x, test), mode)[:, :count]

    def _correction(self, x: Tucker, mode: int, count: int | None, run: Run) -> Array | None:
        """The leading new directions of one preconditioned step in the frame around `mode`."""
        if count is None or x.ranks[mode] == x.shape[mode]:
            return None
        system, frame = run._system, x.frame(mode)
        precondition = system.operator.separable.project(frame, frame).inverse(self._shift)
        step = unfold(precondition(system.residual(x, frame)), mode)
        return dominant(outside(x.factors[mode], step), count, run.rng)


def _cut(x: Tucker, mode: int, allowance: float, run: Run) -> Tucker:
    """Lower one rank as far as the residual allows.

    Dropping a part δ of the tensor changes the residual by L δ, and L magnifies rough parts. So
    the singular vectors are taken of the unfolding stacked with its image under the mode's line.
    """
    operator, factor = run._system.operator, x.factors[mode]
    unfolded = unfold(x.core, mode)
    r = triangle(unfolded.T).T
    image = triangle(operator.separable.span(mode, factor @ r))
    typical = float(abs(image).max() / (abs(r).max() + 1e-300)) + sum(
        t.size for t in operator.terms
    )
    _, effects, rows = svd(side_by_side([image.T, typical * r.T]).T)
    rank = run.rank[mode] if run.rank else run._system.backend.bucket(kept(effects, allowance))
    rank = min(rank, run.max_rank[mode])
    if rank >= x.ranks[mode]:
        return x
    q, _ = qr(r @ adjoint(rows[:rank]))
    return x.replaced(mode, factor @ q, mode_product(x.core, adjoint(q), mode=mode))
