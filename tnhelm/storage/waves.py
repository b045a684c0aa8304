"""A beam or a port's wave in a file, by its nodal values."""

from ..problems.incident import Incident, NodalWave
from ..problems.medium import Medium
from ..problems.ports import Sheet
from .archive import Archive, Entries
from .tensors import read_tensor, tensor_entries


def wave_entries(wave: Incident) -> Entries:
    """The wave, or the mode that a port sends in."""
    if isinstance(wave, Sheet):
        place = {"axis": wave.mode, "side": wave.side}
        return {"kind": "port", "profile": wave.profile, "sheet": wave.sheet} | place
    return {"kind": "beam"} | tensor_entries(wave.values._low_rank())


def read_wave(group: Archive, medium: Medium) -> Incident:
    """The wave in the medium of the file."""
    axes, shape = medium.grid.axes, medium.grid.shape
    if group.choice("kind", "beam", "port") == "beam":
        return NodalWave(axes, medium.background, read_tensor(group, shape, finite=True))
    mode, side = group.value("axis", int), group.value("side", int)
    group.require(0 <= mode < len(shape) and side in (0, 1), "axis", "names no end of an axis")
    across = [1 if k == mode else size for k, size in enumerate(shape)]
    tables = (group.array(key, complex, across) for key in ("profile", "sheet"))
    return Sheet(axes, medium.background, mode, side, *tables)
