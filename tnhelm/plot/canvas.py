"""What all pictures share: axes, colours, labels, and the checks of their arguments."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._util import checks
from ..grids import Axis
from ..problems.solution import require_one_case
from ..problems.wave import Wave
from .sampling import extent

COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
"""The palette of Okabe and Ito, which colour-blind readers can tell apart."""

MARKERS = "osD^vP"
GREY = "0.45"


def axes_for(ax: Axes | None, projection: str = "rectilinear") -> Any:
    """`ax` if it suits the picture, or the axes of a new figure."""
    if ax is None:
        size = (6.0, 4.2) if projection == "rectilinear" else (6.0, 5.4)
        return pyplot.figure(figsize=size, layout="constrained").add_subplot(projection=projection)
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be one Matplotlib Axes, not {type(ax).__name__}")
    if ax.name != projection:
        raise ValueError(f"ax must be made by figure.add_subplot(projection={projection!r})")
    return ax


def next_style(ax: Axes, **changes: Any) -> dict[str, Any]:
    """A colour and a marker that the curves on `ax` have not used yet."""
    count = sum(line.get_gid() == "curve" for line in ax.lines)
    color, marker = COLORS[count % len(COLORS)], MARKERS[count % len(MARKERS)]
    style = {"color": color, "marker": marker, "markersize": 4, "linewidth": 1.4, "gid": "curve"}
    return style | changes


def finish(ax: Axes, xlabel: str, ylabel: str) -> Axes:
    """Label a chart of curves."""
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(True, alpha=0.25, linewidth=0.6)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize="small")
    return ax


def finish_decay(ax: Axes, xlabel: str, ylabel: str, whole: bool = True) -> Axes:
    """Label a chart of small numbers on a logarithmic scale, against whole numbers or not."""
    if any(np.any(np.greater(line.get_ydata(), 0)) for line in ax.lines):
        ax.set_yscale("log", nonpositive="mask")
    if whole:
        ax.xaxis.set_major_locator(
            MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
        )
    return finish(ax, xlabel, ylabel)


def shade_layers(ax: Axes, axis: Axis) -> None:
    """Shade the layers behind curves that run along `axis`."""
    for edge, end in zip((axis.start, axis.stop), extent(axis), strict=True):
        if end != edge:
            ax.axvspan(edge, end, color="0.92", linewidth=0, zorder=0)
            place: dict[str, Any] = {
                "transform": ax.get_xaxis_transform(),
                "ha": "center",
                "va": "bottom",
            }
            ax.text((edge + end) / 2, 0.01, "layer", color=GREY, fontsize="small", **place)
    ax.set_xlim(extent(axis))


def symbol(u: Wave, mode: int) -> str:
    """The name of a coordinate, in Matplotlib's mathtext."""
    return f"${'xyz'[mode]}$" if len(u.axes) <= 3 else f"$x_{{{mode + 1}}}$"


def coordinate(u: Wave, mode: int) -> str:
    """The label of an axis. Only the waves of a Hamiltonian have a unit of length."""
    atomic = hasattr(getattr(u, "problem", u), "energy")
    return symbol(u, mode) + " (bohr)" * atomic


def checked(u: Any, kind: type = Wave, name: str = "u") -> Any:
    """`u`, if it is of that kind."""
    if not isinstance(u, kind):
        wanted = "a Solution or an eigenstate" if kind is Wave else f"a {kind.__name__}"
        raise TypeError(f"{name} must be {wanted}, not {type(u).__name__}")
    if isinstance(u, Wave):
        require_one_case(u)
    return u


def checked_modes(name: str, given: Any, u: Wave, counts: Sequence[int]) -> tuple[int, ...]:
    """Different axes of `u`, as many as one of `counts`."""
    d = len(u.axes)
    modes = [checks.integer(name, mode, -d) for mode in np.atleast_1d(given).tolist()]
    if len(modes) not in counts or max(modes) >= d or len({k % d for k in modes}) < len(modes):
        raise ValueError(
            f"{name} must name {' or '.join(map(str, counts))} of the {d} axes, counted from 0 "
            f"and each once, but it is {given!r}"
        )
    return tuple(mode % d for mode in modes)


def labelled(name: str, given: Any, kind: type, *others: type) -> dict[str, Any]:
    """One item, a list, or a mapping from labels to items, as such a mapping."""
    if isinstance(given, list | tuple):
        given = {f"run {k}": item for k, item in enumerate(given, 1)}
    items = given if isinstance(given, Mapping) else {"": given}
    if not items:
        raise ValueError(f"{name} is empty; give at least one {kind.__name__}")
    return {
        str(label): item if isinstance(item, others) else checked(item, kind, name)
        for label, item in items.items()
    }
