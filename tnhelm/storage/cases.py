"""The solution of a problem with parameters in a file: its waves, their weights and its problem."""

from collections.abc import Sequence

import numpy as np

from .. import backend as backends
from ..grids import Axis
from ..grids.cases import Cases
from ..problems.moments import Basis
from ..problems.parametric_solution import ParametricSolution
from ..problems.parts import Parts
from ..problems.solution import Solution
from ..problems.values import write as writer
from .archive import Archive, Entries, within, write
from .atomic import Path
from .axes import axis_entries
from .case_problems import StoredProblem, affine_entries
from .coefficients import coefficient_entries, parameter_entries, read_coefficients, read_parameter
from .history import history_entries, read_history
from .problems import problem_entries, read_problem
from .tensors import read_tensor, tensor_entries


@writer.register
def _write_cases(u: ParametricSolution, path: Path) -> None:
    cases, parts, problem = u._cases, u._parts, u.problem
    problem._refuse_terms()
    entries: Entries = {
        "shape": tuple(map(len, cases.space)),
        "is_parameter": np.array([not mode._is_spatial for mode in cases.modes]),
        "residual": float(u.residual),
        "converged": bool(u.converged),
        "doubted": bool(u._is_doubted),
        "tol": float(u._tol or np.inf),
        "precision": float(parts.basis.precision),
        "format": parts.format,
        "energy": np.array([] if problem.energy is None else [problem.energy], complex),
        "basis/size": len(parts.basis.waves),
        "alone/numbers": np.array(list(parts.solved), np.int64),
        "alone/residuals": np.array([each.residual for each in parts.solved.values()], float),
    }
    for mode, axis in enumerate(cases.space):
        entries |= within(f"axis{mode}", axis_entries(axis))
    for j, p in enumerate(cases.parameters):
        entries |= within(f"parameter{j}", parameter_entries(p))
    for i, x in enumerate(parts.basis.waves):
        entries |= within(f"basis/wave{i}", tensor_entries(x))
    for number, each in parts.solved.items():
        own = problem_entries(each.problem, each._fields, each._accuracy)
        entries |= within(f"alone/case{number}", own)
    entries |= within("weights", coefficient_entries(parts.coefficients))
    entries |= within("history", history_entries(u.history))
    if parts.affine is not None:
        entries |= within("terms", affine_entries(parts.affine, parts.coefficients))
    elif isinstance(problem, StoredProblem) and not problem._is_redriven:
        entries |= problem._entries
    write(path, entries)


def read_cases(archive: Archive, axes: tuple[Axis, ...]) -> ParametricSolution:
    """The solution that was written on these axes of space."""
    marks = archive.array("is_parameter", bool, [None])
    archive.require(
        marks.any() and (~marks).sum() == len(axes), "is_parameter", "does not fit the axes"
    )
    parameters = [read_parameter(archive / f"parameter{j}") for j in range(marks.sum())]
    space, others = iter(axes), iter(parameters)
    cases, shape = Cases([next(others if mark else space) for mark in marks]), tuple(map(len, axes))
    size, tol = archive.value("basis/size", int), archive.value("tol", float, finite=False)
    archive.require(size > 0, "basis/size", "is not positive")
    basis = Basis(
        axes, [read_tensor(archive / f"basis/wave{i}", shape, True) for i in range(size)], 0
    )
    basis.precision = archive.value("precision", float)
    numbers = archive.array("alone/numbers", int, [None]).tolist()
    archive.require(all(0 <= n < cases.count for n in numbers), "alone/numbers", "overruns")
    residuals = archive.array("alone/residuals", float, [len(numbers)], finite=False).tolist()
    alone = {n: read_problem(archive / f"alone/case{n}", axes) for n in numbers}
    terms = archive / "terms" if "terms/accuracy" in archive else None
    archive.require(alone or terms, "terms", "is missing")
    energy = _energy(archive.array("energy", complex, [None]).tolist())
    problem = StoredProblem(cases, alone, terms, energy)
    weights = read_coefficients(archive / "weights", cases, size)
    parts = Parts(
        basis, weights, None, archive.choice("format", "tucker", "tt"), backends.get(None, None)
    )
    residual, converged = (
        archive.value("residual", float, finite=False),
        archive.value("converged", bool),
    )
    u = ParametricSolution(
        problem, parts, residual, converged, read_history(archive / "history"), tol
    )
    u._is_doubted = archive.value("doubted", bool)
    for number, own in zip(numbers, residuals, strict=True):
        x = u._wave(cases.values(np.array([np.unravel_index(number, cases.shape)]))[0])
        parts.solved[number] = Solution(alone[number], x, own, own <= tol, (), tol)
    return u


def _energy(numbers: Sequence[complex]) -> complex | None:
    return None if not numbers else numbers[0] if numbers[0].imag else numbers[0].real
