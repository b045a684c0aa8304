"""The far field of a 3D wave of rank near 30, in 250 directions, with its guards."""

from functools import partial

import numpy as np

import tnhelm as tn

from .harness import Bench, require

K = 2 * np.pi


def ellipsoid(x, y, z):
    return K**2 + 12 * np.exp(-3 * (x**2 + 1.3 * y**2 + z**2 + x * y / 2 + 0.6 * y * z))


def half_sunk(x, y, z):
    return ellipsoid(x, y, z) + 0.5 * K**2 * (z < 0)


def reciprocal(problem: tn.Helmholtz, direction: np.ndarray, amplitudes: np.ndarray) -> dict:
    """In 3D, the first amplitude stays the same when source and receiver change places."""
    back = tn.far_field(tn.solve(problem.with_source(incident=-direction)), -problem.incident)[0]
    error = abs(amplitudes[0] - back) / np.abs(amplitudes).max()
    require(error < 1e-5, f"reciprocity is off by {error:.1e}")
    return {"error": error}


def run(bench: Bench) -> None:
    layer = tn.PML(wavelength=(0.8, 1))
    axis = tn.dvr_axis(np.linspace(-2.4, 2.4, 7), 10 if bench.quick else 12, layer=layer)
    directions = np.random.default_rng(0).normal(size=(250, 3))
    for k2 in (ellipsoid, half_sunk):
        problem = tn.Helmholtz([axis] * 3, k2, incident=(1, 2, -2))
        u = tn.solve(problem)
        task = partial(tn.far_field, u, directions)
        check = partial(reciprocal, problem, directions[0])
        found = bench.timed(task, check, medium=k2.__name__, rank=max(u.ranks))
        bench.target(f"{k2.__name__}, in milliseconds", 1e3 * found.seconds, at_most=10)
