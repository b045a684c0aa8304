"""Problems with a contrast added to k², in the background that they had without it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._util.errors import warn
from ...backend import library_of, to_host
from ...fields import Expansion, Field
from ...fields.background import background
from ...findings import CompressionWarning, CutOffWarning
from ...grids.cases import has_parameters, refusal_of_parameters
from ...problems.helmholtz import Helmholtz, checked_field
from ...problems.incident import Incidence
from ...solvers.driver import field_accuracy
from ...tensors.parameters import Layout
from ..scattering.receivers import background_of

_FAINT = 5e-4  # of k₀²: lower warns of the steps of gradient checkers, higher misses weak offsets


def checked_problems(problems: Any) -> list[Helmholtz]:
    """One problem or more, on the same axes."""
    listed = list(problems) if np.iterable(problems) else [problems]
    if not listed:
        raise ValueError("problems is empty; give a problem for each source or plane wave")
    for number, problem in enumerate(listed):
        if not isinstance(problem, Helmholtz):
            raise TypeError(
                f"problems must be Helmholtz problems, but problem {number} is a "
                f"{type(problem).__name__}"
            )
        if has_parameters(problem.axes):
            raise refusal_of_parameters(
                "ForwardModel", "give it a list with a problem for each case"
            )
        if problem._terms:
            raise ValueError(
                f"problem {number} has terms of its own, whose adjoint is not known; write them "
                "as part of k2"
            )
        if difference := _difference(problem, listed[0]):
            raise ValueError(
                f"all problems must have the same axes, since they share the contrast, but problem "
                f"{number} has {difference}; make them with problem.with_source(...), or use a "
                "model for each grid"
            )
    return listed


def _difference(problem: Helmholtz, first: Helmholtz) -> str:
    if problem.shape != first.shape:
        return f"{problem.shape} nodes and problem 0 has {first.shape}"
    for mode, (own, other) in enumerate(zip(problem.axes, first.axes, strict=True)):
        sizes = (own.nodes - other.nodes, own.weights - other.weights)
        if np.abs(sizes).max() > 1e-12 * (own.stop - own.start):
            return f"other nodes on axis {mode} than problem 0: {own!r}, not {other!r}"
    return ""


def read(value: Any, problem: Helmholtz, name: str) -> Field:
    """A contrast or its change as a field on the problem's grid, with its arrays copied."""
    layout, arrays = Layout.of(value)
    if layout.kind or library_of(value) != "numpy":
        value = layout.built([to_host(array) for array in arrays])
    return checked_field(value, replace(problem._k2_grid, name=name))


def check_shape(shape: tuple[int, ...], problem: Helmholtz) -> None:
    """Raise unless a contrast of that shape fits, before its values are known."""
    if shape and shape != problem.shape:
        raise ValueError(
            f"contrast has shape {shape}, but its axes have {problem.shape} nodes; give a value "
            "for each of axis.nodes, layers included"
        )


def expanded(change: Field, problem: Helmholtz, tol: float) -> Expansion:
    """A change as low-rank terms, as much more accurate than `tol` as those of k² are."""
    grid = replace(problem._k2_grid, name="change")
    terms = problem._medium.weigh(change, grid).expand(grid, field_accuracy(tol))
    if terms.remedy:
        complaint = f"change could be compressed only to an error of {terms.error:.1e}"
        warn(f"{complaint}. {terms.remedy}", CompressionWarning)
    return terms


def check_rim(contrast: Field, problems: Sequence[Helmholtz], radiated: bool) -> None:
    """Warn of a contrast that goes on beyond the box, where waves need a fixed background."""
    exposed = [problem for problem in problems if radiated or problem.incident is not None]
    if not exposed:
        return
    grid = replace(exposed[0]._k2_grid, name="contrast")
    rim = background(contrast, grid)
    sizes = [] if rim.profiles else [abs(rim.level)]
    for mode, profile in rim.profiles.items():
        # A profile leaves the box sideways if another axis is open, and else only at its ends.
        is_endless = any(axis._open_sides for k, axis in enumerate(grid.axes) if k != mode)
        nodes = slice(None) if is_endless else [end.index for end in grid.axes[mode]._open_sides]
        sizes.append(np.abs(rim.level + profile[nodes]).max(initial=0))
    size = max(sizes)
    if size > _FAINT * min(abs(problem._background) for problem in exposed):
        warn(
            f"the contrast is still {size:.1e} on the rim of the box, but plane waves and far "
            "fields belong to the background of the problems as given, and count the contrast "
            "inside the box only; make it vanish toward the edge and in the layers, as with a "
            "window, and put what goes on for ever in the problems' k2",
            CutOffWarning,
        )


def with_contrast(problems: Sequence[Helmholtz], contrast: Field) -> list[Helmholtz]:
    """The problems with k² + contrast. Those that shared a medium still do.

    The background is not read again: the data would then jump with the contrast's corner values.
    """
    media: dict[tuple[Any, ...], Helmholtz] = {}
    keys = [(p._k2, p._density, p.axes, background_of(p).mode) for p in problems]
    for problem, key in zip(problems, keys, strict=True):
        if key not in media:
            media[key] = Helmholtz(problem.axes, problem._k2 + contrast, 0)
            media[key]._density, medium = problem._density, media[key]._medium
            medium.background, medium.density = background_of(problem), problem._medium.density
    try:
        pairs = zip(problems, keys, strict=True)
        return [media[key].with_source(p._given_source, incident=_sent(p)) for p, key in pairs]
    except ValueError as error:
        raise ValueError(
            "under a plane wave, the contrast must vanish toward the edge of the box; put what "
            f"goes on for ever in the problems' k2. With the contrast added, {error}"
        ) from error


def _sent(problem: Helmholtz) -> Any:
    """What comes in. A beam is not found again, since its background stays."""
    return problem._incident_wave if isinstance(problem.incident, Incidence) else problem.incident
