"""Systems that are no wave problems, a train on a callable medium, and a race with torchTT."""

import importlib.util
import time
from functools import partial
from typing import Any

import numpy as np

import tnhelm as tn

from . import problems
from .harness import Bench, exponent, require
from .train_cases import Cores, chain, ones, poisson, quantised, residual, solved, within
from .verify import on_full_grid

TOL, K2 = 1e-8, 400 + 40j

RACE = {
    "Poisson, 16^10": partial(poisson, 10, 16),
    "Poisson, 64^10": partial(poisson, 10, 64),
    "Poisson, 32^50": partial(poisson, 50, 32),
    "convection 3, 64^10": partial(poisson, 10, 64, 3),
    "convection 20, 32^10": partial(poisson, 10, 32, 20),
    "chain, 16^10": partial(chain, 10, 16),
    "chain, 48^6": partial(chain, 6, 48),
    "quantised, 2^12": partial(quantised, 12, -400),
}


def closed_form(values: Any) -> dict[str, Any]:
    """Hold the nodal values against the solution of -u″ - k² u = 1."""
    u, k = values.full().ravel(), np.sqrt(K2)
    x = np.arange(1, len(u) + 1) / (len(u) + 1)
    exact = (np.cos(k * (x - 0.5)) / np.cos(k / 2) - 1) / K2
    error = np.linalg.norm(u - exact) / np.linalg.norm(exact)
    require(error < 1e-5, f"it is {error:.1e} from the closed form")
    return {"error": error, "residual": values.residual}


def quantisation(bench: Bench) -> None:
    """The tolerances are twice the floor ε ‖A‖ ‖x‖ / ‖b‖, which is 7e-10 and 2.4e-6."""
    for bits, tol in {14: 1.5e-9, 20: 5e-6}.items():
        if bench.quick and bits > 14:
            return
        ours = bench.timed(partial(solved, quantised(bits, K2), tol=tol), closed_form, bits=bits)
    build = partial(tn.Helmholtz, [tn.fd_axis(0, 1, 2**bits, absorb=None)], K2, 1)
    plain = bench.timed(partial(problems.solved, build, tol=tol), closed_form, axis=2**bits)
    bench.speedup("2^20 points as a train, against the plain axis", ours, plain, at_least=1)


def dimensions(bench: Bench, ax: Any) -> None:
    builds = {"Poisson": poisson, "convection": partial(poisson, flow=20), "chain": chain}
    for name, build in builds.items():
        for d in (6,) if bench.quick else (10, 20, 50):
            matrix = build(d, 12 if bench.quick else 32)
            task, check = partial(solved, matrix, tol=TOL), partial(within, matrix, TOL)
            bench.timed(task, check, study="dimensions", case=name, d=d)
        slope = exponent(bench.select(case=name), "d")
        bench.target(f"{name}, exponent of the time in d", slope, at_most=1.25)
    bench.plot(ax, "d", "seconds", by="case", study="dimensions")


def tilted(elements: int) -> tn.Helmholtz:
    """A plane wave on a tilted Gaussian, given as a callable."""

    def k2(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        return np.pi**2 * (1 + 0.5 * problems.bump((x + y) / 3**0.5, x - y, z - 0.3 * x))

    edges = np.linspace(-5, 5, elements + 1)
    axis = tn.dvr_axis(edges, 10, layer=tn.ECS(np.pi / 4, wavelength=2))
    return tn.Helmholtz([axis] * 3, k2, incident=(1, 2, 3))


def formats(bench: Bench) -> None:
    task = partial(problems.solved, partial(tilted, 2 if bench.quick else 8))
    tucker, train = (
        bench.timed(partial(task, format=format), on_full_grid, study="callable", format=format)
        for format in ("tucker", "tt")
    )
    bench.target("3D callable, train over Tucker", train.seconds / tucker.seconds, at_most=5)
    if not bench.quick:
        sweeps = partial(task, format="tt", method="galerkin")
        bench.timed(sweeps, on_full_grid, study="callable", format="tt", method="galerkin")


def by_torchtt(matrix: Cores, eps: float, preconditioner: str | None) -> Cores:
    """Its AMEn solver, in real arithmetic and, if that was built, in C++."""
    import torch
    import torchtt

    torch.manual_seed(0)
    a, b = (torchtt.TT([torch.tensor(g.copy()) for g in cores]) for cores in (matrix, ones(matrix)))
    x = torchtt.solvers.amen_solve(a, b, 60, eps=eps, preconditioner=preconditioner)
    return [core.numpy() for core in x.cores]


def fastest_setting(matrix: Cores) -> tuple[float, str | None]:
    """The peer's loosest tolerance that gives the true residual, with its better preconditioner."""
    found = []
    for preconditioner in (None, "c"):
        for eps in TOL * np.array([10, 3, 1, 0.3]):
            started = time.process_time()
            x = by_torchtt(matrix, eps, preconditioner)
            if residual(matrix, x) <= TOL:
                found.append((time.process_time() - started, eps, preconditioner))
                break
    return min(found, default=(0, TOL, None), key=lambda row: row[0])[1:]


def race(bench: Bench) -> None:
    if importlib.util.find_spec("torchtt") is None:
        bench.record(peer="torchTT is not installed, so the race is left out")
        return
    for name, build in RACE.items():
        matrix, labels = build(), {"study": "race", "problem": name}
        check, peers = partial(within, matrix, TOL), partial(by_torchtt, matrix)
        ours = bench.timed(partial(solved, matrix, tol=TOL), check, **labels, solver="tnhelm")
        task = partial(peers, *fastest_setting(matrix))
        bench.speedup(name, ours, bench.timed(task, check, **labels, solver="torchTT"), at_least=3)


def run(bench: Bench) -> None:
    quantisation(bench)
    dimensions(bench, bench.axes()[0])
    formats(bench)
    if not bench.quick:
        race(bench)
