"""From whatever a user passes to a field."""

import numbers
from typing import Any

import numpy as np
from tensorly.cp_tensor import CPTensor
from tensorly.tt_tensor import TTTensor
from tensorly.tucker_tensor import TuckerTensor

from .._util import checks
from .._util.arrays import plain
from ..backend import library_of
from .arithmetic import Product, Sum
from .calls import of_coordinates
from .field import Constant, Field
from .function import Function
from .gradients import refuse_gradient
from .nodal import Factored, Nodal
from .wave import WaveField

_TENSORS = (CPTensor, TuckerTensor, TTTensor)


def as_field(value: Any, name: str) -> Field:
    """Read a number, a callable, nodal values, a TensorLy tensor or a solution as a field.

    Args:
        value: What the user passed. Arrays are copied.
        name: The argument's name, for messages.
    """
    if isinstance(value, Field):
        return value
    tensor = getattr(value, "tensor", value)
    if isinstance(tensor, _TENSORS):
        refuse_gradient(list(tensor), name)
        values = Factored.of(tensor, name)
        return WaveField((values,), tuple(value.axes)) if hasattr(value, "axes") else values
    if callable(value):
        return Function(of_coordinates(value), 0.0)
    refuse_gradient(value, name)
    if isinstance(value, np.ndarray | list | tuple) or library_of(value) != "numpy":
        if isinstance(value, list | tuple) or value.ndim:
            return Nodal.of(value, name)
        value = plain(value, name).item()
    if not isinstance(value, numbers.Number):
        raise TypeError(
            f"{name} must be a number, a callable, an array or a TensorLy tensor of nodal values, "
            f"or a field such as separable(...), not {type(value).__name__}"
        )
    number = checks.number(name, value)
    return Constant(number if number.imag else number.real)


Field._read, Field._sum, Field._product = staticmethod(as_field), Sum, Product
