"""Which plane waves can come into a box."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._util import checks
from ..grids import Axis
from .medium import Medium
from .plane_waves import IncidentWave, PlaneWaves

_STEP = 0.1  # corners that differ by more are no scatterer's tail; smaller steps are warned of


def unit_direction(incident: ArrayLike, axes: Sequence[Axis]) -> np.ndarray:
    """The direction of a wave that comes in through open ends."""
    row = checks.row("incident", incident, len(axes))
    if not row.any():
        raise ValueError("incident must be one direction, and not zero; try (1, 0, …, 0)")
    direction = row / np.abs(row).max()
    direction[np.abs(direction) < 1e-12] = 0  # such as cos(π/2)
    for mode, (axis, cosine) in enumerate(zip(axes, direction, strict=True)):
        enters = axis._absorbs[int(cosine < 0)]
        if not (enters if cosine else not any(axis._dirichlet)):
            raise ValueError(
                f"incident needs an open box on the side that the wave comes from, but along axis "
                f"{mode} it {'comes out of' if cosine else 'runs along'} a wall"
                f"{'' if cosine else ' on which it must vanish'}; use absorb='both' there, or "
                "send the wave toward the wall"
            )
    return direction / np.linalg.norm(direction)


def incident_wave(medium: Medium, direction: np.ndarray) -> IncidentWave:
    """The wave of the layers alone, or the bare plane wave if it does not cross any."""
    background = medium.background
    if background.mode is not None and not direction[background.mode]:
        background = replace(background, mode=None)
    return IncidentWave(PlaneWaves(medium.grid.axes, background, direction[None]))


def check_incidence(medium: Medium, wave: IncidentWave) -> None:
    """Raise unless the wave can travel where it comes from, and the medium there is one."""
    k2 = complex(wave.waves.k2[0])
    if k2.real <= 0:
        raise ValueError(
            f"incident needs a positive k2 far from the scatterer, but it is {k2.real:g} where "
            "the wave comes from, so no wave can travel"
        )
    if wave.waves.background.mode is not None or medium.given is not None:
        return
    corners = []
    for k, axis in enumerate(medium.grid.axes):
        a, b = max(axis._box.start - 1, 0), min(axis._box.stop, len(axis) - 1)
        a, b = {(True, False): (a, a), (False, True): (b, b)}.get(axis._absorbs, (a, b))
        corners.append(np.array([a, (a, b)[k % 2], (b, a)[k % 2]]))
    if (step := np.abs(medium.k2.sample(medium.grid, corners) - k2).max()) > _STEP * abs(k2):
        raise ValueError(
            f"incident needs k2 to tend to one constant, or to layers that the wave crosses along "
            f"one axis, but it differs by {step:.3g} between the corners of the "
            "box; enlarge the box, name the background=, or give a source"
        )
