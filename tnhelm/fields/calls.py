"""Calling a user's function on arrays, whichever way it was written."""

import contextlib
import inspect
import sys
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._util.arrays import MaskError, plain
from ..backend import to_host
from ..tensors import shape_of
from .gradients import GradientError, is_about_gradient, refuse_gradient

Formula = Callable[..., Any]

# What code that was written for scalars, or for arrays of one shape, raises on other arrays.
_UNSUITED = (TypeError, ValueError, IndexError, AttributeError)


def of_coordinates(function: Formula) -> Formula:
    """`function`, but for those of SciPy's interpolators that take their points in another way."""
    if (scipy := sys.modules.get("scipy.interpolate")) is None:
        return function
    of_grids: tuple[Any, ...] = scipy.BivariateSpline, scipy.RectSphereBivariateSpline
    of_grids += scipy.SmoothSphereBivariateSpline, scipy.LSQSphereBivariateSpline
    if isinstance(function, of_grids):
        return function.ev
    of_rows = scipy.RegularGridInterpolator, scipy.RBFInterpolator, scipy.NdBSpline, scipy.NdPPoly
    return partial(_on_rows, function) if isinstance(function, of_rows) else function


def _on_rows(function: Formula, *coordinates: np.ndarray) -> np.ndarray:
    points = np.stack(np.broadcast_arrays(*coordinates), axis=-1)
    values = function(points.reshape(-1, len(coordinates)))
    return values.reshape(points.shape[:-1] + values.shape[1:])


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
    that it raises for scalars too is its own, and is passed on with a note on the call.
    """
    shape = shape_of(arguments)
    with np.errstate(all="ignore"):
        for whole in (False, True):
            copies = [np.array(np.broadcast_to(x, shape) if whole else x) for x in arguments]
            try:
                values = np.asarray(_numbers(_called(function, copies, name), name))
                spread = values if values.shape == shape else np.broadcast_to(values, shape)
                if values.ndim == len(shape) or _agrees(function, arguments, spread, name):
                    return spread
            except MaskError:
                raise
            except _UNSUITED:
                continue
        columns = [np.broadcast_to(x, shape).ravel() for x in arguments]
        return _pointwise(function, columns, name).reshape(shape)


def _called(function: Formula, arguments: Sequence[Any], name: str) -> Any:
    try:
        result = function(*arguments)
    except Exception as error:
        if is_about_gradient(error):
            raise GradientError.about(name) from error
        given = ", ".join(map(_described, arguments))
        error.add_note(
            f"tnhelm: this came from the function of {name}, when it was called as f({given}), "
            "with one argument for each coordinate"
        )
        raise
    refuse_gradient(result, f"what the function of {name} returns")
    return result


def _described(x: Any) -> str:
    if not np.ndim(x):
        return f"{x:.6g}"
    span = f" from {x.real.min():.6g} to {x.real.max():.6g}" if x.size else ""
    return f"<{x.dtype} array of shape {x.shape}{span}>"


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
    values = plain(result, f"what the function of {name} returns")
    if values.dtype == object and all(hasattr(value, "__complex__") for value in values.flat):
        values = values.astype(complex)
    if values.dtype.kind not in "biufc":
        raise TypeError(f"{name} must return numbers, but it returned {values.flat[0]!r}")
    return values.astype(complex if values.dtype.kind == "c" else float, copy=False)


def _pointwise(function: Formula, columns: Sequence[np.ndarray], name: str) -> np.ndarray:
    values = _numbers(
        [_called(function, point, name) for point in zip(*columns, strict=True)], name
    )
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


def array_type(function: Formula, arguments: Sequence[np.ndarray]) -> np.dtype | None:
    """The type of what `function` gives for arrays, or None if it works point by point."""
    if isinstance(function, np.vectorize):
        return None
    with np.errstate(all="ignore"), contextlib.suppress(*_UNSUITED):
        return to_host(function(*map(np.array, arguments))).dtype
    return None
