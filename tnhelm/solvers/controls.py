"""When the sweeps stop, and what they may use on the way."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._util import checks
from .local import LocalSolver
from .run import Run

DEFAULT_TOL = 1e-6

StoppingRule = Callable[[Any, Run], bool]


@dataclass(frozen=True)
class Controls:
    """Tolerance, rank limits, randomness, stopping rule and local solver. `of` builds them.

    The sweeps have converged when the residual is within `tol` and `stop` agrees, as far as
    either is given.

    Attributes:
        shape: The number of nodes on each axis.
        tol: The relative residual to reach, or None.
        rank: The fixed ranks, or None.
        max_rank: The highest ranks allowed. They equal `rank` if that is given.
        full_rank: The highest ranks that a tensor of this shape can have.
        sweeps: The most sweeps, or None for as many as gain something.
        rng: The source of all randomness.
        stop: Called as `stop(x, run)` after every sweep; it says whether `x` is good enough.
        local_solver: Called as `local_solver(system, guess, rtol)` in place of GMRES.
        is_capped: Whether `max_rank` was given. Then it bounds a mode held in full too.
    """

    shape: tuple[int, ...]
    tol: float | None
    rank: tuple[int, ...] | None
    max_rank: tuple[int, ...]
    full_rank: tuple[int, ...]
    sweeps: int | None
    rng: np.random.Generator
    stop: StoppingRule | None
    local_solver: LocalSolver | None
    is_capped: bool = False

    @classmethod
    def of(
        cls,
        shape: tuple[int, ...],
        format: str = "tucker",
        *,
        tol: Any = None,
        rank: Any = None,
        max_rank: Any = None,
        sweeps: Any = None,
        seed: Any = 0,
        stop: StoppingRule | None = None,
        local_solver: Any = None,
    ) -> "Controls":
        """Check the arguments, which are those of `solve`, and lower the ranks to fit `shape`.

        For a format other than `"tucker"` and `"tt"`, `shape` holds the most that each rank can be.
        """
        tol = None if tol is None else checked_tol(tol)
        sweeps = None if sweeps is None else checks.integer("sweeps", sweeps)
        if rank is not None and max_rank is not None:
            raise ValueError("rank fixes the ranks and max_rank caps adaptive ones; give only one")
        name, given = ("rank", rank) if max_rank is None else ("max_rank", max_rank)
        limits, full = (rank_limits(name, ranks, shape, format) for ranks in (given, None))
        rng = np.random.default_rng(None if seed is None else checks.integer("seed", seed, 0))
        if local_solver is not None and not callable(local_solver):
            raise TypeError(
                f"local_solver must be a function f(system, guess, rtol), not {local_solver!r}"
            )
        fixed = None if rank is None else limits
        is_capped = max_rank is not None and bool(np.min(max_rank) < max(shape))
        return cls(shape, tol, fixed, limits, full, sweeps, rng, stop, local_solver, is_capped)

    def begin(self, system: Any, format: str = "tucker", history: list[Any] | None = None) -> Run:
        """A run on `system`. It adds to `history`, if it goes on from an earlier one."""
        limits = self.tol, self.rank, self.max_rank
        history = [] if history is None else history
        run = Run(system, self.shape, format, *limits, self.rng, history, self.local_solver)
        run.is_capped = self.is_capped
        return run


def checked_tol(tol: Any) -> float:
    """A relative tolerance."""
    if (tol := checks.positive("tol", tol)) >= 1:
        raise ValueError(f"tol is a relative residual, so it must be below 1, but it is {tol:g}")
    return tol


def rank_limits(name: str, given: Any, shape: tuple[int, ...], format: str) -> tuple[int, ...]:
    """One rank for each mode or bond, lowered to what a tensor of this shape can have."""
    modes = len(shape)
    count = modes - 1 if format == "tt" else modes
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
    if format != "tt":
        ranks = [min(pair) for pair in zip(ranks, shape, strict=True)]
        others = [math.prod(ranks) // rank for rank in ranks] if format == "tucker" else ranks
        return tuple(map(min, ranks, others))
    ranks = [1, *ranks, 1]
    for bond in range(1, modes):
        ranks[bond] = min(ranks[bond], ranks[bond - 1] * shape[bond - 1])
    for bond in reversed(range(1, modes)):
        ranks[bond] = min(ranks[bond], ranks[bond + 1] * shape[bond])
    return tuple(ranks)
