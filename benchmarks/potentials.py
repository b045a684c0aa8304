"""Other potentials than the centred Gaussian, each against full-grid GMRES on the same grid."""

from functools import partial

import numpy as np

from tnhelm import gallery

from .harness import Bench
from .problems import TOL, box, bump, solved
from .verify import on_full_grid


def shifted(x, y, z):
    return 2 + bump(x - 2.3, y + 1.1, z - 0.7)


def anisotropic(x, y, z):
    """An ellipsoid whose axes are not those of the grid."""
    return 2 + bump(0.4 * (x + y), 0.7 * (x - y), 0.5 * z + 0.2 * x)


def lorentzian(x, y, z):
    return 2 + 2 / (1 + x**2 + y**2 + z**2) ** 2


def two_centres(x, y, z):
    """Two unequal soft spheres, one of them absorbing."""

    def sphere(*offset):
        return np.cosh(np.sqrt(sum(part**2 for part in offset))) ** -2

    return 2 + sphere(x - 2, y - 1, z) + (0.5 + 0.2j) * sphere(x + 2, y, z - 1.5)


def run(bench: Bench) -> None:
    points = 16 if bench.quick else 100

    def compare(name: str, build, tol: float = TOL):
        check = partial(on_full_grid, tol=tol)
        ours, full = (
            bench.timed(partial(solved, build, tol=tol, method=m), check, potential=name, method=m)
            for m in ("adaptive", "full")
        )
        speedups[name] = full.seconds / ours.seconds
        bench.record(potential=name, speedup=speedups[name])
        return ours, full

    speedups: dict[str, float] = {}
    for k2 in (shifted, anisotropic, lorentzian, two_centres):
        compare(k2.__name__.replace("_", " "), partial(box, k2, points))
    three_body = compare("three-body", partial(gallery.three_body, points=points), 1e-4)
    bench.speedup("three-body model at 1e-4 against the full grid", *three_body, at_least=5)

    (ax,) = bench.axes()
    ax.bar_label(ax.barh(list(speedups), list(speedups.values())), fmt="%.3g×", padding=3)
    ax.axvline(1, color="black", linewidth=1)
    ax.set(xlabel="speed-up over full-grid GMRES", xmargin=0.15)
