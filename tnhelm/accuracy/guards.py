"""The checks that every solve makes of its problem, whatever the residual says."""

import contextlib
import contextvars
import functools
import math
import weakref
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._util.errors import warn
from ..fields import Field, Grid
from ..problems.helmholtz import Helmholtz
from ..problems.medium import Medium
from .features import Feature, features
from .gain import explain_gain, lowest_places
from .resolution import wave_faults
from .sampling import rules, unresolved
from .truncation import CUT_OFF, Cut, cuts, explain_cut
from .wavenumbers import waves
from .whole import Whole

_SLIGHT = 1e-3  # of a field's height. A lower term may be unresolved without harm


class MediumFaults(NamedTuple):
    """The warnings for any source, and two for a plane wave. `cut` is by its layers' axis."""

    always: list[str]
    cut: dict[int | None, str]
    flat: str


_active = contextvars.ContextVar("guards", default=True)
_media: weakref.WeakKeyDictionary[Medium, MediumFaults] = weakref.WeakKeyDictionary()
"""The faults of each medium, so that problems that share one examine it once."""


def check_problem(problem: Helmholtz) -> None:
    """Issue an `AccuracyWarning` for each way in which the grid misrepresents the problem."""
    if not _active.get():
        return
    medium = problem._medium
    if (faults := _media.get(medium)) is None:
        faults = _media[medium] = _medium_faults(medium)
    messages = list(faults.always)
    if problem.incident is not None:
        messages += [faults.cut[problem._incident_wave.waves.background.mode], faults.flat]
    if problem._given_source is not None:
        source = Survey(problem._given_source, problem._source_grid, medium)
        messages += [source.unresolved(), source.cut(), source.flat()]
    for message in filter(None, messages):
        warn(message)


@contextlib.contextmanager
def unguarded() -> Iterator[None]:
    """Leave the checks out, for solves whose errors are measured anyway."""
    token = _active.set(False)
    try:
        yield
    finally:
        _active.reset(token)


def _medium_faults(medium: Medium) -> MediumFaults:
    survey, axes = Survey(medium.k2, medium.grid, medium), medium.grid.axes
    whole, always = Whole(medium.k2, survey.grid), list[str]()
    with _where_defined():
        lines = whole.largest(list(survey.heights), np.real)
        always += wave_faults(axes, waves(axes, medium.background, lines))
        always += [survey.unresolved(), survey.gain(whole)]
    modes = {None, medium.background.mode}
    return MediumFaults(always, {mode: survey.cut(mode) for mode in modes}, survey.flat())


def _where_defined() -> contextlib.AbstractContextManager:
    """A formula need only be defined on the nodes. If it fails between them, it goes unchecked."""
    return contextlib.suppress(Exception)


class Survey:
    """k² or a source, along the lines through the peaks of each of its terms.

    Attributes:
        heights: How far each term stands out.
    """

    def __init__(self, field: Field, grid: Grid, medium: Medium) -> None:
        self.grid, self._k = replace(grid, plain=True), math.sqrt(abs(medium.background.level))
        layered = None if grid.source else medium.background.mode
        self._rules = functools.cache(functools.partial(rules, k=self._k))
        self._lines: dict[Feature, list[np.ndarray]] = {}
        self.heights: dict[Feature, float] = {}
        for term in features(field, self.grid, layered):
            with _where_defined():
                lines = term.lines(term.peaks, self._points(term)) if len(term.peaks) else []
                self.heights[term], self._lines[term] = term.height(lines), lines
        self._top = max(self.heights.values(), default=0.0)

    def _points(self, term: Feature) -> list[np.ndarray]:
        return [self._rules(axis).points for axis in term.grid.axes]

    def unresolved(self) -> str:
        """The warning for the first term that the nodes misrepresent."""
        for term, height in self.heights.items():
            if height > _SLIGHT * self._top and term.field.is_formula and not term.averaged:
                with _where_defined():
                    along = [self._rules(axis) for axis in term.grid.axes]
                    if message := unresolved(term, along, self._lines[term], self._k):
                        return message
        return ""

    def cut(self, layered: int | None = None) -> str:
        """The warning for the face on which most is left of a source, or of the contrast."""
        found: list[Cut] = []
        for term in self.heights:
            with _where_defined():
                found += cuts(term, self.grid.axes, layered, incident=True)
        worst = max(found, key=lambda cut: cut.size, default=None)
        if worst is None or not worst.size > CUT_OFF * self._top > 0:
            return ""
        name = "source" if self.grid.source else "scatterer"
        return explain_cut(name, worst.size / self._top, self.grid.axes, worst.mode, worst.end)

    def gain(self, k2: Whole) -> str:
        """The warning for a k² that amplifies."""
        places = [
            k2.placed(term, lowest_places(term, self._points(term), lines))
            for term, lines in self._lines.items()
            if any(map(np.iscomplexobj, lines))
        ]
        return explain_gain(k2, np.vstack([k2.corner, *places]))

    def flat(self) -> str:
        """The warning for a term of which nothing was seen, and which so sends out no wave."""
        if not any(
            not height and not (self._top and t.level) for t, height in self.heights.items()
        ):
            return ""
        return explain_flat(self.grid)


def explain_flat(grid: Grid) -> str:
    """The warning for a source, or a contrast under a plane wave, of which nothing was seen."""
    return (
        f"{grid.name}, or a term of it, is {'zero' if grid.source else 'constant'} at every node "
        "and wherever it was sampled between them, so it sends out no wave; if it is narrower "
        f"than the step of {max(axis._spacing for axis in grid.axes):.3g}, use "
        f"{'point(...) or ' * grid.source}short elements there, and if it lies outside, enlarge "
        "the box"
    )
