"""Many linear functionals of a low-rank tensor at once, each a product over the modes."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .contraction import unfold
from .formats import LowRank
from .train import Train

_BATCH = 2**20  # numbers held at once: more take memory, fewer take more calls


def at_rows(x: LowRank, matrices: Sequence[Any]) -> np.ndarray:
    """For each row j, Σ x[i₁, …, i_d] Πₖ matrices[k][j, iₖ]. The matrices may be sparse."""
    count = matrices[0].shape[0]
    if isinstance(x, Train):
        width = max(core.shape[0] * core.shape[2] for core in x.cores)
        fibres = [np.ascontiguousarray(unfold(core, 1)) for core in x.cores]
    else:
        width = math.prod(x.ranks[1:])
    values = np.empty(count, complex)
    for start in range(0, count, step := max(1, _BATCH // width)):
        rows = [matrix[start : start + step] for matrix in matrices]
        if isinstance(x, Train):
            part = np.ones((rows[0].shape[0], 1, 1))
            for row, fibre in zip(rows, fibres, strict=True):
                part = part @ (row @ fibre).reshape(len(part), part.shape[2], -1)
        else:
            rows = [m if u is None else m @ u for m, u in zip(rows, x.factors, strict=True)]
            part = rows[0] @ unfold(x.core, 0)
            for row in rows[1:]:
                row = row if isinstance(row, np.ndarray) else row.toarray()
                part = row[:, None, :] @ part.reshape(len(row), row.shape[1], -1)
        values[start : start + step] = part.ravel()
    return values
