"""Our own full-grid method and SciPy's sparse direct solver, in 2D and on small grids in 3D."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse.linalg

import tnhelm as tn

from .harness import Bench
from .problems import gaussian, nodes, solved
from .verify import by_factors, nodal_values, on_full_grid

ORDERINGS = ("nested dissection", "MMD_AT_PLUS_A")
"""SciPy's default, COLAMD, ignores the symmetry of the pattern and is slower than either."""

LARGEST_LU = 10**6
"""Nodes. At 1668² sparse LU takes over a minute, and the full grid is the stronger peer."""


def dissected(index: np.ndarray) -> list[np.ndarray]:
    """Nested dissection of a block of nodes: both halves, and then the plane between them."""
    if index.size <= 16:
        return [index.ravel()]
    index = np.moveaxis(index, int(np.argmax(index.shape)), 0)
    middle = len(index) // 2
    return [*dissected(index[:middle]), *dissected(index[middle + 1 :]), index[middle].ravel()]


def lu_solve(matrix: scipy.sparse.sparray, rhs: np.ndarray, ordering: str) -> np.ndarray:
    """SuperLU, set for a symmetric pattern: it pivots on the diagonal wherever it safely can."""
    options = {"diag_pivot_thresh": 1e-3, "options": {"SymmetricMode": True}}
    return scipy.sparse.linalg.splu(matrix.tocsc(), ordering, **options).solve(rhs)


def direct(build: Callable[[], tn.Helmholtz], ordering: str) -> tuple[tn.Helmholtz, np.ndarray]:
    problem = build()
    matrix, rhs = problem.to_scipy()
    if ordering != "nested dissection":
        return problem, lu_solve(matrix, rhs, ordering)
    order = np.concatenate(dissected(np.arange(len(rhs)).reshape(problem.shape)))
    values = np.empty_like(rhs)
    values[order] = lu_solve(matrix[order][:, order], rhs[order], "NATURAL")
    return problem, values


def best_ordering(bench: Bench, d: int, points: int) -> str:
    """The fastest of the orderings, on a trial grid."""

    def seconds(ordering: str) -> float:
        task = partial(direct, partial(gaussian, points, d), ordering)
        trial = bench.timed(task, nodal_values, d=d, ordering=ordering, nodes=nodes(points))
        return math.inf if trial.failure else trial.seconds

    return min(ORDERINGS, key=seconds)


def run(bench: Bench) -> None:
    sizes = {2: (100, 300, 1000), 3: (12, 18, 24)}
    if bench.quick:
        sizes = {2: (40,), 3: (8,)}
    for d, grids in sizes.items():
        ordering = best_ordering(bench, d, grids[len(grids) // 2])
        for points in grids:
            build, size = partial(gaussian, points, d), nodes(points)
            task = partial(solved, build)
            ours = bench.isolated(task, by_factors, d=d, solver="low rank", nodes=size)
            task = partial(solved, build, method="full")
            full = bench.isolated(task, on_full_grid, d=d, solver="full grid", nodes=size)
            task, labels = partial(direct, build, ordering), {"solver": f"splu, {ordering}"}
            if size**d < LARGEST_LU:
                bench.isolated(task, nodal_values, d=d, **labels, nodes=size)
        if d == 2:
            bench.speedup("1668² against the full grid", ours, full, at_least=12)

    for ax, d in zip(bench.axes(2), sizes, strict=True):
        bench.plot(ax, "nodes", "seconds", by="solver", d=d)
        ax.set(title=f"{d}D", xlabel="nodes on each axis")
