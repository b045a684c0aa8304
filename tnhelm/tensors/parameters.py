"""An array or a TensorLy tensor as a multilinear function of the arrays that hold it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from tensorly.cp_tensor import CPTensor
from tensorly.tt_tensor import TTTensor
from tensorly.tucker_tensor import TuckerTensor

from ..backend import Array
from .arithmetic import Arithmetic
from .contraction import unfold
from .formats import LowRank
from .sampling import at_rows
from .train import Train
from .tucker import Tucker


@dataclass(frozen=True)
class Layout:
    """How a list of arrays makes a tensor: the weights or the core, and then the factors.

    Attributes:
        kind: TensorLy's class, or None for one plain array.
        shape: That of the tensor.
    """

    kind: type | None
    shape: tuple[int, ...]

    @classmethod
    def of(cls, tensor: Any) -> tuple["Layout", list[Array]]:
        """The layout and the arrays, which are not copied. Anything else counts as one array."""
        tensor = tensor.to_tensorly() if isinstance(tensor, Arithmetic) else tensor
        if isinstance(tensor, TTTensor):
            return cls(TTTensor, tuple(g.shape[1] for g in tensor.factors)), list(tensor.factors)
        if not isinstance(tensor, CPTensor | TuckerTensor):
            return cls(None, tuple(getattr(tensor, "shape", ()))), [tensor]
        kind = CPTensor if isinstance(tensor, CPTensor) else TuckerTensor
        first, factors = tensor
        return cls(kind, tuple(factor.shape[0] for factor in factors)), [first, *factors]

    def built(self, arrays: Sequence[np.ndarray]) -> Any:
        """The tensor of NumPy arrays, whatever TensorLy's active backend is."""
        first, *factors = arrays
        if self.kind is TTTensor:
            return Train(arrays).to_tensorly()
        if self.kind is TuckerTensor:
            return Tucker(first, factors).to_tensorly()
        if self.kind is None:
            return first
        tensor = object.__new__(CPTensor)
        tensor.weights, tensor.factors = first, factors
        tensor.shape, tensor.rank = self.shape, len(first)
        return tensor

    def pulled_back(self, arrays: Sequence[np.ndarray], g: LowRank) -> list[np.ndarray]:
        """The derivatives of Σ g · tensor by the entries of each array. Nothing is conjugated."""
        if self.kind is TTTensor:
            return _by_cores(arrays, g._train().cores)
        if self.kind is TuckerTensor:
            return _by_core_and_factors(arrays[0], arrays[1:], g)
        if self.kind is CPTensor:
            return _by_weights_and_factors(arrays[0], arrays[1:], g)
        if self.shape:
            return [g.full()]
        return [at_rows(g, [np.ones((1, size)) for size in g.shape]).reshape(())]


def _opened(g: LowRank, factors: Sequence[np.ndarray], mode: int) -> np.ndarray:
    """The unfolding of g along one mode, with each other mode contracted with its factor."""
    maps: Any = [np.asarray if k == mode else f.T.__matmul__ for k, f in enumerate(factors)]
    return unfold(g._map_modes(maps).full(), mode)


def _by_core_and_factors(
    core: np.ndarray, factors: Sequence[np.ndarray], g: LowRank
) -> list[np.ndarray]:
    small = g._map_modes([partial(np.matmul, factor.T) for factor in factors]).full()
    return [small, *(_opened(g, factors, k) @ unfold(core, k).T for k in g.modes)]


def _by_weights_and_factors(
    weights: np.ndarray, factors: Sequence[np.ndarray], g: LowRank
) -> list[np.ndarray]:
    matrices = [factor.reshape(len(factor), -1) for factor in factors]
    terms = [[matrix[:, [s]] for matrix in matrices] for s in range(len(weights))]
    opened = [np.hstack([_opened(g, term, k) for term in terms]) for k in g.modes]
    by_factors = [(o * weights).reshape(f.shape) for o, f in zip(opened, factors, strict=True)]
    return [np.sum(opened[0] * matrices[0], axis=0), *by_factors]


def _by_cores(cores: Sequence[np.ndarray], g: Sequence[np.ndarray]) -> list[np.ndarray]:
    rights = [np.ones((1, 1))]
    for own, other in zip(cores[:0:-1], g[:0:-1], strict=True):
        rights.append(np.tensordot(other @ rights[-1], own, ((1, 2), (1, 2))))
    left, derivatives = np.ones((1, 1)), []
    for own, other, right in zip(cores, g, reversed(rights), strict=True):
        half = np.tensordot(left, other, 1)
        derivatives.append(half @ right)
        left = np.tensordot(own, half, ((0, 1), (0, 1)))
    return derivatives
