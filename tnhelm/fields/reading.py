"""From values at the points of a grid's rules to values at its nodes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..tensors import Dense, Index, shape_of
from ..tensors.tensor import is_mesh
from .compression.compress import compress
from .compression.samples import WHOLE, Samples
from .expansion import Expansion
from .grid import Grid
from .rules import AnyRule, Selection, multiplied

_SPREAD = 8  # nodes to a point. With more, a table keeps its factors: less memory, more products
_BATCH = 2**20  # values that are gathered at once: memory against the number of calls


@dataclass(frozen=True, eq=False)
class Reading:
    """A field on the product of `grid.points`.

    Attributes:
        grid: The grid, whose rules lead from the points to the nodes.
        at: Gives the values at d broadcastable arrays of positions among the points.
        held: Whether the values are in memory.
        precision: Their relative rounding error, if they have single precision.
        affordable: The most values that compression computes, to be sure of every point.
    """

    grid: Grid
    at: Callable[[Index], np.ndarray]
    held: bool = False
    precision: float = 0.0
    affordable: float = WHOLE

    @classmethod
    def of_formula(cls, at: Callable[[list[np.ndarray]], np.ndarray], grid: Grid) -> "Reading":
        """The values of a function of the coordinates, found when they are asked for."""
        return cls(grid, lambda index: at([x[i] for x, i in zip(grid.points, index, strict=True)]))

    @classmethod
    def of_table(cls, table: np.ndarray, grid: Grid, rules: Sequence[AnyRule]) -> "Reading":
        """The values in an array."""
        at = Dense(tuple(range(table.ndim)), table)._at
        return cls(replace(grid, given=tuple(rules)), at, True)

    def plus(self, constant: complex) -> "Reading":
        """The values with a constant added."""
        return replace(self, at=lambda index: self.at(index) + constant) if constant else self

    def samples(self, weighted: bool) -> Samples:
        """The values, for compression in the L2 norm or, if not `weighted`, pointwise."""
        grid = self.grid
        points = [x.real for x in grid.points]
        far = grid.far_corner(points)
        weights = [
            np.maximum(rule.weights(w / w.max() * grid.support(mode)), 1e-16)
            for mode, (rule, w) in enumerate(zip(grid.rules, grid.weights, strict=True))
            if weighted
        ]
        return Samples(
            self.at, points, weights or None, far, self.held, self.precision, self.affordable
        )

    def expand(self, tol: float) -> Expansion:
        """Low-rank terms on the nodes, compressed on the points."""
        samples = self.samples(self.grid.source)
        result = compress(samples, tol)
        if math.prod(span.stop - span.start for span in self.grid.spans) > _SPREAD * samples.size:
            result = replace(result, tensors=[x._train(samples.shape) for x in result.tensors])
        return result.mapped(self.grid.extend).normalised()

    def sample(self, index: Index) -> np.ndarray:
        """The exact values at nodes."""
        rules = self.grid.rules
        taken = [r.taken[i] for r, i in zip(rules, index, strict=True) if isinstance(r, Selection)]
        if len(taken) == len(index):
            values = np.array(self.at(taken))
        elif is_mesh(index := [np.asarray(nodes) for nodes in index]):
            values = self._on_mesh([nodes.ravel() for nodes in index])
        else:
            shape = shape_of(index)
            nodes = np.array([np.broadcast_to(i, shape).ravel() for i in index])
            width = math.prod(int(np.diff(rule.matrix.indptr).max()) for rule in rules)
            step = max(_BATCH // width, 64)
            parts = np.split(nodes, range(step, nodes.shape[1], step), axis=1)
            values = np.concatenate([self._scattered(part) for part in parts]).reshape(shape)
        return self.grid.confine(values, index)

    def _on_mesh(self, subsets: Sequence[np.ndarray]) -> np.ndarray:
        rows = [rule.matrix[nodes] for rule, nodes in zip(self.grid.rules, subsets, strict=True)]
        needed = [np.unique(matrix.indices) for matrix in rows]
        values = self.at(np.ix_(*needed))
        for mode, (matrix, columns) in enumerate(zip(rows, needed, strict=True)):
            values = multiplied(matrix[:, columns], values, mode)
        return values

    def _scattered(self, nodes: np.ndarray) -> np.ndarray:
        """Multiply out, axis by axis, the sum that each column of `nodes` stands for."""
        owners, shares = np.arange(nodes.shape[1]), np.ones(nodes.shape[1])
        positions: list[np.ndarray] = []
        for rule, wanted in zip(self.grid.rules, nodes, strict=True):
            rows = rule.matrix[wanted[owners]]
            counts = np.diff(rows.indptr)
            positions = [*(i.repeat(counts) for i in positions), rows.indices]
            owners, shares = owners.repeat(counts), shares.repeat(counts) * rows.data
        terms = shares * self.at(positions)
        values = np.zeros(nodes.shape[1], terms.dtype)
        np.add.at(values, owners, terms)
        return values
