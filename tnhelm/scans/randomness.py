"""Random generators: values that share one must run one after another, as in a loop."""

import random
import sys
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

GLOBAL = (np.random.rand.__self__, random.random.__self__)  # type: ignore[attr-defined]
"""The generators behind the functions of `numpy.random` and of `random`."""


def is_global(thing: Any) -> bool:
    """Whether this is one of the generators that every process has."""
    return any(thing is generator for generator in GLOBAL)


def is_generator(thing: Any) -> bool:
    """Whether this is a random generator of NumPy, Python or PyTorch."""
    kinds = np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random
    return isinstance(thing, (*kinds, getattr(sys.modules.get("torch"), "Generator", ())))


def watched(names: Collection[str], packages: Collection[str]) -> tuple[str, ...]:
    """The global generators from which code with these names may draw without seeding them.

    Libraries draw from them for ends of their own, so the others are not watched.
    """
    if ("seed" in names and "random" in {*names, *packages}) or "manual_seed" in names:
        return ()
    draws = "rvs" in names or any(name.startswith("rand") for name in names)
    libraries = {
        "numpy": draws or "random" in packages,
        "random": "random" in packages or "random" in names,
        "torch": "torch" in sys.modules and "torch" in {*names, *packages},
    }
    return tuple(name for name, is_watched in libraries.items() if is_watched)


def _accessors(library: str) -> tuple[Callable[[], Any], Callable[[Any], Any]]:
    if library == "torch":
        import torch

        return torch.get_rng_state, torch.set_rng_state
    if library == "numpy":
        return GLOBAL[0].get_state, GLOBAL[0].set_state
    return random.getstate, random.setstate


class Snapshot:
    """The states of some libraries' global generators."""

    def __init__(self, libraries: Collection[str]) -> None:
        self._states = {library: _accessors(library)[0]() for library in libraries}

    def is_past(self) -> bool:
        """Whether a number has been drawn since."""
        return any(
            _plain(_accessors(library)[0]()) != _plain(state)
            for library, state in self._states.items()
        )

    def restore(self) -> None:
        """Undo what has been drawn since."""
        for library, state in self._states.items():
            _accessors(library)[1](state)


def _plain(state: Any) -> Any:
    if isinstance(state, dict):
        return _plain(tuple(state.values()))
    if isinstance(state, tuple):
        return [_plain(part) for part in state]
    return state.tolist() if hasattr(state, "tolist") else state
