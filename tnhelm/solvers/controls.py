"""The arguments of `solve`, checked and resolved against a problem's shape."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._util import checks, memory
from ..problems.helmholtz import describe_shape
from .steps.adaptive import Adaptive
from .steps.amen import TrainStep
from .steps.fixed_rank import Version1, Version2, Version3
from .steps.full import FullGrid
from .steps.step import Step
from .steps.user import UserStep

METHODS: dict[str, Callable[[], Step]] = {
    "adaptive": Adaptive,
    "v1": Version1,
    "v2": Version2,
    "v3": Version3,
    "full": FullGrid,
}

DEFAULT_TOL = 1e-6
TRAINS_FROM = 4
"""The dimension from which a train is faster than a Tucker tensor; see docs/performance.md."""

_TYPICAL_RANK = 8


@dataclass(frozen=True)
class Controls:
    """What to run, and when to stop."""

    step: Step
    format: str
    tol: float | None
    rank: tuple[int, ...] | None
    max_rank: tuple[int, ...]
    sweeps: int | None


def resolve(
    shape: tuple[int, ...],
    tol: Any,
    rank: Any,
    max_rank: Any,
    sweeps: Any,
    method: Any,
    format: Any,
) -> Controls:
    """Check the arguments one by one and against each other, and fill in the defaults."""
    checks.choice("format", format, ("tucker", "tt", None))
    tol = checked_tol(tol) if tol is not None else DEFAULT_TOL if rank is None else None
    sweeps = None if sweeps is None else checks.integer("sweeps", sweeps)
    method = "adaptive" if method is None else method
    name = checks.choice("method", method, METHODS) if isinstance(method, str) else None
    if rank is not None and max_rank is not None:
        raise ValueError("rank fixes the ranks and max_rank caps adaptive ones; give only one")
    if name in ("v1", "v2", "v3") and rank is None:
        raise ValueError(f"method {name!r} works at fixed rank; give rank=, or use 'adaptive'")
    if name == "full" and (rank is not None or max_rank is not None):
        raise ValueError("method 'full' has no ranks; drop rank and max_rank, or use 'adaptive'")
    if format == "tt" and name not in ("adaptive", "full"):
        raise ValueError(
            f"method {method!r} sweeps Tucker tensors; use format='tucker', or method='adaptive'"
        )
    given = rank if max_rank is None else max_rank
    if format is None:
        per_mode = np.ndim(given) == 1 and len(given) == len(shape)
        format = (
            "tt" if name == "adaptive" and len(shape) >= TRAINS_FROM and not per_mode else "tucker"
        )
    limits = rank_limits("rank" if max_rank is None else "max_rank", given, shape, format)

    step = METHODS[name]() if name else UserStep(method)
    if len(shape) == 1 or name == "full":
        step, rank, limits = FullGrid(), None, shape
    elif format == "tt" and len(shape) == 2:  # a matrix, for which the Tucker sweep is faster
        limits = (limits[1], limits[1])
    elif format == "tt":
        step = TrainStep()
    require_memory(
        step, shape, limits if rank is not None else [min(r, _TYPICAL_RANK) for r in limits]
    )
    return Controls(step, format, tol, None if rank is None else limits, limits, sweeps)


def checked_tol(tol: Any) -> float:
    """A relative tolerance."""
    if (tol := checks.positive("tol", tol)) >= 1:
        raise ValueError(f"tol is a relative residual, so it must be below 1, but it is {tol:g}")
    return tol


def rank_limits(name: str, given: Any, shape: tuple[int, ...], format: str) -> tuple[int, ...]:
    """One rank for each mode or bond, lowered to what a tensor of this shape can have."""
    modes = len(shape)
    count = modes if format == "tucker" else modes - 1
    if given is None or np.ndim(given) == 0:
        ranks = [2**62 if given is None else checks.integer(name, given)] * count
    else:
        ranks = [checks.integer(name, rank) for rank in given]
        if format == "tt" and len(ranks) == modes + 1 and ranks[0] == ranks[-1] == 1:
            ranks = ranks[1:-1]
        if len(ranks) != count:
            raise ValueError(
                f"{name} must be one integer, or {count} of them for format {format!r} in "
                f"{modes} dimensions, but it has {len(ranks)}"
            )
    if format == "tucker":
        ranks = [min(pair) for pair in zip(ranks, shape, strict=True)]
        return tuple(min(rank, math.prod(ranks) // rank) for rank in ranks)
    ranks = [1, *ranks, 1]
    for bond in range(1, modes):
        ranks[bond] = min(ranks[bond], ranks[bond - 1] * shape[bond - 1])
    for bond in reversed(range(1, modes)):
        ranks[bond] = min(ranks[bond], ranks[bond + 1] * shape[bond])
    return tuple(ranks)


def require_memory(step: Step, shape: tuple[int, ...], ranks: Sequence[int]) -> None:
    """Refuse a job whose sweeps cannot fit."""
    what, remedy = f"a Tucker solve at rank {max(ranks)}", "use format='tt', or a lower rank"
    if isinstance(step, FullGrid):
        what, remedy = "a full-grid solve", "use method='adaptive', or fewer points"
    elif isinstance(step, TrainStep):
        what, remedy = f"a train of rank {max(ranks)}", "use a lower rank, or fewer points"
    memory.require(step._entries(shape, ranks), f"{what} on {describe_shape(shape)} nodes", remedy)
