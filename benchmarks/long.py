"""Long and strong media in 3D, in units of the FFT solver's time on `wide-lens`."""

from functools import cache, partial

import numpy as np

import tnhelm as tn

from . import axisymmetric, exact, race_cases
from .harness import Bench, require
from .long_cases import CASES, Case, K, lens

ERROR, POINTS = 1e-3, 5000
WIDEST = 100
"""Half of the widest box that the axisymmetric solve can hold."""


@cache
def true_wave(case: Case) -> tuple[np.ndarray, np.ndarray]:
    """Points and the wave there: by LU in r and z, or else by a finer solve of our own."""
    rng = np.random.default_rng(0)
    if not case.is_round:
        points = rng.uniform(*np.transpose(case.box), (POINTS, 3))
        return points, case.solved(higher=3, tol=5e-5)(points)
    is_beam = case.waist is not None  # it runs further, so dispersion counts for more
    nodes = 2 * int(np.prod(case.across)) // 3, int(np.prod(case.along) * (1.4 if is_beam else 1))
    points, values = axisymmetric.wave(case.contrast, case.source, case.half, case.span, nodes)
    some = rng.permutation(len(points))[:POINTS]
    return points[some], values[some]


def far_field_error(case: Case, u: tn.Solution) -> float:
    """Against the partial waves of a ball, in the cone into which it scatters."""
    angles = np.linspace(0, 0.25, 200)
    directions = np.stack([0.6 * np.sin(angles), 0.8 * np.sin(angles), np.cos(angles)], axis=1)
    truth = exact.wide_far_field(
        K, lambda r: K**2 * case.contrast(r, 0, 0), case.half, np.cos(angles)
    )
    return float(np.linalg.norm(tn.far_field(u, directions) - truth) / np.linalg.norm(truth))


def checked(case: Case, u: tn.Solution) -> dict:
    if case.half > WIDEST:
        error = far_field_error(case, u)
    else:
        points, values = true_wave(case)
        error = float(np.linalg.norm(u(points) - values) / np.linalg.norm(values))
    require(error <= ERROR, f"the wave is off by {error:.1e}")
    steps = "+".join(dict.fromkeys(record.method for record in u.history))
    return {"nodes": u.shape, "ranks": u.ranks, "steps": steps, "error": error}


def run(bench: Bench) -> None:
    if bench.quick:
        case = lens(6, 1)
        bench.timed(case.solved, partial(checked, case), case="lens-6")
        return
    wide = race_cases.CASES["wide-lens"]
    unit = bench.timed(wide.by_fft, lambda far: {"error": wide.error(far)}, case="the unit").seconds
    for name, case in CASES.items():
        measure = bench.isolated if case.half > WIDEST else bench.timed
        ours = measure(case.solved, partial(checked, case), case=name, call="solve")
        bench.target(f"{name}, in units", ours.seconds / unit, at_most=case.units)
        if name == "lens-80":
            bench.target("lens-80, in GB", ours.megabytes / 1000, at_most=6)
        if name in ("lens-20", "fibre-lens"):
            ours = bench.timed(case.scattered, partial(checked, case), case=name, call="scatter")
            bench.target(
                f"{name} by scatter, in units", ours.seconds / unit, at_most=5 * case.units
            )
