"""The full grid as the local system with every mode open."""

from collections.abc import Sequence

from ...backend import Backend
from ...operators import System
from ...problems.discretisation import Compression
from ...problems.helmholtz import Helmholtz
from ...problems.linear import discretised
from ...tensors.formats import LowRank, Tucker
from ..run import Run
from . import workspace
from .step import Step


class FullGrid(Step):
    """GMRES on all nodes, preconditioned by fast diagonalisation. In 1D, one banded solve."""

    def __init__(self, name: str = "full") -> None:
        self.name = name

    def start(self, guess: LowRank | None, run: Run) -> Tucker:
        values = run.backend.zeros(run.shape) if guess is None else guess.full()
        return Tucker(values, [None] * len(run.shape))

    def sweep(self, x: Tucker, run: Run) -> Tucker:
        rtol = 0.8 * run.tol if run.tol else 1e-14
        return Tucker(run.local(x.factors).solve(x.core, rtol=rtol), x.factors)

    def work_entries(self, shape: Sequence[int], ranks: Sequence[int]) -> int:
        return workspace.full_grid(shape)

    def discretise(
        self, problem: Helmholtz, accuracy: float, backend: Backend
    ) -> tuple[System, Compression]:
        return self._normalised(lambda on: discretised(problem, None, on), backend)

    def true_residual(self, x: Tucker, run: Run) -> float:
        return run.system.residual_norm(x, 0.0)
