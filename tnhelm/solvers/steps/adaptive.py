"""The Galerkin step: widen the factors, solve for the core, and cut what does not matter."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._util import memory
from ...backend import Array, Backend, inner, norm, qr
from ...operators import KroneckerSum, ModeMatrix, System
from ...operators.residual import zero
from ...tensors.bases import side_by_side
from ...tensors.contraction import unfold
from ...tensors.factored import SHORT_AXIS
from ...tensors.formats import Tucker
from ..run import Run
from . import workspace
from .amen import TrainStep
from .factors import corrections, cut_all, growth, may_be_full, widened, worthwhile_rank
from .step import Step

_ENERGIES = np.array([0, 0.2, 0.6, 1.4, 3.5]) * (1 - 0.3j) - 0.02j
"""For the first factors, in units of the source's kinetic energy: more slow the first sweep."""


class Adaptive(Step):
    """The step `"galerkin"`, which finds the ranks. Subclass it to change one of its three stages.

    A sweep is `cut(solve_core(widen(x)))`. A mode whose rank nears its number of nodes is held
    in full from then on, with None for its factor.
    With `format = "tt"` the stages get trains, and are those of AMEn (Dolgov and Savostyanov, SIAM
    J. Sci. Comput. 36, 2014): `widen` changes nothing, `solve_core` widens and solves one core
    after another, and `cut` goes back.

    Attributes:
        shift: What to add to the operator before inverting it for new directions.

    Examples:
        >>> import tnhelm as tn
        >>> from tnhelm.extend import Adaptive
        >>> class NeverCut(Adaptive):
        ...     def cut(self, x, run):
        ...         return x
        >>> problem = tn.gallery.gaussian_2d(points=60)
        >>> tn.solve(problem, method=NeverCut()).ranks > tn.solve(problem, method=Adaptive()).ranks
        True
    """

    name = "galerkin"
    shift: complex = 0

    def sweep(self, x: Any, run: Run) -> Any:
        return self.cut(self.solve_core(self.widen(x, run), run), run)

    def widen(self, x: Any, run: Run) -> Any:
        """The same tensor, in factors that also span the preconditioned residual's directions."""
        if self.format == "tt":
            return x
        x, everywhere = _opened_where_high(x, run), range(len(x.ranks))
        counts = {k: self._growth(x, k, run) for k in everywhere if x.factors[k] is not None}
        if len(counts) == 2 or (run.gains[-1:] < [3] and len(run.history) > 2):
            # The other factors may be blind to the residual: by symmetry, or because they are few.
            share, bucket = 1 if len(counts) == 2 else 3, run.backend.bucket
            few = {k: bucket(max(2, count // share)) for k, count in counts.items()}
            x = widened(x, [self._sketch(x, k, few.get(k), run) for k in everywhere])
        if norm(x.core):
            x = widened(x, [self._correction(x, k, counts.get(k), run) for k in everywhere])
        return x

    def solve_core(self, x: Any, run: Run) -> Any:
        """The Galerkin solution in the factors of `x`, to the residual `run.target`."""
        if self.format == "tt":
            return TrainStep().solve_cores(x, run)
        return Tucker(run.local(x.factors).solve(x.core), x.factors)

    def cut(self, x: Any, run: Run) -> Any:
        """Drop the directions whose loss adds less than `run.allowance` to the residual."""
        return TrainStep().cut(x, run) if self.format == "tt" else cut_all(x, run)

    def work_entries(self, shape: Sequence[int], ranks: Sequence[int]) -> int:
        if self.format == "tt":
            return TrainStep().work_entries(shape, ranks)
        return workspace.adaptive_tucker(shape, ranks)

    def start(self, guess: Any, run: Run) -> Any:
        """The guess; or zero, in factors that hold the source and the axes' responses to it."""
        if guess is not None or self.format == "tt":
            return super().start(guess, run)
        system, x = run.system, zero(run.system, "tucker")._tucker()
        ranks = run.rank or [min(system.backend.bucket(7), limit) for limit in run.max_rank]
        sketches = [_basis(self._sketch(x, mode, rank, run)) for mode, rank in enumerate(ranks)]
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
        system = run.system
        width = math.ceil(count ** (1 / max(1, len(x.ranks) - 1)))
        test = [
            None if k == mode else system.backend.random(run.rng, n, width)
            for k, n in enumerate(x.shape)
        ]
        return unfold(system.residual(x, test), mode)[:, :count]

    def _correction(self, x: Tucker, mode: int, count: int | None, run: Run) -> Array | None:
        if count is None or x.ranks[mode] == x.shape[mode]:
            return None
        system, frame = run.system, x.frame(mode)
        operator = system.operator.project(frame, frame)
        return corrections(x, mode, operator, system.rhs(frame), self.shift, count, run)


def _opened_where_high(x: Tucker, run: Run) -> Tucker:
    """Hold in full each mode whose rank no longer pays, unless a limit or the memory forbids it."""
    for mode, (rank, size) in enumerate(zip(x.ranks, x.shape, strict=True)):
        is_high = x.factors[mode] is not None and rank > max(worthwhile_rank(mode, run), SHORT_AXIS)
        if is_high and may_be_full(mode, run):
            ranks = [*x.ranks[:mode], size, *x.ranks[mode + 1 :]]
            if run.backend.name != "jax" and memory.fits(workspace.full_grid(ranks)):
                x = x.replaced(mode, None, x.opened(mode))
    return x


def _basis(columns: Array) -> Array:
    """Orthonormal columns. Where the given ones are dependent, noise decides, and not rounding."""
    noise = Backend.of(columns).random(np.random.default_rng(0), *columns.shape)
    blurred = columns + noise * (1e-8 * norm(columns) / norm(noise))
    return qr(side_by_side([columns[:, :1], blurred[:, 1:]]))[0]


def _responses(columns: list[Array], system: System) -> list[Array]:
    """For each mode, (Aₖ + λ)⁻¹ times its column, for energies λ that the other modes can take.

    These run from the bottom of the others' potentials to beyond the source's kinetic energy.
    """
    lines, xp = system.operator.separable.matrices, system.backend.xp
    bottoms = system.bottoms
    means = [inner(v, line.apply(v, 0)).real for line, v in zip(lines, columns, strict=True)]
    responses = []
    for line, column, bottom, mean in zip(lines, columns, bottoms, means, strict=True):
        low, high = sum(bottoms) - bottom, sum(means) - mean
        shifts = ModeMatrix(system.backend.asarray(np.diag(low + abs(high - low) * _ENERGIES)))
        inverse = KroneckerSum([line, shifts]).inverse()
        responses.append(inverse(xp.concat([column] * len(_ENERGIES), axis=1)))
    return responses
