"""The two formats in which waves are held, and the way into them from TensorLy."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from tensorly.cp_tensor import CPTensor
from tensorly.tt_tensor import TTTensor
from tensorly.tucker_tensor import TuckerTensor

from .._util import memory
from ..backend import Backend, device_of, inner, namespace, to_host
from .cores import decomposed
from .cp import CP
from .train import Train as Train
from .tucker import Tucker as Tucker

LowRank = Tucker | Train


def from_tensorly(tensor: CPTensor | TuckerTensor | TTTensor) -> LowRank:
    """A TensorLy tensor with arithmetic. The arrays keep their library, and are not copied.

    Args:
        tensor: A `TuckerTensor`, `CPTensor` or `TTTensor`, such as `u.tensor`.

    Returns:
        A `Train` for a TT tensor, and else a `Tucker`. That of a CP tensor has a diagonal core.

    Raises:
        TypeError: If `tensor` is none of these.
        ValueError: If the rankᵈ entries of a CP tensor's core do not fit.

    Examples:
        >>> import numpy as np, tensorly as tl
        >>> from tnhelm.tensors import from_tensorly
        >>> x = from_tensorly(tl.cp_tensor.CPTensor((np.array([3.0, 4.0]), [np.eye(2)] * 3)))
        >>> x.ranks, round(x.norm(), 9)
        ((2, 2, 2), 5.0)
    """
    if isinstance(tensor, TuckerTensor):
        return Tucker(tensor.core, list(tensor.factors))
    if isinstance(tensor, TTTensor):
        return Train(list(tensor.factors))
    if not isinstance(tensor, CPTensor):
        raise TypeError(
            "from_tensorly takes a CPTensor, a TuckerTensor or a TTTensor, not "
            f"{type(tensor).__name__}; for a solution pass u.tensor, and for an array use "
            "Tucker(array, [None] * array.ndim)"
        )
    factors = [factor.reshape(len(factor), -1) for factor in tensor.factors]
    first, d, rank = factors[0], len(factors), factors[0].shape[1]
    memory.require(
        rank**d,
        f"the Tucker core of a CP tensor, with {rank}^{d} entries,",
        "write each of its terms as a Train of rank 1, and add those",
    )
    diagonal = np.zeros((rank,) * d, np.int8)
    diagonal[(np.arange(rank),) * d] = 1
    core = namespace(first).asarray(diagonal, dtype=first.dtype, device=device_of(first))
    return Tucker(core if tensor.weights is None else core * tensor.weights, factors)


def host_copy(tensor: Any) -> LowRank:
    """A complex NumPy copy of any tensor, or of a plain array. A CP tensor becomes a train."""

    def copy(array: Any) -> np.ndarray:
        return np.array(to_host(array), dtype=complex)

    if isinstance(tensor, LowRank):
        return tensor._map(copy)
    if isinstance(tensor, CPTensor):
        factors = [copy(factor).reshape(len(factor), -1) for factor in tensor.factors]
        weights: Any = 1 if tensor.weights is None else copy(tensor.weights)
        if not all(np.isfinite(array).all() for array in (weights, *factors)):
            return Train([np.full((1, len(factor), 1), np.nan) for factor in factors])
        return CP(dict(enumerate(factors)))._times(weights)._train()._map(copy)
    if isinstance(tensor, TuckerTensor | TTTensor):
        return from_tensorly(tensor)._map(copy)
    array = copy(tensor)
    return Tucker(array, [None] * array.ndim)


def compressed(x: LowRank) -> LowRank:
    """A plain array at its exact ranks, as a train if it has many modes. Any other `x` as it is."""
    if not is_full(x):
        return x
    return x.rounded() if len(x.shape) in (2, 3) else Train(decomposed(x.full()))


def backend_of(x: LowRank) -> Backend:
    """The library and the device that hold `x`."""
    return Backend.of(x._arrays()[0])


def in_double(x: Any) -> Any:
    """`x` in complex numbers of double precision, in its own library."""
    xp = backend_of(x).xp
    return x._map(lambda array: xp.astype(array, xp.complex128, copy=False))


def is_full(x: LowRank) -> bool:
    """Whether `x` is a plain array, with no mode compressed."""
    return isinstance(x, Tucker) and all(factor is None for factor in x.factors)


def dot(bra: LowRank, ket: LowRank) -> complex:
    """Σ conj(bra)·ket over all entries, whatever the two formats are."""
    if bra.format == ket.format:
        return bra._inner(ket)  # type: ignore[arg-type]
    if is_full(bra) or is_full(ket):
        return inner(bra.full(), ket.full())
    return bra._train()._inner(ket._train())


def bonds_of(ranks: Sequence[int]) -> tuple[int, ...]:
    """The ranks of the train that a Tucker tensor of these ranks becomes."""
    bonds = [1]
    for mode, rank in enumerate(ranks):
        bonds.append(min(bonds[-1] * rank, math.prod(ranks[mode + 1 :])))
    return tuple(bonds)


def in_format(x: LowRank, format: str) -> LowRank:
    """`x` as a train for `"tt"`, and else as it is; but a vector becomes a factor of rank one."""
    if format == "tt":
        return x._train()
    return Tucker(backend_of(x).asarray([1]), [x.full()[:, None]]) if len(x.shape) == 1 else x
