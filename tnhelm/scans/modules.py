"""Which modules are the user's own, and what a function's code reads from modules."""

import contextlib
import dis
import functools
import importlib.util
import os
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

_LIBRARIES = [sysconfig.get_path("stdlib"), os.path.dirname(os.path.dirname(__file__))]
_LIBRARIES += [os.path.join(sys.base_exec_prefix, name) for name in ("DLLs", "lib-dynload")]


@functools.cache
def _is_library(file: str) -> bool:
    path = Path(os.path.realpath(file))
    inside = any(path.is_relative_to(os.path.realpath(folder)) for folder in _LIBRARIES)
    return inside or not {"site-packages", "dist-packages"}.isdisjoint(Path(file).parts)


def is_installed(variables: Mapping[str, Any]) -> bool:
    """Whether a module with these variables belongs to Python, tnhelm or an installed package.

    Its place decides, since a user's `wave.py` has the name of one of Python's.
    """
    name = str(variables.get("__name__"))
    if name == "__main__":
        return False
    if place := variables.get("__file__") or next(iter(variables.get("__path__") or ()), None):
        return _is_library(place)
    if "." in name:
        return is_installed(variables_of(name.partition(".")[0]))
    return getattr(variables.get("__spec__"), "origin", None) in ("built-in", "frozen")


def is_offered(thing: Any, name: str, module: str | None) -> bool:
    """Whether an installed module has this very thing under that name: the given module, or any."""
    first, *others = name.split(".")
    for home in map(variables_of, [module, *list(sys.modules)]):
        found = functools.reduce(lambda a, b: getattr(a, b, None), others, home.get(first))
        if found is thing and is_installed(home):
            return True
    return False


def variables_of(name: Any) -> Mapping[str, Any]:
    """The variables of the loaded module of that name, if there is one."""
    return getattr(sys.modules.get(name), "__dict__", {})


@functools.lru_cache(maxsize=1024)
def instructions(code: types.CodeType) -> tuple[dis.Instruction, ...]:
    """Those of `code`, and then those of the functions and comprehensions within it."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for constant in code.co_consts:
        steps += instructions(constant) if isinstance(constant, types.CodeType) else ()
    return tuple(steps)


def global_names(function: types.FunctionType) -> Iterator[str]:
    """The names that a function looks up in its module, or failing that among the built-ins."""
    for step in instructions(function.__code__):
        in_class = step.opname == "LOAD_NAME" and step.argval in function.__globals__
        if step.opname == "LOAD_GLOBAL" or (in_class and step.argval != "__name__"):
            yield step.argval


def imports(function: types.FunctionType) -> Iterator[tuple[str, types.ModuleType | None]]:
    """The user's modules that a function imports in its body, by name. They are imported now.

    One that cannot be imported comes as None. Installed packages are left alone.
    """
    steps = instructions(function.__code__)
    for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname != "IMPORT_NAME":
            continue
        name, module = "." * level.argval + step.argval, None
        with contextlib.suppress(Exception):  # the function itself will meet the error
            name = importlib.util.resolve_name(name, function.__globals__.get("__package__"))
            if is_installed(_located(name.partition(".")[0])):
                continue
            __import__(name, fromlist=members.argval)
            module = sys.modules[name]
        yield name, module


def _located(package: str) -> Mapping[str, Any]:
    """The variables that say where a package is, without importing it."""
    if package in sys.modules or (spec := importlib.util.find_spec(package)) is None:
        return variables_of(package)
    file = spec.origin if spec.has_location else None
    return {"__file__": file, "__path__": spec.submodule_search_locations, "__spec__": spec}
