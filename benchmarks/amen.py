"""torchTT's AMEn solver, under a time limit. It is optional: `pip install torchtt`.

AMEn is written for real matrices, so it gets the real form of the system, with a first mode of
size two for the real and imaginary parts. It gets the operator and the source as exact trains.
"""

from functools import partial

import numpy as np

import tnhelm as tn

from .harness import Bench
from .problems import TOL, bump, gaussian, nodes, solved
from .verify import by_factors, nodal_values

try:
    import torch
    import torchtt
except ImportError:
    torchtt = None

LIMIT = 10
SETTINGS = {
    "direct up to 6000 unknowns": {"max_full": 6000},
    "GMRES with block Jacobi": {"preconditioner": "c", "local_iterations": 100, "resets": 5},
}


def amen(points: int, **settings) -> tuple[tn.Helmholtz, np.ndarray]:
    def product(*factors: np.ndarray):
        cores = [torch.tensor(np.array(factor, float))[None, ..., None] for factor in factors]
        return torchtt.TT(cores)

    problem = gaussian(points)
    axis = problem.axes[0]
    line = axis.stiffness.toarray() / axis.weights[:, None] - 2 / 3 * np.eye(len(axis))
    g, one = bump(axis.nodes.real), np.eye(len(axis))
    matrix = product(-np.eye(2), *[np.diag(g)] * 3)
    for mode in range(3):
        for unit, part in ((np.eye(2), line.real), (np.array([[0, -1], [1, 0]]), line.imag)):
            matrix += product(unit, *(part if k == mode else one for k in range(3)))
    source = product(np.array([-1, 0]), g, g, g)
    torch.manual_seed(0)
    x = torchtt.solvers.amen_solve(matrix.round(1e-14), source, eps=TOL / 2, nswp=40, **settings)
    real, imaginary = x.full().numpy()
    return problem, real + 1j * imaginary


def run(bench: Bench) -> None:
    if torchtt is None:
        bench.record(solver="torchTT", failure="not installed")
    for points in (3,) if bench.quick else (6, 12, 100):
        task, size = partial(solved, partial(gaussian, points), format="tt"), nodes(points)
        bench.timed(task, by_factors, solver="tnhelm, train", nodes=size)
        for name, settings in SETTINGS.items() if torchtt else ():
            task, labels = partial(amen, points, **settings), {"solver": f"torchTT, {name}"}
            bench.isolated(task, nodal_values, limit=LIMIT, may_fail=True, **labels, nodes=size)
    bench.plot(bench.axes()[0], "nodes", "seconds", by="solver")
