"""The waves of all cases of a problem with parameters."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._util import checks, memory
from .._util.errors import warn
from .._util.text import describe_shape
from ..backend import single_blas_thread
from ..findings import NotConvergedWarning
from ..tensors import LowRank
from .affine import SHARE, Affine
from .helmholtz import Helmholtz
from .history import SweepRecord
from .medium import FINEST
from .moments import Variance
from .parametric import ParametricProblem
from .parts import Parts
from .residual import true_residual
from .sections import axis_names, coordinate_lists, labelled
from .solution import Solution
from .wave import Wave

_ROUGH = 0.02  # of the residual: the error of `tensor` and of observables. Less raises the ranks

WORSE = 10
"""A case may have so many times `tol` as its residual, since that of all cases is a mean."""


class ParametricSolution(Solution):
    """The wave of every case, as Σᵢ cᵢ(case) vᵢ(x) with a few waves vᵢ of space.

    Points, `on_grid` and `tensor` have the parameters as modes, in their places among the axes.

    Attributes:
        residual: The root of E ‖f - L u‖² / E ‖f‖² over the cases. `at` gives each its own.
        history: A `SweepRecord` for each sweep. Its `ranks` hold the number of waves.
    """

    problem: ParametricProblem
    _is_doubted = False  # whether the solve has warned that some cases are worse

    def __init__(
        self,
        problem: ParametricProblem,
        parts: Parts,
        residual: float,
        converged: bool,
        history: Sequence[SweepRecord],
        tol: float,
    ) -> None:
        self.problem, self.axes, self._cases, self._parts = (
            problem,
            problem.axes,
            problem._cases,
            parts,
        )
        self.residual, self.converged = residual, converged
        self.history, self._tol = tuple(history), tol

    def __getstate__(self) -> dict[str, Any]:
        """The terms hold local functions, so they are found again after pickling."""
        affine = self._parts.affine
        return vars(self) | {
            "_parts": replace(self._parts, affine=None),
            "_split": affine and affine.tol,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if tol := vars(self).pop("_split"):
            self._parts.affine = Affine.of(self.problem, tol)

    def at(self, *values: float) -> Solution:
        """One case, as a solution on the axes of space.

        Args:
            *values: A value for each parameter, in their order. Between the nodes of `uniform` and
                `normal`, the wave is interpolated.

        Returns:
            A `Solution` of the ordinary problem at those values, with its own true `residual`. It
            is `converged` if that is within ten times the tolerance of the solve.

        Raises:
            TypeError: There is not one real number for each parameter.
            ValueError: A `parameter` does not list its value, or that lies outside a `uniform`.

        Warns:
            NotConvergedWarning: The case has not converged, and the solve gave no warning.
        """
        case = self._cases.checked(values)
        u = self._measured(case)
        if self.converged and not u.converged and not self._is_doubted:
            warn(
                f"{self._cases.named(case)} has a residual of {u.residual:.1e}, over {WORSE} times "
                f"tol={self._tol:g}, which holds for the mean over the cases; lower tol, give the "
                "parameters more points, or solve this case alone: solve(u.at(...).problem)",
                NotConvergedWarning,
            )
        return u

    def _measured(self, case: np.ndarray) -> Solution:
        tol, backend = self._tol or math.inf, self._parts.backend
        with single_blas_thread():
            if (known := self._parts.solved.get(self._cases.number(case))) is not None:  # type: ignore[arg-type]
                problem, x, residual = known.problem, known._host, known.residual
            else:
                problem, x = self.problem._case(case), self._wave(case)
                accuracy = max(SHARE * min(tol, max(self.residual, 1e-9)), FINEST)
                accuracy = self._parts.affine.accuracy if self._parts.affine else accuracy
                if not problem._expanded(accuracy)[1].tensors:
                    x = x._times(0)
                residual = math.hypot(*true_residual(problem, x, accuracy))
        converged = residual <= (WORSE * tol if self.converged else tol)
        return Solution(problem, x._map(backend.asarray), residual, converged, (), WORSE * tol)

    def _wave(self, case: np.ndarray) -> LowRank:
        weights = self._parts.coefficients.at(self._cases.rows(list(case[:, None])))[0]
        return self._parts.basis.combined(weights)

    def _quick(self, case: np.ndarray) -> Solution:
        """A case at the nodes, for observables: nothing is compressed or measured for it."""
        known, affine = self._parts.solved.get(self._cases.number(case)), self._parts.affine  # type: ignore[arg-type]
        if known is not None:
            return known
        problem: Helmholtz = affine.case(case) if affine else self.problem._case(case)
        weights = self._parts.coefficients.at(self._cases.rows(list(case[:, None])))[0]
        x = self._parts.basis.roughly(weights, self._rough)
        u = Solution(problem, x, self.residual, True, (), self._tol)
        if affine is not None:
            u._accuracy = affine.accuracy
        return u

    def mean(self) -> Wave:
        """E u over all parameters, with their weights.

        Returns:
            A wave on the axes of space: call it with points, or use its `on_grid`. Under a plane
            wave, it is the mean of the scattered part.
        """
        weights = self._parts.coefficients.mean([p.weights.real for p in self._cases.parameters])
        with single_blas_thread():
            mean = self._parts.basis.combined(weights)
        return Wave(self._cases.space, mean._map(self._parts.backend.asarray))

    def variance(self) -> Variance:
        """E |u - E u|² over all parameters, with their weights.

        Returns:
            A real function of points in space, which has `on_grid` and `to_xarray` too.
        """
        return Variance(self._parts.basis, self._parts.coefficients, self._cases)

    def __call__(self, points: ArrayLike) -> np.ndarray:
        """The wave at an (m, modes) array of points, each with its values of the parameters."""
        space, others = self._columns(points)
        weights = self._parts.coefficients.at(self._cases.rows(others))
        return (self._parts.basis.at_points(space) * weights).sum(axis=1)

    def total(self, points: ArrayLike) -> np.ndarray:
        """The incident plus the scattered wave, at points with their values of the parameters."""
        values, (space, others) = self(points), self._columns(points)
        if self.problem.incident is not None and len(values):
            waves, owners = self._incident_waves(np.column_stack(others))
            for number, wave in enumerate(waves):
                values[owners == number] += wave([x[owners == number] for x in space])
        return values

    def _columns(self, points: ArrayLike) -> tuple[list[np.ndarray], list[np.ndarray]]:
        try:
            return self._cases.split(list(checks.rows("points", points, len(self.axes)).T))
        except ValueError as error:
            raise ValueError(
                f"{error}; a point has a value for each parameter too, and u.at(...) takes points "
                "of space alone"
            ) from None

    def _incident_waves(self, rows: np.ndarray) -> tuple[list[Any], np.ndarray]:
        if self._parts.affine is not None:
            return self._parts.affine.surroundings.incident_waves(rows)
        rows, owners = np.unique(rows, axis=0, return_inverse=True)
        return [self.problem._case(row)._incident_wave for row in rows], owners.ravel()

    def on_grid(self, *coordinates: ArrayLike, total: bool = False) -> np.ndarray:
        """The wave on a product of lists, as for any wave, with the parameters as dimensions.

        Args:
            *coordinates: A list or a number for each mode. If there is one for each axis of space
                only, every parameter takes all of its values.
            total: Whether to add the incident wave, if there is one.

        Returns:
            A complex array with a dimension for each list, in the order of the modes.

        Raises:
            ValueError: A coordinate or a value is out of range, or the result does not fit.
        """
        cases, lists = self._cases, self._lists(coordinates)
        space, others = cases.split(lists)
        shape = [len(x) for x in lists if x.ndim]
        what = f"the values at {describe_shape(shape)} points and cases"
        memory.require(3 * math.prod(shape), what, "use u.at(...) for one case, or fewer values")
        rows = cases.rows([x.ravel() for x in others])
        values = self._parts.coefficients.section(self._parts.basis.on_grid(space), rows)
        sizes = [x.size for x in space]
        values = values.reshape(*sizes, math.prod(x.size for x in others))
        if total and self.problem.incident is not None and values.size:
            every = np.column_stack([x.ravel() for x in np.meshgrid(*others, indexing="ij")])
            waves, owners = self._incident_waves(every)
            mesh = np.ix_(*(x.ravel() for x in space))
            values += np.stack([wave(mesh) + np.zeros(sizes) for wave in waves], -1)[..., owners]
        values = values.reshape(*sizes, *(x.size for x in others))
        return values.transpose(cases.places).reshape(shape)

    def _lists(self, coordinates: Sequence[ArrayLike]) -> list[np.ndarray]:
        if len(coordinates) == len(self._cases.space):
            coordinates = self._cases.merged(
                coordinates, [p.values for p in self._cases.parameters]
            )
        return coordinate_lists(coordinates, len(self.axes))

    def to_xarray(self, *coordinates: ArrayLike, total: bool = False) -> Any:
        """The values of `on_grid`, labelled. A parameter without a name is p, or p1, p2, …"""
        cases, values = self._cases, self.on_grid(*coordinates, total=total)
        count = len(cases.parameters)
        others = [
            p.name or f"p{j + 1 if count > 1 else ''}" for j, p in enumerate(cases.parameters)
        ]
        names = cases.merged(axis_names(len(cases.space)), others)
        if len(set(names)) < len(names):
            raise ValueError(f"the modes have the names {names}; give each parameter its own name=")
        return labelled(values, self._lists(coordinates), names)

    @property
    def _rough(self) -> float:
        return _ROUGH * min(self.residual, 1.0)

    @cached_property
    def _host(self) -> LowRank:
        with single_blas_thread():
            return self._parts.basis.whole(
                self._parts.coefficients, self._cases, self.format, self._rough
            )

    @cached_property
    def _values(self) -> LowRank:  # type: ignore[override]
        return self._host._map(self._parts.backend.asarray)

    @property
    def format(self) -> str:
        return self._parts.format

    @property
    def shape(self) -> tuple[int, ...]:
        return self.problem.shape

    def full(self) -> Any:
        """All of the nodal values of all cases, as one array of the backend, if that fits."""
        what = f"the full array of {describe_shape(self.shape)} nodes and cases"
        memory.require(3 * math.prod(self.shape), what, "use u.at(...) for one case")
        cases, waves = self._cases, [x.full().ravel() for x in self._parts.basis.waves]
        rows = cases.rows([p.values for p in cases.parameters])
        values = self._parts.coefficients.section(np.column_stack(waves), rows)
        values = values.reshape(*map(len, cases.space), *cases.shape).transpose(cases.places)
        return self._parts.backend.asarray(np.ascontiguousarray(values))

    def truncated(self, tol: float | None = None, rank: Any = None) -> Solution:
        """Refused: the ranks of all cases are cut by solving with a higher `tol`."""
        raise ValueError(
            "u holds many cases, whose ranks follow from tol; solve with a higher one, or cut one "
            "case with u.at(...).truncated(...)"
        )

    def _summary(self) -> tuple[str, dict[str, str]]:
        seconds = sum(record.seconds for record in self.history)
        return f"Solution of {self.problem._equation()}", self._parts.described(self._cases) | {
            "residual": f"{self.residual:.1e} (mean), {'' if self.converged else 'NOT '}converged",
            "sweeps": f"{len(self.history)}, in {seconds:.{3 if seconds < 1 else 1}f} s",
        }
