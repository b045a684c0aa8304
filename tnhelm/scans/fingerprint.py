"""A digest of a function or a value that is the same in every run of a program.

A pickle would not do: it varies with line numbers, the order of sets and what has been cached.
"""

import dis
import functools
import hashlib
import inspect
import sys
import types
from collections.abc import Iterator
from typing import Any

import numpy as np


def fingerprint(thing: Any) -> str:
    """Sixteen hex digits that change with the code of `thing` and with the data that it holds."""
    return _digest(thing, {}, frozenset())[:16]


def _digest(thing: Any, known: dict[int, tuple[Any, str]], path: frozenset[int]) -> str:
    if isinstance(thing, np.generic):
        thing = thing.item() if thing.dtype.itemsize <= 8 or thing.dtype == complex else repr(thing)
    if thing is None or type(thing) in (bool, int, float, complex, str, bytes):
        return hashlib.sha256(
            b"#" + thing if type(thing) is bytes else repr(thing).encode()
        ).hexdigest()
    if id(thing) in path:
        return "itself"
    if id(thing) not in known:
        digests = [_digest(part, known, path | {id(thing)}) for part in _parts(thing)]
        digests = sorted(digests) if isinstance(thing, set | frozenset) else digests
        text = " ".join([type(thing).__name__, *digests])
        known[id(thing)] = thing, hashlib.sha256(text.encode()).hexdigest()
    return known[id(thing)][1]


def _parts(thing: Any) -> list[Any]:
    if isinstance(thing, list | tuple | set | frozenset):
        return list(thing)
    if isinstance(thing, dict | types.MappingProxyType):
        return list(thing.items())
    if isinstance(thing, np.ndarray):
        data = thing.tolist() if thing.dtype.hasobject else thing.tobytes()
        return [str(thing.dtype), thing.shape, data]
    if isinstance(thing, types.ModuleType):
        return [thing.__name__]
    if isinstance(thing, types.CodeType):
        return [thing.co_code, thing.co_consts, thing.co_names]
    if isinstance(thing, types.MethodType):
        return [thing.__func__, thing.__self__]
    if isinstance(thing, types.FunctionType | type) and _is_installed(thing):
        closure = getattr(thing, "__closure__", None) or ()
        return [thing.__module__, thing.__qualname__, *closure]
    if isinstance(thing, types.FunctionType):
        used = {name: thing.__globals__.get(name) for name in _global_names(thing.__code__)}
        return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, thing.__closure__, used]
    if isinstance(thing, type):
        members = {key: value for key, value in vars(thing).items() if key not in _INCIDENTAL}
        return [thing.__qualname__, thing.__bases__, members]
    if isinstance(thing, property):
        return [thing.fget]
    if isinstance(thing, functools.cached_property):
        return [thing.func]
    if inspect.getattr_static(thing, "__wrapped__", None) is not None:
        return [thing.__wrapped__]
    return _state(thing)


_INCIDENTAL = ("__doc__", "__firstlineno__", "__module__", "__slotnames__")


def _is_installed(thing: Any) -> bool:
    """Whether it belongs to Python, to tnhelm or to an installed package. Its name then does."""
    module = thing.__module__ or ""
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    package = module.partition(".")[0]
    installed = "site-packages" in file or "dist-packages" in file
    return module != "__main__" and (installed or package in {*sys.stdlib_module_names, "tnhelm"})


def _global_names(code: types.CodeType) -> Iterator[str]:
    yield from (step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL")
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _global_names(constant)


def _state(thing: Any) -> list[Any]:
    """What pickle would keep of an object, less its cached properties."""
    try:
        if isinstance(thing, types.CellType):
            return [thing.cell_contents]
        recipe: str | tuple = thing.__reduce_ex__(4)
    except Exception:  # a lock, an open file, an empty cell
        return []
    if isinstance(recipe, str):
        return [recipe]
    make, arguments, state, *items = list(recipe) + [None] * 3
    if isinstance(state, dict):
        state = {key: state[key] for key in sorted(state, key=str) if not _is_cached(thing, key)}
    return [make, arguments, state, *(list(part) for part in items[:2] if part is not None)]


def _is_cached(thing: Any, name: Any) -> bool:
    return isinstance(getattr(type(thing), str(name), None), functools.cached_property)
