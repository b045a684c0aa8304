"""What it costs to compress a medium, beside one evaluation of its callable on the box."""

import warnings
from functools import partial

import numpy as np

import tnhelm as tn
from tnhelm.fields import Expansion, Grid, as_field

from .harness import Bench, require
from .potentials import anisotropic, lorentzian, shifted, two_centres

TOL = 1e-9


def expanded(k2, axis) -> Expansion:
    with warnings.catch_warnings(action="ignore"):  # not every node of the finest grid is checked
        return as_field(k2, "k2").expand(Grid((axis,) * 3, "k2", source=False), TOL)


def evaluated(k2, axis) -> float:
    """The largest value in the box, plane by plane."""
    x = axis.nodes[axis.nodes.imag == 0].real
    return max(abs(k2(t, x[:, None], x[None, :])).max() for t in x)


def fits(k2, axis, tol: float, expansion: Expansion) -> dict:
    """Compare on a mesh of random nodes, most of them near the scatterers."""
    spread = np.random.default_rng(1).normal(0, 3, (3, 60)).clip(-9.9, 9.9)
    nodes = np.searchsorted(axis.nodes.real, spread)
    exact = k2(*np.ix_(*axis.nodes.real[nodes]))
    error = abs(expansion.sample(np.ix_(*nodes)) - exact).max() / abs(exact).max()
    require(error <= 2 * tol, f"the expansion is off by {error:.1e}")
    return {"error": error}


def run(bench: Bench) -> None:
    def timed(k2, points: int, tol: float = TOL, given=None, precision: str = "double"):
        axis = tn.fd_axis(-10, 10, points)
        task, check = partial(expanded, given or k2, axis), partial(fits, k2, axis, tol)
        return bench.timed(task, check, medium=k2.__name__, points=points, precision=precision)

    points, fine = (30, 400) if bench.quick else (100, 1000)
    for k2 in (shifted, anisotropic, lorentzian, two_centres):
        task = partial(evaluated, k2, tn.fd_axis(-10, 10, points))
        bench.timed(task, lambda top: {"largest": top}, evaluation=k2.__name__)
        seconds = timed(k2, points).seconds
        bench.target(f"{k2.__name__} on {points}³ nodes, seconds", seconds, at_most=0.07)
    seconds = timed(two_centres, fine).seconds
    bench.target(f"two_centres on {fine}³ nodes, seconds", seconds, at_most=0.7)
    single = timed(lorentzian, points, 1e-6, lambda *x: np.float32(lorentzian(*x)), "single")
    ratio = single.seconds / timed(lorentzian, points).seconds
    bench.target("single precision over double", ratio, at_most=1.2)
