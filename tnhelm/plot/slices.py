"""A wave along a line or in a plane."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.patches import Rectangle
from numpy.typing import ArrayLike

from .._util import checks
from ..problems.solution import Solution
from ..problems.wave import Wave
from . import canvas
from .outline import draw_outline
from .sampling import even_steps, extent, peak, section, spread

_PARTS: dict[str, tuple[Callable[[np.ndarray], np.ndarray], str]] = {
    "real": (np.real, "Re $u$"),
    "imag": (np.imag, "Im $u$"),
    "abs": (np.abs, "$|u|$"),
    "log": (np.abs, "$|u|$"),
}
_DECADES = 4  # on the logarithmic scale: more show the solver's noise, fewer hide the shadows


def wave(
    u: Wave,
    *,
    part: str = "real",
    along: int | Sequence[int] | None = None,
    through: ArrayLike | None = None,
    total: bool = False,
    outline: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a wave, or a slice of it, with the layers marked.

    A layer is drawn at the real part of its nodes. The colours may saturate at a sharp peak, so
    that the outgoing wave can be seen; the colour bar then ends in a point.

    Args:
        u: A solution or an eigenstate.
        part: `"real"`, `"imag"`, `"abs"`, or `"log"` for |u| on a logarithmic scale.
        along: One axis for a curve, or two for an image. By default the first two.
        through: A point of the box, which fixes the other coordinates. By default one where the
            wave is large.
        total: Whether to add the incident wave. Only the box is then drawn.
        outline: Whether to draw the scatterer's outline: where k² jumps or, if it is smooth,
            where it is halfway to its peak. By default it comes with `total`.
        ax: Where to draw.

    Returns:
        The axes.

    Raises:
        TypeError: `u` is no wave, or `ax` no axes.
        ValueError: `part`, `along` or `through` does not fit the wave, or an outline is asked of
            an eigenstate, which does not keep its potential.

    Examples:
        >>> import tnhelm as tn
        >>> u = tn.solve(tn.gallery.gaussian_2d(points=60))
        >>> tn.plot.wave(u, part="abs", outline=True).get_xlabel()
        '$x$'
    """
    d = len(canvas.checked(u).axes)
    modes = canvas.checked_modes("along", range(min(d, 2)) if along is None else along, u, (1, 2))
    take, name = _PARTS[checks.choice("part", part, _PARTS)]
    if outline and not isinstance(u, Solution):
        raise ValueError("outline needs a Solution: an eigenstate does not keep its potential")
    point = [0.0] * d if through is None and d == len(modes) else _point(u, through)
    most = 2000 if len(modes) == 1 else 700
    grids = {mode: even_steps(u.axes[mode], most, not total) for mode in modes}
    values = section(u, {mode: matrix for mode, (_, matrix) in grids.items()}, point)
    if total:
        values = values + u._incident(spread({mode: x for mode, (x, _) in grids.items()}, point))
        name = name.replace("u", r"u_\mathrm{total}")
    ax = canvas.axes_for(ax)
    if len(modes) == 1:
        x = grids[modes[0]][0]
        if part in ("real", "imag"):
            ax.fill_between(x, -abs(values), abs(values), color=canvas.COLORS[0], alpha=0.12, lw=0)
        ax.plot(x, take(values), **canvas.next_style(ax, marker=""))
        ax.set_yscale("log" if part == "log" and values.any() else "linear")
        if not total:
            canvas.shade_layers(ax, u.axes[modes[0]])
        canvas.finish(ax, canvas.coordinate(u, modes[0]), name)
    else:
        _image(ax, u, modes, take(values), part, name, not total)
    if (total if outline is None else outline) and isinstance(u, Solution):
        dark = len(modes) == 2 and part in ("abs", "log")
        draw_outline(ax, u.problem, modes, point, "white" if dark else "0.15")
    ax.set_title(_caption(u, modes, point), fontsize="medium")
    return ax


def _point(u: Wave, through: ArrayLike | None) -> list[float]:
    if through is None:
        return peak(u)
    row = checks.row("through", through, len(u.axes))
    if not all(axis.start <= x <= axis.stop for axis, x in zip(u.axes, row, strict=True)):
        raise ValueError(f"through must be one point in the box, but it is {through!r}")
    return row.tolist()


def _image(
    ax: Axes, u: Wave, modes: Sequence[int], values: np.ndarray, part: str, name: str, layers: bool
) -> None:
    x, y = (u.axes[mode] for mode in modes)
    top = float(np.abs(values).max()) or 1.0
    limit = max(float(np.quantile(np.abs(values), 0.99 if layers else 0.999)), top / 8)
    limit = top if limit > 0.8 * top else limit
    if part == "log":
        norm: Normalize = LogNorm(top / 10**_DECADES, top, clip=True)
        values, extend = np.maximum(values, top / 10**_DECADES), "min"
    elif part == "abs":
        norm, extend = Normalize(0, limit), "max" if limit < top else "neither"
    else:
        norm, extend = Normalize(-limit, limit), "both" if limit < top else "neither"
    signed = part in ("real", "imag")
    (left, right), (bottom, ceiling) = extent(x, layers), extent(y, layers)
    image = ax.imshow(
        values.T,
        "RdBu_r" if signed else "magma",
        norm,
        origin="lower",
        extent=(left, right, bottom, ceiling),
        aspect="equal" if 1 / 3 < (right - left) / (ceiling - bottom) < 3 else "auto",
    )
    bar = ax.inset_axes((1.03, 0, 0.04, 1))
    ax.figure.colorbar(image, cax=bar, label=name, extend=extend)
    ink = "0.3" if signed else "0.85"
    if layers and any(x._absorbs + y._absorbs):
        corner, size = (x.start, y.start), (x.stop - x.start, y.stop - y.start)
        ax.add_patch(Rectangle(corner, *size, fill=False, edgecolor=ink, ls=(0, (4, 3)), lw=0.9))
        middle = (x.start + x.stop) / 2, (y.start + y.stop) / 2
        places = [
            (middle[0], (y.stop + ceiling) / 2, 0, y._absorbs[1]),
            (middle[0], (y.start + bottom) / 2, 0, y._absorbs[0]),
            ((x.stop + right) / 2, middle[1], 90, x._absorbs[1]),
            ((x.start + left) / 2, middle[1], 90, x._absorbs[0]),
        ]
        across, up, angle, _ = next(place for place in places if place[3])
        style = {"color": ink, "fontsize": "small", "ha": "center", "va": "center"}
        ax.text(across, up, "absorbing layer", style, rotation=angle)
    ax.set(xlabel=canvas.coordinate(u, modes[0]), ylabel=canvas.coordinate(u, modes[1]))


def _caption(u: Wave, modes: Sequence[int], point: Sequence[float]) -> str:
    fixed = [
        f"{canvas.symbol(u, k)} = {round(x, 3 - int(np.log10(axis.stop - axis.start))) + 0.0:g}"
        for k, (axis, x) in enumerate(zip(u.axes, point, strict=True))
        if k not in modes
    ]
    return ", ".join(fixed if len(fixed) <= 4 else [*fixed[:2], "…", fixed[-1]]).replace("-", "−")
