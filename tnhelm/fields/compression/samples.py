"""A tensor that is known only through the values that it is asked for."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...tensors import SLAB, Index
from ...tensors.bases import EPS
from ..expansion import Expansion
from ..grid import Grid

NOISE = 1e-12
"""A relative error that no longer falls is put down to rounding if it is below this."""

_SPREAD = 16  # how much a fit through values of single precision may magnify their rounding

WHOLE = 3e6
"""So many values are always looked at, and may be held: that takes tens of milliseconds."""


@dataclass(frozen=True, eq=False)
class Samples:
    """Values on a product grid.

    Attributes:
        at: Gives the values at an index, in its shape.
        points: The real coordinates along each axis.
        weights: The weights of the L2 norm if errors are measured in that, or else None.
        far: The corner that lies in the absorbing ends.
        held: Whether the values are in memory already, so that all of them can be looked at.
        precision: The relative rounding error of the values, if they have single precision.
        affordable: The most values that are worth computing, to be sure of every node.
    """

    at: Callable[[Index], np.ndarray]
    points: list[np.ndarray]
    weights: list[np.ndarray] | None
    far: np.ndarray
    held: bool = False
    precision: float = 0.0
    affordable: float = WHOLE

    @classmethod
    def on(cls, grid: Grid, at: Callable[[Index], np.ndarray]) -> "Samples":
        """Values on all of a grid's nodes."""
        points = [axis.nodes.real for axis in grid.axes]
        weights = [w / w.max() for w in grid.weights] if grid.source else None
        return cls(at, points, weights, grid.far_corner(points))

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The number of points along each axis."""
        return tuple(len(x) for x in self.points)

    @property
    def size(self) -> int:
        """The number of values."""
        return math.prod(self.shape)

    @property
    def rounding(self) -> float:
        """The relative error below which nothing is fitted: it could be that of the values."""
        return max(64 * EPS * len(self.points) ** 0.5, self.precision)

    @property
    def floor(self) -> float:
        """The relative error that is accepted once it no longer falls."""
        return max(NOISE, _SPREAD * self.precision)

    def settled(self, fit: Expansion, tol: float, unit: float) -> Expansion:
        """A fit whose error, if only single precision kept it above tol × unit, is `rounding`."""
        if self.precision and tol * unit < fit.error <= self.floor * unit:
            return replace(fit, error=0.0, rounding=fit.error / unit)
        return fit

    def rows(self, points: np.ndarray) -> np.ndarray:
        """The values at the rows of an (m, d) array of node numbers."""
        return self.at(list(points.T))

    def on_mesh(self, subsets: Sequence[np.ndarray]) -> np.ndarray:
        """The values on the product of the `subsets`, computed slab by slab."""
        values, filled = np.empty(math.prod(map(len, subsets))), 0
        for index in slabs(subsets):
            slab = self.at(index)
            if slab.dtype.kind == "c" and values.dtype.kind != "c":
                done, values = values[:filled], np.empty(len(values), complex)
                values[:filled] = done
            values[filled : filled + slab.size].reshape(slab.shape)[...] = slab
            filled += slab.size
        return values.reshape([*map(len, subsets)])

    def minus(self, known: Expansion) -> "Samples":
        """What is left when `known` is taken away."""
        if not (known.constant or known.profiles or known.tensors):
            return self
        return replace(self, at=lambda index: self.at(index) - known.sample(index))

    def through(self, point: np.ndarray, modes: Sequence[int]) -> "Samples":
        """The line or plane through `point` along increasing `modes`."""

        def at(index: Index) -> np.ndarray:
            whole = list(point.reshape(-1, *[1] * index[0].ndim))
            for mode, nodes in zip(modes, index, strict=True):
                whole[mode] = nodes
            return self.at(whole)

        points, far = [self.points[k] for k in modes], self.far[list(modes)]
        return replace(self, at=at, points=points, weights=None, far=far)


def precision_of(dtype: Any) -> float:
    """The relative error to allow for in values of that type: none, if it has double precision.

    Twice the spacing of the numbers covers their own rounding and that of a short formula.
    """
    single = np.issubdtype(dtype, np.inexact) and np.finfo(dtype).eps > EPS
    return 2 * float(np.finfo(np.float32).eps) if single else 0.0


def affordable_nodes(d: int) -> float:
    """The nodes at which a formula of arrays can be evaluated in a few times a solve's time.

    At some 10 ns a node, that is 0.3 s up to three dimensions, and 1.5 s beyond. It is a count,
    and not a time, so that no result depends on the machine.
    """
    return 3e7 if d <= 3 else 1.5e8


def slabs(subsets: Sequence[np.ndarray]) -> Iterator[Index]:
    """The mesh of the `subsets`, as open meshes of at most `SLAB` nodes each."""
    room, chunks = SLAB, []
    for k, nodes in reversed(list(enumerate(np.ix_(*subsets)))):
        step = max(min(room, nodes.size), 1)
        head = (slice(None),) * k
        chunks.append([nodes[*head, i : i + step] for i in range(0, nodes.size, step)])
        room //= nodes.size
    return itertools.product(*reversed(chunks))
