"""A pointwise product with Tucker tensors of high rank, which are only sketched and sampled.

Unlike `rounded_product`, it asks for no orthonormal factors. At ranks above a hundred, making them
costs more than the product does.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...backend import Backend, norm
from ...tensors import Tensor, Tucker
from ...tensors.contraction import mode_products, unfold
from ...tensors.rounded import row_norms
from ...tensors.skeleton import product_skeleton

_SPARE = 16  # random fibres beyond the rank: more cost time, and fewer may miss one


class SampledProduct:
    """(Σ fields) ∘ (Σ parts), in three dimensions.

    Attributes:
        bound: About the most that its norm can be.
    """

    def __init__(self, fields: Sequence[Tensor], parts: Sequence[Tucker]) -> None:
        self._fields, self._parts, shape = fields, parts, parts[0].shape
        count = math.ceil(math.sqrt(max(max(x.ranks) for x in parts) + _SPARE))
        rng = np.random.default_rng(0)
        self._probes = [Backend().random(rng, count, size) / count**0.5 for size in shape]
        self._fibres = [np.sum([self._sketched(x, k) for x in parts], axis=0) for k in range(3)]
        ranges = [field._ranges() for field in fields]
        self._spans = [
            np.hstack([_span(*each, mode, size) for each in ranges])
            for mode, size in enumerate(shape)
        ]
        pairs = zip(self._spans, self._fibres, strict=True)
        self.bound = min(norm(row_norms(span) * row_norms(fibres)) for span, fibres in pairs)

    def within(self, error: float) -> Tucker:
        """The values on a skeleton, with interpolation matrices for factors."""
        pairs = zip(self._spans, self._fibres, strict=True)
        skeletons = [product_skeleton(span, fibres, error / 3**0.5) for span, fibres in pairs]
        mesh = np.ix_(*(skeleton.nodes for skeleton in skeletons))
        values = self._parts[0]._at(mesh)
        for part in self._parts[1:]:
            values += part._at(mesh)
        first, *others = (field._at(mesh) for field in self._fields)
        values *= sum(others, first)
        return Tucker(values, [skeleton.interpolation for skeleton in skeletons])

    def settled(self, tol: float) -> Tucker:
        """The same, to a relative error. If the bound proves far too high, it is built again."""
        x = self.within(tol * self.bound)
        size = norm(self._sketched(x, 0))
        return x if size > self.bound / 2 else self.within(tol * size)

    def _sketched(self, x: Tucker, mode: int) -> np.ndarray:
        """Random combinations of the fibres along one mode, which keep the norm on average."""
        rows = [None if k == mode else p @ x._factor(k) for k, p in enumerate(self._probes)]
        return x._factor(mode) @ unfold(mode_products(x.core, rows), mode)


def _span(peak: float, spans: dict[int, np.ndarray | None], mode: int, size: int) -> np.ndarray:
    span = spans.get(mode, np.ones((size, 1)) * peak)
    return peak * np.eye(size) if span is None else span
