"""The wave of three particles, seen from inside the corner in which all three are bound."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from .._util import checks
from ..problems.solution import Wave
from . import canvas
from .sampling import peak

_CELLS = 132  # along each side of a plane: fewer blur the crests, more are slow to draw
_FAN = 0.3  # the half-width of the fan around the diagonal, over its length
_REGIONS = {
    "all bound": "0.35",
    "single ionisation": canvas.COLORS[1],
    "double ionisation": canvas.COLORS[0],
    "triple ionisation": canvas.COLORS[2],
}


def ionization(u: Wave, *, radius: float | None = None, ax: Axes | None = None) -> Axes:
    """Draw Re u in 3D, coloured by how many of the three particles have left.

    Three planes meet at the peak of the wave. Single ionisation runs along their edges, and double
    ionisation across them. Triple ionisation is seen on a fan around the diagonal. Crests are dark
    and troughs pale, on a scale for each region that the legend gives.

    Args:
        u: A solution or an eigenstate with three axes.
        radius: A particle this far from the peak has left. By default an eighth of the box.
        ax: Where to draw, made with `projection="3d"`.

    Returns:
        The axes.

    Raises:
        ValueError: `u` has not three axes, or `radius` is not positive.

    Examples:
        >>> import tnhelm as tn
        >>> axis = tn.dvr_axis([0, 3, 6], 8, absorb="right", layer=tn.ECS(width=6))
        >>> source = tn.radial(lambda r: 2.0 ** -(r**2))
        >>> u = tn.solve(tn.Helmholtz([axis] * 3, 2, source), rank=4, sweeps=1)
        >>> tn.plot.ionization(u).name
        '3d'
    """
    if len(canvas.checked(u).axes) != 3:
        raise ValueError(f"u must have 3 axes, but it has {len(u.axes)}; use plot.wave for a slice")
    corner, stop = np.array(peak(u)), np.array([axis.stop for axis in u.axes])
    start = np.array([axis.start for axis in u.axes])
    far = np.where(stop - corner >= 0.9 * (corner - start), stop, start)
    radius = min(abs(far - corner)) / 8 if radius is None else checks.positive("radius", radius)

    planes, fan = (corner + cells * (far - corner) for cells in _cells())
    quads = np.concatenate([planes, fan[(abs(fan.mean(axis=1) - corner) > radius).all(axis=1)]])
    centres = quads.mean(axis=1)
    values, free = u(centres).real, (abs(centres - corner) > radius).sum(axis=1)
    colors, legend = np.ones((len(quads), 3)), []
    for count, (name, color) in enumerate(_REGIONS.items()):
        if (region := free == count).any():
            scale = float(np.quantile(abs(values[region]), 0.9))
            depth = 0.55 + 0.45 * np.clip(values[region] / (scale or 1), -1, 1)
            colors[region] -= np.outer(depth, 1 - np.array(to_rgb(color)))
            legend.append(Patch(color=color, label=f"{name}, ±{scale:.2g}"))

    view = canvas.axes_for(ax, "3d")
    surface = Poly3DCollection(quads, facecolors=colors, linewidths=0, antialiased=False)
    view.add_collection3d(surface).set_rasterized(True)
    place: dict[str, Any] = {"loc": "upper center", "ncols": 2, "bbox_to_anchor": (0.5, 1.02)}
    view.legend(handles=legend, frameon=False, fontsize="small", **place)
    for mode, name in enumerate("xyz"):
        limits, label = (corner[mode], far[mode]), canvas.coordinate(u, mode)
        view.set(**{f"{name}lim": limits, f"{name}label": label})
        getattr(view, f"{name}axis").pane.set_visible(False)
    view.locator_params(nbins=4, prune="upper")
    view.grid(False)
    view.view_init(elev=20, azim=22)
    view.set_box_aspect((1, 1, 1), zoom=0.92)
    return view


def _cells() -> tuple[np.ndarray, np.ndarray]:
    """The four corners of each cell of the planes, and of the fan, in the unit cube."""
    s, t = np.meshgrid(*[np.linspace(0, 1, _CELLS + 1)] * 2, indexing="ij")
    zero, tilt = np.zeros_like(s), _FAN * (2 * t[:, ::3] - 1)
    along = s[:, ::3] / np.hypot(1, tilt) / (1 + _FAN) * np.hypot(1, _FAN)
    fan = along * (1 - tilt), along * (1 - tilt), along * (1 + tilt)
    sheets = [np.dstack(sheet) for sheet in [(zero, s, t), (s, zero, t), (s, t, zero), fan]]
    cells = [np.stack([p[:-1, :-1], p[1:, :-1], p[1:, 1:], p[:-1, 1:]], axis=2) for p in sheets]
    return np.reshape(cells[:3], (-1, 4, 3)), cells[3].reshape(-1, 4, 3)
