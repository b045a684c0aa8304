"""`scatter` against exact waves: its promise, its price, and sharp, point and layered cases.

`solved_problems.draw(seed)` and `hard_problems.draw(seed)` rebuild any of the random problems.
"""

import math
import time
import warnings
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

import tnhelm as tn

from . import fft, hard_problems, race, solved_problems
from .harness import Bench, require
from .race_cases import ACCURACY, CASES, SKEW, Case
from .separated import Ball, Stack, free_points
from .solved_problems import Solved, relative

K = 2 * np.pi


def run(bench: Bench) -> None:
    random_problems(bench)
    against_chosen_grids(bench)
    sharp_sphere(bench)
    point_sources(bench)
    film(bench)


def trial(family: ModuleType, seed: int) -> dict[str, Any]:
    problem, accuracy = family.draw(seed)
    started = time.process_time()
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            u, said = problem.scatter(accuracy), ""
        except tn.ConvergenceError as error:
            u, said = error.solution, str(error)
        seconds, error = time.process_time() - started, problem.error(u)
    said += " ".join(str(w.message) for w in caught if isinstance(w.message, tn.AccuracyWarning))
    facts = {"seconds": seconds, "error": error, "estimate": u.error, "said": said}
    return {"seed": seed} | problem.labels | facts


def random_problems(bench: Bench) -> None:
    counts = {solved_problems: 300, hard_problems: 10 * len(hard_problems.CASES)}
    if bench.quick:
        counts = {solved_problems: 30, hard_problems: len(hard_problems.CASES)}
    rows = [
        trial(family, seed)
        for family, count in counts.items()
        for seed in range(count)
        if not bench.quick or family.draw(seed)[0].labels["d"] < 3
    ]
    bench.rows += rows
    alarms = [row for row in rows if row["said"] and row["error"] <= row["accuracy"]]
    quiet = [row for row in rows if not row["said"]]
    for row in rows:
        if row["said"]:
            print(f"  {row['kind']}, seed {row['seed']}: {row['said']}")
    seconds = [row["seconds"] for row in rows]
    print(
        f"  {len(rows)} problems: median {np.median(seconds):.2f} s, longest {max(seconds):.1f} s"
    )
    worst = max(row["error"] / row["accuracy"] for row in quiet)
    boldest = max(row["error"] / row["estimate"] for row in rows)
    bench.target("true error over accuracy, the largest without a warning", worst, at_most=3)
    bench.target("true error over .error, the largest", boldest, at_most=3)
    bench.target("problems that warn or raise, %", 100 - 100 * len(quiet) / len(rows), at_most=3)
    bench.target("those that were within the accuracy, %", 100 * len(alarms) / len(rows), at_most=1)
    require(max(worst, boldest) <= 3, "an error is over three times what was asked or estimated")

    for ax, x in zip(bench.axes(2), ("accuracy", "estimate"), strict=True):
        for kind in dict.fromkeys(row["kind"] for row in rows):
            own = np.array([(row[x], row["error"]) for row in rows if row["kind"] == kind])
            ax.loglog(*np.maximum(own, 1e-12).T, ".", ms=4, label=kind.replace("_", " "))
        ax.axline((1e-7, 1e-7), (1e-3, 1e-3), color="black", linewidth=1)
        ax.set(xlabel=x, ylabel="true error")
    ax.legend(frameon=False, fontsize="x-small", ncols=2)


def scattered(case: Case) -> np.ndarray:
    box = [(-case.half, case.half)] * 3
    u = tn.scatter(box, case.k2, incident=case.incident, accuracy=ACCURACY)
    return tn.far_field(u, case.directions)


def against_chosen_grids(bench: Bench) -> None:
    for name in ["lens"] if bench.quick else CASES:
        case, check = CASES[name], partial(race.accurate, CASES[name])
        ours = bench.timed(partial(scattered, case), check, case=name, solver="scatter")
        best = bench.timed(case.by_tnhelm, check, case=name, solver="best grid")
        bench.target(f"{name}, scatter over the best grid", ours.seconds / best.seconds, at_most=3)


def sharp_sphere(bench: Bench) -> None:
    """With ka = 3 and index 1.3. The peer gets the fewest cells that meet the same accuracy."""
    k, contrast, accuracy = 3, 9 * (1.3**2 - 1), 1e-3

    def potential(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        return contrast * (x * x + y * y + z * z < 1)

    mie = Ball(k, np.zeros(3), lambda r: contrast, [1]).plane_wave(SKEW)
    sphere = Solved([(-1, 1)] * 3, lambda *x: k**2 + potential(*x), mie, incident=SKEW)
    directions = CASES["oblique"].directions
    truth = mie.far_field(directions)

    def check(far_field: np.ndarray) -> dict[str, float]:
        require((error := relative(far_field, truth)) <= accuracy, f"it is off by {error:.1e}")
        return {"error": error}

    def task() -> np.ndarray:
        return tn.far_field(sphere.scatter(accuracy), directions)

    ours = bench.timed(task, check, case="sharp sphere", solver="scatter")
    if not bench.quick:
        peer = partial(fft.far_field, k, potential, 1, SKEW, directions, tol=accuracy / 3)
        cells = next(n for n in range(16, 200, 2) if relative(peer(n), truth) <= accuracy)
        theirs = bench.timed(partial(peer, cells), check, case="sharp sphere", cells=cells)
        error = sphere.error(sphere.scatter(accuracy))
        bench.target("sharp sphere, error against Mie's series", error, at_most=accuracy)
        bench.target("sharp sphere, ours over FFT", ours.seconds / theirs.seconds, at_most=3)


def point_sources(bench: Bench) -> None:
    """The largest error two wavelengths away. `scatter` has no walls, so those axes are given."""
    layer = tn.ECS(np.pi / 4, wavelength=(0.5, 2), reflection=1e-8)
    across = tn.dvr_axis(np.linspace(-2.5, 2.5, 8), 14, layer=layer)
    upward = tn.dvr_axis(np.linspace(0, 3, 5), 14, absorb="right", walls="neumann", layer=layer)
    for d in (2,) if bench.quick else (2, 3):
        place = np.r_[[0.13, -0.21][: d - 1], 0.37]
        n = np.random.default_rng(0).standard_normal((200, d))
        n[:, -1] = np.abs(n[:, -1])
        x, source = place + 2 * n / np.linalg.norm(n, axis=1, keepdims=True), tn.point(place)
        free = tn.scatter([(-2.5, 2.5)] * d, K**2, source, accuracy=1e-6)
        hard = tn.solve(tn.Helmholtz([across] * (d - 1) + [upward], K**2, source), tol=1e-8)
        images = np.array([place, place * np.r_[np.ones(d - 1), -1]])
        for name, u, count in (("free", free, 1), ("over a Neumann wall", hard, 2)):
            exact = free_points(K, images[:count], np.ones(count)).wave(x)
            error = np.abs(u(x) - exact).max() / np.abs(exact).max()
            judge(bench, f"a point in {d}D, {name}", error, 1e-6)


def film(bench: Bench) -> None:
    """Glass under a film, lit from the air at 40°, bare and with a soft particle on it."""
    stack = Stack(np.array([0, 0.3]), (K * np.array([1, 1.3, 1.5])) ** 2)
    n = np.array([math.sin(0.7), math.cos(0.7)])
    for d, direction in ((2, n), (3, np.array([0.6 * n[0], 0.8 * n[0], n[1]]))):
        box = [(-1, 1)] * (d - 1) + [(-1, *stack.faces, 1)]
        bare = Solved(
            box, lambda *x: stack(x[-1]), stack.plane_wave(direction), None, direction, True
        )
        judge(bench, f"a film in {d}D, against Fresnel", bare.error(bare.scatter(1e-6)), 1e-6)

    particle = tn.radial(lambda r: 0.5 * K**2 * np.exp(-((r / 0.25) ** 2)), (0.1, -0.2))
    box, k2 = [(-1.3, 1.5), (-1.6, *stack.faces, 1.2)], tn.separable(1, stack) + particle
    other = np.array([-0.28, 0.96])
    u, v = (tn.scatter(box, k2, incident=m, accuracy=1e-6) for m in (n, other))
    there, back = tn.far_field(u, -other), tn.far_field(v, -n)
    judge(bench, "a particle on the film, reciprocity", relative(there, back), 1e-5)
    # The pattern has square-root points at the horizon and at each critical angle.
    critical = np.arccos(np.sqrt(stack.k2[0] / stack.k2[-1]))
    edges = np.array([-np.pi, 0, critical, np.pi - critical, np.pi])
    t, w = np.polynomial.legendre.leggauss(60)
    half = np.diff(edges)[:, None] / 2
    angles = (edges[:-1, None] + half * (1 + np.sin(np.pi / 2 * t))).ravel()
    weights = (half * w * np.pi / 2 * np.cos(np.pi / 2 * t)).ravel()
    radiated = weights @ tn.cross_section(u, np.c_[np.cos(angles), np.sin(angles)])
    balance = abs(radiated / tn.cross_section(u) - 1)
    judge(bench, "a particle on the film, balance of energy", balance, 1e-5)


def judge(bench: Bench, case: str, error: float, limit: float) -> None:
    bench.record(case=case, error=float(error))
    bench.target(case, error, at_most=limit)
    require(error <= limit, f"{case}: off by {error:.1e}")
