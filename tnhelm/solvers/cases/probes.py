"""A few hundred random functionals, which keep the norms and angles of waves and their images."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import scipy.sparse

from ...fields import Expansion
from ...grids import Axis
from ...tensors import CP, LowRank, Tensor, Tucker
from ...tensors.rounded import rounded_product
from ...tensors.sampling import at_rows

_SHORT = 3  # products in a field that are probed one by one. For more, a skeleton is faster


class Probes:
    """Θ, with ‖Θ u‖ near the quadrature norm of the nodal values u.

    It is a stack of small Kronecker products of random phases. A stack has many directions along
    each axis, as rank-one probes do, and each product yields many numbers for one contraction. In
    one dimension it is exact.

    Attributes:
        count: The number of functionals.
    """

    def __init__(self, axes: Sequence[Axis], count: int, rng: np.random.Generator) -> None:
        d, self._shape = len(axes), tuple(map(len, axes))
        self._side = {1: self._shape[0], 2: 4, 3: 3}.get(d, 1)
        self._blocks = 1 if d == 1 else math.ceil(count / self._side**d)
        self.count = self._blocks * self._side**d
        self._plain, self._kinetic = [], []
        for axis in axes:
            root = scipy.sparse.diags_array(np.sqrt(axis.weights), format="csr")
            phases = scipy.sparse.eye_array(len(axis), format="csr")
            if d > 1:
                phases = np.exp(2j * np.pi * rng.random((self._blocks * self._side, len(axis))))
                phases /= self.count ** (0.5 / d)
            self._plain.append(phases @ root)
            self._kinetic.append(phases @ (axis._kinetic @ root))

    def of(self, x: LowRank) -> np.ndarray:
        """Θ x."""
        return self._contracted(x, self._plain)

    def of_laplacian(self, x: LowRank) -> np.ndarray:
        """-Θ Δ x."""
        plain, pairs = self._plain, enumerate(self._kinetic)
        return np.sum([self._contracted(x, [*plain[:k], m, *plain[k + 1 :]]) for k, m in pairs], 0)

    def of_source(self, source: Expansion) -> np.ndarray:
        """Θ f."""
        terms = (self.of(self._low_rank(x)) for x in source.tensors)
        return sum(terms, np.zeros(self.count, complex))

    def of_product(self, field: Expansion, x: LowRank, plain: np.ndarray, tol: float) -> np.ndarray:
        """Θ (field ∘ x), to a relative `tol`. `plain` is Θ x."""
        result, others = field.constant * plain, []
        for term in field.terms():
            if isinstance(term, CP) and term.rank <= _SHORT:
                for s in range(term.rank):
                    columns = [
                        term.factors.get(k, np.ones((1, term.rank)))[:, [s]] for k in x.modes
                    ]
                    result += self.of(x._map_modes([partial(np.multiply, c) for c in columns]))
            else:
                others.append(term)
        return result + self.of(rounded_product(others, x, tol)) if others else result

    def _low_rank(self, x: Tensor) -> LowRank:
        x = x._map(lambda array: array + 0j)
        return x._tucker(self._shape) if len(self._shape) <= 3 else x._low_rank(self._shape)

    def _contracted(self, x: LowRank, matrices: Sequence[np.ndarray]) -> np.ndarray:
        if len(matrices) == 1:
            return matrices[0] @ x.full()
        if self._side == 1:
            return at_rows(x, matrices)
        x = x if isinstance(x, Tucker) else x._tucker()
        first, *rest = (m if u is None else m @ u for m, u in zip(matrices, x.factors, strict=True))
        part = first @ x.core.reshape(first.shape[1], -1)
        for rows in rest:
            rows = rows.reshape(self._blocks, 1, self._side, -1)
            part = rows @ part.reshape(
                self._blocks, -1, rows.shape[3], part.shape[-1] // rows.shape[3]
            )
        return part.ravel()
