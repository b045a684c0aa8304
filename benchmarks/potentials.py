"""Other potentials than the centred Gaussian, each against full-grid GMRES on the same grid."""

from functools import partial

import numpy as np
import scipy.ndimage

import tnhelm as tn
from tnhelm import gallery

from .harness import Bench
from .problems import TOL, box, bump, solved
from .verify import on_a_submesh, on_full_grid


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


def sharp_sphere(x, y, z):
    return 2 + 1.0 * ((x - 1) ** 2 + y**2 + z**2 < 25)


def chirp(x, y, z):
    """Smooth, but of full rank."""
    return 2 + 0.5 * np.sin(x * y + z * z + y * z) * np.exp(-(x * x + y * y + z * z) / 20)


def speckle(points: int) -> tn.Helmholtz:
    """Noise with a grain of two nodes, given as an array."""
    x = tn.fd_axis(-10, 10, points).nodes.real
    grain = scipy.ndimage.gaussian_filter(np.random.default_rng(0).standard_normal([len(x)] * 3), 2)
    window = np.exp(-sum(t**4 for t in np.ix_(x, x, x)) / 5**4)
    return box(2 + 0.5 * window * grain / grain.std(), points)


def tight_grid() -> tn.Helmholtz:
    """The two spheres on a grid that is no finer than four digits need."""
    axis = tn.dvr_axis([-9, 0, 9], 24, layer=tn.ECS(np.pi / 3, wavelength=4.4, reflection=1e-4))
    return tn.Helmholtz([axis] * 3, two_centres, lambda *x: -bump(*x))


def run(bench: Bench) -> None:
    points = 20 if bench.quick else 100

    def compare(name: str, build, at_least: float | None, tol: float = TOL):
        check = partial(on_full_grid, tol=tol)
        ours, full = (
            bench.timed(partial(solved, build, tol=tol, method=m), check, potential=name, method=m)
            for m in ("adaptive", "full")
        )
        speedups[name] = full.seconds / ours.seconds
        bench.record(potential=name, speedup=speedups[name])
        if at_least:
            bench.speedup(f"{name} against the full grid", ours, full, at_least=at_least)
        return full

    speedups: dict[str, float] = {}
    for k2, goal in ((shifted, None), (anisotropic, 30), (lorentzian, 50), (two_centres, 30)):
        full = compare(k2.__name__.replace("_", " "), partial(box, k2, points), goal)
    if not bench.quick:
        task = partial(solved, partial(box, two_centres, 1000))
        fine = bench.isolated(task, on_a_submesh, potential="two centres", nodes=1668)
        share = fine.seconds / full.seconds
        bench.target("two centres, 1668³ over the full grid's 168³", share, at_most=1 / 3)
        bench.target("two centres on 1668³, peak MB", fine.megabytes, at_most=500)
    compare("three-body", partial(gallery.three_body, points=points), 5, 1e-4)
    compare("two centres, tight grid", tight_grid, None, 1e-4)
    for few in (16,) if bench.quick else (24, 48):
        size = f"{len(tn.fd_axis(-10, 10, few))}³"
        compare(f"speckle, {size}", partial(speckle, few), 1 / 1.5)
        for k2 in (sharp_sphere, chirp, two_centres):
            compare(f"{k2.__name__.replace('_', ' ')}, {size}", partial(box, k2, few), 1 / 1.5)

    (ax,) = bench.axes()
    ax.bar_label(ax.barh(list(speedups), list(speedups.values())), fmt="%.3g×", padding=3)
    ax.axvline(1, color="black", linewidth=1)
    ax.set(xlabel="speed-up over full-grid GMRES", xmargin=0.15)
