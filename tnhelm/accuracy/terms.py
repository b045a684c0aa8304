"""The terms of a field as the user wrote them, and their values along lines.

The guards and the choice of a grid need the continuous field, between the nodes too. Lines cost
little in any dimension.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..fields import Field, Grid
from ..fields.arithmetic import Sum
from ..fields.averaged import Averaged
from ..fields.field import Composite, Multiple
from ..fields.function import Analytic
from ..fields.point import Points
from ..fields.radial import Radial
from ..fields.structured import Pair, Separable


@dataclass(frozen=True, eq=False)
class Term:
    """One term of a field: `scale` times `field`.

    Attributes:
        grid: The axes along which the term may vary.
        modes: Their numbers in the problem.
        averaged: Whether the solve projects it, and does not sample it.
        analytic: Whether it follows the contour into the layers.
    """

    field: Field
    grid: Grid
    modes: tuple[int, ...]
    scale: complex = 1.0
    averaged: bool = False
    analytic: bool = False

    @classmethod
    def each(cls, field: Field, grid: Grid) -> Iterator[Self]:
        """The terms of a field, but for point sources."""
        return cls(field, grid, tuple(range(len(grid.axes))))._split()

    def _split(self) -> Iterator[Self]:
        field = self.field
        if isinstance(field, Sum):
            for part in field._gathered(self.grid):
                yield from replace(self, field=part)._split()
        elif isinstance(field, Multiple):
            if field.factor:
                yield from replace(
                    self, field=field.field, scale=self.scale * field.factor
                )._split()
        elif isinstance(field, Averaged):
            yield from replace(self, field=field.parts[0], averaged=True)._split()
        elif isinstance(field, Analytic):
            yield from replace(self, field=field.parts[0], analytic=True)._split()
        elif isinstance(field, Pair):
            plane, modes = field._plane(self.grid), tuple(self.modes[k] for k in field.modes)
            yield from replace(self, field=field.parts[0], grid=plane, modes=modes)._split()
        elif not holds(field, Points):
            yield replace(self, averaged=True) if holds(field, Averaged) else self

    def at(self, coordinates: Sequence[np.ndarray]) -> np.ndarray:
        """The values at broadcastable coordinates. Nodal values are read at the next node."""
        if self.field.is_formula:
            return self.scale * self.field.at(self.grid, coordinates)
        index = [
            axis._box.start + np.searchsorted(nodes[:-1], x)
            for axis, nodes, x in zip(self.grid.axes, self.grid.points, coordinates, strict=True)
        ]
        return self.scale * self.field.sample(replace(self.grid, plain=True), index)

    def line(self, anchors: np.ndarray, k: int, x: np.ndarray) -> np.ndarray:
        """The (anchors, x) values on the lines along its k-th axis through the rows `anchors`."""
        if isinstance(self.field, Radial):
            squares = (anchors - self._centre) ** 2
            squares[:, k] = 0
            r = np.sqrt(squares.sum(axis=1, keepdims=True) + (x - self._centre[k]) ** 2)
            return self.scale * self.field._call(self.grid, [r])
        if self.is_product:
            return np.outer(self._cofactors(anchors)[k], self._factors[k].at([x]))
        columns = list(anchors.T[:, :, None])
        values = self.at([*columns[:k], x[None], *columns[k + 1 :]])
        return np.broadcast_to(values, (len(anchors), len(x)))

    def lines(self, anchors: np.ndarray, points: Sequence[np.ndarray]) -> list[np.ndarray]:
        """The same along each of its axes."""
        return [self.line(anchors, k, x) for k, x in enumerate(points)]

    @property
    def is_product(self) -> bool:
        """Whether parallel lines differ only by a factor."""
        return isinstance(self.field, Separable)

    def varying(self, lines: np.ndarray) -> np.ndarray:
        """Lines of a source as they are, and of a medium less their value at the lower end."""
        if self.grid.source:
            return lines
        first, last = lines[:, :1], lines[:, -1:]
        return lines - np.where(np.abs(first) < np.abs(last), first, last)

    @cached_property
    def level(self) -> complex:
        """What the term stands out from: zero for a source, and else its value in a corner."""
        if self.grid.source:
            return 0.0
        corners = self.at([x[[0, -1]] for x in self.grid.points])
        return corners[np.abs(corners).argmin()]

    @property
    def _centre(self) -> np.ndarray:
        return np.broadcast_to(self.field.center, len(self.modes))  # type: ignore[attr-defined]

    @cached_property
    def _factors(self) -> list[Self]:
        """Those of a `separable` term, each as a source on its axis."""
        if not isinstance(self.field, Separable):
            return []
        pairs = zip(self.field.parts, self.field._grids(self.grid), strict=True)
        return [type(self)(part, replace(line, source=True), (0,)) for part, line in pairs]

    def _cofactors(self, anchors: np.ndarray) -> np.ndarray:
        """For each factor of a product, the others at the anchors."""
        if (key := anchors.tobytes()) not in self._known:
            at = np.array([f.at([x]) for f, x in zip(self._factors, anchors.T, strict=True)])
            others = np.full(at.shape, self.scale, np.result_type(at, self.scale))
            others[1:] *= at[:-1].cumprod(axis=0)
            others[:-1] *= at[:0:-1].cumprod(axis=0)[::-1]
            self._known[key] = others
        return self._known[key]

    @cached_property
    def _known(self) -> dict[bytes, np.ndarray]:
        return {}


def parts_of(field: Field) -> Iterator[Field]:
    """The field, and every field that went into it."""
    yield field
    if isinstance(field, Composite | Multiple):
        for part in field.parts if isinstance(field, Composite) else [field.field]:
            yield from parts_of(part)


def holds(field: Field, kind: type | tuple[type, ...]) -> bool:
    """Whether a field of that kind went into this one."""
    return any(isinstance(part, kind) for part in parts_of(field))
