"""NumPy, PyTorch and JAX behind the array API standard."""

import functools
import importlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import array_api_compat
import numpy as np
import tensorly

from .._util import checks
from .._util.arrays import plain

Array = Any
"""An array of whichever library runs."""

F = TypeVar("F", bound=Callable[..., Any])

_MODULES = {"numpy": "numpy", "pytorch": "torch", "jax": "jax"}
_OWNERS: dict[type, str] = {}


def library_of(array: Any) -> str:
    """TensorLy's name for the library that owns `array`; `"numpy"` for anything else."""
    if (kind := type(array)) not in _OWNERS:
        is_torch, is_jax = array_api_compat.is_torch_array, array_api_compat.is_jax_array
        _OWNERS[kind] = "pytorch" if is_torch(array) else "jax" if is_jax(array) else "numpy"
    return _OWNERS[kind]


@functools.cache
def _namespace(name: str) -> Any:
    modules = {"numpy": "numpy", "pytorch": "array_api_compat.torch", "jax": "jax.numpy"}
    return importlib.import_module(modules[name])


def namespace(array: Array) -> Any:
    """The array API functions that go with `array`."""
    return np if type(array) is np.ndarray else _namespace(library_of(array))


def device_of(array: Array) -> Any:
    """Where `array` lives. JAX's tracers do not say, and get None."""
    return getattr(array, "device", None)


def to_host(array: Any) -> np.ndarray:
    """`array` as a NumPy array, without a copy where that is possible."""
    return array if type(array) is np.ndarray and array.dtype.char in "dD" else plain(array)


def _first_array(value: Any) -> Any:
    if not isinstance(value, (list, tuple, dict)):
        return value
    for item in value.values() if isinstance(value, dict) else value:
        if (array := _first_array(item)) is not None:
            return array
    return None


def kernel(*static: str) -> Callable[[F], F]:
    """Mark a pure function of arrays, which JAX then compiles whole, not operation by operation.

    Its first argument is an array or holds arrays; `static` names those that are neither.
    """

    def decorate(function: F) -> F:
        @functools.cache
        def compiled() -> Callable[..., Any]:
            return importlib.import_module("jax").jit(function, static_argnames=static)

        @functools.wraps(function)
        def dispatch(first: Any, *args: Any, **kwargs: Any) -> Any:
            if type(first) is np.ndarray or library_of(_first_array(first)) != "jax":
                return function(first, *args, **kwargs)
            return compiled()(first, *args, **kwargs)

        return dispatch  # type: ignore[return-value]

    return decorate


@dataclass(frozen=True)
class Backend:
    """An array library and a device, in complex128."""

    name: str = "numpy"
    device: Any = None

    @classmethod
    def of(cls, array: Array) -> "Backend":
        """The library and the device of `array`."""
        name = library_of(array)
        return cls(name, None if name == "numpy" else device_of(array))

    @property
    def xp(self) -> Any:
        """The library's array API namespace."""
        return _namespace(self.name)

    def asarray(self, values: Any) -> Array:
        """Move host values to the device."""
        if self.name == "numpy":
            return np.asarray(values, dtype=complex)
        values = np.array(values, dtype=complex, order="C")
        if self.name == "jax":
            jax = importlib.import_module("jax")
            return jax.device_put(values, self.device or jax.devices()[0])
        return self.xp.asarray(values, device=self.device)

    def zeros(self, shape: tuple[int, ...]) -> Array:
        """An array of zeros."""
        return self.asarray(np.zeros(shape, complex))

    def identity(self, rows: int, columns: int) -> Array:
        """A matrix with ones on its diagonal."""
        return self.asarray(np.eye(rows, columns))

    def random(self, rng: np.random.Generator, *shape: int) -> Array:
        """Random entries of mean 0 and variance 1. A seed gives the same in every library."""
        return self.asarray((rng.random((*shape, 2)) - 0.5).view(complex)[..., 0] * 6**0.5)

    @property
    def least_bond(self) -> int:
        """The rank at which a train starts and stays. For JAX it is high, so that shapes recur."""
        return 32 if self.name == "jax" else 1

    def bucket(self, rank: int) -> int:
        """The rank to use in place of `rank`. JAX compiles for each shape, so it gets few."""
        if self.name != "jax":
            return rank
        step = max(16, 2 ** (rank.bit_length() - 2))
        return -(-rank // step) * step


def get(name: str | None, like: Array = None) -> Backend:
    """The backend of that name, by default TensorLy's active one, on the device of `like`."""
    name = checks.choice("backend", tensorly.get_backend() if name is None else name, _MODULES)
    module = _MODULES[name]
    try:
        library = importlib.import_module(module)
    except ImportError as error:
        raise MissingBackend(
            f"backend {name!r} needs {module}, which is not installed; run "
            f"`pip install {module} packaging` (the extra tnhelm[{module}])"
        ) from error
    if name == "jax" and not library.config.jax_enable_x64:
        raise ValueError(
            "backend 'jax' needs 64-bit numbers; call jax.config.update('jax_enable_x64', True) "
            "first, or set JAX_ENABLE_X64=1"
        )
    return Backend.of(like) if library_of(like) == name else Backend(name)


class MissingBackend(ImportError, ValueError):
    """The `backend` argument names a library that is not installed."""
