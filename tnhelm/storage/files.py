"""From a solution to a file, and back."""

from collections.abc import Sequence

from .. import backend as backends
from ..grids import Axis
from ..grids.cases import Cases, has_parameters
from ..problems.helmholtz import checked_axes
from ..problems.linear import LinearSolution
from ..problems.solution import Solution
from ..problems.solution import write as writer
from ..problems.state import State
from .archive import Entries, reading, within, write
from .atomic import Path
from .axes import axis_entries, read_axes
from .cases import read_cases
from .history import history_entries, read_history
from .linear import read_linear
from .problems import problem_entries, read_problem
from .states import read_state
from .tensors import read_tensor, tensor_entries


def load(path: Path, *, axes: Sequence[Axis] | None = None) -> Solution | State | LinearSolution:
    """Read a file that `Solution.save` or `State.save` wrote. No code in it is run.

    Args:
        path: The file's name, exactly.
        axes: The axes on which it was saved. Only axes of your own class need this, and only
            to interpolate.

    Returns:
        The solution or the state, in arrays of TensorLy's active backend. A solution's problem
        holds the fields as low-rank terms on the saved grid, so it gives observables, and can be
        solved again with any source. That of a `LinearSystem` comes without its system.

    Raises:
        ValueError: The file is damaged, foreign, too large, or from a newer release.

    Examples:
        >>> import tempfile
        >>> import tnhelm as tn
        >>> u = tn.solve(tn.Helmholtz([tn.fd_axis(0, 1, 20, absorb=None)] * 2, 4, 1))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     u.save(f"{folder}/wave.npz")
        ...     tn.load(f"{folder}/wave.npz").ranks == u.ranks
        True
    """
    with reading(path) as archive:
        if "unknowns" in archive:
            return read_linear(archive)
        axes = Cases(axes).space if axes is not None and has_parameters(axes) else axes
        grid = read_axes(archive, None if axes is None else checked_axes(axes))
        if "is_parameter" in archive:
            return read_cases(archive, grid)
        if "content" in archive:
            return read_state(archive, grid)
        converged = archive.value("converged", bool)
        residual = archive.value("residual", float, finite=converged)
        values = read_tensor(archive, tuple(map(len, grid)), finite=converged)
        problem, history = read_problem(archive, grid), read_history(archive / "history")
        error, tol = (
            archive.value(key, float, finite=False) if key in archive else None
            for key in ("error", "tol")
        )
    values = values._map(backends.get(None, None).asarray)
    u = Solution(problem, values, residual, converged, history, tol=tol)
    u.error, u._singular = error, "singular" in archive
    return u


@writer.register
def _write_solution(u: Solution, path: Path) -> None:
    entries: Entries = {"shape": u.shape, "residual": float(u.residual)}
    entries |= {"converged": bool(u.converged)} | tensor_entries(u._host)
    for mode, axis in enumerate(u.axes):
        entries |= within(f"axis{mode}", axis_entries(axis))
    optional = {"error": u.error, "tol": u._tol}
    if u._singular and u.problem._singularities:
        optional["singular"] = True  # its values are more than its nodal values show
    entries |= {key: float(value) for key, value in optional.items() if value is not None}
    entries |= within("history", history_entries(u.history))
    write(path, entries | problem_entries(u.problem, u._fields, u._accuracy))
