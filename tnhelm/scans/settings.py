"""Settings of libraries that change a function's numbers, and that a worker may lack."""

import importlib
import os
import sys
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple


class _Setting(NamedTuple):
    """How to read a setting from its library, and how to write it, if workers are given it."""

    library: str
    default: Any
    get: Callable[[Any], Any]
    set: Callable[[Any, Any], Any] | None = None
    is_per_thread: bool = True


def _decimal_context(decimal: Any) -> tuple:
    context = decimal.getcontext()
    return context.prec, context.rounding, context.Emin, context.Emax


_X64, _ERROR_STATE = "JAX's x64 flag", "NumPy's error state"
_TRUE = "y", "yes", "t", "true", "on", "1"  # in JAX's environment variables

_SETTINGS = {
    _X64: _Setting(
        "jax",
        False,
        lambda jax: bool(jax.config.jax_enable_x64),
        lambda jax, on: jax.config.update("jax_enable_x64", on),
    ),
    "PyTorch's default dtype": _Setting(
        "torch",
        "float32",
        lambda torch: str(torch.get_default_dtype()).removeprefix("torch."),
        lambda torch, name: torch.set_default_dtype(getattr(torch, name)),
        is_per_thread=False,
    ),
    "TensorLy's backend": _Setting(
        "tensorly", "numpy", lambda tl: tl.get_backend(), lambda tl, to: tl.set_backend(to)
    ),
    "mpmath's precision": _Setting(
        "mpmath",
        53,
        lambda mpmath: mpmath.mp.prec,
        lambda mpmath, bits: setattr(mpmath.mp, "prec", bits),
        is_per_thread=False,
    ),
    "JAX's random generator": _Setting(
        "jax",
        ("threefry2x32", True),
        lambda jax: (jax.config.jax_default_prng_impl, jax.config.jax_threefry_partitionable),
    ),
    "JAX's matmul precision": _Setting(
        "jax", None, lambda jax: jax.config.jax_default_matmul_precision
    ),
    "PyTorch's autocast": _Setting(
        "torch", False, lambda torch: any(map(torch.is_autocast_enabled, ("cpu", "cuda")))
    ),
    "the decimal context": _Setting(
        "decimal", (28, "ROUND_HALF_EVEN", -999999, 999999), _decimal_context
    ),
    _ERROR_STATE: _Setting(
        "numpy", [], lambda np: [kind for kind, action in np.geterr().items() if action == "raise"]
    ),
}


def current() -> dict[str, Any]:
    """The settings of this thread that differ from their defaults, by name."""
    found = {_X64: os.environ.get("JAX_ENABLE_X64", "").lower() in _TRUE}
    for name, setting in _SETTINGS.items():
        if sys.modules.get(setting.library) is not None:
            found[name] = setting.get(sys.modules[setting.library])
    return {name: value for name, value in found.items() if value != _SETTINGS[name].default}


def of_results(used: Collection[str]) -> dict[str, Any]:
    """Those that can change a result of code that uses these libraries.

    One that workers are given goes by its library's name, as in the digests of release 0.2.
    """
    return {
        name if _SETTINGS[name].set is None else _SETTINGS[name].library: value
        for name, value in current().items()
        if _SETTINGS[name].library in used and name != _ERROR_STATE
    }


def by_context() -> list[str]:
    """The libraries whose setting a new thread would lack, since a `with` statement has made it."""
    with ThreadPoolExecutor(1) as thread:
        return [_SETTINGS[name].library for name in thread.submit(differing, current()).result()]


def adopt(wanted: Mapping[str, Any]) -> None:
    """Give a worker the precisions and the backend that `current` found in the caller."""
    if "jax" not in sys.modules:  # it takes a second to import, and may not be needed
        os.environ["JAX_ENABLE_X64"] = str(int(_X64 in wanted))
    for name in differing(wanted):
        setting = _SETTINGS[name]
        library = importlib.import_module(setting.library)
        if setting.set is not None:
            setting.set(library, wanted.get(name, setting.default))


def differing(wanted: Mapping[str, Any], *, per_thread: bool = False) -> list[str]:
    """The settings that are not the wanted ones; if asked, only those that each thread has."""
    found = current()
    return [
        name
        for name, setting in _SETTINGS.items()
        if found.get(name) != wanted.get(name) and (setting.is_per_thread or not per_thread)
    ]
