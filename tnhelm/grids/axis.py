"""What the rest of the package needs to know about an axis."""

import cmath
from functools import cached_property

import numpy as np
import scipy.sparse

from .ends import Absorbing, Dirichlet, End, Neumann
from .mode import Mode
from .mode import read_only as read_only


class Axis(Mode):
    """A discretised coordinate: a real box, with a wall or a layer at each end, or periodic.

    Make one with `fd_axis` or `dvr_axis`, or subclass this for another discretisation.

    Attributes:
        nodes: The complex nodes, layers included. A Dirichlet wall has none, and a Neumann
            wall has one on it. A periodic axis has one at `start`, and none at `stop`.
        weights: Their complex quadrature weights.
        stiffness: The sparse matrix of ∫ φᵢ′ φⱼ′ dz, so that -u″ ≈ stiffness·u / weights. It is
            symmetric, or Hermitian under a Bloch phase.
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

    stiffness: scipy.sparse.csr_array
    ends: tuple[complex, complex]

    _is_spatial = True

    def refined(self) -> "Axis":
        """The same box and layers, resolved more finely."""
        raise TypeError(f"{type(self).__name__} must define refined() for an error estimate")

    def padded(self) -> "Axis":
        """The same box and resolution, with layers twice as long."""
        raise TypeError(f"{type(self).__name__} must define padded() for an error estimate")

    @cached_property
    def _sides(self) -> tuple[End, ...]:
        """The left and the right end, as `ends` and the nodes show them."""
        sides: list[End] = []
        for side, (face, end) in enumerate(zip((self.start, self.stop), self.ends, strict=True)):
            if end.imag:
                sides.append(Absorbing(side, face, end - face if side else face - end))
            else:
                sides.append((Neumann if self.nodes[-side] == end else Dirichlet)(side, face))
        return tuple(sides)

    @property
    def _neumann(self) -> tuple[bool, bool]:
        """Whether the left and the right end are walls with u′ = 0."""
        return self._sides[0].mirror > 0, self._sides[1].mirror > 0

    @property
    def _walls(self) -> tuple[str, str]:
        """The condition at each end of the contour, as `walls=` names it."""
        return self._sides[0].name, self._sides[1].name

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
    def _spacing(self) -> float:
        """The mean distance between nodes, where the box is resolved least."""
        return float(np.diff(np.r_[self.start, self._clamped, self.stop]).max())

    @cached_property
    def _kinetic(self) -> scipy.sparse.csr_array:
        """-d²/dz² for values scaled by √weights. Its transpose is that of `_transposed`."""
        matrix = self.stiffness.tocoo()
        root = np.sqrt(self.weights)
        scaled = matrix.data / (root[matrix.row] * root[matrix.col])
        return scipy.sparse.csr_array((scaled, (matrix.row, matrix.col)), shape=matrix.shape)
