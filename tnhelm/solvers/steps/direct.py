"""The direct step: sparse LU on the full grid, after which the ranks are cut."""

import math
import threading
from collections.abc import Sequence
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary, ref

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

_FEW_ENTRIES = 10**6
"""So small a matrix is assembled even if it is dense."""


class _Kept(NamedTuple):
    lu: GridLU
    maker: ref[Any]


_kept: WeakKeyDictionary[Any, _Kept] = WeakKeyDictionary()
_lock = threading.Lock()


class Direct(Step):
    """LU of the assembled matrix, on the host, as the preconditioner of GMRES on all nodes.

    The factors are kept for later solves in the same medium.
    """

    name = "direct"

    def start(self, guess: Any, run: Run) -> Tucker:
        return self._start_or_refuse(guess, run)

    def sweep(self, x: Tucker, run: Run) -> Tucker:
        lu, modes, run.goal = factors_of(run), range(len(run.shape)), 0.0
        values = run.local([None] * len(modes)).solve(
            rtol=run.allowance / 10 if run.tol else 0.0,
            preconditioner=lambda b: run.backend.asarray(lu.solve(to_host(b))),
        )
        x, has_failed = Tucker(values, [None] * len(modes)), False
        for mode in sorted(modes, key=lambda k: -run.shape[k]):
            if not may_be_full(mode, run):
                x = closed(x, mode, run)
            elif len(modes) > 2 or not has_failed:  # a matrix has one rank
                x = closed(x, mode, run, 2 * worthwhile_rank(mode, run))
                has_failed = x.factors[mode] is None
        return cut_all(x, run)

    def true_residual(self, x: Tucker, run: Run) -> float:
        """On all nodes, which costs less than bases of its fibres do, and not below rounding."""
        whole = Tucker(x.full(), [None] * len(run.shape))
        return math.hypot(run.system.residual_norm(whole, 0.0), min(run.floor, run.target))

    def work_entries(self, shape: Sequence[int], ranks: Sequence[int]) -> int:
        return math.prod(shape)

    def _refusal(self, run: Run) -> str:
        if (cost := _cost(run)) is None:
            return "a term of the operator has no sparse matrix"
        if _kept_for(run) is None and not memory.fits(cost[1]):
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
    """About the time of a direct sweep, in complex multiplications.

    Factors that another problem has left make it free. The problem's own do not count, so that a
    repeated call takes the same steps, and gives the same result.
    """
    cost, kept = _cost(run), _kept_for(run)
    if kept is not None and kept.maker() is not run.system.problem:
        return 0.0
    return math.inf if cost is None else cost[0]


def factors_of(run: Run) -> GridLU:
    """The kept factors, or new ones. The oldest make room for them."""
    if (kept := _kept_for(run)) is not None:
        return kept.lu
    if "factors" not in run.state:
        cost, system = _cost(run), run.system
        assert cost is not None
        _forget(memory.limit() - cost[1] * memory.ITEM)
        run.state["factors"] = GridLU(
            system.operator._sparse_matrix(run.shape), run.shape, _cuts(run)
        )
        if system.problem is not None:
            with _lock:
                _kept[system.problem._medium] = _Kept(run.state["factors"], ref(system.problem))
            _forget(_KEPT_SHARE * memory.limit())
    return run.state["factors"]


def _kept_for(run: Run) -> _Kept | None:
    problem = run.system.problem
    return None if problem is None else _kept.get(problem._medium)


def _forget(room: float) -> None:
    with _lock:
        for count, (medium, kept) in enumerate(reversed(list(_kept.items()))):
            room -= kept.lu.entries * memory.ITEM
            if room < 0 or count >= _KEPT:
                del _kept[medium]


def _cuts(run: Run) -> list[list[int]]:
    if "cuts" not in run.state:
        patterns = map(run.system.operator.pattern, range(len(run.shape)))
        run.state["cuts"] = [joints_of(pattern).tolist() for pattern in patterns]
    return run.state["cuts"]


def _cost(run: Run) -> tuple[float, int] | None:
    if "cost" not in run.state:  # the selector asks several times in each sweep
        run.state["cost"] = _predicted_cost(run)
    return run.state["cost"]


def _predicted_cost(run: Run) -> tuple[float, int] | None:
    """The time and the entries of a factorisation; or None, if a term would fill the matrix."""
    operator = run.system.operator
    if not isinstance(operator.separable, KroneckerSum):
        return None
    if not all(isinstance(matrix, BandedMatrix) for matrix in operator.separable.matrices):
        return None
    nodes, entries = math.prod(run.shape), operator._sparse_entries(run.shape)
    if nodes > 1e15 or entries > max(nodes * sum(run.shape), _FEW_ENTRIES):
        return None
    work, held = lu_cost(run.shape, _cuts(run))
    return work + _ASSEMBLY_WORK * entries, held + _ASSEMBLY_ENTRIES * entries
