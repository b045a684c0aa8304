"""A field's values on all nodes, and their integrals."""

import numpy as np

from tnhelm.fields import Grid, as_field


def nodal(field, axes, source=False):
    """The values on all nodes, which the compressed field must share."""
    field, grid = as_field(field, "f"), Grid(tuple(axes), "f", source)
    field.check(grid)
    mesh = np.ix_(*map(np.arange, grid.shape))
    values = field.sample(grid, mesh)
    scattered = [np.random.default_rng(k).integers(n, size=50) for k, n in enumerate(grid.shape)]
    size = abs(values).max()
    assert abs(field.sample(grid, scattered) - values[tuple(scattered)]).max() <= 1e-13 * size
    assert abs(field.expand(grid, 1e-11).sample(mesh) - values).max() <= 1e-9 * size
    return values


def integral(values, axes, *factors):
    for axis, factor in zip(axes, factors or [np.ones_like] * len(axes), strict=True):
        values = np.tensordot(axis.weights * factor(axis.nodes), values, 1)
    return values
