"""Where the terms of a field stand out, found before there is any compression.

A term's own structure often says where it peaks. Any other is sampled on a mesh.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..fields import Expansion, Field, Grid
from ..fields.field import Constant
from ..fields.peaks import peaks
from ..fields.radial import Radial
from ..fields.structured import Separable
from ..tensors import Dense
from .terms import Term

_MESH = 2**13, 2**18  # values on the first mesh, and if that is flat: the smallest find, or time
_FINEST = 4, 64  # points of those meshes between two nodes, at most
_MESHED = 4  # above this dimension a mesh is too coarse to pay, and the lines start in the middle
_PEAKS = 4  # of one term: each further scatterer in one formula costs its lines
_FAINT = 1e-2  # of a term's height. A lower peak is taken for a side lobe
_NOISE = 1e-6  # of a term's level. Single precision varies by less
_OFFSET = 1e-6  # of the box, by which a line passes a centre, where a formula may have a pole


class Feature(Term):
    """A term with its peaks."""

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
            first, last = np.array([x[[0, -1]] for x in self.grid.points]).T
            offsets = np.where(self._centre < (first + last) / 2, _OFFSET, -_OFFSET) * (
                last - first
            )
            return np.clip(self._centre + offsets, first, last)[None]
        if self.is_product:
            tops = [factor._top() for factor in self._factors]
            return np.array(tops).T if all(map(len, tops)) else np.zeros((0, len(tops)))
        for seeds in self._seeds():
            if len(found := self._sharpened(seeds)):
                break
        return found

    @cached_property
    def extremes(self) -> np.ndarray:
        """The peaks, and on the first mesh the least imaginary part and the top of each face."""
        if not self._meshed or len(self.modes) == 1:
            return self.peaks
        mesh, values = self._mesh
        found: list[tuple] = [np.unravel_index(values.imag.argmin(), values.shape)]
        for k in range(len(mesh)):
            for end in (0, -1):
                face = np.abs(values.take([end], axis=k) - self.level)
                top = np.unravel_index(face.argmax(), face.shape)
                found.append((*top[:k], end, *top[k + 1 :]))
        return np.vstack([self.peaks, _coordinates(mesh, np.transpose(found))])

    @property
    def _meshed(self) -> bool:
        return len(self.modes) <= _MESHED and not isinstance(self.field, Radial | Separable)

    @cached_property
    def _mesh(self) -> tuple[list[np.ndarray], np.ndarray]:
        return self._sampled(_MESH[0], _FINEST[0])

    def _sampled(self, budget: int, finest: int) -> tuple[list[np.ndarray], np.ndarray]:
        most = round(budget ** (1 / len(self.modes)))
        mesh = [between(x, min(most, finest * len(x))) for x in self.grid.points]
        return mesh, self.at(np.ix_(*mesh))

    def _top(self) -> np.ndarray:
        """The highest place of a term of one axis, if it has one."""
        (x,), values = self._sampled(_MESH[0], _FINEST[0])
        high = np.flatnonzero(np.abs(values) > (1 - _NOISE) * np.abs(values).max())
        return x[high[len(high) // 2 :][:1]] if len(high) else self.peaks[:1, 0]

    def _seeds(self) -> Iterator[np.ndarray]:
        """Places at or near the peaks, by ever more costly sampling."""
        points = self.grid.points
        middle = np.array([[x[np.abs(x).argmin()], x[len(x) // 2]] for x in points]).T
        yield self._on_mesh(*self._mesh) if self._meshed else middle
        if isinstance(self.field, Constant):
            return
        if self._meshed and self.field.is_formula:
            yield self._on_mesh(*self._sampled(_MESH[1], _FINEST[1]))
        yield middle
        if type(self) is not Feature:
            return
        expansion = self.field.expand(replace(self.grid, plain=True), _FAINT)
        boxes = [axis._box for axis in self.grid.axes]
        nodes = [peaks(expansion.scaled(sign), boxes, most=1) for sign in (1, -1, 1j, -1j)]
        yield _coordinates([axis._clamped for axis in self.grid.axes], np.vstack(nodes).T)

    def _on_mesh(self, mesh: list[np.ndarray], values: np.ndarray) -> np.ndarray:
        sizes = np.abs(values - self.level)
        if not (top := sizes.max()):
            return np.zeros((0, len(mesh)))
        hills = Dense(tuple(range(len(mesh))), np.maximum(sizes / top, _FAINT))
        spans = [slice(0, len(x)) for x in mesh]
        return _coordinates(mesh, peaks(Expansion(tensors=[hills], error=_NOISE), spans, _PEAKS).T)

    def _sharpened(self, seeds: np.ndarray) -> np.ndarray:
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
    for term in Feature.each(field, grid):
        if isinstance(term.field, Constant) and not (grid.source and term.field.value):
            continue
        if (
            layered in term.modes
            and len(term.modes) > 1
            and not isinstance(term.field, Radial | Separable)
        ):
            line = term.grid.only(term.modes.index(layered))
            rest = term.scale, term.averaged, term.analytic
            layers = Layers(term.field, line, (layered,), *rest, whole=term)
            yield from (layers, Inclusions(term.field, term.grid, term.modes, *rest, layers=layers))
        else:
            yield term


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


def _coordinates(points: Sequence[np.ndarray], index: Iterable[np.ndarray]) -> np.ndarray:
    return np.transpose([x[i] for x, i in zip(points, index, strict=True)])
