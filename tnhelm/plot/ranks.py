"""Why a wave has low rank, and how the sweeps find it."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from .._util import checks
from ..problems.linear import LinearSolution
from ..problems.parametric_solution import ParametricSolution
from ..problems.solution import Solution, Wave
from . import canvas
from .sampling import even_steps, singular_vectors


def factors(u: Wave, *, mode: int = 0, count: int = 5, ax: Axes | None = None) -> Axes:
    """Draw the leading singular vectors of one mode, one below the other.

    Each is scaled to be 1 at its peak. The line is its real part, and the shade its modulus.

    Args:
        u: A solution or an eigenstate.
        mode: The axis, counted from 0.
        count: The most vectors to draw.
        ax: Where to draw.

    Returns:
        The axes.

    Raises:
        ValueError: There is no such mode, or `count` is below 1.

    Examples:
        >>> import tnhelm as tn
        >>> u = tn.solve(tn.gallery.gaussian_2d(points=60))
        >>> len(tn.plot.factors(u, count=3).lines)
        3
    """
    (mode,) = canvas.checked_modes("mode", mode, canvas.checked(u), (1,))
    count = checks.integer("count", count)
    vectors, weights = singular_vectors(u, mode)
    x, matrix = even_steps(u.axes[mode], 2000, layers=True)
    ax, color = canvas.axes_for(ax), canvas.COLORS[0]
    levels = -2.3 * np.arange(len(weights[:count]))
    for level, vector in zip(levels, (matrix @ vectors[:, :count]).T, strict=True):
        ax.fill_between(x, level - abs(vector), level + abs(vector), color=color, alpha=0.14, lw=0)
        ax.plot(x, level + vector.real, color=color, linewidth=1.4)
    ax.set_yticks(levels, [f"{weight:.2g}" for weight in weights[:count]])
    ax.set_ylim(levels[-1] - 1.6, 1.3)
    canvas.shade_layers(ax, u.axes[mode])
    return canvas.finish(ax, canvas.coordinate(u, mode), r"factors, by $\sigma_i / \sigma_1$")


def singular_values(
    waves: Wave | Sequence[Wave] | Mapping[str, Wave], *, mode: int = 0, ax: Axes | None = None
) -> Axes:
    """Draw the singular values of one mode, relative to the largest.

    Args:
        waves: A solution or an eigenstate, a list of them, or a mapping from labels to them.
        mode: The axis, counted from 0.
        ax: Where to draw.

    Returns:
        The axes.

    Raises:
        ValueError: There is no wave, or no such mode.

    Examples:
        >>> import tnhelm as tn
        >>> u = tn.solve(tn.gallery.gaussian_2d(points=60))
        >>> tn.plot.singular_values({"all": u, "cut": u.truncated(rank=4)}).get_yscale()
        'log'
    """
    spectra = {
        label: u.singular_values(mode)
        for label, u in canvas.labelled("waves", waves, Wave, LinearSolution).items()
    }
    ax = canvas.axes_for(ax)
    for label, values in spectra.items():
        ratios = values[values > 1e-16 * values[0]] / (values[0] or 1)
        ax.plot(np.arange(1, len(ratios) + 1), ratios, label=label, **canvas.next_style(ax))
    return canvas.finish_decay(ax, "index $i$", r"singular value $\sigma_i / \sigma_1$")


def convergence(
    runs: Solution | Sequence[Solution] | Mapping[str, Solution],
    *,
    against: str = "sweeps",
    ax: Axes | None = None,
) -> Axes:
    """Draw the true residual after each sweep.

    Args:
        runs: A solution, a list of them, or a mapping from labels to them.
        against: `"sweeps"`, `"seconds"` spent in the sweeps, or the largest `"rank"`.
        ax: Where to draw.

    Returns:
        The axes.

    Raises:
        ValueError: There is no solution, or `against` is unknown.

    Examples:
        >>> import tnhelm as tn
        >>> u = tn.solve(tn.gallery.gaussian_2d(points=60))
        >>> tn.plot.convergence(u, against="rank").get_xlabel()
        'largest rank'
    """
    names = {"sweeps": "sweep", "seconds": "time (s)", "rank": "largest rank"}
    checks.choice("against", against, names)
    solutions = canvas.labelled("runs", runs, Solution, LinearSolution, ParametricSolution)
    ax = canvas.axes_for(ax)
    for label, u in solutions.items():
        x = {
            "sweeps": np.arange(1, len(u.history) + 1),
            "seconds": np.cumsum([sweep.seconds for sweep in u.history]),
            "rank": np.array([max(sweep.ranks) for sweep in u.history]),
        }[against]
        ax.plot(x, [sweep.residual for sweep in u.history], label=label, **canvas.next_style(ax))
    return canvas.finish_decay(ax, names[against], "relative residual", whole=against != "seconds")
