"""What a check is given, and what it gives back."""

import functools
import weakref
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from .._util.errors import AccuracyWarning
from ..fields.survey import Survey
from ..problems.beams import Beam
from ..problems.helmholtz import Helmholtz
from ..problems.incident import checked_axis
from ..problems.medium import Medium
from ..problems.solution import Solution

T = TypeVar("T")

Finding = AccuracyWarning | None
Later = Callable[[Solution], Finding]
"""What a check returns if it must see the wave before it can judge."""

_media: weakref.WeakKeyDictionary[Medium, dict[Any, Any]] = weakref.WeakKeyDictionary()


def once_per_medium(find: Callable[["ProblemSurvey"], T]) -> Callable[["ProblemSurvey"], T]:
    """Share what depends on k² alone between problems that differ in their source."""

    @functools.wraps(find)
    def shared(survey: "ProblemSurvey") -> T:
        known = _media.setdefault(survey.problem._medium, {})
        if find not in known:
            known[find] = find(survey)
        return known[find]

    return shared


class ProblemSurvey:
    """The surveys of a problem's fields. Nothing is sampled until it is asked for."""

    def __init__(self, problem: Helmholtz) -> None:
        self.problem, self.axes = problem, problem.axes

    @property
    @once_per_medium
    def k2(self) -> Survey:
        """That of the medium."""
        medium = self.problem._medium
        return Survey(medium.k2, medium.grid, medium.rim.mode)

    @property
    @once_per_medium
    def density(self) -> Survey | None:
        """That of ρ, if there is a formula for it."""
        density = self.problem._medium.density
        if density is None or not density.field.is_formula:
            return None
        layers = density.layers
        return Survey(density.field, density.grid, layers.mode if layers.varies else None)

    @property
    def is_lit(self) -> bool:
        """Whether an incident wave makes all contrast a source."""
        return self.problem.incident is not None and self.problem._incident_wave.is_scattered

    @cached_property
    def source(self) -> Survey | None:
        """That of the source that the user gave, if any."""
        source = self.problem._given_source
        return None if source is None else Survey(source, self.problem._source_grid)

    @cached_property
    def profile(self) -> Survey | None:
        """That of an incident beam on its plane, if there is a formula for it."""
        beam = self.problem.incident
        if not isinstance(beam, Beam) or not beam.profile.is_formula or len(self.axes) == 1:
            return None
        across = np.delete(range(len(self.axes)), checked_axis(beam.axis, self.axes)).tolist()
        return Survey(beam.profile, self.problem._source_grid, modes=across)

    @property
    def wavenumber(self) -> float:
        """|k| in the far corner."""
        return abs(self.problem._medium.rim.level) ** 0.5
