"""Settings of libraries that change a function's numbers, and that a new process lacks."""

import importlib
import os
import sys
from collections.abc import Callable
from typing import Any, NamedTuple


class _Setting(NamedTuple):
    default: Any
    get: Callable[[Any], Any]
    set: Callable[[Any, Any], Any]


_SETTINGS = {
    "jax": _Setting(
        False,
        lambda jax: bool(jax.config.jax_enable_x64),
        lambda jax, on: jax.config.update("jax_enable_x64", on),
    ),
    "torch": _Setting(
        "float32",
        lambda torch: str(torch.get_default_dtype()).removeprefix("torch."),
        lambda torch, name: torch.set_default_dtype(getattr(torch, name)),
    ),
    "tensorly": _Setting("numpy", lambda tl: tl.get_backend(), lambda tl, to: tl.set_backend(to)),
    "mpmath": _Setting(53, lambda mp: mp.mp.prec, lambda mp, bits: setattr(mp.mp, "prec", bits)),
}
"""By library: its default, and how to read and to write the setting, given the library."""


def current() -> dict[str, Any]:
    """The settings that differ from their defaults, by library."""
    found = {name: s.get(sys.modules[name]) for name, s in _SETTINGS.items() if name in sys.modules}
    if "jax" not in found:
        found["jax"] = os.environ.get("JAX_ENABLE_X64", "").lower() in ("1", "true", "yes", "on")
    return {name: value for name, value in found.items() if value != _SETTINGS[name].default}


def adopt(wanted: dict[str, Any]) -> None:
    """Give a worker the settings that `current` found in the caller."""
    if "jax" not in sys.modules:  # it takes a second to import, and may not be needed
        os.environ["JAX_ENABLE_X64"] = str(int("jax" in wanted))
    found = current()
    for name, setting in _SETTINGS.items():
        if found.get(name) != wanted.get(name):
            setting.set(importlib.import_module(name), wanted.get(name, setting.default))
