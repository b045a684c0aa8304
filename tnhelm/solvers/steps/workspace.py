"""How many complex numbers each kind of sweep holds at once, given the ranks that it ends with.

The counts of arrays are fitted to measured peaks, on media of low rank that take about ten
iterations. Higher ones refuse solves that would fit; lower ones let the system run out of memory.
"""

import math
from collections.abc import Sequence

_FEWEST = 12  # arrays of a local system's size, in any step
_WIDE = 30  # those in a solve with a mode open, with its banded factors and Krylov vectors
_CORES = 14  # those in a solve for a core
_TRAINS = 4  # copies of a train: the iterate and the best one, each scaled and nodal
_FULL = 24  # arrays on all nodes, with the sampled fields


def open_modes(shape: Sequence[int], ranks: Sequence[int]) -> int:
    """The least for a Tucker sweep of which nothing is known but that it opens a mode."""
    return _FEWEST * _opened(shape, ranks)


def open_cores(shape: Sequence[int], ranks: Sequence[int]) -> int:
    """The least for a train's sweep of which nothing is known but that it opens a core."""
    sizes = _core_sizes(shape, ranks)
    return _TRAINS * sum(sizes) + _FEWEST * max(sizes)


def wide_updates(shape: Sequence[int], ranks: Sequence[int]) -> int:
    """A sweep that solves for a factor times the core."""
    return _WIDE * _opened(shape, ranks)


def thin_updates(shape: Sequence[int], ranks: Sequence[int]) -> int:
    """A sweep that solves for one factor at a time. Only the source is formed with a mode open."""
    return 3 * _opened(shape, ranks) // 2 + _WIDE * max(
        map(math.prod, zip(shape, ranks, strict=True))
    )


def adaptive_tucker(shape: Sequence[int], ranks: Sequence[int]) -> int:
    """Thin updates, and then a solve for the core in widened factors."""
    least = 12 if len(shape) <= 3 else 6
    widened = [min(n, rank + max(least, rank // 3)) for n, rank in zip(shape, ranks, strict=True)]
    return max(thin_updates(shape, ranks), _CORES * math.prod(widened))


def adaptive_train(shape: Sequence[int], ranks: Sequence[int]) -> int:
    """The same at each core of a train, where the mode's rank is about that of the bonds."""
    sites = zip(ranks, shape, ranks[1:], strict=False)
    local = (adaptive_tucker((2 * a, n, 2 * b), (a, min(n, max(a, b)), b)) for a, n, b in sites)
    return _TRAINS * sum(_core_sizes(shape, ranks)) + max(local)


def full_grid(shape: Sequence[int]) -> int:
    """GMRES on all nodes. It lengthens its cycles only as far as the memory allows."""
    return _FULL * math.prod(shape)


def dense_section(size: int) -> int:
    """The eigenvectors of a cross-section with so many unknowns."""
    return 8 * size**2


def _opened(shape: Sequence[int], ranks: Sequence[int]) -> int:
    return max(math.prod(ranks) // rank * n for n, rank in zip(shape, ranks, strict=True))


def _core_sizes(shape: Sequence[int], ranks: Sequence[int]) -> list[int]:
    return [a * n * b for a, n, b in zip(ranks, shape, ranks[1:], strict=False)]


def two_bases(shape: Sequence[int], sources: Sequence[int], waves: Sequence[int]) -> int:
    """A round of the sweep for sources: Krylov vectors, the waves' cores, and one open mode."""
    opened = max(math.prod(sources) // rank * n for n, rank in zip(shape, sources, strict=True))
    return 20 * math.prod(sources) + 6 * math.prod(waves) + 5 * opened
