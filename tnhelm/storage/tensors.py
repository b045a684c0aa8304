"""The wave's nodal values in a file."""

from collections.abc import Sequence

import numpy as np

from ..tensors import LowRank, Train, Tucker
from .archive import Archive, Entries


def tensor_entries(x: LowRank) -> Entries:
    """The arrays of a tensor that NumPy holds. A mode that is held in full has no factor."""
    return {"format": x.format} | x._entries()


def read_tensor(archive: Archive, shape: Sequence[int], finite: bool) -> LowRank:
    """The tensor of that shape."""
    if archive.choice("format", "tucker", "tt") == "tt":
        return Train(read_cores(archive, shape, finite))
    factors = [
        archive.array(f"factor{k}", complex, [shape[k], None], finite=finite) if factored else None
        for k, factored in enumerate(archive.array("factored", bool, [len(shape)]))
    ]
    ranks = [size if u is None else u.shape[1] for size, u in zip(shape, factors, strict=True)]
    archive.require(min(ranks) > 0, "core", "is empty")
    return Tucker(archive.array("core", complex, ranks, finite=finite), factors)


def read_cores(archive: Archive, shape: Sequence[int], finite: bool = True) -> list[np.ndarray]:
    """The cores of a train, whose bonds must match."""
    cores: list[np.ndarray] = []
    for k, size in enumerate(shape):
        left, right = cores[-1].shape[2] if k else 1, None if k + 1 < len(shape) else 1
        cores.append(archive.array(f"core{k}", complex, [left, size, right], finite=finite))
        archive.require(cores[-1].size, f"core{k}", "is empty")
    return cores
