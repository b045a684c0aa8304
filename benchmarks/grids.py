"""Time and memory as the 3D grid grows, against full-grid GMRES with fast diagonalisation."""

from functools import partial

from .harness import Bench, exponent
from .problems import gaussian, nodes, solved
from .verify import by_factors, on_full_grid


def run(bench: Bench) -> None:
    base, fine, _ = sizes = (24, 100, 300) if bench.quick else (100, 1000, 10000)

    def low_rank(points: int, solver: str = "low rank", threads: int | None = None):
        task, check = partial(solved, partial(gaussian, points)), by_factors
        return bench.isolated(task, check, threads=threads, solver=solver, nodes=nodes(points))

    def full_grid(points: int):
        task = partial(solved, partial(gaussian, points), method="full")
        return bench.isolated(task, on_full_grid, solver="full grid", nodes=nodes(points))

    ours = {points: low_rank(points) for points in sizes}
    full = {points: full_grid(points) for points in ([base] if bench.quick else [25, 50, base])}
    bench.speedup("168³ against the full grid", ours[base], full[base], at_least=50)
    seconds = ours[fine].seconds
    bench.target("1668³ over the full grid's 168³", seconds / full[base].seconds, at_most=1 / 3)
    bench.target("1668³ over our own 168³", seconds / ours[base].seconds, at_most=15)
    bench.target("1668³, peak MB", ours[fine].megabytes, at_most=500)
    largest = bench.select(solver="low rank")[-2:]
    for cost in ("seconds", "megabytes"):
        text = f"1668³ to 16668³, exponent of {cost} in the nodes an axis"
        bench.target(text, exponent(largest, "nodes", cost), at_most=1.15)

    if not bench.quick:
        for points in (base, fine):
            one, two = (low_rank(points, f"low rank, threads={n}", n) for n in (1, 2))
            text = f"{nodes(points)}³, time on two threads over one"
            bench.target(text, two.seconds / one.seconds, at_most=1.1)

    for ax, cost in zip(bench.axes(2), ("seconds", "megabytes"), strict=True):
        bench.plot(ax, "nodes", cost, by="solver")
        ax.set_xlabel("nodes on each of three axes")
