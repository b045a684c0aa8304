"""To and from TensorLy's classes, whatever TensorLy's active backend is."""

from typing import Any

import numpy as np
from tensorly.cp_tensor import CPTensor
from tensorly.tt_tensor import TTTensor
from tensorly.tucker_tensor import TuckerTensor

from ..backend import to_host
from .formats import LowRank, Train, Tucker, backend_of


def to_tensorly(x: LowRank) -> TuckerTensor | TTTensor:
    """Wrap `x`. The constructors are passed by: they accept only the active backend's arrays."""
    if isinstance(x, Train):
        tensor = object.__new__(TTTensor)
        tensor.factors = list(x.cores)
    else:
        tensor = object.__new__(TuckerTensor)
        tensor.core = x.core
        tensor.factors = [
            backend_of(x).identity(size, size) if factor is None else factor
            for factor, size in zip(x.factors, x.shape, strict=True)
        ]
    tensor.shape, tensor.rank = x.shape, x.ranks
    return tensor


def from_tensorly(tensor: Any) -> LowRank:
    """A complex NumPy copy of a Tucker, TT or CP tensor, or of a plain array."""

    def copy(array: Any) -> np.ndarray:
        return np.array(to_host(array), dtype=complex)

    if isinstance(tensor, TuckerTensor):
        return Tucker(copy(tensor.core), [copy(factor) for factor in tensor.factors])
    if isinstance(tensor, TTTensor):
        return Train([copy(core) for core in tensor.factors])
    if isinstance(tensor, CPTensor):
        identity = np.eye(tensor.rank)
        cores = [copy(factor) * identity[:, None] for factor in tensor.factors]
        weights = np.ones(tensor.rank) if tensor.weights is None else copy(tensor.weights)
        cores[0] = np.tensordot(weights, cores[0], 1)[None]
        cores[-1] = cores[-1].sum(axis=2, keepdims=True)
        return Train(cores)
    array = copy(tensor)
    return Tucker(array, [None] * array.ndim)
