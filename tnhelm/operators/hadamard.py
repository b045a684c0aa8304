"""Pointwise multiplication by a field: exactly, in the field's own structure, or on a skeleton."""

import math
from functools import cached_property, partial

import numpy as np
import scipy.sparse

from ..backend import Array, Backend, kernel, to_host
from ..tensors import Tensor, Tucker
from ..tensors.contraction import mode_products
from ..tensors.skeleton import Ranges, product_skeleton
from .network import Network, Operand
from .term import Frame, Memo

_SHORT_SUM = 8
"""The most products in a field for which the exact path is faster than the skeleton."""

_SKELETON_MODES = (3, 4)
"""With fewer modes the exact product is cheap. With more, the skeleton has too many nodes."""


class Hadamard(Network):
    """x ↦ tensor ∘ x on a grid of `modes` axes. Label k is mode k; higher labels are bonds.

    The exact projection on frames of rank r costs up to ρ²r⁴ for a field of rank ρ. Given an
    `error`, which is per unit of ‖x‖, it may go through a skeleton instead, at a cost of m r³.
    """

    def __init__(self, tensor: Tensor, modes: int, backend: Backend, error: float = 0.0) -> None:
        self.tensor, self.backend, self._allowed = tensor, backend, error
        self._skeletons = Memo(3 * modes)
        operands = [(backend.asarray(array), labels) for array, labels in tensor._operands(modes)]
        super().__init__(operands, range(modes), range(modes))

    @cached_property
    def ranges(self) -> tuple[float, Ranges]:
        """About the field's largest magnitude, and columns that span each mode's fibres."""
        return self.tensor._ranges()

    @property
    def size(self) -> float:  # type: ignore[override]
        return self.ranges[0]

    @property
    def is_short(self) -> bool:
        """Whether the field is a sum of so few products that its exact projection is cheap."""
        d, sizes = len(self.inputs), (zip(ks, a.shape, strict=True) for a, ks in self.operands)
        bonds = {label: size for pairs in sizes for label, size in pairs if label >= d}
        return bool(bonds) and math.prod(sorted(bonds.values())[-2:]) <= _SHORT_SUM

    @cached_property
    def error(self) -> float:
        """The error of a projection: that which was allowed, if the skeleton pays, and else 0."""
        d = len(self.inputs)
        if not self._allowed or d not in _SKELETON_MODES or len(self.tensor.modes) < d:
            return 0.0
        is_table = any(span is None for span in self.ranges[1].values())
        return 0.0 if is_table or self.is_short else self._allowed

    def project(self, test: Frame, trial: Frame) -> Network:
        if not self.error:
            return super().project(test, trial)
        field, d = self._tucker, len(test)
        tests, trials, labels = list(test), list(trial), list(range(d))
        rows: list[np.ndarray | None] = [None] * d
        operands: list[Operand] = []
        opened = [t is None or u is None for t, u in zip(test, trial, strict=True)]
        for k, (t, u) in enumerate(zip(test, trial, strict=True)):
            if opened[k] and sum(opened) > 1:  # two bonds would cost more than the values do
                rows[k] = field.factors[k]
            elif opened[k]:
                labels[k] = d + k
                operands.append((self._factors[k], (d + k, k)))
            else:
                build = partial(self._on_skeleton, k, t, u)
                rows[k], tests[k], trials[k] = self._skeletons(build, field.factors[k], t, u)
        values = self.backend.asarray(mode_products(field.core, rows))
        return Network([(values, tuple(labels)), *operands], range(d), range(d)).project(
            tests, trials
        )

    def adjoint(self) -> "Hadamard":
        return Hadamard(self.tensor._map(np.conj), len(self.inputs), self.backend, self._allowed)

    def _on_skeleton(self, mode: int, test: Array, trial: Array) -> tuple[np.ndarray, Array, Array]:
        """The field's factor, and both bases, on nodes that suit the narrower basis."""
        t, u = to_host(test), to_host(trial)
        is_trial = u.shape[1] <= t.shape[1]
        narrow = u if is_trial else t.conj()
        error = self.error * float(np.linalg.norm(narrow, axis=0).max()) / len(self.inputs) ** 0.5
        found = product_skeleton(self.ranges[1][mode], narrow, error)  # type: ignore[arg-type]
        nodes, matrix = found.padded(self.backend.bucket(len(found.nodes)))
        if matrix is not None:
            t, u = (matrix.conj().T @ t, u[nodes]) if is_trial else (t[nodes], matrix.T @ u)
        return self._tucker._factor(mode)[nodes], self.backend.asarray(t), self.backend.asarray(u)

    @cached_property
    def _tucker(self) -> Tucker:
        return self.tensor._tucker([len(span) for span in self.ranges[1].values()])  # type: ignore[arg-type]

    @cached_property
    def _factors(self) -> list[Array]:
        return [self.backend.asarray(self._tucker._factor(k).T) for k in self._tucker.modes]

    @cached_property
    def _spans(self) -> dict[int, Array | None]:
        return {k: f if f is None else self.backend.asarray(f) for k, f in self.ranges[1].items()}

    def span(self, mode: int, columns: Array) -> Array | None:
        if mode not in self._spans:
            return columns[:, :0]
        fibres = self._spans[mode]
        return None if fibres is None else _pairwise(fibres, columns)

    def sites(self) -> dict[int, Array]:
        return {mode: self.backend.asarray(site) for mode, site in self.tensor._sites().items()}

    def _sparse_entries(self, shape: tuple[int, ...]) -> int:
        return math.prod(shape)

    def _sparse_matrix(self, shape: tuple[int, ...]) -> scipy.sparse.csr_array:
        values = np.broadcast_to(self.tensor._at(np.ix_(*map(np.arange, shape))), shape)
        return scipy.sparse.diags_array(values.ravel(), format="csr")


@kernel()
def _pairwise(a: Array, b: Array) -> Array:
    return (a[:, :, None] * b[:, None, :]).reshape(len(a), -1)
