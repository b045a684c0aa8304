"""The solution of a `LinearSystem` in a file."""

from .. import backend as backends
from ..problems.linear import LinearSolution
from ..problems.values import write as writer
from .archive import Archive, Entries, within, write
from .atomic import Path
from .history import history_entries, read_history
from .tensors import read_tensor, tensor_entries


@writer.register
def _write_linear(x: LinearSolution, path: Path) -> None:
    entries: Entries = {"unknowns": x.shape, "residual": float(x.residual)}
    entries |= {"converged": bool(x.converged)} | tensor_entries(x._host)
    write(path, entries | within("history", history_entries(x.history)))


def read_linear(archive: Archive) -> LinearSolution:
    """The solution, in arrays of TensorLy's active backend."""
    shape, converged = archive.array("unknowns", int, [None]), archive.value("converged", bool)
    archive.require(shape.size and shape.min() > 0, "unknowns", "is not the shape of a tensor")
    values = read_tensor(archive, shape.tolist(), converged)._map(backends.get(None).asarray)
    residual = archive.value("residual", float, finite=converged)
    return LinearSolution(None, values, residual, converged, read_history(archive / "history"))
