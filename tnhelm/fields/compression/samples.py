"""A tensor that is known only through the values that it is asked for."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...tensors import Index
from ...tensors.bases import EPS
from ..expansion import Expansion
from ..grid import Grid


@dataclass(frozen=True, eq=False)
class Samples:
    """Values on a product grid.

    Attributes:
        at: Gives the values at an index, in its shape.
        points: The real coordinates along each axis.
        weights: The weights of the L2 norm if errors are measured in that, or else None.
        far: The corner that lies in the absorbing ends.
        held: Whether the values are in memory already, so that all of them can be looked at.
    """

    at: Callable[[Index], np.ndarray]
    points: list[np.ndarray]
    weights: list[np.ndarray] | None
    far: np.ndarray
    held: bool = False

    @classmethod
    def on(
        cls, grid: Grid, spans: Sequence[slice] | None, at: Callable[[Index], np.ndarray]
    ) -> "Samples":
        """Values on some spans of a grid's axes, or on the whole of it."""
        spans = spans or [slice(None)] * len(grid.axes)
        points = [axis.nodes.real[span] for axis, span in zip(grid.axes, spans, strict=True)]
        weights = [w[span] / w.max() for w, span in zip(grid.weights, spans, strict=True)]
        far = [
            0 if axis._absorbs == (True, False) else len(x) - 1
            for axis, x in zip(grid.axes, points, strict=True)
        ]
        return cls(at, points, weights if grid.source else None, np.array(far))

    @property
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
        return 64 * EPS * len(self.points) ** 0.5

    def rows(self, points: np.ndarray) -> np.ndarray:
        """The values at the rows of an (m, d) array of node numbers."""
        return self.at(list(points.T))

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

        return Samples(at, [self.points[k] for k in modes], None, self.far[list(modes)], self.held)
