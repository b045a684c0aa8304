"""Sums and products of fields."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..tensors import Index
from ..tensors.algebra import log_norm
from ..tensors.bases import EPS
from .compression.samples import NOISE, WHOLE, Samples
from .compression.search import Search, Verdict
from .expansion import Expansion, total
from .field import Composite, Constant, Field, Summand
from .formulas import formula_reading
from .grid import Grid
from .reading import Reading


class Sum(Composite):
    """A sum of fields, each of which keeps its structure."""

    def at(self, grid: Grid, coordinates: Sequence[np.ndarray]) -> np.ndarray:
        return functools.reduce(np.add, (part.at(grid, coordinates) for part in self.parts))

    def sample(self, grid: Grid, index: Index) -> np.ndarray:
        return np.asarray(sum(part.sample(grid, index) for part in self._gathered(grid)))

    def _terms(self) -> tuple[Field, ...]:
        return self.parts

    def _summands(self, grid: Grid, modes: tuple[int, ...]) -> Iterator[Summand]:
        for part in self._gathered(grid):
            yield from part._summands(grid, modes)

    def _times(self, factor: complex) -> Field:
        return Sum(tuple(part._times(factor) for part in self.parts))

    def _gathered(self, grid: Grid) -> list[Field]:
        """The terms. Those of a source have their numbers joined, and taken into a formula.

        The L2 norm of a constant grows with the box, and would swamp the rest in k² - k₀².
        """
        if not grid.source:
            return list(self.parts)
        numbers = [part.value for part in self.parts if isinstance(part, Constant)]
        others, constant = [p for p in self.parts if not isinstance(p, Constant)], sum(numbers)
        if abs(constant) <= 2 * EPS * sum(map(abs, numbers)):
            return others or [Constant(0.0)]
        for i, part in enumerate(others):
            if (shifted := part._plus(constant)) is not None:
                return [*others[:i], shifted, *others[i + 1 :]]
        return [*others, Constant(constant)]

    def _expand(self, grid: Grid, tol: float) -> Expansion:
        result = self._added(grid, tol)
        if grid.source and result.error > max(tol, NOISE) and not result.remedy:  # the terms cancel
            return self._added(grid, tol * tol / result.error / 4)
        return result

    def _added(self, grid: Grid, tol: float) -> Expansion:
        parts = self._gathered(grid)
        share = tol / max(sum(not isinstance(part, Constant) for part in parts), 1)
        terms = [part._expand(grid, share) for part in parts]
        result = total(terms)
        if not (grid.source and result.error) or len(terms) == 1:
            return result
        whole = log_norm(result.tensors, grid.weights)
        error = sum(
            term.error * math.exp(min(log_norm(term.tensors, grid.weights) - whole, 100))
            for term in terms
            if term.error and term.tensors
        )
        return replace(result, error=min(error, 1.0))


class Product(Composite):
    """The pointwise product of two fields."""

    def at(self, grid: Grid, coordinates: Sequence[np.ndarray]) -> np.ndarray:
        return self.parts[0].at(grid, coordinates) * self.parts[1].at(grid, coordinates)

    def _summands(self, grid: Grid, modes: tuple[int, ...]) -> Iterator[Summand]:
        """A formula times a sheet of sources is a field of the sheet's own axes."""
        for sheet, other in (self.parts, self.parts[::-1]):
            found = list(sheet._summands(grid, modes))
            if found and all(each.plane for each in found) and other.is_formula:
                for each in found:
                    plane = {modes.index(mode): x for mode, x in (each.plane or {}).items()}
                    yield each._replace(field=Product((each.field, OnPlane((other,), grid, plane))))
                return
        yield Summand(self, grid, modes)

    def _as_one(self, grid: Grid) -> Reading | None:
        """The product as one formula, if its mean is not the product of its factors' means."""
        if grid.plain or grid.analytic or not self.is_formula:
            return None
        if not (grid.averaged or grid.remembered(self, "jumps", lambda: self._jumps_meet(grid))):
            return None
        return formula_reading(self, functools.partial(_all_jumps, self, grid), grid)

    def _jumps_meet(self, grid: Grid) -> bool:
        if any(own.averaged for _, own in self.leaves(grid)):
            return False
        pairs = zip(*(_all_jumps(part, grid) for part in self.parts), strict=True)
        return any(np.minimum(*pair).any() for pair in pairs)

    def sample(self, grid: Grid, index: Index) -> np.ndarray:
        if (whole := self._as_one(grid)) is not None:
            return whole.sample(index)
        return self.parts[0].sample(grid, index) * self.parts[1].sample(grid, index)

    def _expand(self, grid: Grid, tol: float) -> Expansion:
        if (whole := self._as_one(grid)) is not None:
            return whole.expand(tol)
        result = self._multiplied(grid, tol / 16)
        if not result.error or result.rounding:  # values of single precision would judge it wrong
            return result
        search = Search(Samples.on(grid, lambda index: self.sample(grid, index)))
        look: Callable[[Expansion], Verdict] = search.examine
        # The factors have been examined already, so on a large grid a glance will do.
        if result.error <= NOISE * search.unit() and search.samples.size > WHOLE / 10:
            look = functools.partial(search.glance, pivots=search.features)
        error = look(result).error
        goal = max(tol, NOISE) * search.unit()
        if error > goal and not result.remedy:  # the product is small where the factors are not
            result = self._multiplied(grid, tol / 64 * goal / error)
            error = look(result).error
        remedy = "" if error <= goal else result.remedy or "Write the product as one callable."
        return replace(result, error=error, remedy=remedy)

    def _multiplied(self, grid: Grid, tol: float) -> Expansion:
        """The product. The error is the sum of those of the factors."""
        first, second = (part._expand(grid, tol) for part in self.parts)
        result = first.times(second, grid)
        remedy = first.remedy or second.remedy
        return replace(result, error=first.error + second.error, remedy=remedy)


@dataclass(frozen=True, eq=False)
class OnPlane(Composite):
    """A formula on `whole`, with some coordinates fixed. It is surveyed, and never solved with."""

    whole: Grid
    plane: dict[int, float]

    def _grids(self, grid: Grid) -> Sequence[Grid]:
        return [self.whole]

    def at(self, grid: Grid, coordinates: Sequence[np.ndarray]) -> np.ndarray:
        free, ones = iter(coordinates), np.ones((1,) * np.ndim(coordinates[0]))
        modes = range(len(self.whole.axes))
        filled = [self.plane[k] * ones if k in self.plane else next(free) for k in modes]
        return self.parts[0].at(self.whole, filled)

    def sample(self, grid: Grid, index: Index) -> np.ndarray:
        return self.at(grid, [a._clamped[i] for a, i in zip(grid.axes, index, strict=True)])

    def _expand(self, grid: Grid, tol: float) -> Expansion:
        return Reading.of_formula(functools.partial(self.at, grid), grid).expand(tol)


def _all_jumps(field: Field, grid: Grid) -> list[np.ndarray]:
    """The `_jumps` of all of a field's leaves together."""
    found = {id(axis): np.zeros(len(axis)) for axis in grid.axes}
    for leaf, own in field.leaves(grid):
        for axis, reach in zip(own.axes, leaf._jumps(own), strict=True):
            found[id(axis)] = np.maximum(found[id(axis)], reach)
    return [found[id(axis)] for axis in grid.axes]
