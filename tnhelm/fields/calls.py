"""Calling a user's function on arrays, whichever way it was written."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..backend import to_host
from ..tensors import shape_of

Formula = Callable[..., Any]

# What code that was written for scalars, or for arrays of one shape, raises on other arrays.
_UNSUITED = (TypeError, ValueError, IndexError, AttributeError)


def check_arguments(function: Formula, count: int, name: str, meaning: str) -> None:
    """Raise `TypeError` unless `function` can be called with `count` arguments."""
    problem = TypeError(f"{name} must be a function of {count} argument(s), {meaning}")
    if isinstance(function, np.ufunc):
        if function.nin != count:
            raise TypeError(f"{problem}, but {function.__name__} takes {function.nin}")
        return
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return
    try:
        signature.bind(*range(count))
    except TypeError:
        raise TypeError(f"{problem}, but it takes {signature}") from None


def call(function: Formula, arguments: Sequence[np.ndarray], name: str) -> np.ndarray:
    """The values of `function`, as float64 or complex128, in the shape of its `arguments`.

    It is given copies: broadcastable ones, then ones of equal shape, then scalars. An exception
    that it raises for scalars too is its own, and is passed on.
    """
    shape = shape_of(arguments)
    with np.errstate(all="ignore"):
        for whole in (False, True):
            copies = [np.array(np.broadcast_to(x, shape) if whole else x) for x in arguments]
            try:
                values = np.asarray(_numbers(function(*copies), name))
                spread = values if values.shape == shape else np.broadcast_to(values, shape)
                if values.ndim == len(shape) or _agrees(function, arguments, spread, name):
                    return spread
            except _UNSUITED:
                continue
        columns = [np.broadcast_to(x, shape).ravel() for x in arguments]
        return _pointwise(function, columns, name).reshape(shape)


def require_finite(values: np.ndarray, coordinates: Sequence[np.ndarray], name: str) -> np.ndarray:
    """Return `values`, or raise `ValueError` with the coordinates of one that is not finite."""
    finite = np.isfinite(values)
    if finite.all():
        return values
    where = np.unravel_index(finite.argmin(), values.shape)
    point = [np.broadcast_to(x, values.shape)[where] for x in coordinates]
    text = ", ".join(f"{x if x.imag else x.real:.6g}" for x in point)
    raise ValueError(
        f"{name} must be finite, but it is {values[where]} at ({text}); "
        "soften a singularity, or keep the nodes away from it"
    )


def _numbers(result: Any, name: str) -> np.ndarray:
    values = to_host(result)
    if values.dtype == object and all(hasattr(value, "__complex__") for value in values.flat):
        values = values.astype(complex)
    if values.dtype.kind not in "biufc":
        raise TypeError(f"{name} must return numbers, but it returned {values.flat[0]!r}")
    return values.astype(complex if values.dtype.kind == "c" else float, copy=False)


def _pointwise(function: Formula, columns: Sequence[np.ndarray], name: str) -> np.ndarray:
    values = _numbers([function(*point) for point in zip(*columns, strict=True)], name)
    if values.size != len(columns[0]):
        raise ValueError(
            f"{name} must return one number for each point, but it returned shape "
            f"{values.shape[1:]} for one point"
        )
    return values.ravel()


def _agrees(
    function: Formula, arguments: Sequence[np.ndarray], values: np.ndarray, name: str
) -> bool:
    """Whether a result of too few dimensions is a constant, and not a sum over the points."""
    if not values.size:
        return True
    some = np.linspace(0, values.size - 1, 5).astype(int)
    columns = [np.broadcast_to(x, values.shape).flat[some] for x in arguments]
    return np.array_equal(_pointwise(function, columns, name), values.flat[some], equal_nan=True)
