"""The parts of an object that can change a result: neither its caches nor its clock readings."""

import copyreg
import functools
import inspect
import io
import sys
import threading
import types
import weakref
from collections.abc import Collection
from typing import Any

import numpy as np

from ..problems.solution import SweepRecord

LOCKS = type(threading.Lock()), type(threading.RLock())
LAZY = {"_transform", "_vertex_to_simplex", "_vertex_neighbor_vertices", "_vertices"}
LAZY |= {"_diff_cij", "_diff_baryint"}
"""What SciPy's triangulations and interpolators work out on first use."""

_CONTAINERS = list, tuple, set, frozenset, dict, types.MappingProxyType, np.ndarray
_SPARSE_FLAGS = {"_has_sorted_indices", "_has_canonical_format"}  # SciPy sets them on first use
_TRANSPARENT = {"builtins", "functools", "numpy", "jaxlib", "numba"}
"""Libraries whose wrappers cache, compile or dispatch a function, and keep its meaning."""


def known_parts(thing: Any) -> list[Any] | None:
    """The parts of the kinds that pickle would refuse, or would describe anew each time."""
    if isinstance(thing, SweepRecord):
        return [thing.residual, thing.ranks]
    if isinstance(thing, _CONTAINERS):
        own = [] if type(thing) in _CONTAINERS else [type(thing), attributes(thing)]
        return [*_contents(thing), *own]
    if isinstance(thing, types.MethodType):
        return [thing.__func__, thing.__self__]
    if isinstance(thing, types.CellType):
        return [] if thing == types.CellType() else [thing.cell_contents]
    if isinstance(thing, property):
        return [thing.fget, *filter(None, [thing.fset])]
    if isinstance(thing, functools.cached_property):
        return [thing.func]
    if isinstance(thing, weakref.ref):
        return [thing()]
    return [] if _is_inert(thing) else None


def _contents(container: Any) -> list[Any]:
    if isinstance(container, np.ndarray):
        array = np.asarray(container)
        data = array.tolist() if array.dtype.hasobject else array.tobytes()
        return [str(array.dtype), array.shape, data]
    is_mapping = isinstance(container, dict | types.MappingProxyType)
    return list(container.items() if is_mapping else container)


def _is_inert(thing: Any) -> bool:
    """Whether nothing in it can change a result: a lock, a log file, a class's bookkeeping."""
    if isinstance(thing, io.IOBase):
        return thing in (sys.stdout, sys.stderr) or thing.closed or not thing.readable()
    return (
        isinstance(thing, (*LOCKS, types.GetSetDescriptorType))
        or type(thing).__name__ == "_abc_data"
    )


def unwrapped(thing: Any) -> list[Any] | None:
    """The function in a transparent wrapper, and what has been set on the wrapper."""
    if inspect.getattr_static(thing, "__wrapped__", None) is None:
        return None
    package = type(thing).__module__.partition(".")[0]
    if package not in _TRANSPARENT or isinstance(thing, functools.partial):
        return None
    own = package != "numba" and public_attributes(thing)
    return [thing.__wrapped__, own] if own else [thing.__wrapped__]


def recipe(thing: Any, lazy: Collection[str]) -> list[Any] | str:
    """What pickle would keep of an object, or the name by which it would look the object up."""
    reduce = copyreg.dispatch_table.get(type(thing))
    reduced: Any = reduce(thing) if reduce else thing.__reduce_ex__(4)
    if isinstance(reduced, str):
        return reduced
    make, arguments, state, *items = list(reduced) + [None] * 3
    if isinstance(state, dict):
        state = _uncached(thing, state)
        if type(thing).__module__.startswith(("scipy.spatial", "scipy.interpolate")):
            state = {key: value for key, value in state.items() if key not in lazy}
    return [make, arguments, state, *(list(part) for part in items[:2] if part is not None)]


def attributes(thing: Any) -> dict[str, Any]:
    """An object's own attributes."""
    own = _uncached(thing, getattr(thing, "__dict__", {}))
    return own | {"default": thing.default_factory} if hasattr(thing, "default_factory") else own


def public_attributes(wrapper: Any) -> dict[str, Any]:
    """The attributes that a user may have set on a wrapper."""
    own = attributes(wrapper)
    return {key: own[key] for key in own if not key.startswith(("_", "cache_"))}


def _uncached(thing: Any, state: dict) -> dict:
    def is_cached(name: str) -> bool:
        cached = isinstance(getattr(type(thing), name, None), functools.cached_property)
        return cached or name in _SPARSE_FLAGS

    return {key: state[key] for key in sorted(state, key=str) if not is_cached(str(key))}
