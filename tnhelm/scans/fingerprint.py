"""All that a function or a value depends on, and a digest of it that is the same in every run.

A pickle would not do: it varies with line numbers, the order of sets and what has been cached.
"""

import hashlib
import sys
import types
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import numpy as np
from array_api_compat import is_torch_array

from . import modules, objects, randomness

_INCIDENTAL = {"__doc__", "__firstlineno__", "__module__", "__slotnames__"}
_EVALUATORS = {"eval", "exec", "globals", "__import__"}
_REFLECTION = {"getattr", "vars", "__dict__", "attrgetter", "methodcaller"}
_LONGEST = 14_000  # bits: Python refuses to print a longer integer


class Fingerprint:
    """A walk through the code and the data that `thing` reaches.

    The walk stops at installed code, which counts by its name. Of a user's module it takes the
    variables whose names occur in the code that it has met, or among `names`.

    Attributes:
        thing: Where the walk began.
        digest: Sixteen hex digits that change with that code and data.
        doubts: Why the digest could miss a change, if it could.
        obstacles: Why another process could compute something else, if it could.
        variables: For each of the user's modules, the variables that are needed.
        streams: The random generators and iterators, by their ids.
        names: The names in the user's code.
        packages: The installed packages that are referred to.
    """

    _lazy: Collection[str] = objects.LAZY

    def __init__(self, thing: Any, names: Iterable[str] = ()) -> None:
        self.thing, self.names, self.packages = thing, set(names), set[str]()
        self.doubts, self.obstacles = list[str](), list[str]()
        self.variables: dict[types.ModuleType, dict[str, Any]] = {}
        self.streams: dict[int, Any] = {}
        self._known: dict[int, tuple[Any, str]] = {}
        self._opened: list[types.ModuleType] = []
        try:
            digest = self._digest(thing)
            if attributes := self._attributes():
                digest = self._digest([digest, attributes])
        except RecursionError:
            digest = ""
            self._lose_track("it holds data that are nested too deeply to follow")
        self.digest = digest[:16]

    def _lose_track(self, reason: str) -> None:
        self.doubts.append(reason)
        self.obstacles.append(reason)

    def _digest(self, thing: Any) -> str:
        if isinstance(thing, np.generic):
            thing = self._scalar(thing)
        if type(thing) is int and thing.bit_length() > _LONGEST:
            thing = int, hex(thing)
        if thing is None or type(thing) in (bool, int, float, complex, str, bytes):
            text = b"#" + thing if type(thing) is bytes else repr(thing).encode()
            return hashlib.sha256(text).hexdigest()
        if id(thing) not in self._known:
            self._known[id(thing)] = thing, "itself"
            digests = [self._digest(part) for part in self._parts(thing)]
            digests = sorted(digests) if isinstance(thing, set | frozenset) else digests
            text = " ".join([type(thing).__name__, *digests]).encode()
            self._known[id(thing)] = thing, hashlib.sha256(text).hexdigest()
        return self._known[id(thing)][1]

    def _scalar(self, number: np.generic) -> Any:
        """A NumPy scalar with its type, unless it is also a Python float, complex or string."""
        if number.dtype.char in "gG":  # a long double is padded with bytes that mean nothing
            return np.generic, number.dtype.char, str(number)
        is_python = isinstance(number, float | complex | str | bytes)
        return number.item() if is_python else (np.generic, np.asarray(number))

    def _attributes(self) -> list[tuple[str, str, str]]:
        """What is read through modules' names. Each variable may bring more names and modules."""
        found: dict[tuple[types.ModuleType, str], str] = {}
        while due := [
            (module, name)
            for module in self._opened
            for name in sorted(vars(module))
            if (module, name) not in found and self._may_read(name)
        ]:
            for module, name in due:
                self._need(vars(module), [name])
                found[module, name] = self._digest(vars(module)[name])
        return sorted((module.__name__, name, digest) for (module, name), digest in found.items())

    def _may_read(self, name: str) -> bool:
        if name.startswith("__"):
            return name == "__getattr__" or (name in self.names and name != "__builtins__")
        return name in self.names or not self.names.isdisjoint(_REFLECTION)

    def _parts(self, thing: Any) -> list[Any]:
        if isinstance(thing, types.ModuleType):
            return self._module(thing)
        if isinstance(thing, types.CodeType):
            return self._code(thing)
        if isinstance(thing, types.FunctionType):
            return self._function(thing)
        if isinstance(thing, type):
            return self._class(thing)
        if is_torch_array(thing):
            self.packages.add("torch")
            return self._tensor(thing)
        parts = objects.known_parts(thing)
        return self._object(thing) if parts is None else parts

    def _tensor(self, tensor: Any) -> list[Any]:
        values = tensor.detach().to_dense()
        values = values.double() if values.is_floating_point() else values
        values = values.cdouble() if values.is_complex() else values
        kind = [str(tensor.dtype), str(tensor.device), tensor.requires_grad]
        return [*kind, values.numpy(force=True)]

    def _module(self, module: types.ModuleType) -> list[Any]:
        if modules.is_installed(vars(module)):
            self.packages.add(module.__name__.partition(".")[0])
            return [module.__name__]
        if not self._need(vars(module), ()):
            self.obstacles.append(f"it refers to the module {module.__name__} as a whole")
        self._opened.append(module)
        return [module.__name__]

    def _need(self, variables: Any, names: Iterable[str]) -> bool:
        """Note variables of a loaded module of the user's, and the packages above it."""
        name = variables.get("__name__")
        if name == "__main__" or modules.variables_of(name) is not variables:
            return False
        if not modules.is_installed(variables):
            needed = self.variables.setdefault(sys.modules[name], {})
            needed.update({key: variables[key] for key in names if key in variables})
            parent, _, child = name.rpartition(".")
            self._need(modules.variables_of(parent), [child])
        return True

    def _code(self, code: types.CodeType) -> list[Any]:
        self.names.update(code.co_names)
        signature = code.co_argcount, code.co_kwonlyargcount, code.co_varnames, code.co_flags & 15
        return [code.co_code, code.co_consts, code.co_names, signature, code.co_exceptiontable]

    def _function(self, function: types.FunctionType) -> list[Any]:
        if (home := modules.variables_of(function.__module__)).get(function.__name__) is function:
            self._need(home, [function.__name__])
        if modules.is_installed(function.__globals__):
            return [*self._name(function), *(function.__closure__ or ())]
        used = {name: function.__globals__.get(name) for name in modules.global_names(function)}
        self._need(function.__globals__, used)
        self._follow_imports(function)
        code, closure = function.__code__, function.__closure__
        parts = [code, function.__defaults__, function.__kwdefaults__, closure, used]
        return [*parts, vars(function)] if vars(function) else parts

    def _follow_imports(self, function: types.FunctionType) -> None:
        names = {str(step.argval) for step in modules.instructions(function.__code__)}
        evaluators = _EVALUATORS.intersection(modules.global_names(function))
        if evaluators or "import_module" in names or {"sys", "modules"} <= names:
            self._lose_track(f"{function.__name__} looks up names that are known only as it runs")
        for name, module in modules.imports(function):
            if module is None and {"sys", "path"} <= names:
                self._lose_track(f"{function.__name__} imports {name} from a path of its own")
            while module is not None:  # `import a.b` gives the code `a`
                self._digest(module)
                module = sys.modules.get(module.__name__.rpartition(".")[0])

    def _class(self, kind: type) -> list[Any]:
        if modules.is_installed(variables := modules.variables_of(kind.__module__)):
            return self._name(kind)
        self._need(variables, [kind.__qualname__.partition(".")[0]])
        members = {key: value for key, value in vars(kind).items() if key not in _INCIDENTAL}
        return [kind.__qualname__, kind.__bases__, members]

    def _name(self, thing: Any) -> list[Any]:
        """What identifies an installed function or class."""
        self.packages.add(str(thing.__module__).partition(".")[0])
        return [thing.__module__, thing.__qualname__]

    def _object(self, thing: Any) -> list[Any]:
        """What pickle would keep of an object, less its caches."""
        if randomness.is_global(thing):
            self.packages.add("random")
            return []
        if isinstance(thing, Iterator) or randomness.is_generator(thing):
            self.streams[id(thing)] = thing
        if (parts := objects.unwrapped(thing)) is not None:
            return parts
        try:
            recipe = objects.recipe(thing, self._lazy)
        except Exception:
            self.doubts.append(f"it holds a {type(thing).__name__}, which cannot be pickled")
            return [type(thing), objects.attributes(thing)]
        return self._by_name(thing, recipe) if isinstance(recipe, str) else recipe

    def _by_name(self, thing: Any, name: str) -> list[Any]:
        """An object that pickle would look up in its module: `math.exp`, or a singleton."""
        module = getattr(thing, "__module__", None)
        if modules.is_offered(thing, name, module):
            self.packages.add(str(module).partition(".")[0])
        else:
            kind = type(thing).__name__
            self.doubts.append(f"it holds the {kind} {name!r}, which is known only by its name")
        return [name, module]
