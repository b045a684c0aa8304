"""A beam or a port's wave in a file, by its nodal values."""

import operator

import numpy as np

from ..problems.incident import Incident, NodalWave
from ..problems.medium import Medium
from ..problems.sheet import Sheet
from .archive import Archive, Entries, within
from .axes import axis_entries, read_axes
from .tensors import read_tensor, tensor_entries


def wave_entries(wave: Incident) -> Entries:
    """The wave, or the mode that a port sends in."""
    if isinstance(wave, Sheet):
        place = {"axis": wave.mode, "side": wave.side}
        return {"kind": "port", "profile": wave.profile, "sheet": wave.sheet} | place
    assert isinstance(wave, NodalWave)
    entries: Entries = {"kind": "beam", "shape": wave.tensor.shape} | tensor_entries(wave.tensor)
    for mode, axis in enumerate(wave.held):
        entries |= within(f"axis{mode}", axis_entries(axis))
    return entries


def read_wave(group: Archive, medium: Medium) -> Incident:
    """The wave in the medium of the file."""
    axes, shape = medium.grid.axes, medium.grid.shape
    if group.choice("kind", "beam", "port") == "beam":
        held = read_axes(group, None)
        boxes = ([(axis.start, axis.stop) for axis in each] for each in (held, axes))
        group.require(operator.eq(*boxes), "shape", "belongs to another box")
        held = tuple(
            a if np.array_equal(a.nodes, own.nodes) else own
            for a, own in zip(axes, held, strict=True)
        )
        tensor = read_tensor(group, tuple(map(len, held)), finite=True)._tucker()
        return NodalWave(axes, medium.background, tensor, held)
    mode, side = group.value("axis", int), group.value("side", int)
    group.require(0 <= mode < len(shape) and side in (0, 1), "axis", "names no end of an axis")
    across = [1 if k == mode else size for k, size in enumerate(shape)]
    tables = (group.array(key, complex, across) for key in ("profile", "sheet"))
    return Sheet(axes, medium.background, mode, side, *tables)
