"""The default Tucker sweep: widen the factors, solve for the core, and cut what does not matter."""

import math

import numpy as np

from ...backend import Array, inner, qr, to_host
from ...operators import KroneckerSum, ModeMatrix, System
from ...tensors.bases import side_by_side
from ...tensors.contraction import unfold
from ...tensors.formats import LowRank, Tucker
from ..run import Run
from .factors import Chooser, corrections, cut, growth, widened
from .step import Step

_ENERGIES = np.array([0, 0.2, 0.6, 1.4, 3.5]) * (1 - 0.3j) - 0.02j


class Adaptive(Step):
    """Finds each mode's rank. A mode whose factor is None is held in full throughout."""

    def sweep(self, x: Tucker, run: Run) -> Tucker:
        operator, everywhere = run._system.operator, range(len(x.ranks))
        modes = [k for k in everywhere if x.factors[k] is not None]
        counts = {k: self._growth(x, k, run) for k in modes}
        if len(modes) == 2 or (run._gains[-1:] < [3] and len(run.history) > 2):
            # The other factors may be blind to the residual: by symmetry, or because they are few.
            share, bucket = 1 if len(modes) == 2 else 3, run._system.backend.bucket
            few = {k: bucket(max(2, count // share)) for k, count in counts.items()}
            x = widened(x, [self._sketch(x, k, few.get(k), run) for k in everywhere])
        if x._norm():
            x = widened(x, [self._correction(x, k, counts.get(k), run) for k in everywhere])
        x = self._solved(x, run)
        for mode in modes:
            least = run.rank[mode] if run.rank else 1
            rank = Chooser(run._allowance / math.sqrt(len(modes)), run.max_rank[mode], least)
            x = cut(
                x, mode, operator.separable.span(mode, x.factors[mode]), operator.coupling, rank
            )
        return x

    def _solved(self, x: Tucker, run: Run) -> Tucker:
        return Tucker(run.local(x.factors).solve(x.core), x.factors)

    def _start(self, guess: LowRank | None, run: Run) -> Tucker:
        """The guess; or zero, in factors that hold the source and the axes' responses to it."""
        if guess is not None:
            return super()._start(guess, run)
        system, x = run._system, self._zero(run._system)
        assert isinstance(x, Tucker)
        ranks = run.rank or [min(system.backend.bucket(7), limit) for limit in run.max_rank]
        sketches = [qr(self._sketch(x, mode, rank, run))[0] for mode, rank in enumerate(ranks)]
        responses = _responses([sketch[:, :1] for sketch in sketches], system)
        factors = [
            qr(side_by_side([sketch[:, :1], response, sketch[:, 1:]])[:, :rank])[0]
            for sketch, response, rank in zip(sketches, responses, ranks, strict=True)
        ]
        return Tucker(system.backend.zeros(tuple(ranks)), factors)

    def _growth(self, x: Tucker, mode: int, run: Run) -> int:
        # Bold steps save sweeps, but the core grows with their d-th power.
        return growth(x.ranks[mode], 12 if len(x.ranks) <= 3 else 6, run)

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
        if count is None or x.ranks[mode] == x.shape[mode]:
            return None
        system, frame = run._system, x.frame(mode)
        operator = system.operator.project(frame, frame)
        return corrections(x, mode, operator, system.rhs(frame), self._shift, count, run)


def _responses(columns: list[Array], system: System) -> list[Array]:
    """For each mode, (Aₖ + λ)⁻¹ times its column, for energies λ that the other modes can take.

    These run from the bottom of the others' potentials to beyond the source's kinetic energy.
    """
    lines, xp = system.operator.separable.matrices, system.backend.xp
    bottoms, means = [], []
    for line, column, scale in zip(lines, columns, system.scales, strict=True):
        # -d²/dz² maps a constant to zero, which leaves the potential.
        bottoms.append(np.median(to_host(line.apply(scale, 0) / scale).real))
        means.append(inner(column, line.apply(column, 0)).real)
    responses = []
    for line, column, bottom, mean in zip(lines, columns, bottoms, means, strict=True):
        low, high = sum(bottoms) - bottom, sum(means) - mean
        shifts = ModeMatrix(system.backend.asarray(np.diag(low + abs(high - low) * _ENERGIES)))
        inverse = KroneckerSum([line, shifts]).inverse()
        responses.append(inverse(xp.concat([column] * len(_ENERGIES), axis=1)))
    return responses
