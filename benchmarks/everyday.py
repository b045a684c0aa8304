"""64 everyday problems in 1D and 2D, by the default method and by a tuned sparse LU."""

from functools import partial

import numpy as np
import scipy.sparse.linalg

import tnhelm as tn

from .everyday_cases import KINDS, problem
from .harness import Bench
from .verify import nodal_values, on_full_grid

TOL, SEEDS, SLACK = 1e-5, 4, 0.1


def by_lu(build) -> tuple[tn.Helmholtz, np.ndarray]:
    """SuperLU in the symmetric ordering, with no pivoting, and one step of refinement."""
    matrix, rhs = (given := build()).to_scipy()
    options = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    lu = scipy.sparse.linalg.splu(matrix.tocsc(), "MMD_AT_PLUS_A", **options)
    values = lu.solve(rhs)
    return given, values + lu.solve(rhs - matrix @ values)


def by_default(build) -> tn.Solution:
    return tn.solve(build(), tol=TOL, progress=False)


def checked(u: tn.Solution) -> dict:
    return on_full_grid(u, TOL) | {"step": u.history[-1].method, "nodes": int(np.prod(u.shape))}


def run(bench: Bench) -> None:
    cases = [(name, seed) for name in KINDS for seed in range(SEEDS)]
    times = []
    for name, seed in [("stack", 0), ("rod", 0), ("duct", 0)] if bench.quick else cases:
        build, labels = partial(problem, name, seed), {"case": name, "seed": seed}
        ours = bench.timed(partial(by_default, build), checked, solver="tnhelm", **labels)
        peer = bench.timed(partial(by_lu, build), nodal_values, solver="LU", **labels)
        times.append((ours.seconds, peer.seconds))
    ours, peer = np.transpose(times)
    bench.target("ours over LU, median", np.median(ours / peer), at_most=1.3)
    bench.target(f"ours less {SLACK} s over LU, worst", ((ours - SLACK) / peer).max(), at_most=2)
    bench.record(total_seconds=ours.sum(), total_seconds_of_lu=peer.sum())
    (ax,) = bench.axes()
    ax.loglog(peer, ours, "o", np.sort(peer), np.sort(peer), "k-", markersize=3, linewidth=0.5)
    ax.set(xlabel="tuned LU, seconds", ylabel="tnhelm, seconds")
