"""The paper's own way, with every local system assembled and factorised, as a user's step."""

import math
from functools import partial

import numpy as np
import scipy.linalg

from tnhelm import gallery
from tnhelm.extend import Step, Tucker, fold, unfold

from .direct import lu_solve
from .harness import Bench
from .problems import solved
from .verify import by_factors

VERSIONS = ("v1", "v2", "v3")
TARGET = 100
LONGEST = 60
"""The most seconds that one assembled run gets. It gets fewer once the target is proven."""


def factorised(system) -> np.ndarray:
    """A direct solve of a local system, by the faster of two ways.

    With an open mode, the matrix is a narrow band of dense blocks, which suits LAPACK. The core's
    matrix fills in completely, and goes to SuperLU as it stands.
    """
    matrix, rhs = system.to_scipy(), system.rhs
    order = np.moveaxis(np.arange(rhs.size).reshape(rhs.shape), np.argmax(rhs.shape), 0).ravel()
    entries = matrix[order][:, order].tocoo()
    width = int(abs(entries.row - entries.col).max())
    if len(set(rhs.shape)) == 1:
        return lu_solve(matrix, rhs.ravel(), "MMD_AT_PLUS_A").reshape(rhs.shape)
    band = np.zeros((2 * width + 1, rhs.size), complex, order="F")
    band[width + entries.row - entries.col, entries.col] = entries.data
    values = np.empty(rhs.size, complex)
    values[order] = scipy.linalg.solve_banded((width, width), band, rhs.ravel()[order])
    return values.reshape(rhs.shape)


class Assembled(Step):
    """One of the paper's three versions."""

    def __init__(self, version: str) -> None:
        self.version = version

    def sweep(self, x: Tucker, run) -> Tucker:
        last = len(x.ranks) - 1
        for mode in range(last + 1):
            system = run.local(x.frame(mode))
            if self.version == "v1" or (self.version == "v3" and mode == last):
                x = x.refactored(mode, factorised(system), x.ranks[mode])
            else:
                rows = np.linalg.qr(unfold(x.core, mode).T)[0].T
                factor, rest = np.linalg.qr(factorised(system.thin(mode, rows)))
                x = x.replaced(mode, factor, fold(rest @ rows, mode, x.ranks))
        return x

    def finish(self, x: Tucker, run) -> Tucker:
        return Tucker(factorised(run.local(x.factors)), x.factors) if self.version == "v2" else x


def run(bench: Bench) -> None:
    build = partial(gallery.constant_3d, points=16 if bench.quick else 100)
    check = partial(by_factors, tol=None, background=4, height=0)
    for version in VERSIONS:
        for rank in (5,) if bench.quick else (6, 9, 24):
            task = partial(solved, build, rank=rank, sweeps=10)
            labels = {"version": version, "fixed rank": rank}
            ours = bench.timed(partial(task, method=version), check, **labels, way="by structure")
            task, labels = partial(task, method=Assembled(version)), labels | {"way": "assembled"}
            if rank < 24:
                bench.timed(task, check, **labels)
            elif not math.isnan(ours.seconds):
                limit = min(1.1 * TARGET * ours.seconds, LONGEST)
                peer = bench.isolated(task, check, limit=limit, may_fail=True, **labels)
                text = f"{version} at rank 24 against the assembled way"
                bench.speedup(text, ours, peer, at_least=TARGET)

    for ax, version in zip(bench.axes(3), VERSIONS, strict=True):
        bench.plot(ax, "fixed rank", "seconds", by="way", version=version)
