"""Where a field is evaluated."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..grids import Axis
from ..tensors import Index


@dataclass(frozen=True)
class Grid:
    """The axes on which a field is evaluated, and the role that it plays there.

    Attributes:
        axes: One axis for each mode.
        name: The user's name for the field, for messages.
        source: Whether formulas are zero in the layers and errors are relative in the L2 norm.
            If not, formulas are continued from the edge of the box, and errors are pointwise.
        analytic: Whether formulas are evaluated on the complex nodes, layers included.
    """

    axes: tuple[Axis, ...]
    name: str
    source: bool
    analytic: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of nodes on each axis, layers included."""
        return tuple(len(axis) for axis in self.axes)

    @cached_property
    def spans(self) -> list[slice]:
        """The nodes of each axis at which formulas are evaluated."""
        return [slice(0, len(axis)) if self.analytic else axis._box for axis in self.axes]

    @cached_property
    def points(self) -> list[np.ndarray]:
        """The coordinates of those nodes."""
        return [axis.nodes if self.analytic else axis._clamped[axis._box] for axis in self.axes]

    @property
    def weights(self) -> list[np.ndarray]:
        """The weights of the L2 norm, layers included."""
        return [np.abs(axis.weights) for axis in self.axes]

    def only(self, *modes: int) -> "Grid":
        """The grid of some of the axes."""
        return replace(self, axes=tuple(self.axes[k] for k in modes))

    def nearest(self, mode: int, nodes: np.ndarray) -> np.ndarray:
        """For each of the `nodes`, the position in `points` from which it takes its value."""
        span = self.spans[mode]
        return np.minimum(np.maximum(nodes, span.start), span.stop - 1) - span.start

    def support(self, mode: int) -> np.ndarray:
        """The nodal values of the number 1 along an axis."""
        values = np.full(len(self.axes[mode]), 0.0 if self.source else 1.0)
        values[self.spans[mode]] = 1.0
        return values

    def confine(self, values: np.ndarray, index: Index) -> np.ndarray:
        """The values of a formula at `index`, set to zero in the layers if it is a source."""
        if self.source:
            for mode, nodes in enumerate(index):
                values = values * self.support(mode)[nodes]
        return values

    def extend(self, mode: int, values: np.ndarray) -> np.ndarray:
        """Continue rows of values at `points` into the layers."""
        span = self.spans[mode]
        values = values[self.nearest(mode, np.arange(len(self.axes[mode])))]
        if self.source:
            values[: span.start] = values[span.stop :] = 0
        return values
