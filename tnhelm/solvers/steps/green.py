"""The separable Green's function (A₁ ⊕ … ⊕ A_d)⁻¹, between the sources and the waves of a medium.

Each axis has two orthonormal bases. P holds the fibres of the sources g, which live where the
medium is. U holds those of the waves u that they send out, layers included. In the eigenvectors
of Uᴴ A U, the Green's function is a division.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...backend import Array, Backend, namespace, to_host
from ...operators import ModeMatrix
from ...tensors.bases import adjoint, products
from ...tensors.skeleton import pivots


def times(a: Array | None, b: Array | None) -> Array | None:
    """a @ b, where None is the identity."""
    return b if a is None else a if b is None else a @ b


@dataclass(frozen=True, eq=False)
class AxisBases:
    """The two bases of one axis. None stands for all of its nodes.

    Attributes:
        matrix: A, the axis's share of the separable operator.
        sources: P.
        waves: U.
        reduced: Uᴴ A U.
    """

    matrix: ModeMatrix
    sources: Array | None
    waves: Array | None
    reduced: ModeMatrix

    @classmethod
    def of(cls, matrix: ModeMatrix, sources: Array | None, waves: Array | None) -> "AxisBases":
        """Project the matrix."""
        reduced = matrix if waves is None else ModeMatrix(products(waves, matrix.apply(waves, 0)))
        return cls(matrix, sources, waves, reduced)

    def replaced(self, sources: Array | None, waves: Array | None) -> "AxisBases":
        """With other bases. If the waves' is the same, its eigenvectors are kept."""
        if waves is self.waves:
            return AxisBases(self.matrix, sources, waves, self.reduced)
        return AxisBases.of(self.matrix, sources, waves)

    @property
    def size(self) -> int:
        """The number of nodes."""
        return self.matrix.shape[0]

    @property
    def levels(self) -> Array:
        """The eigenvalues of Uᴴ A U."""
        return self.reduced.eig[0]

    @property
    def vectors(self) -> Array:
        """Its eigenvectors, in the coordinates of U."""
        return self.reduced.eig[1]

    @cached_property
    def nodes(self) -> np.ndarray:
        """The skeleton: nodes whose values determine a source."""
        return np.arange(self.size) if self.sources is None else pivots(to_host(self.sources))

    @cached_property
    def fit(self) -> Array | None:
        """From values on the skeleton to coordinates in P."""
        if self.sources is None:
            return None
        return namespace(self.sources).linalg.inv(self.sources[self.nodes])

    @cached_property
    def analysis(self) -> Array:
        """From coordinates in P to those in the eigenvectors."""
        bra = None if self.waves is None else adjoint(self.waves)
        return times(self.reduced.eig[2], times(bra, self.sources))

    @cached_property
    def synthesis(self) -> Array:
        """From coordinates in the eigenvectors to values on the skeleton."""
        if self.waves is None:
            return self.vectors[self.nodes]
        return self.waves[self.nodes] @ self.vectors

    def probes(self, count: int, rng: np.random.Generator) -> Array:
        """Random rows that act on coordinates in the eigenvectors, and keep norms on average.

        The eigenvectors are far from orthogonal, so sizes in their coordinates would mislead.
        """
        noise = Backend.of(self.vectors).random(rng, count, len(self.levels))
        return noise @ self.vectors * count**-0.5


def reciprocal_sum(levels: Sequence[Array], floor: float) -> Array:
    """1 / (λ₁[a] + λ₂[b] + λ₃[c]), kept finite by a loss of `floor`."""
    first, second, third = levels
    total = (first - 1j * floor)[:, None, None] + (second[:, None] + third)
    return namespace(total).reciprocal(total)
