"""The replaceable part of the sweep loop."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from ...backend import qr
from ...operators import System
from ...tensors.formats import LowRank, Tucker
from ..run import Run
from .factors import widened

WORK_ARRAYS = 12
"""How many arrays of a local system's size are alive at once, at the least."""


class Step(ABC):
    """A rule for one sweep. Subclass it, define `sweep`, and pass an instance as `method`."""

    @abstractmethod
    def sweep(self, x: Any, run: Run) -> Any:
        """Return a better `Tucker` tensor than `x`. The factors of both are orthonormal."""

    def finish(self, x: Any, run: Run) -> Any:
        """Polish the last iterate. By default it is left as it is."""
        return x

    @property
    def _shift(self) -> complex:
        """What to add to the operator before inverting it for new directions."""
        return 0

    def _start(self, guess: LowRank | None, run: Run) -> Any:
        """The HOSVD of the guess, filled up to the fixed ranks with random directions."""
        system = run._system
        backend, ranks = system.backend, run.rank or (1,) * len(system.shape)
        if guess is None:
            pairs = zip(system.shape, ranks, strict=True)
            factors = [qr(backend.random(run.rng, n, rank))[0] for n, rank in pairs]
            # A faint core gives the rules that read its row space something to read.
            return Tucker(backend.random(run.rng, *ranks) * (1e-9 / system.operator.size), factors)
        x = guess._tucker()._truncated(run.max_rank)
        missing = [max(0, wanted - rank) for wanted, rank in zip(ranks, x.ranks, strict=True)]
        pairs = zip(system.shape, missing, strict=True)
        return widened(x, [backend.random(run.rng, n, count) for n, count in pairs])

    def _residual(self, x: Any, run: Run) -> float:
        """The true residual. Its bases are cut at a level that proves far below the result."""
        level = run._local_target
        while (residual := self._measure(x, run, 0.1 * level)) < level and level > 1e-16:
            level = 0.7 * residual
        return residual

    def _measure(self, x: Any, run: Run, error: float) -> float:
        return run._system.residual_norm(x, error)

    def _zero(self, system: System) -> LowRank:
        factors = [qr(scale)[0] for scale in system.scales]
        return Tucker(system.backend.zeros((1,) * len(factors)), factors)

    def _entries(self, shape: Sequence[int], ranks: Sequence[int]) -> int:
        """The complex numbers that a sweep at these ranks holds."""
        pairs = zip(shape, ranks, strict=True)
        return WORK_ARRAYS * max(math.prod(ranks) // rank * size for size, rank in pairs)
