"""Keep the paths of earlier releases importable: programs and pickled results name them."""

import sys
import types
from typing import Any


def moved(path: str, *things: Any, **renamed: Any) -> None:
    """Offer classes and functions in the module `tnhelm.<path>`, which need not exist any more.

    Args:
        path: Where a release had them.
        *things: Those that kept their names.
        **renamed: The others, by their released names.
    """
    module = sys.modules["tnhelm"]
    for part in path.split("."):
        name = f"{module.__name__}.{part}"
        if name not in sys.modules:
            sys.modules[name] = types.ModuleType(name)
            sys.modules[name].__path__ = []
            setattr(module, part, sys.modules[name])
        module = sys.modules[name]
    vars(module).update({thing.__name__: thing for thing in things} | renamed)
