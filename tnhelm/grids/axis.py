"""What the rest of the package needs to know about an axis."""

import cmath
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
import scipy.sparse


class Axis(ABC):
    """A discretised coordinate: a real box, with a wall or an absorbing layer at each end.

    Make one with `fd_axis` or `dvr_axis`, or subclass this for another discretisation.

    Attributes:
        nodes: The complex nodes, layers included. A Dirichlet wall has none, and a Neumann
            wall has one on it.
        weights: Their complex quadrature weights.
        stiffness: The sparse symmetric matrix of ∫ φᵢ′ φⱼ′ dz, so that -u″ ≈ stiffness·u / weights.
        start: The left end of the box.
        stop: The right end of the box.
        ends: The two complex points at which the contour ends. There u = 0, unless a node lies
            on the point: then u′ = 0.

    Examples:
        >>> import tnhelm as tn
        >>> axis = tn.dvr_axis([0, 1, 3], 5, absorb=None, walls="neumann")
        >>> print(f"{(axis.weights @ axis.nodes**2).real:.6f}")  # ∫ x² dx
        9.000000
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

    @property
    def _neumann(self) -> tuple[bool, bool]:
        """Whether the left and the right end are walls with u′ = 0."""
        return bool(self.nodes[0] == self.ends[0]), bool(self.nodes[-1] == self.ends[1])

    @property
    def _dirichlet(self) -> tuple[bool, bool]:
        """Whether the left and the right end of the box are walls with u = 0, and so no node."""
        left, right = (not any(end) for end in zip(self._absorbs, self._neumann, strict=True))
        return left, right

    @property
    def _walls(self) -> tuple[str, str]:
        """The condition at each end of the contour, as `walls=` names it."""
        left, right = ("neumann" if neumann else "dirichlet" for neumann in self._neumann)
        return left, right

    def _reflection(self, end: int, k2: complex) -> float:
        """The share of a wave's amplitude that the left (0) or the right layer sends back.

        Here `k2` is the squared wave number along the axis. This default knows the contour alone.
        """
        depth = self.ends[1] - self.stop if end else self.start - self.ends[0]
        return abs(cmath.exp(2j * cmath.sqrt(k2 + 0j) * depth))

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
    def _box_weights(self) -> np.ndarray:
        """Their real weights. A node on the edge keeps only the share that lies in the box.

        With that share, the rule integrates the distance from the other end exactly.
        """
        x, w = self.nodes[self._box].real, self.weights[self._box].real.copy()
        length = self.stop - self.start
        for edge, distance in ((0, self.stop - x), (-1, x - self.start)):
            if self._absorbs[edge]:
                w[edge] = 0
                w[edge] = length / 2 - w @ distance / length
        return read_only(w)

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
