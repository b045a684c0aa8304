"""How far a solution is from the wave of the continuous, unbounded problem."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..grids import Axis, ElementAxis
from ..problems.helmholtz import Helmholtz
from ..problems.solution import Solution, require_one_case
from ..solvers.controls import checked_tol
from .distance import observable_distance, observed, wave_distance
from .refinement import solved_again

_LOWEST_TOL = 1e-11
_DOUBLINGS = 4

Distance = Callable[[Solution, Solution], float]


@dataclass(frozen=True)
class ErrorEstimate:
    """Relative errors, by cause.

    Attributes:
        grid: From the discretisation. More points or a higher order lower it.
        layer: From reflection. A longer layer lowers it.
        solver: From the residual. A lower `tol` or a higher rank lowers it.
    """

    grid: float
    layer: float
    solver: float

    @property
    def total(self) -> float:
        """The sum of the three."""
        return self.grid + self.layer + self.solver

    def __repr__(self) -> str:
        return (
            f"<relative error {self.total:.1e}: grid {self.grid:.1e}, layer {self.layer:.1e}, "
            f"solver {self.solver:.1e}>"
        )


def estimate_error(
    u: Solution,
    observable: Callable[[Solution], Any] | None = None,
    *,
    tol: float | None = None,
    rebuild: Callable[[list[Axis]], Helmholtz] | None = None,
) -> ErrorEstimate:
    """Estimate a solution's error by solving again: more exactly, with longer layers, and finer.

    Each solve starts from the one before. Halving the steps of a scheme of order p removes
    1 - 2⁻ᵖ of its error, and the grid's share is scaled up by that. The box stays the same.

    Args:
        u: The solution.
        observable: A function from a `Solution` to a number or an array, whose error is wanted.
            By default, it is the error of the wave in the box, in the L2 norm.
        tol: The residual of the further solves. By default a tenth of the solution's, or what
            is well below the errors found.
        rebuild: A function from a list of axes to the problem on them. It is needed if a field
            is given by nodal values or comes from a file.

    Returns:
        The relative errors `.grid`, `.layer` and `.solver`, and their sum `.total`. For a plane
        wave on layers, that of the wave in the layers alone counts too.

    Raises:
        TypeError: An argument is of the wrong kind.
        ValueError: A field is known on this grid only and `rebuild` is missing, or `observable`
            returns something other than finite numbers of one shape.

    Examples:
        Differences on 16 points a wavelength are worth a digit, however small the residual.

        >>> import numpy as np
        >>> import tnhelm as tn
        >>> axis = tn.fd_axis(-5, 5, 50, layer=tn.ECS(width=8))
        >>> u = tn.solve(tn.Helmholtz([axis], 2**2, lambda x: np.exp(-(x**2))))
        >>> print(f"{tn.estimate_error(u).total:.2f}")
        0.03
    """
    if not isinstance(u, Solution):
        raise TypeError(f"u must be a Solution from solve, not {type(u).__name__}")
    require_one_case(u)
    for name, function in (("observable", observable), ("rebuild", rebuild)):
        if function is not None and not callable(function):
            raise TypeError(f"{name} must be a function, but it is {function!r}")
    distance = wave_distance if observable is None else partial(observable_distance, observable)
    build = partial(_rebuilt, rebuild or partial(_regridded, u.problem))
    build(_changed(u.axes, "refined"))  # refuse before any long work
    if observable is not None:
        observed(observable, u)
    if tol is not None:
        return _estimate(u, build, distance, checked_tol(tol))
    wanted = max(u.residual / 10, _LOWEST_TOL)  # leaves a tenth of the solver's share unseen
    tol = min(1e-2, max(wanted, 1e-8))
    while True:
        found = _estimate(u, build, distance, tol)
        if tol <= max(0.03 * found.total, wanted):
            return found
        tol = max(0.003 * found.total, wanted)


def _estimate(u: Solution, build: Callable, distance: Distance, tol: float) -> ErrorEstimate:
    exact = long = _solved(u.problem, u, tol)
    for _ in range(_DOUBLINGS if any(any(axis._absorbs) for axis in u.axes) else 0):
        short, long = long, _solved(build(_changed(long.axes, "padded")), long, tol)
        if wave_distance(short, long) < 0.1:  # doubling a layer squares its reflection
            break
    fine = _solved(build(_changed(long.axes, "refined")), long, tol)
    order = min(axis._order if isinstance(axis, ElementAxis) else 2 for axis in u.axes)
    missed = [wave.residual for wave in (exact, long, fine) if not wave.converged]
    return ErrorEstimate(
        grid=distance(long, fine) / (1 - 0.5**order),
        layer=0.0 if long is exact else distance(exact, long),
        solver=max([distance(u, exact), *missed]),
    )


def _solved(problem: Helmholtz, guess: Solution, tol: float) -> Solution:
    """What the accuracy warnings of this solve would say, the estimate says in figures."""
    return solved_again(problem, guess, tol)[0]


def _changed(axes: Sequence[Axis], how: str) -> list[Axis]:
    changed = {id(axis): axis for axis in axes}
    changed = {key: getattr(axis, how)() for key, axis in changed.items()}
    return [changed[id(axis)] for axis in axes]


def _regridded(problem: Helmholtz, axes: list[Axis]) -> Helmholtz:
    try:
        return problem._on(axes)
    except ValueError as error:
        raise ValueError(
            "estimate_error needs the problem on other grids, but a field is known only on this "
            "one (it is given by nodal values, or comes from a file); give formulas, or pass "
            "rebuild=, a function from a list of axes to the problem on them"
        ) from error


def _rebuilt(rebuild: Callable[[list[Axis]], Helmholtz], axes: list[Axis]) -> Helmholtz:
    problem = rebuild(axes)
    if not isinstance(problem, Helmholtz) or list(problem.axes) != axes:
        raise ValueError("rebuild must return a problem on the axes that it is given")
    return problem
