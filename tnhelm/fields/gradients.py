"""Arrays that carry a derivative, which a solve would drop."""

import sys
from typing import Any

from ..backend import is_tracked

_CONVERSIONS = ("that requires grad", "traced array")  # in the errors of PyTorch and of JAX


class GradientError(TypeError, ValueError):
    """A field requires a gradient."""

    @classmethod
    def about(cls, name: str) -> "GradientError":
        """The error for the field of that name."""
        return cls(
            f"{name} requires a gradient, or is being traced by JAX, and solve passes no "
            "derivative on; use tn.ForwardModel, which does, or else drop it yourself with "
            ".detach(), or outside jax.grad and jax.jit"
        )


def refuse_gradient(value: Any, name: str) -> None:
    """Raise if an array, or one in nested lists, is being differentiated or traced."""
    if isinstance(value, list | tuple):
        for item in value if "torch" in sys.modules or "jax" in sys.modules else ():
            refuse_gradient(item, name)
    elif is_tracked(value):
        raise GradientError.about(name)


def is_about_gradient(error: Exception) -> bool:
    """Whether PyTorch or JAX raised `error`, on being asked for such an array's plain values."""
    return any(words in str(error) for words in _CONVERSIONS)
