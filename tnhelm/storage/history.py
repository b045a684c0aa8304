"""The record of the sweeps in a file."""

from collections.abc import Sequence

import numpy as np

from ..problems.history import SweepRecord
from .archive import Archive, Entries


def read_history(group: Archive) -> list[SweepRecord]:
    """The records that `history_entries` wrote."""
    residuals = group.array("residual", float, [None], finite=False).tolist()
    ranks = map(tuple, group.array("ranks", int, [len(residuals), None]).tolist())
    seconds = group.array("seconds", float, [len(residuals)]).tolist()
    iterations = group.array("iterations", int, [len(residuals)]).tolist()
    methods = [""] * len(residuals)
    if "method" in group:
        methods = group.array("method", str, [len(residuals)]).tolist()
    return list(map(SweepRecord, residuals, ranks, seconds, iterations, methods))


def history_entries(history: Sequence[SweepRecord]) -> Entries:
    """An array for each field of the records."""
    ranks = np.array([record.ranks for record in history], np.int64)
    return {
        "residual": np.array([record.residual for record in history], float),
        "ranks": ranks if history else ranks.reshape(0, 0),
        "seconds": np.array([record.seconds for record in history], float),
        "iterations": np.array([record.iterations for record in history], np.int64),
        "method": np.array([record.method for record in history], str),
    }
