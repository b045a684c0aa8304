"""Ask for an accuracy, and get the wave."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._util import checks
from ..._util.errors import warn
from ..._util.recording import recording
from ...accuracy.distance import (
    background_distance,
    clear_of,
    directions_around,
    is_bare,
    relative,
    root_mean_square,
    wave_distance,
)
from ...accuracy.gain import gain
from ...accuracy.guards import run_checks
from ...accuracy.level import LOWEST_TOL, Level
from ...accuracy.plan import GridPlan, trial_axes
from ...accuracy.refinement import Distance, refined
from ...accuracy.sampling import lost_scatterer, lost_source
from ...accuracy.survey import ProblemSurvey
from ...accuracy.truncation import truncation
from ...backend import single_blas_thread
from ...fields import Field, Grid, as_field
from ...fields.nodal import Factored, Nodal
from ...findings import CoarseGridWarning, NoFarFieldWarning
from ...grids.cases import has_parameters, refusal_of_parameters
from ...problems.beams import Beam
from ...problems.helmholtz import Helmholtz, checked_field
from ...problems.incident import Incidence
from ...problems.solution import Solution
from .radiation import far_field

_SILENT = 1e-4  # times the accuracy. A lower limit makes a far field that is zero dearer to confirm


def scatter(
    box: Sequence[ArrayLike],
    k2: Any,
    source: Any = None,
    *,
    incident: ArrayLike | Beam | None = None,
    accuracy: float = 1e-4,
    background: Any = None,
    density: Any = None,
) -> Solution:
    """Solve (-Δ - k²) u = f in open space to a given accuracy, choosing grid, layers and tolerance.

    The elements follow the local wavelength and the detail of the fields, and have edges where
    these jump across a plane. Terms with curved jumps or kinks are `averaged`. The problem is
    solved on that grid, and again from there with a higher order, better layers and a lower
    residual, until two solves agree. The finer one is returned.

    Args:
        box: A `(start, stop)` for each axis. Further numbers between the two are places where k²
            jumps. The box must hold the source and the scatterer.
        k2: The squared wave number: a number, a callable of the d coordinates, `radial`,
            `separable`, `pair`, `pixels`, or a sum. Far from the scatterer it is a constant, or
            films and a substrate along one axis. Im k² > 0 absorbs.
        source: The field f, which may hold `point` sources.
        incident: The direction of a plane wave, or a `beam`. Then u is the scattered wave, and
            `u.total` adds the wave in the background alone.
        accuracy: The relative L2 error to reach against the continuous problem, both of the wave
            in the box and of the far field. The wave counts from a quarter of a wavelength away
            from a `point` (a whole one above three dimensions), and nearer in a small box. A far
            field below 1e-4 times this share of the wave counts as zero.
        background: The k² that the plane wave and the far field live in, as for `Helmholtz`. By
            default it is read on the edges of the box.
        density: A field ρ, for -ρ ∇·(∇u / ρ) - k² u = f. Where it jumps across a curved surface,
            two or three digits are within reach.

    Returns:
        The `Solution`. Its `.error` is the estimated error, and its `.axes` are the grid. If the
        box cuts off enough of a field to spoil the accuracy, an `AccuracyWarning` says so, and
        `.error` counts it.

    Raises:
        ConvergenceError: The accuracy is out of reach. Its `.solution` is the best one found.
        TypeError: An argument is of the wrong kind.
        ValueError: The box does not fit the fields, a field has nodal values only, nothing drives
            the wave, or `accuracy` is not between 1e-12 and 1.

    Examples:
        A point source in three dimensions gives exp(ikr) / 4πr, and 1 / 8π is 0.039789.

        >>> import tnhelm as tn
        >>> u = tn.scatter([(-2, 2)] * 3, 3.0**2, tn.point((0, 0, 0)), accuracy=1e-5)
        >>> print(f"{abs(u([[1.2, 0, 1.6]])[0]):.5f}", u.error < 1e-5)
        0.03979 True
    """
    breaks, accuracy = _checked_box(box), _checked_accuracy(accuracy)
    if source is None and incident is None:
        raise ValueError("nothing drives the wave: give a source, or an incident direction")
    trial = tuple(trial_axes(breaks))
    if isinstance(incident, Incidence) and not isinstance(incident, Beam):
        raise TypeError("a port belongs to axes of your own; use solve(Helmholtz(axes, ...))")
    given = {"k2": k2, "source": source, "background": background, "density": density}
    fields = {
        name: _checked_formula(value, Grid(trial, name, name == "source"))
        for name, value in given.items()
        if value is not None or name == "k2"
    }
    with single_blas_thread():
        with recording():  # the trial axes are not meant to carry a beam
            survey = ProblemSurvey(Helmholtz(trial, **fields, incident=incident))  # type: ignore[arg-type]
        run_checks([gain, lost_source if source is not None else lost_scatterer], survey)
        plan = GridPlan(survey, breaks, accuracy)
    findings: dict[type, Warning] = {}
    fields = {n: f if n == "background" else plan.breaks.averaged(f) for n, f in fields.items()}

    def build(level: Level) -> Helmholtz:
        with recording() as log:
            problem = Helmholtz(level.axes(), **fields, incident=incident)  # type: ignore[arg-type]
        findings.update({type(w): w for w in log if not isinstance(w, CoarseGridWarning)})
        return problem

    def cut_off(u: Solution) -> float:
        error, finding = truncation(survey, u, accuracy)
        for warning in (findings | ({type(finding): finding} if finding else {})).values():
            warn(warning)
        return error

    return refined(plan.first, build, _Comparison(plan, accuracy), accuracy, cut_off)


class _Comparison:
    """The distance between two solutions, in all that `scatter` promises."""

    def __init__(self, plan: GridPlan, accuracy: float) -> None:
        self.plan, self.accuracy = plan, accuracy
        self.far_field = functools.lru_cache(1)(self._far_field)

    def __call__(self, coarse: Solution, fine: Solution) -> Distance:
        if is_bare(fine):
            return Distance(background_distance(coarse, fine), 0.0)
        if len(self.plan.points):
            places = clear_of(self.plan.points, self.plan.radius, fine.axes)
            waves = [relative(coarse(x), fine(x)) for x in places]
            waves.append(background_distance(coarse, fine))
        else:
            waves = [wave_distance(coarse, fine)]
        return Distance(max(waves), self._far_distance(coarse, fine))

    def _far_distance(self, coarse: Solution, fine: Solution) -> float:
        """A far field counts as zero if it is far below what the wave in the box could radiate."""
        before, after = self.far_field(coarse), self.far_field(fine)
        if not len(before) == len(after) > 0:
            return 0.0
        change, size = np.linalg.norm(before - after), np.linalg.norm(after)
        radius = math.hypot(*(axis.stop - axis.start for axis in fine.axes)) / 2
        possible = root_mean_square(fine) * radius ** ((len(fine.axes) - 1) / 2)
        if max(change, size) <= max(_SILENT * self.accuracy, 100 * LOWEST_TOL) * possible:
            return 0.0
        return float(change / max(size, 100 * LOWEST_TOL / self.accuracy * possible))

    def _far_field(self, u: Solution) -> np.ndarray:
        """Times √weights, in each half-space that has one. A cut has been warned of already."""
        rules = [directions_around(n, len(u.axes)) for n in list(self.plan.forward) or [None]]
        directions, weights = map(np.concatenate, zip(*rules, strict=True))
        mode, parts = u.problem._medium.background.mode, [np.zeros(0)]
        upward = np.full(len(weights), True) if mode is None else directions[:, mode] > 0
        for half in (upward, ~upward):
            with recording() as log, contextlib.suppress(ValueError):
                values = far_field(u, directions[half]) if half.any() else np.zeros(0)
                if not any(isinstance(warning, NoFarFieldWarning) for warning in log):
                    parts.append(np.sqrt(weights[half]) * values)
        return np.concatenate(parts)


def _checked_box(box: Any) -> list[np.ndarray]:
    example = "such as [(-5, 5)] * 3, or [(-5, 5)] in one dimension"
    if has_parameters(box):
        raise refusal_of_parameters(
            "scatter",
            "call it for the hardest case, and put the parameters beside the axes of its result, "
            "in Helmholtz([*u.axes, ...], ...)",
        )
    if isinstance(box, str) or not np.iterable(box):
        raise TypeError(f"box must be a list with a (start, stop) for each axis, {example}")
    breaks = []
    for mode, entry in enumerate(box):
        if isinstance(entry, str) or not np.iterable(entry) or len(entry := list(entry)) < 2:
            raise ValueError(
                f"box must have a (start, stop) for each axis, {example}, but its entry {mode} "
                f"is {entry!r}"
            )
        places = np.array([checks.real(f"each number of box[{mode}]", x) for x in entry])
        if not places[0] < places[-1] or places.min() < places[0] or places.max() > places[-1]:
            raise ValueError(
                f"box[{mode}] must be a start, any jumps of k2 and a stop, from left to right, "
                f"but it is {tuple(places.tolist())}"
            )
        breaks.append(checks.distinct_places(np.unique(places)))
    if not breaks:
        raise ValueError(f"box is empty; give a (start, stop) for each axis, {example}")
    return breaks


def _checked_accuracy(accuracy: Any) -> float:
    if (accuracy := checks.positive("accuracy", accuracy)) >= 1:
        raise ValueError(f"accuracy is a relative error, so below 1, but it is {accuracy:g}")
    if accuracy < 10 * LOWEST_TOL:
        raise ValueError(
            f"accuracy={accuracy:g} is below what rounding leaves in double precision; ask for "
            f"{10 * LOWEST_TOL:g} or more"
        )
    return accuracy


def _checked_formula(value: Any, grid: Grid) -> Field:
    field = as_field(value, grid.name)
    if any(isinstance(leaf, Nodal | Factored) for leaf, _ in field.leaves(grid)):
        hint = ". A plane wave's direction goes in incident=" if grid.source else ""
        raise ValueError(
            f"{grid.name} holds nodal values, but scatter chooses the nodes; give a formula, or "
            f"an image as pixels(values, box), or else use solve on axes of your own{hint}"
        )
    try:
        return checked_field(field, grid)
    except (TypeError, ValueError) as error:
        error.add_note(f"tnhelm: the box has {len(grid.axes)} axes, one for each of its entries")
        raise
