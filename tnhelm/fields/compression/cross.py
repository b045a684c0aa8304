"""Cross approximation: a low-rank tensor from a few fibres, which grow until it fits."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import ClassVar

import numpy as np

from ...tensors import LowRank
from ..expansion import Expansion
from .search import Search, Verdict

_WORK = 1.5e9  # operations after which a cross gives up: a few seconds
_ROUNDS = 40  # enough for one small feature after another, and an end where each round finds more


class Cross(ABC):
    """An approximation to what is left of the samples when `known` is taken away.

    Attributes:
        first_cut: The smallest term that is kept at first, as a share of tol. Less raises the
            ranks, and more risks a near miss, which costs another scan.
        noise_cut: The smallest in units of single precision's rounding. Less fits noise.
        rank: The largest rank so far.
        work: A count of the arithmetic so far.
    """

    first_cut: ClassVar[float]
    noise_cut: ClassVar[float]

    def __init__(self, search: Search, known: Expansion) -> None:
        self.search, self.known, self.rank, self.work = search, known, 0, 0.0

    @abstractmethod
    def glance(self, approximation: Expansion) -> Verdict:
        """A quick estimate of the error of the latest approximation, and nodes to take in."""

    @abstractmethod
    def refine(self, points: np.ndarray, cut: float, max_rank: int) -> LowRank | None:
        """Take in `points`, and keep the terms above the relative `cut`. None: too many."""

    def fit(self, tol: float, max_rank: int, hasty: bool) -> Expansion:
        """`known` plus a tensor, which is passed through the worst nodes until it fits.

        If the caller is `hasty`, it has another way, and a failure is not measured.
        """
        search, known = self.search, self.known
        samples, floor = search.samples, search.samples.floor
        result, best = known, replace(known, error=math.inf)
        # The tails of a source are small and finely rounded, but may hold much of its norm.
        least = max(
            samples.rounding / 16, 0 if samples.weights else self.noise_cut * samples.precision
        )
        cut, ranks, stalls = max(tol * self.first_cut, samples.rounding / 8, least), 0, 0
        for _ in range(_ROUNDS):
            error, worst = self.glance(result)
            if error <= tol * search.unit():
                error, worst = search.examine(result, max(tol, floor) * search.unit())
                if error <= tol * search.unit():
                    return replace(result, error=error)
                best = replace(best, error=max(best.error, error))
                search.hold()
            if error > best.error / 2 and best.error <= floor * search.unit():
                best = replace(best, error=search.examine(best, floor * search.unit()).error)
                if best.error <= floor * search.unit():
                    return best
            if error <= best.error:
                best = replace(result, error=error)
            if self.rank >= max_rank or stalls > 4 or self.work > _WORK:
                break
            if (tensor := self.refine(worst, cut, max_rank)) is None:
                break
            result, before, ranks = replace(known, tensors=[tensor]), ranks, sum(tensor.ranks)
            if self.rank == 1 or len(samples.shape) == 2:  # as a CP tensor, it is evaluated faster
                result = result.normalised()
            if ranks <= before:
                cut, stalls = max(cut / 8, least), stalls + 1
        return replace(best, error=math.inf if hasty else search.examine(best).error)
