"""The paper's own way, with every local system assembled and factorised, as a user's step."""

from dataclasses import replace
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


def at_rank_24(bench: Bench, version: str, build, check) -> None:
    """The assembled way takes minutes, so it is stopped as soon as the target is proven.

    All sweeps of v1 or v3 factorise matrices of one pattern, so two of the ten are run and their
    time counts five-fold. v2 is run whole, since its time is in the one solve for the core.
    """
    task, labels = partial(solved, build, rank=24), {"version": version, "fixed rank": 24}
    ours = bench.timed(
        partial(task, method=version, sweeps=10), check, **labels, way="by structure"
    )
    if ours.failure:
        return
    sweeps = 10 if version == "v2" else 2
    task = partial(task, method=Assembled(version), sweeps=sweeps)
    limit = min(1.1 * TARGET * ours.seconds * sweeps / 10, LONGEST)
    peer = bench.isolated(task, check, limit=limit, **labels, way=f"assembled, {sweeps} sweeps run")
    peer = replace(peer, seconds=peer.seconds * 10 / sweeps)
    bench.speedup(f"{version} at rank 24 against the assembled way", ours, peer, at_least=TARGET)


def run(bench: Bench) -> None:
    build = partial(gallery.constant_3d, points=16 if bench.quick else 100)
    check = partial(by_factors, tol=None, background=4, height=0)
    for ax, version in zip(bench.axes(3), VERSIONS, strict=True):
        for rank in (5,) if bench.quick else (6, 9):
            for way, method in (("by structure", version), ("assembled", Assembled(version))):
                task = partial(solved, build, method=method, rank=rank, sweeps=10)
                bench.timed(task, check, version=version, **{"fixed rank": rank}, way=way)
        if not bench.quick:
            at_rank_24(bench, version, build, check)
        bench.plot(ax, "fixed rank", "seconds", by="way", version=version)
