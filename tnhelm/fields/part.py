"""What one summand of a field looks like in the box: its level, its peaks and its jumps.

It is sampled once, on a mesh. All else is read along lines through what that mesh shows, which
cost little in any dimension.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..tensors import Dense
from .background import ROUNDING
from .compression.search import Search
from .expansion import Expansion
from .field import Summand
from .grid import far_end
from .jumps import flat_and_curved
from .peaks import peaks as hilltops
from .reading import Reading
from .rules import between

_STRIDE = 3  # nodes between the points of a large mesh: the smallest body seen, against time
_MESH = 2**13, 2**17  # its least and greatest size, which cost a tenth and a few milliseconds
_MESH_MODES = 4  # with more axes, a mesh would see little but the corners
_PEAKS = 4  # of one part: each further scatterer in one formula costs its lines
_FAINT = 1e-2  # of a part's height. A lower peak is taken for a side lobe
_UNDEFINED = ValueError, LookupError  # from a formula that has values on the nodes only


class Part:
    """One summand of a field, between the nodes too if it is a formula.

    Args:
        summand: The field with its factor and its axes.
        layered: The problem's axis along which the background varies, if there is one.

    Attributes:
        grid: The axes along which the part may vary.
        modes: Their numbers in the problem.
        thin: Whether it is a sheet or a line of sources.
        averaged: Whether the solve projects it, and does not sample it.
        analytic: Whether it follows the contour into the layers.
    """

    def __init__(self, summand: Summand, layered: int | None = None) -> None:
        self.field, grid, self.modes, self.scale, plane = summand
        self.thin = plane is not None
        self.grid = replace(grid, plain=True, analytic=False, averaged=False, given=None)
        grids = [own for _, own in self.field.leaves(grid)]
        self.averaged = any(own.averaged for own in grids)
        self.analytic = any(own.analytic for own in grids)
        self._layered = self.modes.index(layered) if layered in self.modes else None

    def at(self, coordinates: Sequence[np.ndarray]) -> np.ndarray:
        """The values at broadcastable coordinates. Nodal values are read at the nearest node."""
        if self.field.is_formula:
            return self.scale * self.field.at(self.grid, coordinates)
        index = [
            axis._box.start + np.searchsorted((nodes[1:] + nodes[:-1]) / 2, x)
            for axis, nodes, x in zip(self.grid.axes, self.grid.points, coordinates, strict=True)
        ]
        return self.scale * self.field.sample(self.grid, index)

    def line(self, anchors: np.ndarray, k: int, x: np.ndarray) -> np.ndarray:
        """The (anchors, x) values on the lines along its k-th axis through the rows `anchors`."""
        if (values := self.field._line(self.grid, anchors, k, x)) is not None:
            return self.scale * values
        return np.broadcast_to(self.at(_crossing(anchors, k, x)), (len(anchors), len(x)))

    def varying(self, anchors: np.ndarray, k: int, x: np.ndarray) -> np.ndarray:
        """The same lines of a source. Those of a medium lose their layers and their lower end.

        Lines that show nothing but the layers keep them.
        """
        lines = self.line(anchors, k, x)
        if self.grid.source:
            return lines
        if k == self._layered:
            rest = lines - self.line(self._corner, k, x)
            lines = rest if np.abs(rest).max() > 10 * ROUNDING * np.abs(lines).max() else lines
        first, last = lines[:, :1], lines[:, -1:]
        return lines - np.where(np.abs(first) < np.abs(last), first, last)

    @cached_property
    def level(self) -> complex:
        """What the part stands out from: zero for a source, and else its value in a corner."""
        if self.grid.source:
            return 0.0
        corners = self.at([x[[0, -1]] for x in self.grid.points])
        return corners[np.abs(corners).argmin()]

    @cached_property
    def peaks(self) -> np.ndarray:
        """Rows of coordinates at which the part stands out. There is none if it is flat."""
        if (known := self.field._summits(self.grid)) is not None:
            return known
        found = next(filter(len, map(self._sharpened, self._seeds())), self._corner[:0])
        if self._layered is not None:  # the layers have a peak of their own, on an edge
            x = between(self.grid.axes[self._layered], 4 * len(self.grid.points[self._layered]))
            sizes = np.abs(self.line(self._corner, self._layered, x)[0] - self.level)
            if sizes.max() > ROUNDING * abs(self.level):
                found = np.vstack([found, self._corner])
                found[-1, self._layered] = np.median(x[sizes == sizes.max()])
        return found

    @cached_property
    def height(self) -> float:
        """How far the part stands out from its level."""
        places = self.landmarks if self.field._summits(self.grid) is not None else self.peaks
        return float(np.abs(self.at(list(places.T)) - self.level).max()) if len(places) else 0.0

    @cached_property
    def relief(self) -> float:
        """How far it stands out from the layers, if there are any."""
        if self._layered is None or not len(self.landmarks):
            return self.height
        return float(self._above_layers(list(self.landmarks.T)).max())

    @cached_property
    def landmarks(self) -> np.ndarray:
        """The peaks, the top of each face, and where the part and its imaginary part are extreme.

        Those that the mesh does not give are sought on the lines through the peaks.
        """
        found = [self.peaks]
        if len(self.peaks) and len(self.modes) <= _MESH_MODES and self._is_opaque:
            points, values = self._mesh
            index = [np.unravel_index(values.imag.argmin(), values.shape)]
            sizes = self._above_layers(np.ix_(*points), values)
            for k, end in ((k, end) for k in range(len(points)) for end in (0, -1)):
                face = sizes.take([end], axis=k)
                top = np.unravel_index(face.argmax(), face.shape)
                index.append((*top[:k], end, *top[k + 1 :]))  # type: ignore[arg-type]
            found.append(_coordinates(points, np.transpose(index)))
        for k, axis in enumerate(self.grid.axes if len(self.peaks) else ()):
            x = between(axis, 2 * len(self.grid.points[k]))
            try:
                line = self.line(self.peaks, k, x)
            except _UNDEFINED:
                line = self.line(self.peaks, k, x := self.grid.points[k])
            for size in [np.abs(line - self.level), -line.imag][: 1 + np.iscomplexobj(line)]:
                moved = np.where(
                    np.arange(len(self.modes)) == k, x[size.argmax(1), None], self.peaks
                )
                here = size[np.arange(len(size)), np.abs(x - self.peaks[:, k, None]).argmin(axis=1)]
                found.append(moved[size.max(axis=1) > here])
        return np.vstack(found)

    def top(self) -> np.ndarray:
        """The middle of the highest place of a part of one axis, if it has one."""
        (x,), values = self._mesh
        high = np.flatnonzero(np.abs(values) > (1 - 1e-6) * np.abs(values).max())
        return x[high[len(high) // 2 :][:1]] if len(high) else self.peaks[:1, 0]

    def across(self, k: int, x: np.ndarray, budget: int, peaks: bool = False) -> list[np.ndarray]:
        """Coordinates of about `budget` values on lines along the k-th axis, each with `x`.

        They run through all nodes if that is cheap, or else where the part bends most. Further
        ones run through the peaks, if `peaks` is set or the mesh is coarse.
        """
        others = [p[:1] if j == k else p for j, p in enumerate(self.grid.points)]
        if math.prod(map(len, others)) <= (most := max(budget // len(x), 2)):
            rows = np.stack(np.meshgrid(*others), axis=-1).reshape(-1, len(others))
        elif len(others) > _MESH_MODES:
            rows, peaks = self._corner, True
        else:
            (points, values), half = self._mesh, most // 2
            bends = np.abs(np.diff(values, min(2, values.shape[k] - 1), k)).max(k, keepdims=True)
            shares = np.sqrt(bends.ravel() + 1e-300).cumsum()
            even = np.searchsorted(shares, (np.arange(half) + 0.5) / half * shares[-1])
            chosen = np.union1d(np.argsort(bends, axis=None)[-half:], even)
            rows = _coordinates(points, np.unravel_index(chosen, bends.shape))
            peaks |= any(len(p) > 2 * _STRIDE * len(q) for p, q in zip(others, points, strict=True))
        return _crossing(np.vstack([rows, self.peaks]) if peaks else rows, k, x)

    def jumps(
        self, k: int, x: np.ndarray, budget: int, peaks: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Where planes across its k-th axis meet it, and roughly where other surfaces do."""
        box = np.array([(axis.start, axis.stop) for axis in self.grid.axes])
        return flat_and_curved(self.at, self.across(k, x, budget, peaks), k, box)

    @property
    def _is_opaque(self) -> bool:
        """Whether only sampling can tell where the part peaks."""
        return self.field._summits(self.grid) is None or not self.field.is_formula

    @cached_property
    def _corner(self) -> np.ndarray:
        pairs = zip(self.grid.points, self.grid.axes, strict=True)
        return np.array([[x[far_end(axis)] for x, axis in pairs]])

    @cached_property
    def _mesh(self) -> tuple[list[np.ndarray], np.ndarray]:
        size = np.clip(math.prod(map(len, self.grid.points)) / _STRIDE ** len(self.modes), *_MESH)
        points, values = self.grid.remembered(self.field, "mesh", lambda: self._sampled(size, 4))
        return points, self.scale * values

    def _sampled(self, size: float, per_node: int) -> tuple[list[np.ndarray], np.ndarray]:
        """A mesh and its unscaled values. If the formula fails there, the mesh is one of nodes."""
        nodes, unscaled = self.grid.points, Part(Summand(self.field, self.grid, self.modes))
        share = min((size / math.prod(map(len, nodes))) ** (1 / len(nodes)), per_node)
        counts = [max(round(share * len(x)), 3) for x in nodes]
        try:
            points = list(map(between, self.grid.axes, counts))
            return points, unscaled.at(np.ix_(*points))
        except _UNDEFINED:
            points = [x[:: max(len(x) // n, 1)] for x, n in zip(nodes, counts, strict=True)]
            return points, unscaled.at(np.ix_(*points))

    def _above_layers(
        self, coordinates: Sequence[np.ndarray], values: np.ndarray | None = None
    ) -> np.ndarray:
        """The size of the part less its level or, among layers, less its values on an edge."""
        values, base = self.at(coordinates) if values is None else values, np.asarray(self.level)
        if (k := self._layered) is not None:
            x = coordinates[k]
            base = self.line(self._corner, k, x.ravel()).reshape(x.shape)
        sizes = np.abs(values - base)
        return np.where(sizes > 10 * ROUNDING * np.abs(base).max(), sizes, 0.0)

    def _seeds(self) -> Iterator[np.ndarray]:
        """Places at or near the peaks, by ever more costly sampling."""
        if len(self.modes) <= _MESH_MODES:
            yield self._hilltops(*self._mesh)
            if self._layered is not None:
                return  # bare layers are common, and a search would find only them
            if self.field.is_formula:
                points, values = self._sampled(2 * _MESH[1], 64)
                yield self._hilltops(points, self.scale * values)
        search = Search(Reading.of_formula(self.at, self.grid).samples(weighted=False))
        yield _coordinates(self.grid.points, search.features[:1].T)
        yield _coordinates(self.grid.points, search.examine(Expansion(self.level)).worst[:1].T)

    def _hilltops(self, points: list[np.ndarray], values: np.ndarray) -> np.ndarray:
        sizes = self._above_layers(np.ix_(*points), values)
        if not (top := sizes.max()):
            return self._corner[:0]
        hills = Dense(tuple(range(len(points))), np.maximum(sizes / top, _FAINT))
        spans = [slice(0, len(x)) for x in points]
        return _coordinates(
            points, hilltops(Expansion(tensors=[hills], error=1e-6), spans, _PEAKS).T
        )

    def _sharpened(self, seeds: np.ndarray) -> np.ndarray:
        """The seeds that stand out. Where a mesh has only brushed a bump, its lines lead up it."""
        if not len(seeds):
            return seeds
        heights, moved = self._above_layers(list(seeds.T)), seeds.copy()
        for k, axis in enumerate(self.grid.axes if len(self.modes) > 1 else ()):
            x = between(axis, 4 * len(self.grid.points[k]))
            try:
                moved[:, k] = x[self._above_layers(_crossing(seeds, k, x)).argmax(axis=1)]
            except _UNDEFINED:
                break
        else:
            reached = self._above_layers(list(moved.T))
            seeds = np.where((reached > heights)[:, None], moved, seeds)
            heights = np.maximum(reached, heights)
        return seeds[heights > _FAINT * heights.max()]


def _crossing(anchors: np.ndarray, k: int, x: np.ndarray) -> list[np.ndarray]:
    """Coordinates that broadcast to the lines along axis k through the rows `anchors`."""
    return [x[None] if j == k else column[:, None] for j, column in enumerate(anchors.T)]


def _coordinates(points: Sequence[np.ndarray], index: Sequence | np.ndarray) -> np.ndarray:
    return np.transpose([x[i] for x, i in zip(points, index, strict=True)])
