"""How many complex numbers each kind of sweep holds at once."""

import math
from collections.abc import Sequence

WORK_ARRAYS = 12
"""How many arrays of a local system's size are alive at once, at the least."""


def open_modes(shape: Sequence[int], ranks: Sequence[int]) -> int:
    """A Tucker sweep that solves with one mode open."""
    pairs = zip(shape, ranks, strict=True)
    return WORK_ARRAYS * max(math.prod(ranks) // rank * size for size, rank in pairs)


def adaptive_tucker(shape: Sequence[int], ranks: Sequence[int]) -> int:
    """The adaptive Tucker sweep."""
    return open_modes(shape, ranks)


def open_cores(shape: Sequence[int], ranks: Sequence[int]) -> int:
    """A sweep over the cores of a train."""
    sizes = [a * n * b for a, n, b in zip(ranks, shape, ranks[1:], strict=False)]
    return 4 * sum(sizes) + WORK_ARRAYS * max(sizes)


def full_grid(shape: Sequence[int]) -> int:
    """GMRES on all nodes."""
    return 2 * WORK_ARRAYS * math.prod(shape)
