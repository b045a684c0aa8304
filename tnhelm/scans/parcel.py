"""Send a function to another process with the user's modules as they are now, not as on disk."""

import contextlib
import functools
import importlib
import io
import pickle
import sys
import threading
import types
from collections.abc import Iterator, Mapping
from typing import Any

from .._util.sharing import Shared
from . import randomness
from .modules import is_installed, variables_of
from .objects import LOCKS, public_attributes

Variables = Mapping[types.ModuleType, Mapping[str, Any]]

_HEADER = ("__name__", "__package__", "__file__")
_CACHED = type(functools.cache(abs))
_registry = threading.RLock()  # cloudpickle's list of modules to send by value is process-wide


class _Call:
    """Is unpickled as the result of a call."""

    def __init__(self, function: Any, *arguments: Any) -> None:
        self.recipe = function, arguments

    def __reduce__(self) -> tuple:
        return self.recipe


def dumps(value: Any, modules: Variables | None = None) -> bytes:
    """Pickle lambdas, closures and a notebook's functions too, and by value those of `modules`."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, thing: Any) -> Any:
            if id(thing) in locks:  # they guard the threads of one process, so each gets its own
                return threading.Lock if isinstance(thing, LOCKS[0]) else threading.RLock, ()
            return _reduced(thing) or super().reducer_override(thing)

    sent, file = modules or {}, io.BytesIO()
    locks = {id(v) for needed in sent.values() for v in needed.values() if isinstance(v, LOCKS)}
    pickler = cloudpickle.Pickler(file) if modules is None else Pickler(file)
    with _registry, contextlib.ExitStack() as registered:
        earlier = cloudpickle.list_registry_pickle_by_value()
        for module in sent:
            pickler.globals_ref[id(vars(module))] = _Call(vars, module)
            if module.__name__ not in earlier:
                cloudpickle.register_pickle_by_value(module)
                registered.callback(cloudpickle.unregister_pickle_by_value, module)
        pickler.dump(value)
    return file.getvalue()


def _reduced(thing: Any) -> tuple | None:
    """Recipes for what pickle would look up in a user's module, or would refuse."""
    if isinstance(thing, types.ModuleType) and sys.modules.get(thing.__name__) is thing:
        return importlib.import_module, (thing.__name__,)
    if isinstance(thing, _CACHED) and not is_installed(variables_of(thing.__module__)):
        return _cached, (thing.__wrapped__, thing.cache_parameters()), public_attributes(thing)
    if isinstance(thing, functools.cached_property):
        return type(thing), (thing.func,), {"attrname": thing.attrname}
    return (_generator, (randomness.GLOBAL.index(thing),)) if randomness.is_global(thing) else None


def _generator(index: int) -> Any:
    return randomness.GLOBAL[index]


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def pack(thing: Any, variables: Variables) -> bytes:
    """`thing`, with the variables that it needs of each module."""
    headers = [
        {name: vars(module)[name] for name in _HEADER if name in vars(module)}
        | {"__path__": list(vars(module).get("__path__", ()))}
        for module in variables
    ]
    contents = list(variables.values())
    return pickle.dumps((headers, dumps((thing, contents), variables)))


class _Replica(types.ModuleType):
    """Stands in for a module of the caller's."""


def unpack(parcel: bytes) -> tuple[Any, Shared]:
    """The thing, and a context in which an import finds the modules that came with it."""
    headers, body = pickle.loads(parcel)
    replicas = {header["__name__"]: _Replica(header["__name__"]) for header in headers}
    for replica, header in zip(replicas.values(), headers, strict=True):
        vars(replica).update(header)

    @Shared
    @contextlib.contextmanager
    def imported() -> Iterator[None]:
        hidden = {name: sys.modules.get(name) for name in replicas}
        sys.modules.update(replicas)
        try:
            yield
        finally:  # the worker may go on to other work, which needs the whole modules
            for name, module in hidden.items():
                if sys.modules.get(name) is replicas[name]:
                    del sys.modules[name]
                if module is not None and not isinstance(module, _Replica):
                    sys.modules.setdefault(name, module)

    with imported:
        thing, contents = pickle.loads(body)
    for replica, variables in zip(replicas.values(), contents, strict=True):
        vars(replica).update(variables)
    return thing, imported
