"""The separable Green's function (A₁ ⊕ … ⊕ A_d)⁻¹, between the sources and the waves of a medium.

Each axis has two orthonormal bases. P holds the fibres of the sources g, which live where the
medium is. U holds those of the waves u that they send out, layers included. In the eigenvectors
of Uᴴ A U, the Green's function is a division.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...backend import Array, Backend, namespace, to_host, triangle
from ...operators import BandedMatrix, ModeMatrix
from ...tensors.bases import EPS, adjoint, extended, outside, products, side_by_side
from ...tensors.skeleton import pivots


def times(a: Array, b: Array) -> Array:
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

    matrix: BandedMatrix
    sources: Array | None
    waves: Array | None
    reduced: ModeMatrix

    @classmethod
    def of(cls, matrix: BandedMatrix, sources: Array | None, waves: Array | None) -> "AxisBases":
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

    def coordinates(self, columns: Array | None) -> Array | None:
        """Pᴴ · columns."""
        return columns if self.sources is None else times(adjoint(self.sources), columns)

    def opened(
        self, core: Array, shifts: Array, count: int, rng: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        """Eigenvalues, eigenvectors and a left inverse that give (A + shifts)⁻¹ P · core.

        A short axis gives its own. On a long one they are those of U and of the exact waves for
        some 2 · `count` of the shifts, drawn by how badly U serves them.
        """
        if self.matrix.is_diagonalisable or self.waves is None:
            return self.matrix.eig
        u, (levels, vectors, inverse) = self.waves, self.reduced.eig
        core, shifts = core.reshape(len(core), -1), shifts.reshape(-1)
        sources = (
            Backend.of(u).identity(self.size, self.size) if self.sources is None else self.sources
        )
        served = (inverse @ products(u, sources) @ core) / (levels[:, None] + shifts)
        defect = triangle(outside(u, side_by_side([sources, -self.matrix.apply(u, 0) @ vectors])))
        errors = np.linalg.norm(to_host(defect @ namespace(u).concat([core, served])), axis=0)
        drawn = np.argsort(-errors * rng.exponential(size=len(errors)) ** -2)[: 2 * count]
        basis = extended(u, self.matrix.resolved(sources @ core[:, drawn], shifts[drawn]))
        levels, vectors, inverse = AxisBases.of(self.matrix, None, basis).reduced.eig
        return levels, basis @ vectors, inverse @ adjoint(basis)

    def probes(self, count: int, rng: np.random.Generator) -> Array:
        """Random rows that act on coordinates in the eigenvectors, and keep norms on average.

        The eigenvectors are far from orthogonal, so sizes in their coordinates would mislead.
        """
        noise = Backend.of(self.vectors).random(rng, count, len(self.levels))
        return noise @ self.vectors * count**-0.5


def reciprocal_sum(levels: Sequence[Array], scale: float) -> Array:
    """1 / (λ₁[a] + λ₂[b] + λ₃[c]), kept finite by a loss that is only rounding beside `scale`."""
    first, second, third = levels
    total = (first - 1j * EPS * scale)[:, None, None] + (second[:, None] + third)
    return np.reciprocal(total, out=total) if type(total) is np.ndarray else 1 / total
