"""How an observable depends on the rank of the wave."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._util import checks
from ..problems.solution import Solution, require_solution
from .solve import solve


@dataclass(frozen=True, eq=False)
class RankStudy:
    """An observable against rank. Errors are the largest deviation over the largest value.

    Attributes:
        ranks: The ranks, in increasing order.
        reference: The observable of the converged wave.
        truncated: For each rank, the observable of that wave cut down to the rank.
        solved: For each rank, the observable of a fresh solve at that rank.
    """

    ranks: tuple[int, ...]
    reference: np.ndarray
    truncated: np.ndarray
    solved: np.ndarray

    @property
    def truncated_errors(self) -> np.ndarray:
        """The relative error of each entry of `truncated`."""
        return self._errors(self.truncated)

    @property
    def solved_errors(self) -> np.ndarray:
        """The relative error of each entry of `solved`."""
        return self._errors(self.solved)

    def _errors(self, values: np.ndarray) -> np.ndarray:
        deviations = np.abs(values - self.reference).reshape(len(self.ranks), -1)
        return deviations.max(axis=1) / (np.abs(self.reference).max() or 1.0)

    def __str__(self) -> str:
        rows = zip(self.ranks, self.truncated_errors, self.solved_errors, strict=True)
        lines = [f"{rank:4d}  {cut:9.1e}  {solved:7.1e}" for rank, cut, solved in rows]
        return "\n".join(["rank  truncated   solved", *lines])


def rank_study(
    u: Solution, observable: Callable[[Solution], ArrayLike], ranks: Iterable[int], **options: Any
) -> RankStudy:
    """An observable at each rank, both by truncating `u` and by solving at that rank.

    Args:
        u: A converged solution.
        observable: A function from a solution to a number or an array, such as `flux`.
        ranks: The ranks to try.
        **options: Passed on to `solve`, such as `method` or `sweeps`.

    Returns:
        A `RankStudy`, which prints as a table, and which `plot.rank_study` draws.

    Raises:
        TypeError: `u` is no solution, `observable` no function, or `ranks` no list of integers.
        ValueError: `ranks` is empty, or `options` set a rank.

    Examples:
        >>> import tnhelm as tn
        >>> u = tn.solve(tn.gallery.gaussian_2d(points=60))
        >>> study = tn.rank_study(u, tn.flux, [2, 10])
        >>> print(study.truncated_errors[0] > 1e-3 > study.truncated_errors[1])
        True
    """
    require_solution(u)
    if not callable(observable):
        raise TypeError(f"observable must be a function of a Solution, but it is {observable!r}")
    if not isinstance(ranks, Iterable):
        raise TypeError(f"ranks must list the ranks to try, such as range(1, 11), not {ranks!r}")
    ranks = sorted({checks.integer("each of ranks", rank) for rank in ranks})
    if not ranks:
        raise ValueError("ranks is empty; list the ranks to try, such as range(1, 11)")
    if clash := options.keys() & {"rank", "max_rank"}:
        raise ValueError(f"the study sets the rank itself; drop {clash.pop()}, and use ranks")
    options = {"format": u.format} | options
    reference = np.asarray(observable(u))
    solved = [observable(solve(u.problem, rank=rank, **options)) for rank in ranks]
    truncated = [observable(_truncated(u, rank)) for rank in ranks]
    return RankStudy(tuple(ranks), reference, np.array(truncated), np.array(solved))


def _truncated(u: Solution, rank: int) -> Solution:
    """The wave cut down. As for a solve at that rank, no tolerance applies to it."""
    short = u.truncated(rank=rank)
    short.converged = True
    return short
