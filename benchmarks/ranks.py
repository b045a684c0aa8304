"""The paper's runtime study: ten sweeps of v1, v2 and v3 against rank, points and CP rank."""

from functools import partial

import tnhelm as tn
from tnhelm import gallery

from .harness import Bench, exponent
from .potentials import lorentzian
from .problems import box, gaussian, nodes, solved
from .verify import by_factors, on_full_grid

VERSIONS = ("v1", "v2", "v3")
PAPER = {
    "fixed rank": {"v1": "4", "v2": "2 to 9", "v3": "4"},
    "nodes": dict.fromkeys(VERSIONS, "1"),
    "CP rank": dict.fromkeys(VERSIONS, "none"),
}
"""The exponents of the paper's cost model: n r⁴ for v1 and v3, and n r² + r⁹ for v2."""

MEDIA = {
    "constant k²": (gallery.constant_3d, partial(by_factors, tol=None, background=4, height=0)),
    "variable k²": (gaussian, partial(by_factors, tol=None)),
}


def with_cp_rank(points: int, rank: int):
    """The problem whose k² is a CP approximation. The fit is made once, outside the timing."""
    k2 = tn.cp_approximation(lorentzian, box(1, points).axes, rank).tensor
    return partial(box, k2, points)


def study(bench: Bench, ax, medium: str, x: str, cases: dict, check) -> None:
    """Time each version on each case, a problem with a rank, and fit the largest three."""
    labels = {"medium": medium, "against": x}
    for version in VERSIONS:
        for value, (build, rank) in cases.items():
            task = partial(solved, build, method=version, rank=rank, sweeps=10)
            bench.timed(task, check, **labels, version=version, **{x: value})
    bench.plot(ax, x, "seconds", by="version", **labels)
    legend = []
    for version in VERSIONS:
        fitted, paper = exponent(bench.select(**labels, version=version)[-3:], x), PAPER[x][version]
        bench.record(**labels, version=version, exponent=fitted, paper=paper)
        legend.append(f"{version}: exponent {fitted:.1f} (paper: {paper})")
    ax.legend(ax.get_legend_handles_labels()[0], legend, frameon=False, fontsize="small")
    ax.set_title(medium)


def run(bench: Bench) -> None:
    points, rank = (20, 6) if bench.quick else (100, 12)
    ranks = (4, 8) if bench.quick else (4, 8, 16, 32, 64)
    grids = (20, 40) if bench.quick else (100, 300, 1000)
    axes = bench.axes(5)
    for k, (medium, (build, check)) in enumerate(MEDIA.items()):
        cases = {r: (partial(build, points=points), r) for r in ranks}
        study(bench, axes[k], medium, "fixed rank", cases, check)
        cases = {nodes(n): (partial(build, points=n), rank) for n in grids}
        study(bench, axes[3 + k], medium, "nodes", cases, check)
    cp_ranks = (2, 4) if bench.quick else (4, 8, 16, 32)
    cases = {s: (with_cp_rank(points // 2, s), rank) for s in cp_ranks}
    study(bench, axes[2], "k² as a CP tensor", "CP rank", cases, partial(on_full_grid, tol=None))
