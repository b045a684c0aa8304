"""The terms that couple the modes, taken together, where all of them are pointwise."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..backend import Array, Backend
from ..tensors import Tucker
from ..tensors.skeleton import skeleton_product
from .hadamard import Hadamard


@dataclass(frozen=True, eq=False)
class Contrast:
    """x ↦ C ∘ x, where C is the sum of the terms' fields."""

    terms: Sequence[Hadamard]
    shape: tuple[int, ...]
    backend: Backend

    def at(self, nodes: Sequence[np.ndarray]) -> Array:
        """C on a product of nodes."""
        mesh = np.ix_(*nodes)
        parts = [term.tensor._at(mesh) for term in self.terms] or [np.zeros((1,) * len(nodes))]
        values = sum(parts[1:], parts[0])
        return values if self.backend.name == "numpy" else self.backend.asarray(values)

    def times(self, x: Tucker, error: float) -> Tucker:
        """C ∘ x to within `error`, in orthonormal factors like those of `x`."""
        if not self.terms:
            return x._times(0)
        tensors, ranges = zip(*((term.tensor, term.ranges) for term in self.terms), strict=True)
        return skeleton_product(tensors, x, error, ranges)._orthonormal()

    def fibres(self, mode: int) -> Array | None:
        """Columns that span the fibres of C, at their size; or None for the whole axis."""
        size = self.shape[mode]
        blocks = [
            s.get(mode, np.full((size, 1), peak)) for peak, s in (t.ranges for t in self.terms)
        ]
        if any(block is None for block in blocks):
            return None
        return self.backend.asarray(np.hstack([np.zeros((size, 0)), *blocks]))  # type: ignore[list-item]
