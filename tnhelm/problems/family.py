"""A field of space and parameters, as terms on a grid that are compressed once for all cases."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..fields import Expansion, Field, Grid
from ..fields.expansion import total
from ..fields.point import Points, points_in
from ..fields.separation import Terms
from ..tensors import Index


class PointTerms(NamedTuple):
    """The point sources of a family: their positions, and a row of strengths for each term."""

    positions: np.ndarray
    strengths: np.ndarray

    def at(self, weights: np.ndarray) -> Points:
        """Those of one combination."""
        return Points(self.positions, weights @ self.strengths)


class Family:
    """The terms of one field on a grid, with their compressions."""

    def __init__(self, terms: Terms, grid: Grid) -> None:
        self.terms, self.grid = terms, grid
        self._known: dict[tuple[int, float], Expansion] = {}

    def __len__(self) -> int:
        return len(self.terms.fields)

    def expansion(self, number: int, tol: float) -> Expansion:
        """One term in low rank."""
        if (key := (number, tol)) not in self._known:
            self._known[key] = self.terms.fields[number].expand(self.grid, tol)
        return self._known[key]

    def expansions(self, tol: float) -> list[Expansion]:
        """All of them."""
        return [self.expansion(number, tol) for number in range(len(self))]

    def sampler(self, index: Index) -> Callable[[np.ndarray], np.ndarray]:
        """The function from rows of cases to rows of the exact values at a flat list of nodes."""
        values = [field.sample(self.grid, index) for field in self.terms.fields]
        table = np.array([np.broadcast_to(row, index[0].shape) for row in values])
        return lambda rows: self.terms.at(rows) @ table

    @cached_property
    def points(self) -> PointTerms | None:
        """The point sources in the terms, if there are any."""
        found = [points_in(field, self.grid) for field in self.terms.fields]
        positions = np.vstack([each.positions for each in found])
        owners = np.repeat(range(len(self)), [len(each.strengths) for each in found])
        strengths = np.concatenate([each.strengths for each in found]) + 0j
        return (
            PointTerms(positions, np.eye(len(self))[:, owners] * strengths) if len(owners) else None
        )

    def at(self, case: np.ndarray) -> Combination:
        """The field in one case."""
        return Combination(self, self.terms.at(case[None])[0])


@dataclass(frozen=True, eq=False)
class Combination(Field):
    """A weighted sum of a family's terms, which are not compressed again."""

    family: Family
    weights: np.ndarray

    def check(self, grid: Grid) -> None:
        """The terms were made for the grid."""

    def sample(self, grid: Grid, index: Index) -> np.ndarray:
        own, fields = replace(self.family.grid, plain=grid.plain), self.family.terms.fields
        parts = [self.weights[s] * fields[s].sample(own, index) for s in self._used]
        return np.asarray(sum(parts[1:], parts[0]))

    @property
    def _used(self) -> list[int]:
        return np.flatnonzero(self.weights).tolist() or [0]

    def _expand(self, grid: Grid, tol: float) -> Expansion:
        parts = [(self.weights[s].item(), self.family.expansion(s, tol)) for s in self._used]
        error = sum(part.error * (1 if grid.source else abs(w)) for w, part in parts)
        terms = [part.scaled(w) for w, part in parts if w]
        return replace(total(terms), error=float(error))
