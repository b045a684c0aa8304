"""Pointwise multiplication by a field, in the structure that the field has."""

from functools import cached_property

import numpy as np

from ..backend import Array, Backend, kernel
from ..tensors import Tensor
from .network import Network


class Hadamard(Network):
    """x ↦ tensor ∘ x on a grid of `modes` axes. Label k is mode k; higher labels are bonds."""

    def __init__(self, tensor: Tensor, modes: int, backend: Backend) -> None:
        self.tensor, self.backend = tensor, backend
        operands = [(backend.asarray(array), labels) for array, labels in tensor._operands(modes)]
        super().__init__(operands, range(modes), range(modes))

    @cached_property
    def _weighted(self) -> tuple[float, dict[int, np.ndarray | None]]:
        return self.tensor._ranges()

    @property
    def size(self) -> float:  # type: ignore[override]
        return self._weighted[0]

    @cached_property
    def _profiles(self) -> dict[int, Array | None]:
        return {
            k: f if f is None else self.backend.asarray(f) for k, f in self._weighted[1].items()
        }

    def span(self, mode: int, columns: Array) -> Array | None:
        if mode not in self._profiles:
            return columns[:, :0]
        profile = self._profiles[mode]
        if profile is None:
            return None
        return _pairwise(profile, columns)

    def sites(self) -> dict[int, Array]:
        return {mode: self.backend.asarray(site) for mode, site in self.tensor._sites().items()}


@kernel()
def _pairwise(a: Array, b: Array) -> Array:
    return (a[:, :, None] * b[:, None, :]).reshape(len(a), -1)
