"""The direct step: sparse LU on the full grid, after which the ranks are cut."""

import math
import threading
from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

from ..._util import memory
from ...backend import to_host
from ...backend.condensed import joints_of
from ...backend.multifrontal import GridLU, lu_cost
from ...operators import BandedMatrix, KroneckerSum
from ...tensors import Tucker
from ..run import Run
from .factors import closed, cut_all, may_be_full, worthwhile_rank
from .step import Step

_KEPT, _KEPT_SHARE = 4, 0.4
"""The most factorisations that are kept, and the part of the memory limit that they may take.
Each lives only as long as its problem does."""

_ASSEMBLY_WORK, _ASSEMBLY_ENTRIES = 400, 6
"""For each entry of the sparse matrix: its time, in multiplications, and its copies."""

_kept: WeakKeyDictionary[Any, GridLU] = WeakKeyDictionary()
_lock = threading.Lock()


class Direct(Step):
    """LU of the assembled matrix, on the host, as the preconditioner of GMRES on all nodes.

    The factors are kept for later solves in the same medium.
    """

    name = "direct"

    def start(self, guess: Any, run: Run) -> Tucker:
        return self._start_or_refuse(guess, run)

    def sweep(self, x: Tucker, run: Run) -> Tucker:
        lu, modes, run._goal = factors_of(run), range(len(run.shape)), 0.0
        values = run.local([None] * len(modes)).solve(
            rtol=run.allowance / 10 if run.tol else 0.0,
            preconditioner=lambda b: run.backend.asarray(lu.solve(to_host(b))),
        )
        x = Tucker(values, [None] * len(modes))
        for mode in sorted(modes, key=lambda k: -run.shape[k]):
            is_free = may_be_full(mode, run)
            x = closed(x, mode, run, worthwhile_rank(mode, run) if is_free else None)
        return cut_all(x, run)

    def work_entries(self, shape: Sequence[int], ranks: Sequence[int]) -> int:
        return math.prod(shape)

    def _refusal(self, run: Run) -> str:
        if (cost := _cost(run)) is None:
            return "a term of the operator has no sparse matrix"
        if kept_factors(run) is None and not memory.fits(cost[1]):
            return (
                f"its factors would take {memory.describe(cost[1] * memory.ITEM)} of memory, and "
                f"the limit is {memory.describe(memory.limit())}"
            )
        return ""

    def _verdict(self, reason: str | None, x: Tucker, run: Run) -> str | None:
        """A second sweep would repeat the first."""
        pairs = enumerate(zip(x.ranks, run.max_rank, strict=True))
        is_capped = any(rank >= limit and not may_be_full(k, run) for k, (rank, limit) in pairs)
        return reason or ("rank" if is_capped else None)


def work_of(run: Run) -> float:
    """About the time of a direct sweep, in complex multiplications. A kept one counts as free."""
    cost = _cost(run)
    return math.inf if cost is None else 0.0 if kept_factors(run) else cost[0]


def kept_factors(run: Run) -> GridLU | None:
    """The factors of this operator, if an earlier sweep or solve has left them."""
    medium = run.system.medium
    return run.state.get("factors") or (None if medium is None else _kept.get(medium))


def factors_of(run: Run) -> GridLU:
    """The kept factors, or new ones. The oldest make room for them."""
    if (lu := kept_factors(run)) is None:
        cost, operator = _cost(run), run.system.operator
        assert cost is not None
        _forget(memory.limit() - cost[1] * memory.ITEM)
        lu = GridLU(operator._sparse_matrix(run.shape), run.shape, _cuts(run))
        if run.system.medium is not None:
            with _lock:
                _kept[run.system.medium] = lu
            _forget(_KEPT_SHARE * memory.limit())
    run.state["factors"] = lu
    return lu


def _forget(room: float) -> None:
    with _lock:
        for count, (medium, lu) in enumerate(reversed(list(_kept.items()))):
            room -= lu.entries * memory.ITEM
            if room < 0 or count >= _KEPT:
                del _kept[medium]


def _cuts(run: Run) -> list[list[int]]:
    if "cuts" not in run.state:
        matrices = run.system.operator.separable.matrices
        run.state["cuts"] = [joints_of(matrix.to_scipy()).tolist() for matrix in matrices]
    return run.state["cuts"]


def _cost(run: Run) -> tuple[float, int] | None:
    """The time and the entries of a factorisation; or None, if a term would fill the matrix."""
    operator = run.system.operator
    if not isinstance(operator.separable, KroneckerSum):
        return None
    if not all(isinstance(matrix, BandedMatrix) for matrix in operator.separable.matrices):
        return None
    nodes, entries = math.prod(run.shape), operator._sparse_entries(run.shape)
    if nodes > 1e15 or entries > nodes * sum(run.shape):
        return None
    work, held = lu_cost(run.shape, _cuts(run))
    return work + _ASSEMBLY_WORK * entries, held + _ASSEMBLY_ENTRIES * entries
