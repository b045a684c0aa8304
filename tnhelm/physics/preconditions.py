"""What every observable reads from a solution, and the checks that it may be trusted."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._util import checks
from .._util.errors import warn
from ..accuracy.truncation import CUT_OFF, explain_cut
from ..fields import Expansion
from ..findings import CutOffWarning, NotConvergedWarning
from ..grids import Axis
from ..problems.solution import Solution, require_solution
from . import box


def fields_of(u: Solution) -> tuple[Expansion, Expansion]:
    """k² and f of a solution, more accurate than it is. Warns if it missed its tolerance."""
    require_solution(u)
    if not u.converged:
        warn(
            f"u is not converged (its residual is {u.residual:.1e}), so this observable may be "
            "wrong; solve again with a higher max_rank or more sweeps, or see with rank_study "
            "whether the observable has settled",
            NotConvergedWarning,
        )
    return u._fields


def require_open(axes: Sequence[Axis], observable: str) -> None:
    """Raise unless a wave can leave along every axis."""
    for mode, axis in enumerate(axes):
        if not any(axis._absorbs):
            raise ValueError(
                f"{observable} needs a layer on every axis, but the box is closed along axis "
                f"{mode}, which has walls at both ends or is periodic; set absorb='right' or "
                "'both' there, or use flux(u) or ports"
            )


def unit_directions(directions: ArrayLike, axes: Sequence[Axis]) -> np.ndarray:
    """Rows of length one, none of which points through a wall."""
    rows = checks.rows("directions", directions, len(axes))
    sizes = np.abs(rows).max(axis=1, keepdims=True)
    if (zero := np.flatnonzero(sizes == 0)).size:
        raise ValueError(f"directions must not be zero, but row {zero[0]} is; give a unit vector")
    rows = rows / sizes
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    for column, axis in enumerate(axes):
        for sign, absorbs in zip((-1, 1), axis._absorbs, strict=True):
            if not absorbs and (blocked := np.flatnonzero(sign * rows[:, column] > 1e-12)).size:
                raise ValueError(
                    f"row {blocked[0]} of directions points through a wall, where there is no "
                    f"wave; its component {column} must be {'≤' if sign > 0 else '≥'} 0"
                )
    return rows


def edges(axes: Sequence[Axis]) -> Iterator[tuple[int, int]]:
    """The mode and the end, 0 or -1, of each face of the box that has a layer."""
    return ((mode, end) for mode, axis in enumerate(axes) for end in (0, -1) if axis._absorbs[end])


def edge_share(
    part: list[np.ndarray], whole: list[np.ndarray], axes: Sequence[Axis]
) -> tuple[float, int, int]:
    """The largest profile of `part` on a face, relative to the peak of `whole`, and that face."""
    shares = [(part[k][end] / (whole[k].max() or 1.0), k, end) for k, end in edges(axes)]
    return max(shares, default=(0.0, 0, 0))


def check_source(
    profiles: list[np.ndarray],
    axes: Sequence[Axis],
    name: str = "source",
    whole: list[np.ndarray] | None = None,
) -> bool:
    """Warn if the box cuts off what has these profiles, and return whether it does."""
    share, mode, end = edge_share(profiles, whole or profiles, axes)
    if share > CUT_OFF:
        warn(explain_cut(name, share, axes, mode, end), CutOffWarning)
    return share > CUT_OFF


def shows_cuts(u: Solution) -> bool:
    """Projected values do not, and `scatter` has judged any cut against the accuracy asked."""
    return u.error is None and not u.problem._projected


def face_name(axes: Sequence[Axis], mode: int, end: int) -> str:
    """Write a face for people."""
    return f"{box.nodes(axes[mode])[end]:g} on axis {mode}"
