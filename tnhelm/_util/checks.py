"""Checks of scalar arguments, with messages that name the argument and the remedy."""

import cmath
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np

from .arrays import MaskError, plain


def _scalar(name: str, value: Any) -> Any:
    return plain(value, name).item() if isinstance(value, np.ndarray) and not value.ndim else value


def number(name: str, value: Any) -> complex:
    """Return `value` as a finite complex number."""
    value = _scalar(name, value)
    if isinstance(value, bool) or not isinstance(value, numbers.Complex):
        raise TypeError(f"{name} must be a number, not {type(value).__name__}")
    if not cmath.isfinite(value):
        raise ValueError(f"{name} must be finite, but it is {value}")
    return complex(value)


def real(name: str, value: Any) -> float:
    """Return `value` as a finite float."""
    result = number(name, value)
    if result.imag:
        raise TypeError(f"{name} must be a real number, but it is {value}")
    return result.real


def positive(name: str, value: Any) -> float:
    """Return `value` as a finite float above zero."""
    result = real(name, value)
    if result <= 0:
        raise ValueError(f"{name} must be positive, but it is {value}")
    return result


def integer(name: str, value: Any, minimum: int = 1) -> int:
    """Return `value` as an int of at least `minimum`."""
    value = _scalar(name, value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, but it is {value!r}")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, but it is {value}")
    return int(value)


def choice(name: str, value: Any, known: Collection[Any]) -> Any:
    """Return `value` if it is one of `known`."""
    if not (value is None or isinstance(value, str)) or value not in known:
        raise ValueError(f"unknown {name} {value!r}; use one of {', '.join(map(repr, known))}")
    return value


def row(name: str, value: Any, width: int) -> np.ndarray:
    """Return `value` as `width` finite, real numbers."""
    shape = np.shape(np.array(value, object))
    if shape not in [(width,), (1, width), () if width == 1 else None]:
        raise ValueError(f"{name} must have one number for each of the {width} axes, not {value!r}")
    return rows(name, value, width)[0]


def rounding(size: Any, length: float) -> Any:
    """How far single precision can move a coordinate of that size, in a box of that length.

    Far from the origin it could move it across a real feature, so there is a limit.
    """
    return np.minimum(2**-22 * np.abs(size), 1e-5 * length) + 1e-13 * length


def distinct_places(places: np.ndarray) -> np.ndarray:
    """Increasing coordinates, less those that only rounding tells from a neighbour."""
    apart = np.diff(places) > rounding(places[1:], places[-1] - places[0])
    return np.r_[places[:-1][np.r_[True, apart[:-1]]][: apart.sum()], places[-1]]


def rows(name: str, value: Any, width: int) -> np.ndarray:
    """Return `value` as a finite, real (m, width) array. One row may be given on its own."""
    try:
        array = plain(value, name)
    except MaskError:
        raise
    except ValueError as error:
        raise ValueError(f"{name} must be an (m, {width}) array, but its rows differ") from error
    if array.dtype.kind not in "iufc" or np.iscomplex(array).any():
        raise TypeError(f"{name} must be an (m, {width}) array of real numbers")
    if array.ndim == 0 and width == 1:
        array = array[None]
    if array.ndim == 1 and (width == 1 or array.size in (0, width)):
        array = array.reshape(-1, width)
    if array.ndim != 2 or array.shape[1] != width:
        raise ValueError(
            f"{name} must have shape (m, {width}), one column for each axis, not {array.shape}"
        )
    bad = np.flatnonzero(~np.isfinite(array).all(axis=1))
    if bad.size:
        raise ValueError(f"{name} must be finite, but row {bad[0]} is {array[bad[0]]}")
    return array.real.astype(float)
