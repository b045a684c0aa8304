"""What is measured: far fields and cross sections."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from .. import physics
from .._util import checks
from ..problems.solution import Solution
from ..units import Mb, eV
from . import canvas

_ANGLES = 721  # half a degree: fewer miss the lobes of a large body, and each costs a far field


def far_field(
    runs: Solution | Sequence[Solution] | Mapping[str, Solution],
    *,
    along: Sequence[int] = (0, 1),
    ax: Axes | None = None,
) -> Axes:
    """Draw the intensity |A(n)|² against the direction n, as far as the walls leave it open.

    For an incident plane wave this is the differential cross section.

    Args:
        runs: A solution, a list of them, or a mapping from labels to them.
        along: The two axes that span the directions. Angles turn from the first to the second.
        ax: Where to draw, made with `projection="polar"`.

    Returns:
        The axes.

    Raises:
        ValueError: The directions lie in a wall with u = 0, or the wave has no far field.

    Examples:
        >>> import tnhelm as tn
        >>> u = tn.solve(tn.gallery.gaussian_2d(points=60))
        >>> tn.plot.far_field(u).name
        'polar'
    """
    curves = {}
    for label, u in canvas.labelled("runs", runs, Solution).items():
        modes = canvas.checked_modes("along", along, u, (2,))
        angles = _open_angles(u, modes)
        directions = np.zeros((_ANGLES, len(u.axes)))
        directions[:, modes] = np.round([np.cos(angles), np.sin(angles)], 14).T
        curves[label] = angles, abs(physics.far_field(u, directions)) ** 2
    polar = canvas.axes_for(ax, "polar")
    for label, (angles, intensity) in curves.items():
        (line,) = polar.plot(angles, intensity, label=label, **canvas.next_style(polar, marker=""))
        polar.fill_between(angles, intensity, color=line.get_color(), alpha=0.1, linewidth=0)
    polar.set_thetalim(angles[0], angles[-1])
    top = 1.05 * max(np.max(line.get_ydata()) for line in polar.lines) or 1
    polar.set(yticks=MaxNLocator(4).tick_values(0, top)[1:], ylim=(0, top))
    polar.set_rlabel_position(np.degrees(angles[intensity.argmax()]) + 112)
    polar.tick_params(axis="y", labelsize="small", labelcolor=canvas.GREY)
    polar.grid(True, alpha=0.35, linewidth=0.6)
    first, second = (canvas.symbol(u, mode) for mode in modes)
    polar.set_title(f"$|A|^2$ against the angle from {first} to {second}", fontsize="medium")
    if any(curves):
        polar.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(0.92, 1.05))
    return polar


def _open_angles(u: Solution, modes: Sequence[int]) -> np.ndarray:
    if any(any(axis._dirichlet) for k, axis in enumerate(u.axes) if k not in modes):
        raise ValueError(
            "the directions of along lie in a wall, where the far field is zero; draw "
            "tnhelm.far_field(u, directions) for directions of your own"
        )
    (left, right), (down, up) = (u.axes[mode]._absorbs for mode in modes)
    middle = np.arctan2(up - down, right - left)
    half = np.pi / 2 ** ((left != right) + (down != up))
    return np.linspace(middle - half, middle + half, _ANGLES) + np.pi * (half == np.pi)


def cross_sections(
    energies: ArrayLike,
    sections: ArrayLike | Mapping[str, ArrayLike],
    *,
    reference: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw cross sections in Mb against energy in eV. They are given in atomic units.

    The scale is logarithmic if the cross sections span more than a factor of 30.

    Args:
        energies: The energies, in any order.
        sections: One cross section for each energy, or a mapping from labels to such lists.
        reference: A mapping from labels to functions of an array of energies, which are drawn as
            smooth lines, such as `{"experiment": experiment_fit}`.
        ax: Where to draw.

    Returns:
        The axes.

    Raises:
        ValueError: There is not one cross section for each energy.

    Examples:
        >>> import tnhelm as tn
        >>> tn.plot.cross_sections([1.0, 1.5, 2.0], [0.25, 0.1, 0.06]).get_ylabel()
        'cross section (Mb)'
    """
    x = checks.rows("energies", energies, 1)[:, 0]
    named = sections if isinstance(sections, Mapping) else {"": sections}
    curves = {label: checks.rows("sections", y, 1)[:, 0] for label, y in named.items()}
    if not len(x) or not curves or any(len(y) != len(x) for y in curves.values()):
        raise ValueError(f"sections must hold one value for each of the {len(x)} energies")
    ax, order = canvas.axes_for(ax), np.argsort(x)
    margin = 0.03 * np.ptp(x) or 0.1 * x[0]
    fine = np.linspace(max(x.min() - margin, min(x.min(), 0)), x.max() + margin, 400)
    for label, function in (reference or {}).items():
        ax.plot(fine / eV, function(fine) / Mb, color="0.75", linewidth=3, label=label)
    for label, y in curves.items():
        style = canvas.next_style(ax, markevery=1 if len(x) <= 40 else [])
        ax.plot(x[order] / eV, y[order] / Mb, label=label, **style)
    values = np.concatenate(list(curves.values()))
    if values.max() > 30 * values[values > 0].min(initial=np.inf):
        ax.set_yscale("log", nonpositive="mask")
    return canvas.finish(ax, "energy (eV)", "cross section (Mb)")


def rank_study(study: physics.RankStudy, *, ax: Axes | None = None) -> Axes:
    """Draw the error of an observable against rank, for truncated and for fresh solutions.

    Args:
        study: The result of `tnhelm.rank_study`.
        ax: Where to draw.

    Returns:
        The axes.

    Raises:
        TypeError: `study` is no `RankStudy`.

    Examples:
        >>> import tnhelm as tn
        >>> u = tn.solve(tn.gallery.gaussian_2d(points=60))
        >>> len(tn.plot.rank_study(tn.rank_study(u, tn.flux, [2, 6])).lines)
        2
    """
    canvas.checked(study, physics.RankStudy, "study")
    ax = canvas.axes_for(ax)
    ax.plot(study.ranks, study.truncated_errors, label="truncated", **canvas.next_style(ax))
    ax.plot(study.ranks, study.solved_errors, label="solved at that rank", **canvas.next_style(ax))
    return canvas.finish_decay(ax, "rank", "relative error of the observable")
