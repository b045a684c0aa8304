"""All of k², at points and along lines, as the sum of its terms."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..fields import Field, Grid
from ..fields.field import Constant
from ..fields.grid import far_end
from .features import Feature
from .terms import Term

_LINES = 4  # through peaks, along each axis: more find a second dense scatterer, and cost time


class Whole:
    """All of k², as the sum of its terms.

    Attributes:
        corner: One row with the coordinates of the far corner.
    """

    def __init__(self, k2: Field, grid: Grid) -> None:
        self.grid = grid
        self.terms = list(Term.each(k2, grid))
        pairs = zip(grid.points, grid.axes, strict=True)
        self.corner = np.array([[x[far_end(axis)] for x, axis in pairs]])

    def placed(self, term: Term, places: np.ndarray) -> np.ndarray:
        """Rows of a term's coordinates, completed with those of the corner."""
        rows = self.corner.repeat(len(places), axis=0)
        rows[:, term.modes] = places
        return rows

    def at(self, rows: np.ndarray) -> np.ndarray:
        """The values at rows of coordinates."""
        return sum((term.at(list(rows.T[term.modes,])) for term in self.terms), np.zeros(len(rows)))

    def largest(
        self, terms: Sequence[Feature], size: Callable[[np.ndarray], np.ndarray]
    ) -> "Lines":
        """Lines through the corner, and through the peaks of `terms` with the largest `size`."""
        rows = np.vstack([self.corner, *(self.placed(term, term.peaks) for term in terms)])
        if len(rows) > 1 + _LINES:
            rows = rows[np.r_[0, 1 + size(self.at(rows[1:])).argsort()[-_LINES:]]]
        return Lines(self, rows)


@dataclass(frozen=True, eq=False)
class Lines:
    """All of k² along lines through the rows `anchors`."""

    whole: Whole
    anchors: np.ndarray

    @cached_property
    def _values(self) -> dict[Term, np.ndarray]:
        """Those of the terms that do not vary along every axis."""
        rows, size = self.anchors.T, self.anchors.shape[1]
        terms = (
            t for t in self.whole.terms if len(t.modes) < size or isinstance(t.field, Constant)
        )
        return {term: term.at(list(rows[term.modes,]))[:, None] for term in terms}

    def along(self, mode: int, x: np.ndarray) -> np.ndarray:
        """The (anchors, x) values."""
        parts = (
            term.line(self.anchors[:, term.modes], term.modes.index(mode), x)
            if mode in term.modes and not isinstance(term.field, Constant)
            else self._values[term]
            for term in self.whole.terms
        )
        return sum(parts, np.zeros((len(self.anchors), len(x))))
