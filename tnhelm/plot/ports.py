"""Ports: their profiles, and the power that passes between them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ..problems.port import Port
from . import canvas

_POINTS = 400, 160  # along a line, and along each side of a plane: smoothness against time
_WRITTEN = 12  # the most ports for which each cell has room for its number


def profile(port: Port, *, ax: Axes | None = None) -> Axes:
    """Draw a port's mode φ across its face: as curves in two dimensions, as an image in three.

    Args:
        port: One of the `ports`.
        ax: Where to draw.

    Returns:
        The axes.

    Raises:
        TypeError: `port` is no port.
        ValueError: The problem has neither two nor three dimensions.

    Examples:
        >>> import tnhelm as tn
        >>> across = tn.dvr_axis([0, 1], 14, absorb=None)
        >>> along = tn.dvr_axis([0, 1], 14, layer=tn.ECS(width=4))
        >>> tn.plot.profile(tn.ports([across, along], 7**2)[1]).get_xlabel()
        '$x$'
    """
    axes = canvas.checked(port, Port, "port")._problem.axes
    across = {f"${'xyz'[k]}$": axis for k, axis in enumerate(axes[:3]) if k != port._mode}
    if len(axes) not in (2, 3):
        raise ValueError(
            f"a profile is drawn in two or three dimensions, but there are {len(axes)}; draw "
            "port.profile(points) for points of your own"
        )
    lines = [np.linspace(a.start, a.stop, _POINTS[len(across) - 1]) for a in across.values()]
    points = np.array(np.meshgrid(*lines))
    values = port.profile(points.reshape(len(lines), -1).T).reshape(points.shape[1:])
    ax, top = canvas.axes_for(ax), np.abs(values).max()
    order = f", order {', '.join(map(str, port.order))}" if port.order else ""
    ax.set_title(f"{port.side} port{order}, $\\beta$ = {port.beta:.5g}", fontsize="medium")
    if len(lines) == 2:
        image = ax.pcolormesh(*lines, values.real, cmap="RdBu_r", vmin=-top, vmax=top)
        ax.figure.colorbar(image, ax=ax, label=r"Re $\varphi$", shrink=0.8)
        ax.set(aspect="equal", **dict(zip(("xlabel", "ylabel"), across, strict=True)))
        return ax
    parts = {"real": values.real, "imaginary": values.imag}
    for label, part in (
        parts if np.abs(values.imag).max() > top / 100 else {"": values.real}
    ).items():
        ax.plot(lines[0], part, label=label, **canvas.next_style(ax, marker=""))
    return canvas.finish(ax, next(iter(across)), r"$\varphi$")


def s_matrix(s: ArrayLike, ports: Sequence[Port], *, ax: Axes | None = None) -> Axes:
    """Draw |S|²: the share of each port's power that leaves by each other one.

    Args:
        s: The result of `tnhelm.s_matrix(ports)`.
        ports: Those ports. Each is named by its side, and by its order or its number there.
        ax: Where to draw.

    Returns:
        The axes.

    Raises:
        TypeError: `ports` holds something else.
        ValueError: `s` has not a row and a column for each port.

    Examples:
        >>> import tnhelm as tn
        >>> axis = tn.dvr_axis([0, 1, 2], 12, layer=tn.ECS(wavelength=(2, 4)))
        >>> ports = tn.ports([axis], lambda z: 4 + 5 * (z > 1))
        >>> [text.get_text() for text in tn.plot.s_matrix(tn.s_matrix(ports), ports).texts]
        ['0.040', '0.960', '0.960', '0.040']
    """
    sides = [canvas.checked(port, Port, "each of ports").side for port in ports]
    shares = np.abs(np.asarray(s)) ** 2
    if not sides or shares.shape != (len(sides),) * 2:
        raise ValueError(
            f"s must have a row and a column for each of the {len(sides)} ports, but its shape is "
            f"{shares.shape}; pass the list that it was found for"
        )
    names = [
        f"{side} {', '.join(f'{m:+d}' if m else '0' for m in port.order) or sides[:k].count(side)}"
        for k, (side, port) in enumerate(zip(sides, ports, strict=True))
    ]
    ax = canvas.axes_for(ax)
    image = ax.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    ax.figure.colorbar(image, ax=ax, label="$|S|^2$", shrink=0.8)
    named = range(0, len(names), 1 + len(names) // (2 * _WRITTEN))
    ax.set_xticks(named, [names[k] for k in named], rotation=90, fontsize="small")
    ax.set_yticks(named, [names[k] for k in named], fontsize="small")
    ax.set(xlabel="sent in by", ylabel="leaves by")
    digits = 3 if 2 * len(names) <= _WRITTEN else 2
    for (row, column), share in np.ndenumerate(shares) if len(names) <= _WRITTEN else ():
        if round(share, digits):
            style = {"ha": "center", "va": "center", "color": "w" if share > 0.55 else "k"}
            ax.text(column, row, f"{share:.{digits}f}", style, fontsize="x-small")
    return ax
