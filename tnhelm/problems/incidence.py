"""Which waves can come into a box."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._util import checks
from ..grids import Axis
from .incident import Incidence, Incident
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
        for end in axis._sides if axis._bloch is None else ():
            if cosine * end.outward <= 0 and (refusal := end.refusal(cosine)):
                raise ValueError(
                    "incident needs an open box on the side that the wave comes from, but along "
                    f"axis {mode} it {refusal}"
                )
    return direction / np.linalg.norm(direction)


def checked_incidence(incident: Any, axes: Sequence[Axis]) -> np.ndarray | Incidence:
    """A beam or a port as it is, or else the direction of a plane wave."""
    return incident if isinstance(incident, Incidence) else unit_direction(incident, axes)


def incident_wave(medium: Medium, incident: np.ndarray | Incidence) -> Incident:
    """The wave in a medium. A plane wave that crosses no layer is taken bare."""
    if isinstance(incident, Incidence):
        return incident._on(medium)
    background = medium.background
    if background.mode is not None and not incident[background.mode]:
        background = replace(background, mode=None)
    wave = IncidentWave(PlaneWaves.of(medium, background, incident[None]))
    _check_plane_wave(medium, wave)
    return wave


def _check_plane_wave(medium: Medium, wave: IncidentWave) -> None:
    """Raise unless the wave can travel where it comes from, and the medium there is one."""
    k2 = complex(wave.waves.k2[0])
    if k2.real <= 0:
        raise ValueError(
            f"incident needs a positive k2 far from the scatterer, but it is {k2.real:g} where "
            "the wave comes from, so no wave can travel"
        )
    for mode, (axis, cosine) in enumerate(zip(wave.axes, wave.waves.directions[0], strict=True)):
        if axis._bloch is not None and (refusal := axis._sides[0].refusal(k2**0.5 * cosine)):
            raise ValueError(f"along the periodic axis {mode}, the incident wave {refusal}")
    if wave.background.mode is not None or medium.given is not None:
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
