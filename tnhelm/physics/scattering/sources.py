"""All that radiates into the background, g = f + (k² - background) u, and whether it ends."""

import math
from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from ..._util.errors import warn
from ..._util.recording import recording
from ...accuracy.truncation import CUT_OFF
from ...findings import NoFarFieldWarning
from ...grids import Axis
from ...problems.medium import contrast_terms
from ...problems.solution import Solution
from ...tensors import LowRank
from ...tensors.algebra import log_norm
from .. import box, preconditions
from .receivers import background_of

_SHARE_OF_RESIDUAL, _LOOSEST = 0.003, 1e-8
"""The tolerance of the product: the far field is off by up to a hundred times as much. Each digit
adds about three nodes to each mode of the skeleton."""
_NOISE = 100 * _LOOSEST  # less than this share of g on a face says nothing about k² there

_latest: WeakKeyDictionary[Solution, tuple[list[LowRank], list[Warning]]] = WeakKeyDictionary()
"""The last terms, which `scatter` or an earlier observable has paid for, and their findings."""


def radiating(u: Solution) -> list[LowRank]:
    """Terms that add up to g on the box, with a warning if it has not died out on the faces."""
    preconditions.fields_of(u)
    if (known := _latest.get(u)) is None:
        with recording() as log:
            known = _terms(u), log
        _latest.clear()
        _latest[u] = known
    for warning in known[1]:
        warn(str(warning), type(warning))
    return known[0]


def _terms(u: Solution) -> list[LowRank]:
    k2, source = u._fields
    problem, axes, background = u.problem, u.axes, background_of(u.problem)
    x, given = u._host, []
    if not _is_scattered(u) or problem._given_source is not None or _is_faint(u):
        given = [box.source_values(source, axes)]
    else:  # f = contrast × incident, so one product will do
        if len(axes) == 1 and background.mode is not None and problem._medium.given is None:
            warn(
                "in one dimension all of a stack on a substrate is background, so u and its far "
                "field are zero; read the reflection and the transmission from u.total(points)",
                NoFarFieldWarning,
            )
        x = x + problem._incident_wave.values._low_rank(u.shape)._in(x.format)
    accuracy = min(_SHARE_OF_RESIDUAL * u.residual, _LOOSEST)
    bent = [box.restricted(g, axes) for g in problem._medium.bent(x, u._accuracy, accuracy)]  # type: ignore[arg-type]
    x, contrast = box.restricted(x, axes), contrast_terms(k2, background)
    induced = box.times(contrast, x, axes, accuracy)
    is_checked = contrast.terms() or contrast.constant or not problem._projected
    is_told = is_checked and _check_faces(u, given, induced, x, "k²")
    if bent and not is_told and (density := problem._medium.density):
        rest = density.beside_layers(problem._medium.coefficients(u._accuracy))
        _check_faces(u, [], box.times(rest, x, axes, CUT_OFF / 100), x, "1/ρ")
    return [*given, induced, *bent]


def _is_faint(u: Solution) -> bool:
    """Whether the contrast is lost in the error of k². The source holds it to its own size."""
    (k2, source), weights = u._fields, u.problem._source_grid.weights
    if not (k2.error and source.tensors):
        return False
    size = log_norm(source.tensors, weights) - log_norm([u.problem._incident_wave.values], weights)
    return math.log(k2.error / max(10 * u.residual, _LOOSEST)) > size


def _check_faces(
    u: Solution, given: list[LowRank], induced: LowRank, x: LowRank, name: str
) -> bool:
    """Warn if the source, or a contrast times the wave `x`, has not died out. True if so."""
    axes = u.axes
    sources = [box.profiles(f, axes) for f in given]
    scattering = box.profiles(induced, axes)
    whole = [np.max(each, axis=0) for each in zip(scattering, *sources, strict=True)]
    share, mode, end = preconditions.edge_share(scattering, whole, axes)
    if share > _NOISE:
        wave = box.profiles(x, axes)[mode]
        near, edge = _contrasts(scattering[mode], wave, axes, mode, end)
        typical = scattering[mode].max() / wave.max()  # a projected field rings on the faces
        if edge > max(0.4 * near, typical * (0.1 if u.problem._projected else CUT_OFF)):
            warn(
                f"{name} does not tend to one constant, or to layers along one axis: at "
                f"{preconditions.face_name(axes, mode, end)} it is still off by {edge:.1e} (rms), "
                "so the wave has no far field of this form; use breakup(u) for the channel "
                "amplitudes, or flux(u) for the total",
                NoFarFieldWarning,
            )
            return True
    if not preconditions.shows_cuts(u):
        return False
    return preconditions.check_source(scattering, axes, "scatterer", whole) or (
        bool(sources) and preconditions.check_source(sources[0], axes, driven_by(u))
    )


def _contrasts(
    scattering: np.ndarray, wave: np.ndarray, axes: Sequence[Axis], mode: int, end: int
) -> np.ndarray:
    """The rms of the contrast that the wave meets some way inside a face, and on it."""
    y = box.nodes(axes[mode])
    slices = [np.abs(y - (0.6 * y[end] + 0.4 * box.origin(axes[mode]))).argmin(), end]
    return scattering[slices] / np.where(wave[slices] > 0, wave[slices], np.inf)


def driven_by(u: Solution) -> str:
    """What to call f in a message."""
    return "scatterer" if _is_scattered(u) else "source"


def _is_scattered(u: Solution) -> bool:
    return u.problem.incident is not None and u.problem._incident_wave.is_scattered
