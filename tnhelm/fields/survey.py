"""What a whole field looks like in the box. The choice of a grid and every check read this."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .field import Constant, Field
from .grid import Grid, far_end
from .part import Part

_ANCHORS = 4  # lines along each axis: more find a second dense scatterer, and cost time


class Survey:
    """k² or a source as the sum of its parts. Point sources are no part of it.

    Args:
        field: The field.
        grid: Where it is evaluated.
        layered: The axis along which the background varies, if there is one.
        modes: The field's own axes, if it is given on a plane only.

    Attributes:
        parts: The summands as the user wrote them, but for a medium's constant.
        corner: One row with the coordinates of the corner that is farthest from the walls.
    """

    def __init__(
        self, field: Field, grid: Grid, layered: int | None = None, modes: Sequence[int] = ()
    ) -> None:
        self.grid, self.parts = grid, list[Part]()
        self._constant: complex = 0.0
        own = tuple(modes or range(len(grid.axes)))
        for summand in field._summands(grid.only(*own), own):
            if isinstance(summand.field, Constant) and not (grid.source and summand.field.value):
                self._constant += summand.scale * summand.field.value
            elif not any(leaf._is_point for leaf, _ in summand.field.leaves(summand.grid)):
                self.parts.append(Part(summand._replace(plane={}) if modes else summand, layered))
        pairs = zip(grid.points, grid.axes, strict=True)
        self.corner = np.array([[x[far_end(axis)] for x, axis in pairs]])

    @cached_property
    def height(self) -> float:
        """That of the highest part."""
        return max((part.height for part in self.parts), default=0.0)

    @property
    def step(self) -> float:
        """The largest distance between nodes."""
        return max(axis._spacing for axis in self.grid.axes)

    def at(self, rows: np.ndarray, parts: Sequence[Part] | None = None) -> np.ndarray:
        """The values at coordinates, which lie along the last dimension of `rows`."""
        columns = np.moveaxis(rows, -1, 0)
        values = (p.at(list(columns[p.modes,])) for p in (self.parts if parts is None else parts))
        return sum(values, np.full(rows.shape[:-1], self._constant))

    def placed(self, part: Part, places: np.ndarray) -> np.ndarray:
        """Rows of a part's coordinates, completed with those of the corner."""
        rows = self.corner.repeat(len(places), axis=0)
        rows[:, part.modes] = places
        return rows

    @cached_property
    def anchors(self) -> np.ndarray:
        """The corner, and the peaks at which the field's real part and its size are largest."""
        rows = np.vstack([self.corner, *(self.placed(part, part.peaks) for part in self.parts)])
        if len(rows) <= 1 + _ANCHORS:
            return rows
        values = self.at(rows)
        return rows[np.union1d([0, np.abs(values).argmax()], values.real.argsort()[-_ANCHORS:])]

    def lines(self, mode: int, x: np.ndarray) -> np.ndarray:
        """The (anchors, x) values on the lines along one axis through the `anchors`."""
        lines = (
            part.line(self.anchors[:, part.modes], part.modes.index(mode), x)
            if mode in part.modes
            else self._on_anchors[part]
            for part in self.parts
        )
        return sum(lines, np.full((len(self.anchors), len(x)), self._constant))

    @cached_property
    def _on_anchors(self) -> dict[Part, np.ndarray]:
        partial = (part for part in self.parts if len(part.modes) < len(self.grid.axes))
        return {part: part.at(list(self.anchors.T[part.modes,]))[:, None] for part in partial}


def spread(
    points: Sequence[np.ndarray], masses: Sequence[np.ndarray], anchor: np.ndarray, count: int
) -> np.ndarray:
    """A Latin hypercube with these masses on each axis, or at `anchor` where there is none."""
    rng, columns = np.random.default_rng(0), []
    for x, mass, centre in zip(points, masses, anchor, strict=True):
        total = mass.cumsum()
        shares = (rng.permutation(count) + 0.5) / count
        columns.append(
            x[np.searchsorted(total, shares * total[-1])] if total[-1] else np.full(count, centre)
        )
    return np.transpose(columns)


def describe_place(place: np.ndarray, step: float) -> str:
    """Write coordinates for people, to the digit that a step of the grid changes."""
    rounded = place.round(-math.floor(math.log10(step))) + 0.0
    return f"({', '.join(f'{x:g}' for x in rounded)})"
