"""An eigenstate in a file."""

from collections.abc import Sequence

from .. import backend as backends
from ..grids import Axis
from ..problems.state import State
from ..problems.wave import write as writer
from .archive import Archive, Entries, within, write
from .atomic import Path
from .axes import axis_entries
from .tensors import read_tensor, tensor_entries


@writer.register
def _write_state(state: State, path: Path) -> None:
    entries: Entries = {"content": "state", "shape": state.shape, "energy": state.energy}
    entries |= {"residual": float(state.residual)} | tensor_entries(state._host)
    for mode, axis in enumerate(state.axes):
        entries |= within(f"axis{mode}", axis_entries(axis))
    write(path, entries)


def read_state(archive: Archive, axes: Sequence[Axis]) -> State:
    """The state on the file's axes, in arrays of TensorLy's active backend."""
    archive.choice("content", "state")
    energy = archive.array("energy", complex, ()).item()  # a real one stays a float
    values = read_tensor(archive, tuple(map(len, axes)), finite=True)
    values = values._map(backends.get(None, None).asarray)
    return State(axes, values, energy, archive.value("residual", float))
