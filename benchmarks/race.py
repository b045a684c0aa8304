"""Far fields of eight 3D media to 1e-4 of the true ones, against an FFT solver."""

import dataclasses
import warnings
from functools import partial

import numpy as np

import tnhelm as tn

from .harness import Bench, require
from .race_cases import ACCURACY, ALONG_Z, CASES, Case, Grid, lens, spherical

CURVES = ("wide-flat", "flat-lens", "luneburg")
"""The cases whose time is drawn against their error: a win, a draw and a loss."""

MEMORY_MB = 20_000


def accurate(case: Case, far_field: np.ndarray) -> dict[str, float]:
    error = case.error(far_field)
    require(error <= ACCURACY, f"the far field is off by {error:.2e}")
    return {"error": error}


def run(bench: Bench) -> None:
    for name in ["lens", "luneburg"] if bench.quick else CASES:
        case = CASES[name]
        check = partial(accurate, case)
        ours = bench.timed(case.by_tnhelm, check, case=name, solver="tnhelm")
        peer = bench.timed(case.by_fft, check, case=name, solver="FFT")
        bench.target(f"{name}, ours over FFT", ours.seconds / peer.seconds, at_most=case.target)
    if not bench.quick:
        for ax, name in zip(bench.axes(len(CURVES)), CURVES, strict=True):
            curves(bench, ax, name)
        beyond_the_memory(bench)


def curves(bench: Bench, ax, name: str) -> None:
    """Both solvers, from coarser to finer than the race's settings."""
    case, grid = CASES[name], CASES[name].grid
    steps = np.linspace(-1, 1, 5)
    grids = [
        Grid(
            grid.elements, round(grid.order * 1.25**s), grid.tol * 20**-s, grid.reflection * 20**-s
        )
        for s in steps
    ]
    tasks = {
        "tnhelm": [partial(quietly, case, each) for each in grids],
        "FFT": [
            partial(case.by_fft, round(case.cells * 1.35**s), ACCURACY / 3 * 20**-s) for s in steps
        ],
    }
    for solver, runs in tasks.items():
        found = [
            bench.timed(task, lambda far: {"error": case.error(far)}, curve=name, solver=solver)
            for task in runs
        ]
        ax.loglog([m.facts["error"] for m in found], [m.seconds for m in found], "o-", label=solver)
    ax.set(title=name, xlabel="true error of the far field", ylabel="seconds")
    ax.invert_xaxis()
    ax.grid(alpha=0.3)
    ax.legend(frameon=False)


def quietly(case: Case, grid: Grid) -> np.ndarray:
    """For grids that are too coarse on purpose, or too large for every node to be sampled."""
    with warnings.catch_warnings(action="ignore", category=tn.AccuracyWarning):
        warnings.simplefilter("ignore", tn.SamplingWarning)
        return case.by_tnhelm(grid)


def widened(scale: float) -> Case:
    """`wide-lens`, so many times wider, with the same phase shift along its axis."""
    base = CASES["wide-lens"]
    grid = dataclasses.replace(base.grid, elements=round(base.grid.elements * scale + 0.5))
    profile, cells = lens(0.1 / scale, 4.5 * scale), round(base.cells * scale)
    return spherical(profile, base.half * scale, ALONG_Z, cells, grid, 0)


def _no_facts(_: object) -> dict:
    return {}


def _against_finer(case: Case, far_field: np.ndarray) -> dict[str, float]:
    grid = case.grid
    finer = quietly(case, Grid(grid.elements + 3, grid.order, grid.tol / 30, grid.reflection / 30))
    change = float(np.linalg.norm(far_field - finer) / np.linalg.norm(finer))
    require(change <= ACCURACY, f"a finer grid changes the far field by {change:.2e}")
    return {"change on a finer grid": change}


def beyond_the_memory(bench: Bench) -> None:
    """The FFT solver's peak at two widths gives the width that fills 20 GB. We solve that one."""
    small, large = (
        bench.isolated(widened(scale).by_fft, _no_facts, solver="FFT", wavelengths=30 * scale)
        for scale in (1, 2)
    )
    per_volume = (large.megabytes - small.megabytes) / 7
    case = widened((1 + (MEMORY_MB - small.megabytes) / per_volume) ** (1 / 3))
    task, check = partial(quietly, case, case.grid), partial(_against_finer, case)
    bench.isolated(task, check, solver="tnhelm", wavelengths=2 * case.half, fft_cells=case.cells)
