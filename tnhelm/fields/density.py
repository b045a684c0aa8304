"""A density ρ on a grid: its layers, and what is left of 1/ρ beside them."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import scipy.sparse

from .._util import memory
from ..grids.quadrature import Quadrature, quadrature
from ..tensors import Dense, Index, shape_of
from ..tensors.bases import peak
from .background import ROUNDING, background
from .compression.compress import compress
from .compression.samples import Samples
from .expansion import Expansion, from_tensor, total
from .field import Constant, Field
from .function import Function
from .grid import Grid, far_end
from .interfaces import cut_cells
from .rules import Selection, nudge

_LOOKED_AT = 2**16  # nodes that are searched for a zero when a problem is made; a solve sees all
_CANCELLED = 1e-5
"""The least share of |1/ρ| in its mean on a node. Less loses digits, and more changes the layer."""

MEAN = ()
"""The key of the part of 1/ρ that is the same in every direction."""

Coefficients = dict[tuple[int, ...], Expansion]
"""1/ρ less its layers, on the rows of the axes' quadratures. Where cells are cut it is a symmetric
matrix, and there is an entry (k, l) for each k ≤ l beside `MEAN`."""


@dataclass(frozen=True, eq=False)
class Layering:
    """1/ρ where it depends on one axis at most.

    Attributes:
        mode: That axis. If ρ is uniform, it is any axis.
        rows: Its quadrature.
        along: On those rows, the coefficient of derivatives along the layers, and of k².
        across: That of derivatives across them. They differ in a cell that an interface cuts.
    """

    mode: int
    rows: Quadrature
    along: np.ndarray
    across: np.ndarray

    @cached_property
    def varies(self) -> bool:
        """Whether there is more than one layer."""
        return bool((self.along != self.along[0]).any())

    @cached_property
    def means(self) -> np.ndarray:
        """The mean on each node, by which its equation is divided. A metal may cancel it."""
        means = self.rows.means @ (self.along - self.along[0]) + self.along[0]
        least = _CANCELLED * (abs(self.rows.means) @ np.abs(self.along))
        return np.where(np.abs(means) < least, least, means)

    @cached_property
    def stiffness(self) -> scipy.sparse.csr_array:
        """∫ φᵢ′ φⱼ′ / ρ dz."""
        return self.rows.stiffness(self.across)

    def factor(self, mode: int) -> np.ndarray | float:
        """What 1/ρ multiplies the weights of an axis by."""
        return self.means if mode == self.mode else 1.0


class Density:
    """The field ρ on its grid.

    Attributes:
        field: ρ.
        grid: Where it is read.
        rows: The quadrature of each axis.
        expansions: The latest and the finest, remembered as `Medium` remembers those of k².
    """

    def __init__(self, field: Field, grid: Grid) -> None:
        self.field, self.grid = field, grid
        self.rows = [quadrature(axis) for axis in grid.axes]
        self.expansions: dict[float, Coefficients] = {}

    @classmethod
    def checked(cls, field: Field, grid: Grid) -> "Density":
        """Raises if a quick look finds a place where ρ is zero or not finite."""
        density, count = cls(field, grid), int(_LOOKED_AT ** (1 / len(grid.axes)))
        spread = [np.linspace(0, len(q) - 1, min(len(q), count)).astype(int) for q in density.rows]
        density._on_rows(np.ix_(*spread) if count > 1 else spread)
        return density

    def inverse(self, *coordinates: np.ndarray) -> np.ndarray:
        """1/ρ at d broadcastable arrays of coordinates, if ρ is a formula."""
        return _inverted(self.field.at(self.grid, coordinates), coordinates)

    @cached_property
    def is_averaged(self) -> bool:
        """Whether the cells that a surface cuts take means."""
        leaves = self.field.leaves(self.grid)
        return self.field.is_formula and any(own.averaged for _, own in leaves)

    @property
    def is_tabled(self) -> bool:
        """Whether the terms are all that is known of it on the rows."""
        return self.is_averaged

    @cached_property
    def layers(self) -> Layering:
        """The background of 1/ρ, as read on the edge of the box that is farthest from the walls."""
        rim = background(self.field, replace(self.grid, plain=True))
        if rim.mode is None:
            mode = next(k for k, axis in enumerate(self.grid.axes) if axis._is_spatial)
            level = _inverted(np.array(rim.level if rim.level.imag else rim.level.real), ())
            return Layering(mode, self.rows[mode], *[np.full(len(self.rows[mode]), level)] * 2)
        mode, rows = rim.mode, self.rows[rim.mode]
        along = across = self._on_rows(self._through(self._far_rows, mode, np.arange(len(rows))))
        if self.is_averaged:
            cuts = cut_cells(partial(self.on_edge, mode), [rows], [self.margins[mode]])
            along, across = along.copy(), along.copy()
            along[cuts.rows], across[cuts.rows] = cuts.along, cuts.across
        return Layering(mode, rows, along, across)

    @cached_property
    def is_layered(self) -> bool:
        """Whether the layers are all there is."""
        return not any(part.constant or part.terms() for part in self.expanded(0.1).values())

    def expanded(self, accuracy: float) -> Coefficients:
        """1/ρ less its layers, as low-rank terms, which must not be written to."""
        exact = (c for c in self.expansions.values() if not any(e.error for e in c.values()))
        if (terms := next(exact, None) or self.expansions.get(accuracy)) is None:
            terms = self._sharp() if self.is_averaged else {MEAN: self._compressed(accuracy)}
            self.expansions = dict(sorted(self.expansions.items())[:3]) | {accuracy: terms}
        return terms

    def means(self, accuracy: float) -> Expansion:
        """The mean of 1/ρ on each node, layers included."""
        rest, line = self.beside_layers(self.expanded(accuracy)), self.layers.means
        return total([rest, Expansion(line[-1], {self.layers.mode: line - line[-1]})])

    def beside_layers(self, terms: Coefficients, key: tuple[int, ...] = MEAN) -> Expansion:
        """The mean on each node of one entry of the terms."""
        return terms.get(key, terms[MEAN]).mapped(lambda k, values: self.rows[k].means @ values)

    def beyond(self, ends: dict[int, int]) -> Coefficients:
        """The exact terms in the layers at these ends of some axes, as tables of the others."""
        shape = list(enumerate(map(len, self.rows)))
        mesh = np.ix_(*([ends[k] * (size - 1)] if k in ends else range(size) for k, size in shape))
        if self.is_tabled:
            tables = {key: terms.sample(mesh) for key, terms in self.expanded(ROUNDING).items()}
        else:
            tables = {MEAN: self._rest_on_rows(mesh)}
        free = tuple(k for k in range(len(mesh)) if k not in ends)
        parts = {key: Dense(free, table.squeeze(tuple(ends))) for key, table in tables.items()}
        return {key: Expansion(tensors=x._normalised()) for key, x in parts.items()}

    def _compressed(self, accuracy: float) -> Expansion:
        if self._is_plainly_layered():
            return Expansion()
        if not self.field.is_formula:
            points = [q.places for q in self.rows]
            samples = Samples(self._rest_on_rows, points, None, self.grid.far_corner(points))
            return compress(samples, accuracy).normalised()
        rules = tuple(Selection(*np.unique(x, return_inverse=True)) for x in self._places)
        grid = replace(self.grid, plain=True, given=rules)
        return Function(self._rest, 0.0).expand(grid, accuracy)

    def _is_plainly_layered(self) -> bool:
        """Whether ρ is made of numbers and one-axis factors, of which only the layers vary."""
        leaves = self.field.leaves(self.grid)
        if not all(isinstance(leaf, Constant) or len(own.axes) == 1 for leaf, own in leaves):
            return False
        terms = self.field.expand(self.grid, 0)
        return not terms.tensors and {*terms.profiles} <= {self.layers.mode} - self._uniform

    def _sharp(self) -> Coefficients:
        """Tables of all rows, with the means of `cut_cells`."""
        if self._is_plainly_layered():
            return {MEAN: Expansion()}
        shape, modes = tuple(map(len, self.rows)), tuple(range(len(self.rows)))
        pairs = list(itertools.combinations_with_replacement(modes, 2))
        memory.require(
            (len(pairs) + 2) * math.prod(shape),
            "an averaged density, which is held on every node,",
            "use fewer points, or drop averaged",
        )
        layers, mesh = self.layers, np.ix_(*map(np.arange, shape))
        cuts = cut_cells(lambda x: self.inverse(*x), self.rows, self.margins)
        mean = np.array(self._on_rows(mesh), np.result_type(cuts.along, layers.along))
        mean[cuts.rows] = cuts.along
        tables: dict[tuple[int, ...], np.ndarray] = {MEAN: mean}
        for i, j in pairs:
            table = tables[i, j] = mean * (i == j)
            table[cuts.rows] += (cuts.across - cuts.along) * cuts.normals[i] * cuts.normals[j]
        for key, table in tables.items():
            if len({*key}) < 2:
                line = layers.across if key[:1] == (layers.mode,) else layers.along
                table[...] = _difference(table, line[mesh[layers.mode]])
        return {key: from_tensor(Dense(modes, table), False) for key, table in tables.items()}

    @property
    def _uniform(self) -> set[int]:
        return set() if self.layers.varies else {self.layers.mode}

    @cached_property
    def margins(self) -> list[float]:
        """How far inside its element an edge is read. A jump along a diagonal is never met."""
        return [nudge(axis) * (mode + 2) ** 0.3 for mode, axis in enumerate(self.grid.axes)]

    @cached_property
    def _places(self) -> list[np.ndarray]:
        return [q.places + q.sides * m for q, m in zip(self.rows, self.margins, strict=True)]

    @cached_property
    def _far_rows(self) -> list[np.ndarray]:
        return [
            np.arange(len(q))[[far_end(a)]] for q, a in zip(self.rows, self.grid.axes, strict=True)
        ]

    @staticmethod
    def _through(corner: Sequence[np.ndarray], mode: int, line: np.ndarray) -> list[np.ndarray]:
        return [line if k == mode else x.reshape((1,) * line.ndim) for k, x in enumerate(corner)]

    def on_edge(self, mode: int, coordinates: Sequence[np.ndarray]) -> np.ndarray:
        """1/ρ at a list of one array of coordinates, on the edge where the layers are read."""
        corner = [x[i] for x, i in zip(self._places, self._far_rows, strict=True)]
        return self.inverse(*self._through(corner, mode, np.asarray(coordinates[0])))

    def _on_rows(self, index: Index) -> np.ndarray:
        places = [x[i] for x, i in zip(self._places, index, strict=True)]
        if self.field.is_formula:
            return self.inverse(*places)
        nodes = [q.nodes[i] for q, i in zip(self.rows, index, strict=True)]
        values = np.broadcast_to(self.field.sample(self.grid, nodes), shape_of(nodes))
        return _inverted(values, places)

    def _rest_on_rows(self, index: Index) -> np.ndarray:
        return _difference(self._on_rows(index), self.layers.along[index[self.layers.mode]])

    def _rest(self, *coordinates: np.ndarray) -> np.ndarray:
        mode = self.layers.mode
        layers = self.layers.along[0] if self._uniform else self.on_edge(mode, [coordinates[mode]])
        return _difference(self.inverse(*coordinates), layers)


def _inverted(density: np.ndarray, coordinates: Sequence[np.ndarray]) -> np.ndarray:
    if not np.all(density):
        where = np.abs(density).argmin()
        place = ", ".join(f"{np.broadcast_to(x, density.shape).flat[where]:g}" for x in coordinates)
        raise ValueError(
            f"density must not be zero, but it is at {f'({place})' if place else 'the rim'}; add "
            "the background's density, as in 1000 + pixels(...), and write a vacuum as a wall"
        )
    return 1 / density


def _difference(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """a - b, less its rounding errors."""
    difference = a - b
    return difference * (np.abs(difference) > ROUNDING * peak(np.asarray(b)))
