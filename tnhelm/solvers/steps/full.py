"""The full grid as the local system with every mode open."""

import math
from collections.abc import Sequence

from ...operators import System
from ...tensors.formats import LowRank, Tucker
from ..run import Run
from .step import WORK_ARRAYS, Step


class FullGrid(Step):
    """GMRES on all nodes, preconditioned by fast diagonalisation. In 1D, one banded solve."""

    def sweep(self, x: Tucker, run: Run) -> Tucker:
        rtol = 0.8 * run.tol if run.tol else 1e-14
        return Tucker(run.local(x.factors).solve(x.core, rtol=rtol), x.factors)

    def _start(self, guess: LowRank | None, run: Run) -> LowRank:
        system = run._system
        return (
            self._zero(system)
            if guess is None
            else Tucker(guess.full(), [None] * len(system.shape))
        )

    def _zero(self, system: System) -> LowRank:
        return Tucker(system.backend.zeros(system.shape), [None] * len(system.shape))

    def _residual(self, x: Tucker, run: Run) -> float:
        return self._measure(x, run, 0.0)

    def _entries(self, shape: Sequence[int], ranks: Sequence[int]) -> int:
        return 2 * WORK_ARRAYS * math.prod(shape)
