"""One index of a tensor, with a coordinate and a weight for each of its values."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse

from .ends import End


class Mode(ABC):
    """Nodes and weights. An `Axis` adds a derivative and two ends; a parameter has neither.

    Attributes:
        nodes: The coordinates, as a complex array.
        weights: Their quadrature weights, as a complex array.
        start: The least coordinate at which there are values.
        stop: The greatest.
    """

    nodes: np.ndarray
    weights: np.ndarray
    start: float
    stop: float

    _is_spatial = False

    @abstractmethod
    def interpolation(self, points: np.ndarray) -> scipy.sparse.csr_array:
        """The matrix that takes nodal values to values at real `points` in the box."""

    def __len__(self) -> int:
        return len(self.nodes)

    @cached_property
    def _sides(self) -> tuple[End, ...]:
        """The left and the right end. Without a derivative, they impose nothing."""
        return End(0, self.start), End(1, self.stop)

    @property
    def _open_sides(self) -> list[End]:
        """The ends through which waves leave."""
        return [end for end in self._sides if end.absorbs]

    @property
    def _absorbs(self) -> tuple[bool, bool]:
        """Whether the left and the right end have a layer."""
        return self._sides[0].absorbs, self._sides[1].absorbs

    @property
    def _dirichlet(self) -> tuple[bool, bool]:
        """Whether u = 0 on the left and on the right face, which then has no node."""
        return self._sides[0].vanishes, self._sides[1].vanishes

    @property
    def _bloch(self) -> float | None:
        """The Bloch wave number, or None unless the mode is periodic."""
        return self._sides[0].bloch

    def _phased(self, bloch: float) -> Self:
        """The same mode under another Bloch wave number."""
        return self

    @cached_property
    def _transposed(self) -> Self:
        """The mode whose matrix is the transpose of this one's. Its basis is the test functions."""
        return self._phased(-(self._bloch or 0)) if self._sides[0].phase.imag else self

    @cached_property
    def _kept(self) -> dict[str, Any]:
        """What other modules derive from the mode, and keep for as long as it lives."""
        return {}

    @cached_property
    def _box(self) -> slice:
        """The nodes that lie in the box."""
        return slice(0, len(self))

    @cached_property
    def _box_weights(self) -> np.ndarray:
        """Their real weights."""
        return read_only(self.weights.real.copy())

    @cached_property
    def _clamped(self) -> np.ndarray:
        """For each node, the nearest point of the box."""
        points = self.nodes.real.copy()
        points[: self._box.start] = self.start
        points[self._box.stop :] = self.stop
        return read_only(points)

    @cached_property
    def _kinetic(self) -> scipy.sparse.csr_array:
        """The mode's share of -Δ, for values scaled by √weights."""
        return scipy.sparse.csr_array((len(self), len(self)), dtype=complex)


def read_only(array: np.ndarray) -> np.ndarray:
    """Lock an array that several objects share."""
    array.flags.writeable = False
    return array
