"""The outline of a medium, to be drawn over its wave."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from ..problems.helmholtz import Helmholtz
from .sampling import spread

_STEPS = 600  # along each side: fewer show the staircase of a curve, more are slower
_PLATEAU = 2e-3  # a value that fills this share of the picture is a material of its own
_DISTINCT = 0.05  # of the whole range. Materials that are more alike get no line between them


def draw_outline(
    ax: Axes, problem: Helmholtz, modes: Sequence[int], point: Sequence[float], color: str
) -> None:
    """Mark where k² is halfway between two materials, or between the background and its peak."""
    lists, k2 = _medium(problem, modes, point)
    values = k2.real + k2.imag  # so that a body that only absorbs shows too
    levels = _levels(values)
    if len(modes) == 2 and len(levels):
        lines = ax.contour(*lists, values.T, levels, colors=color, linewidths=0.9, linestyles="-")
        lines.set_gid("outline")
    elif len(modes) == 1:
        (x,) = lists
        for i in np.flatnonzero(np.diff(np.searchsorted(levels, values))):
            ax.axvline((x[i] + x[i + 1]) / 2, color=color, linewidth=0.9, gid="outline")


def _medium(
    problem: Helmholtz, modes: Sequence[int], point: Sequence[float]
) -> tuple[list[np.ndarray], np.ndarray]:
    """k² in a section of the box: from its formula, or else at the nearest nodes."""
    axes, k2, grid = problem.axes, problem._k2, problem._k2_grid
    if k2.is_formula:
        free = {k: np.linspace(axes[k].start, axes[k].stop, _STEPS) for k in modes}
        return list(free.values()), k2.at(grid, spread(free, point))
    nodes = {k: np.arange(len(axes[k]))[axes[k]._box] for k in modes}
    nearest = [np.abs(axis.nodes - x).argmin() for axis, x in zip(axes, point, strict=True)]
    values = k2.sample(grid, spread(nodes, nearest))
    return [axes[k].nodes[i].real for k, i in nodes.items()], values


def _levels(values: np.ndarray) -> np.ndarray:
    least, width = values.min(), np.ptp(values)
    if width <= 1e-9 * abs(least):
        return np.zeros(0)
    scaled = (values - least) / width
    found, counts = np.unique(scaled.round(9), return_counts=True)
    plateaus = found[counts >= max(_PLATEAU * values.size, 16)]
    marks = np.unique(np.r_[0, plateaus, np.median(scaled[..., [0, -1]]), 1])
    return least + width * (marks[:-1] + np.diff(marks) / 2)[np.diff(marks) > _DISTINCT]
