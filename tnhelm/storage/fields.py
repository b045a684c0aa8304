"""Fields in a file: their low-rank terms, since a formula cannot be kept."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..fields import Expansion, Grid
from ..problems.medium import Expanded
from ..tensors import CP, Dense, Tensor, Train
from .archive import Archive, Entries, within
from .tensors import read_cores


@dataclass(frozen=True, eq=False)
class StoredField(Expanded):
    """A field that is known only through its terms, which were compressed to `accuracy`."""

    shape: tuple[int, ...]
    accuracy: float

    def check(self, grid: Grid) -> None:
        if grid.shape != self.shape:
            raise ValueError(
                f"{grid.name} comes from a file, which holds it only on the grid on which it was "
                "saved; set the problem up again from its formulas"
            )

    def _expand(self, grid: Grid, tol: float) -> Expansion:
        if tol >= self.accuracy or not self.expansion.error or self.expansion.remedy:
            return self.expansion
        remedy = "Its file holds no more; set the problem up again, and pass this wave as guess."
        return replace(self.expansion, remedy=remedy)


def field_entries(field: Expansion) -> Entries:
    """The constant, the one-axis terms and the tensors."""
    entries: Entries = {
        "constant": complex(field.constant),
        "error": float(field.error),
        "remedy": field.remedy,
        "lines": np.array(sorted(field.profiles), np.int64),
        "pieces": len(field.tensors),
    }
    entries |= {f"line{k}": line for k, line in field.profiles.items()}
    for number, tensor in enumerate(field.tensors):
        entries |= within(f"piece{number}", _tensor_entries(tensor))
    return entries


def read_field(group: Archive, shape: Sequence[int]) -> Expansion:
    """The terms of a field on a grid of that shape."""
    lines = {k: group.array(f"line{k}", complex, [shape[k]]) for k in _modes(group, "lines", shape)}
    count, error = group.value("pieces", int), group.value("error", float, finite=False)
    group.require(count >= 0, "pieces", "is negative")
    group.require(error >= 0, "error", "is negative or NaN")
    tensors = [_read_tensor(group / f"piece{number}", shape) for number in range(count)]
    constant, remedy = group.value("constant", complex), group.value("remedy", str)
    return Expansion(constant, lines, tensors, error, remedy)


def _tensor_entries(x: Tensor) -> Entries:
    """The file has no kind for a Tucker tensor, which is written as a train."""
    kind = {"cp": "cp", "dense": "table"}.get(x.format, "tt")
    return {"kind": kind} | (x._train() if kind == "tt" else x)._entries()


def _read_tensor(group: Archive, shape: Sequence[int]) -> Tensor:
    if (kind := group.choice("kind", "cp", "tt", "table")) == "tt":
        return Train(read_cores(group, shape))
    modes = _modes(group, "modes", shape)
    group.require(modes, "modes", "is empty")
    if kind == "table":
        return Dense(tuple(modes), group.array("values", complex, [shape[k] for k in modes]))
    factors, terms = {}, None
    for k in modes:
        factors[k] = group.array(f"factor{k}", complex, [shape[k], terms])
        group.require(terms := factors[k].shape[1], f"factor{k}", "is empty")
    return CP(factors)


def _modes(group: Archive, key: str, shape: Sequence[int]) -> list[int]:
    modes = group.array(key, int, [None]).tolist()
    group.require((np.diff([-1, *modes, len(shape)]) > 0).all(), key, "must list axes in order")
    return modes
