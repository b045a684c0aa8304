"""The terms of a field as the user wrote them, each seen along lines through its peaks.

The guards and the choice of a grid need the continuous field, between the nodes too. Lines cost
little in any dimension, and a term's own structure often says where it peaks.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..fields import Field, Grid
from ..fields.averaged import Averaged
from ..fields.background import far_end
from ..fields.field import Composite, Constant, Multiple, Sum
from ..fields.function import Analytic
from ..fields.peaks import peaks
from ..fields.point import Points
from ..fields.radial import Radial
from ..fields.structured import Pair, Separable

_MESH = 2**13, 2**18  # values on the first mesh, and if that is flat: the smallest find, or time
_FINEST = 4, 64  # points of those meshes between two nodes, at most
_MESHED = 4  # above this dimension a mesh is too coarse to pay, and the search starts in the middle
_PEAKS = 4  # of one term: each further scatterer in one formula costs its lines
_FAINT = 1e-2  # of a term's height. A lower peak is taken for a side lobe
_NOISE = 1e-6  # of a term's level. Single precision varies by less
_OFFSET = 1e-4  # of a step, by which a line passes a centre, where a formula may have a pole


@dataclass(frozen=True, eq=False)
class Feature:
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

    @property
    def is_structured(self) -> bool:
        """Whether the kind of field says where it peaks."""
        return isinstance(self.field, Radial | Separable)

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

    def varying(self, lines: np.ndarray) -> np.ndarray:
        """Lines of a source as they are, and of a medium less their value at the lower end."""
        if self.grid.source:
            return lines
        first, last = lines[:, :1], lines[:, -1:]
        return lines - np.where(np.abs(first) < np.abs(last), first, last)

    def height(self, lines: Sequence[np.ndarray]) -> float:
        """How far the term stands out on `lines` through its peaks or, failing that, on those."""
        seen = max((np.abs(line - self.level).max() for line in lines), default=0.0)
        if seen or not lines:
            return float(seen)
        return float(np.abs(self.at(list(self.peaks.T)) - self.level).max())

    @cached_property
    def peaks(self) -> np.ndarray:
        """Rows of coordinates at which the term stands out. There is none if it is flat."""
        if isinstance(self.field, Radial):
            first, last, step = np.array(
                [(x[0], x[-1], x[-1] / len(x) - x[0] / len(x)) for x in self.grid.points]
            ).T
            inward = np.where(self._centre < (first + last) / 2, _OFFSET, -_OFFSET)
            return np.clip(self._centre + inward * step, first, last)[None]
        if self._factors:
            tops = [factor.peaks[:1, 0] for factor in self._factors]
            return np.array(tops).T if all(map(len, tops)) else np.zeros((0, len(tops)))
        for seeds in self._seeds():
            if len(found := self._climbed(seeds)):
                break
        return found

    @cached_property
    def extremes(self) -> np.ndarray:
        """The peaks, and on the first mesh the least imaginary part and the top of each face."""
        if not self._meshed or len(self.modes) == 1:
            return self.peaks
        mesh, values = self._mesh
        sizes, found = (
            np.abs(values - self.level),
            [np.unravel_index(values.imag.argmin(), values.shape)],
        )
        for k in range(len(mesh)):
            for end in (0, -1):
                face = sizes.take([end], axis=k)
                top = np.unravel_index(face.argmax(), face.shape)
                found.append((*top[:k], end, *top[k + 1 :]))
        return np.vstack([self.peaks, _coordinates(mesh, np.transpose(found))])

    @property
    def _centre(self) -> np.ndarray:
        return np.broadcast_to(self.field.center, len(self.modes))  # type: ignore[attr-defined]

    @cached_property
    def _factors(self) -> list["Feature"]:
        """Those of a `separable` term, each as a source on its axis."""
        if not isinstance(self.field, Separable):
            return []
        pairs = zip(self.field.parts, self.field._grids(self.grid), strict=True)
        return [Feature(part, replace(line, source=True), (0,)) for part, line in pairs]

    @property
    def _meshed(self) -> bool:
        return len(self.modes) <= _MESHED and not self.is_structured

    @cached_property
    def _mesh(self) -> tuple[list[np.ndarray], np.ndarray]:
        return self._sampled(_MESH[0], _FINEST[0])

    def _sampled(self, budget: int, finest: int) -> tuple[list[np.ndarray], np.ndarray]:
        most = round(budget ** (1 / len(self.modes)))
        mesh = [between(x, min(most, finest * len(x))) for x in self.grid.points]
        return mesh, self.at(np.ix_(*mesh))

    @cached_property
    def level(self) -> complex:
        """What the term stands out from: zero for a source, and else its value in a corner."""
        if self.grid.source:
            return 0.0
        corners = self.at([x[[0, -1]] for x in self.grid.points])
        return corners[np.abs(corners).argmin()]

    def _seeds(self) -> Iterator[np.ndarray]:
        """Places to climb from, by ever more costly searches."""
        points = self.grid.points
        middle = np.array([[x[np.abs(x).argmin()], x[len(x) // 2]] for x in points]).T
        yield self._tops(*self._mesh) if self._meshed else middle
        if isinstance(self.field, Constant):
            return
        if self._meshed and self.field.is_formula:
            yield self._tops(*self._sampled(_MESH[1], _FINEST[1]))
        yield middle
        if type(self) is not Feature:
            return
        expansion = self.field.expand(replace(self.grid, plain=True), _FAINT)
        boxes = [axis._box for axis in self.grid.axes]
        nodes = [peaks(expansion.scaled(sign), boxes, most=1) for sign in (1, -1, 1j, -1j)]
        yield _coordinates([axis._clamped for axis in self.grid.axes], np.vstack(nodes).T)

    def _tops(self, mesh: list[np.ndarray], values: np.ndarray) -> np.ndarray:
        """The middle of the highest hill, then of the highest beyond it, and so on."""
        sizes, found = np.abs(values - self.level), []
        faint = _FAINT * sizes.max()
        while len(found) < _PEAKS and sizes.max() > faint:
            top = np.unravel_index(sizes.argmax(), sizes.shape)
            rows = (sizes[(*top[:k], slice(None), *top[k + 1 :])] for k in range(len(top)))
            hill = tuple(_hill(row, i, faint) for row, i in zip(rows, top, strict=True))
            sizes[hill] = 0
            found.append(top)
        return _coordinates(mesh, np.reshape(found, (-1, len(mesh))).astype(int).T)

    def _climbed(self, seeds: np.ndarray) -> np.ndarray:
        """The seeds that stand out. Where a mesh has only brushed a bump, its lines lead up it."""
        if not len(seeds):
            return seeds
        heights = np.abs(self.at(list(seeds.T)) - self.level)
        if len(self.modes) > 1 and not (self._meshed and self._broad(seeds, heights)):
            points = [between(x, _FINEST[0] * len(x)) for x in self.grid.points]
            lines = self.lines(seeds, points)
            tops = [np.abs(line - self.level).argmax(axis=1) for line in lines]
            moved = _coordinates(points, tops)
            reached = np.abs(self.at(list(moved.T)) - self.level)
            seeds = np.where((reached > heights)[:, None], moved, seeds)
            heights = np.maximum(reached, heights)
        return seeds[heights > max(_FAINT * heights.max(), _NOISE * abs(self.level))]

    def _broad(self, seeds: np.ndarray, heights: np.ndarray) -> bool:
        """Whether the mesh has several points on the only hill, and so one near its peak."""
        high = np.abs(self._mesh[1] - self.level) > heights[0] / 3
        return len(seeds) == 1 and np.count_nonzero(high) > 2 ** len(self.modes)


@dataclass(frozen=True, eq=False, kw_only=True)
class Layers(Feature):
    """The part of a term that runs on across the box: its values on an edge along one axis."""

    whole: Feature

    def at(self, coordinates: Sequence[np.ndarray]) -> np.ndarray:
        (x,), edges = coordinates, zip(self.whole.modes, self.whole.grid.points, strict=True)
        return self.whole.at([x if k in self.modes else np.full_like(x, y[-1]) for k, y in edges])


@dataclass(frozen=True, eq=False, kw_only=True)
class Inclusions(Feature):
    """The rest of that term, on the level of the far corner."""

    layers: Layers

    def at(self, coordinates: Sequence[np.ndarray]) -> np.ndarray:
        x = coordinates[self.modes.index(self.layers.modes[0])]
        return super().at(coordinates) - self.layers.at([x]) + self.layers.level


def features(field: Field, grid: Grid, layered: int | None = None) -> Iterator[Feature]:
    """The terms of a field, but for point sources and a medium's constant.

    If the medium is `layered` along an axis, a formula for layers and scatterers counts as two.
    """
    for term in _terms(Feature(field, grid, tuple(range(len(grid.axes))))):
        if isinstance(term.field, Constant) and not (grid.source and term.field.value):
            continue
        if layered in term.modes and len(term.modes) > 1 and not term.is_structured:
            line = term.grid.only(term.modes.index(layered))
            layers = Layers(**vars(term) | {"grid": line, "modes": (layered,)}, whole=term)
            yield from (layers, Inclusions(**vars(term), layers=layers))
        else:
            yield term


class Whole:
    """All of k², as the sum of its terms.

    Attributes:
        corner: One row with the coordinates of the far corner.
    """

    def __init__(self, k2: Field, grid: Grid) -> None:
        self.grid = grid
        self.terms = list(_terms(Feature(k2, grid, tuple(range(len(grid.axes))))))
        pairs = zip(grid.points, grid.axes, strict=True)
        self.corner = np.array([[x[far_end(axis)] for x, axis in pairs]])

    def placed(self, term: Feature, places: np.ndarray) -> np.ndarray:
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
        if len(rows) > 1 + _PEAKS:
            rows = rows[np.r_[0, 1 + size(self.at(rows[1:])).argsort()[-_PEAKS:]]]
        return Lines(self, rows)


@dataclass(frozen=True, eq=False)
class Lines:
    """All of k² along lines through the rows `anchors`."""

    whole: Whole
    anchors: np.ndarray

    @cached_property
    def _values(self) -> dict[Feature, np.ndarray]:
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


def _terms(term: Feature) -> Iterator[Feature]:
    field = term.field
    if isinstance(field, Sum):
        for part in field._gathered(term.grid):
            yield from _terms(replace(term, field=part))
    elif isinstance(field, Multiple):
        if field.factor:
            yield from _terms(replace(term, field=field.field, scale=term.scale * field.factor))
    elif isinstance(field, Averaged | Analytic):
        flag = "averaged" if isinstance(field, Averaged) else "analytic"
        yield from _terms(replace(term, field=field.parts[0], **{flag: True}))  # type: ignore[arg-type]
    elif isinstance(field, Pair):
        plane, modes = field._plane(term.grid), tuple(term.modes[k] for k in field.modes)
        yield from _terms(replace(term, field=field.parts[0], grid=plane, modes=modes))
    elif not holds(field, Points):
        yield replace(term, averaged=True) if holds(field, Averaged) else term


def parts_of(field: Field) -> Iterator[Field]:
    """The field, and every field that went into it."""
    yield field
    if isinstance(field, Composite | Multiple):
        for part in field.parts if isinstance(field, Composite) else [field.field]:
            yield from parts_of(part)


def holds(field: Field, kind: type | tuple[type, ...]) -> bool:
    """Whether a field of that kind went into this one."""
    return any(isinstance(part, kind) for part in parts_of(field))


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


def between(nodes: np.ndarray, count: int) -> np.ndarray:
    """Points from the first node to the last, graded like them, and off any centre of symmetry."""
    t = np.arange(count) / max(count - 1, 1)
    return np.interp((t + t * (1 - t) / count) * (len(nodes) - 1), np.arange(len(nodes)), nodes)


def _coordinates(points: Sequence[np.ndarray], index: Sequence[np.ndarray]) -> np.ndarray:
    return np.transpose([x[i] for x, i in zip(points, index, strict=True)])


def _hill(row: np.ndarray, top: int, faint: float) -> slice:
    """The stretch around a top over which a row of heights falls, until it is faint."""
    rises = np.diff(row)
    left = np.flatnonzero((rises[:top] < 0) | (row[1 : top + 1] <= faint))
    right = np.flatnonzero((rises[top:] > 0) | (row[top:-1] <= faint))
    return slice(left[-1] + 1 if len(left) else 0, top + right[0] + 1 if len(right) else len(row))
