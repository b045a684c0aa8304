"""From a file back to a solution."""

from collections.abc import Sequence

from . import backend as backends
from .grids import Axis
from .problem import checked_axes
from .solution import Solution, SweepRecord
from .storage.archive import Archive, reading
from .storage.atomic import Path
from .storage.axes import read_axes
from .storage.problems import read_problem
from .storage.tensors import read_tensor


def load(path: Path, *, axes: Sequence[Axis] | None = None) -> Solution:
    """Read a file that `Solution.save` wrote. No code in it is run.

    Args:
        path: The file's name, exactly.
        axes: The axes on which it was saved. Only axes of your own class need this, and only
            to interpolate.

    Returns:
        The solution, in arrays of TensorLy's active backend. Its problem holds the fields as
        low-rank terms on the saved grid, so it gives observables and can be solved again.

    Raises:
        ValueError: The file is damaged, foreign, too large, or from a newer release.
    """
    with reading(path) as archive:
        grid = read_axes(archive, None if axes is None else checked_axes(axes))
        converged = archive.value("converged", bool)
        residual = archive.value("residual", float, finite=converged)
        values = read_tensor(archive, tuple(map(len, grid)), finite=converged)
        problem, history = read_problem(archive, grid), _read_history(archive / "history")
    values = values._map(backends.get(None, None).asarray)
    return Solution(problem, values, residual, converged, history)


def _read_history(group: Archive) -> list[SweepRecord]:
    residuals = group.array("residual", float, [None], finite=False).tolist()
    ranks = map(tuple, group.array("ranks", int, [len(residuals), None]).tolist())
    seconds = group.array("seconds", float, [len(residuals)]).tolist()
    iterations = group.array("iterations", int, [len(residuals)]).tolist()
    return list(map(SweepRecord, residuals, ranks, seconds, iterations))
