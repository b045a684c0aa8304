"""What sharp surfaces, images and point sources cost, each checked against a closed form."""

from functools import partial

import numpy as np

import tnhelm as tn
from tnhelm.fields import Grid

from . import exact
from .harness import require

K, INDEX = 3.0, 1.3
DIRECTIONS = np.random.default_rng(0).standard_normal((200, 3))
DIRECTIONS /= np.linalg.norm(DIRECTIONS, axis=1)[:, None]


def sphere(x, y, z):
    return K**2 * np.where(x * x + y * y + z * z < 1, INDEX**2, 1)


def sphere_axes(elements):
    layer = tn.ECS(np.pi / 3, wavelength=2 * np.pi / K, reflection=1e-5)
    return (tn.dvr_axis(np.linspace(-1, 1, elements + 1), 8, layer=layer),) * 3


def projected(field, axes):
    """The integral of a field less its value in the layers."""
    grid = Grid(axes, "k2", source=False)
    values = tn.averaged(field).sample(grid, np.ix_(*map(np.arange, grid.shape)))
    return np.einsum("ijk,i,j,k", values - values[0, 0, 0], *(axis.weights for axis in axes))


def scattered(axes):
    u = tn.solve(tn.Helmholtz(axes, tn.averaged(sphere), incident=(0, 0, 1)), tol=1e-5)
    return tn.far_field(u, DIRECTIONS)


def radiated(positions, format):
    axis = tn.dvr_axis([-4, -2, 0, 2, 4], 10, layer=tn.ECS(np.pi / 4, wavelength=2 * np.pi / K))
    problem = tn.Helmholtz([axis] * 3, K**2, sum(map(tn.point, positions)))
    return tn.far_field(tn.solve(problem, tol=1e-4, format=format), DIRECTIONS)


def within(bound, truth, found):
    error = np.linalg.norm(np.ravel(found - truth)) / np.linalg.norm(np.ravel(truth))
    require(error < bound, f"the error is {error:.1e}")
    return {"error": float(error)}


def run(bench):
    contrast = K**2 * (INDEX**2 - 1)
    mie = exact.far_field(K, lambda r: contrast + 0 * r, 1.0, DIRECTIONS[:, 2])
    for elements, bound in [(2, 1e-3), (3, 1.4e-4)][: 1 if bench.quick else 2]:
        axes, nodes = sphere_axes(elements), 7 * elements + 1
        volume = partial(within, 2e-4, contrast * 4 * np.pi / 3)
        alone = bench.timed(partial(projected, sphere, axes), volume, case="project", size=nodes)
        bench.timed(partial(scattered, axes), partial(within, bound, mie), case="Mie", size=nodes)
        bench.target(f"seconds to project a sphere on {nodes}³ nodes", alone.seconds, at_most=0.1)

    cells = 64 if bench.quick else 400
    image = np.random.default_rng(1).integers(0, 256, (cells,) * 3, np.uint8)
    task = partial(projected, tn.pixels(image, [(-0.5, 0.5)] * 3, order=0), sphere_axes(3))
    bench.timed(task, partial(within, 1e-10, image.mean()), case="image", size=cells)

    positions = np.random.default_rng(2).uniform(-2, 2, (20 if bench.quick else 300, 3))
    waves = np.exp(-1j * K * DIRECTIONS @ positions.T).sum(axis=1) / (4 * np.pi)
    for format in ("tucker", "tt"):
        task, check = partial(radiated, positions, format), partial(within, 1e-3, waves)
        bench.timed(task, check, case=f"points, {format}", size=len(positions))
