"""The problems that several benchmarks share, and the task that builds and solves one."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import tnhelm as tn

TOL = 1e-6


def solved(build: Callable[[], tn.Helmholtz], **options: Any) -> tn.Solution:
    """Everything from the user's callable to the solution.

    The answers are held against the discrete system, so a coarse grid is no fault here.
    """
    with warnings.catch_warnings(action="ignore", category=tn.AccuracyWarning):
        warnings.simplefilter("ignore", tn.SamplingWarning)
        return tn.solve(build(), progress=False, **options)


def bump(*x: np.ndarray) -> np.ndarray:
    """exp(-r²), in any dimension."""
    return np.exp(-sum(coordinate**2 for coordinate in x))


def box(k2: Any, points: int, d: int = 3) -> tn.Helmholtz:
    """That k² with f = -exp(-r²) on [-10, 10]ᵈ."""
    return tn.Helmholtz([tn.fd_axis(-10, 10, points)] * d, k2, lambda *x: -bump(*x))


def gaussian(points: int, d: int = 3) -> tn.Helmholtz:
    """k² = 2 + exp(-r²), given as a plain callable of d arguments."""
    return box(lambda *x: 2 + bump(*x), points, d)


def radial_gaussian(points: int, d: int) -> tn.Helmholtz:
    """The problem of `gaussian`, given as a callable of r, as one would in many dimensions."""
    field = tn.radial(bump)
    return tn.Helmholtz([tn.fd_axis(-10, 10, points)] * d, 2 + field, -field)


def nodes(points: int) -> int:
    """The nodes of an axis with that many points in its box."""
    return len(tn.fd_axis(-10, 10, points))
