"""The checks of a problem with parameters: its hardest cases, and the values between its nodes."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from .._util.errors import warn
from .._util.recording import recording
from ..findings import InterpolationWarning, NoWaveWarning
from ..problems.affine import Affine
from ..problems.parametric import ParametricProblem
from ..problems.parametric_solution import WORSE, ParametricSolution
from ..solvers.cases.model import Model
from .guards import check_problem

_SCANNED = 24  # values of a parameter at which k² is read, unless its terms make all of them cheap
_NODES = 512  # at which it is read then


class Findings:
    """Passes on the first warning of each kind, with the case that it is about."""

    def __init__(self, problem: ParametricProblem) -> None:
        self._cases, self._kinds = problem._cases, set[type]()

    def tell(self, found: Iterable[Warning], case: np.ndarray) -> None:
        """Issue the warnings of one case, but for kinds that an earlier case has had."""
        new = [each for each in found if type(each) not in self._kinds]
        self._kinds |= set(map(type, new))
        for each in new:
            is_own = type(each).__module__.startswith("tnhelm")
            warn(type(each)(f"in {self._cases.named(case)}, {each}") if is_own else each)


def check_cases(
    problem: ParametricProblem, affine: Affine | None, findings: Findings
) -> Callable[[ParametricSolution], None]:
    """Check the hardest cases as ordinary problems. A term may vanish in some, if not in all.

    Returns:
        A function to call with the solution, for the checks that must see it.
    """
    rows, laters, silent = hardest_cases(problem, affine), [], []
    for row in rows:
        with recording() as found:
            laters.append(check_problem(problem._case(row)))
        silent.append([each for each in found if isinstance(each, NoWaveWarning)])
        findings.tell([each for each in found if each not in silent[-1]], row)
    if all(silent):
        with recording() as found:
            check_problem(problem._typical)
        findings.tell([w for w in found if isinstance(w, NoWaveWarning)], problem._cases.centre)

    def finish(u: ParametricSolution) -> None:
        for row, later in zip(rows, laters, strict=True):
            if later is not None:
                with recording() as found:
                    later(u._measured(row))
                findings.tell(found, row)

    return finish


def hardest_cases(problem: ParametricProblem, affine: Affine | None) -> np.ndarray:
    """The cases of the shortest wave, the longest, the most gain, and the extreme values.

    Each parameter is varied alone, and a case takes the hardest value of each.
    """
    cases, sample = problem._cases, _sampler(problem, affine)
    hardest = np.tile(cases.centre, (3, 1))
    for j, p in enumerate(cases.parameters):
        values = np.sort(p.values)
        if affine is None and len(values) > _SCANNED:
            values = values[np.linspace(0, len(values) - 1, _SCANNED).astype(int)]
        rows = np.tile(cases.centre, (len(values), 1))
        rows[:, j] = values
        k2 = sample(rows)
        real, lowest = np.sort(k2.real, axis=1), k2.imag.min(axis=1)
        measures = real[:, -1] + 1e-3 * real.mean(axis=1), -real[:, real.shape[1] // 2], -lowest
        hardest[:, j] = [values[m.argmax()] if np.ptp(m) else values[-1] for m in measures]
        hardest[1, j] = hardest[1, j] if np.ptp(measures[1]) else values[0]
        hardest[2, j] = hardest[2, j] if lowest.min() < 0 else hardest[0, j]
    rows = np.vstack([hardest, cases.extremes])
    return rows[np.sort(np.unique(rows, axis=0, return_index=True)[1])]


def _sampler(problem: ParametricProblem, affine: Affine | None) -> Callable:
    if affine is not None:
        return affine.k2_at_nodes
    grid, rng = replace(problem._typical._k2_grid, plain=True), np.random.default_rng(0)
    nodes = [rng.binomial(n - 1, rng.beta(2, 2, _NODES)) for n in grid.shape]
    sign = -1 if problem.energy is not None and problem._has_formulas else 1

    def sample(rows: np.ndarray) -> np.ndarray:
        fields = [problem._field(problem._name, row) or problem._case(row)._k2 for row in rows]
        return sign * np.array([f.sample(grid, nodes) + np.zeros(_NODES) for f in fields])

    return sample


def check_interpolation(u: ParametricSolution, tol: float, model: Model | None) -> bool:
    """Warn of each parameter whose nodes are too few for the wave between them, and tell if any."""
    cases, is_doubted = u._cases, False
    for j, p in enumerate(cases.parameters):
        if not len(values := p._between()):
            continue
        rows = np.tile(cases.centre, (len(values), 1))
        rows[:, j] = values
        rows = np.vstack([rows, _beside(rows, j, cases.extremes)])
        if model is not None and len(model.waves) == len(u._parts.basis.waves):
            estimates = model.residuals_of(u._parts.coefficients.at(cases.rows(list(rows.T))), rows)
            rows = rows[[estimates.argmax()] if estimates.max() > WORSE * tol / 2 else []]
        else:
            rows = rows[np.unique([0, len(values) // 2, len(values) - 1, len(rows) - 1])]
        measured = [(u._measured(row).residual, tuple(row)) for row in rows]
        residual, row = max(measured, default=(0.0, ()))
        if residual > WORSE * tol and residual > 2 * _at_node(u, np.array(row), j):
            is_doubted = True
            warn(
                f"{cases.label(j)} needs more than its {len(p)} points: between them, "
                f"{cases.named(np.array(row))} has a residual of {residual:.1e}, for tol={tol:g}. "
                "The cases on its nodes are sound, and means err less; if they are all you need, "
                "filter this warning",
                InterpolationWarning,
            )
    return is_doubted


def _beside(rows: np.ndarray, j: int, extremes: np.ndarray) -> np.ndarray:
    """The same values of parameter j with a few others at their ends, where it may matter more."""
    if extremes.shape[1] not in (2, 3):
        return rows[:0]
    others = extremes.repeat(len(rows), axis=0)
    others[:, j] = np.tile(rows[:, j], 2)
    return others


def _at_node(u: ParametricSolution, case: np.ndarray, j: int) -> float:
    """The residual at the nearest node of parameter j, for which it is not to blame."""
    p = u._cases.parameters[j]
    case[j] = p.values[p._nearest(case[[j]])[0]]
    return u._measured(case).residual
