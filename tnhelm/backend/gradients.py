"""Arrays that carry a derivative: PyTorch's that require one, and JAX's tracers."""

import sys
from typing import Any

from .libraries import Array, library_of


def is_tracked(value: Any) -> bool:
    """Whether `value` is an array that is being differentiated or traced."""
    if (library := library_of(value)) == "pytorch":
        torch = sys.modules["torch"]
        is_dual = torch.autograd.forward_ad.unpack_dual(value).tangent is not None
        return is_dual or (value.requires_grad and torch.is_grad_enabled())
    return library == "jax" and isinstance(value, sys.modules["jax"].core.Tracer)


def detached(array: Array) -> Array:
    """The values without their derivative. Under `jax.jit` they stay traced."""
    if (library := library_of(array)) == "jax":
        return sys.modules["jax"].lax.stop_gradient(array)
    return array.detach() if library == "pytorch" else array
