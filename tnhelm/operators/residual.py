"""The norm of f - L x, in either format."""

from collections.abc import Callable
from typing import Any

from ..backend import qr
from ..tensors import LowRank, Tucker
from ..tensors.factored import FactoredTrain
from .system import System
from .train_system import TrainSystem

_SOURCE_ACCURACY = 1e-6
"""What the bases may miss of f while its norm is taken. The error in the norm is the square."""

_SHARE = 0.1
"""What the bases may miss of a residual, as a part of it: less makes them wider, and slower."""


def zero(system: System, format: str) -> LowRank:
    """The orthonormal tensor of rank one that is zero."""
    factors, backend = [qr(scale)[0] for scale in system.scales], system.backend
    if format == "tt":
        return FactoredTrain.of([backend.asarray([[[1]]])] * len(factors), factors)._times(0)
    return Tucker(backend.zeros((1,) * len(factors)), factors)


def measurable(x: LowRank) -> LowRank:
    """The same tensor, in the orthonormal form that `residual_norm` needs."""
    x = x._orthonormal()
    return FactoredTrain.from_train(x._train()) if x.format == "tt" else x


def residual_norm(x: Any, system: System, error: float) -> float:
    """‖f - L x‖, to within about `error`."""
    if x.format == "tt":
        return TrainSystem.of(system).residual(x, error).norm
    return system.residual_norm(x, error)


def source_norm(system: System, format: str) -> float:
    """‖f‖, as the residual of zero."""
    if format == "tt" and len(system.source) == 1 and not system.is_wave:
        return system._source_train.norm()
    return residual_norm(zero(system, format), system, _SOURCE_ACCURACY) if system.source else 0.0


def settled(measure: Callable[[float], float], expected: float) -> float:
    """`measure(error)`, for an error that proves far below the result."""
    while (residual := measure(_SHARE * expected)) < expected and expected > 1e-16:
        expected = 0.7 * residual
    return residual
