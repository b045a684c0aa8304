"""A density in a file: its layers, and the terms of the rest of 1/ρ."""

import itertools
from dataclasses import replace

from ..fields import Grid
from ..fields.density import MEAN, Coefficients, Density, Layering
from ..fields.field import Field
from .archive import Archive, Entries, within
from .fields import field_entries, read_field


class StoredDensity(Density):
    """A density that is known only through what a solve made of it."""

    is_tabled = True

    def __init__(self, group: Archive, field: Field, grid: Grid) -> None:
        super().__init__(field, grid)
        shape, mode = [len(rows) for rows in self.rows], group.value("axis", int)
        group.require(0 <= mode < len(shape), "axis", "names no axis")
        along, across = (group.array(key, complex, [shape[mode]]) for key in ("along", "across"))
        group.require(along.all(), "along", "holds a zero")
        self.layers = Layering(mode, self.rows[mode], along, across)
        pairs = itertools.combinations_with_replacement(range(len(shape)), 2)
        keys = [MEAN, *(pair for pair in pairs if f"{_name(pair)}/pieces" in group)]
        self._terms = {key: read_field(group / _name(key), shape) for key in keys}

    def expanded(self, accuracy: float) -> Coefficients:
        return self._terms


def density_entries(density: Density, coefficients: Coefficients) -> Entries:
    """The error of the terms is left out, since that of the saved k² counts it."""
    layers = density.layers
    entries: Entries = {"axis": layers.mode, "along": layers.along, "across": layers.across}
    for key, terms in coefficients.items():
        entries |= within(_name(key), field_entries(replace(terms, error=0.0, remedy="")))
    return entries


def _name(key: tuple[int, ...]) -> str:
    return "mean" if key == MEAN else "part{}_{}".format(*key)
