"""What the rest of the package needs to know about an axis."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
import scipy.sparse


class Axis(ABC):
    """A discretised coordinate: a real box, with a wall or an absorbing layer at each end.

    Make one with `fd_axis` or `dvr_axis`, or subclass this for another discretisation.

    Attributes:
        nodes: The complex nodes, layers included and walls left out.
        weights: Their complex quadrature weights.
        stiffness: The sparse symmetric matrix of ∫ φᵢ′ φⱼ′ dz, so that -u″ ≈ stiffness·u / weights.
        start: The left end of the box.
        stop: The right end of the box.
        ends: The two complex points at which the contour ends, and u = 0.
    """

    nodes: np.ndarray
    weights: np.ndarray
    stiffness: scipy.sparse.csr_array
    start: float
    stop: float
    ends: tuple[complex, complex]

    @abstractmethod
    def interpolation(self, points: np.ndarray) -> scipy.sparse.csr_array:
        """The matrix that takes nodal values to values at real `points` in the box."""

    def refined(self) -> "Axis":
        """The same box and layers, resolved more finely."""
        raise TypeError(f"{type(self).__name__} must define refined() for an error estimate")

    def padded(self) -> "Axis":
        """The same box and resolution, with layers twice as long."""
        raise TypeError(f"{type(self).__name__} must define padded() for an error estimate")

    def __len__(self) -> int:
        return len(self.nodes)

    @property
    def _absorbs(self) -> tuple[bool, bool]:
        """Whether the left and the right end have a layer."""
        return bool(self.ends[0].imag), bool(self.ends[1].imag)

    @cached_property
    def _box(self) -> slice:
        """The nodes that lie in the box."""
        inside = np.flatnonzero(
            (self.nodes.imag == 0)
            & (self.nodes.real >= self.start)
            & (self.nodes.real <= self.stop)
        )
        return slice(int(inside[0]), int(inside[-1]) + 1)

    @cached_property
    def _clamped(self) -> np.ndarray:
        """For each node, the nearest point of the box."""
        points = self.nodes.real.copy()
        points[: self._box.start] = self.start
        points[self._box.stop :] = self.stop
        return read_only(points)

    @cached_property
    def _spacing(self) -> float:
        """The mean distance between nodes, where the box is resolved least."""
        return float(np.diff(np.r_[self.start, self._clamped, self.stop]).max())

    @cached_property
    def _kinetic(self) -> scipy.sparse.csr_array:
        """-d²/dz² for values scaled by √weights. It is complex symmetric."""
        matrix = self.stiffness.tocoo()
        root = np.sqrt(self.weights)
        scaled = matrix.data / (root[matrix.row] * root[matrix.col])
        return scipy.sparse.csr_array((scaled, (matrix.row, matrix.col)), shape=matrix.shape)


def read_only(array: np.ndarray) -> np.ndarray:
    """Lock an array that several objects share."""
    array.flags.writeable = False
    return array
