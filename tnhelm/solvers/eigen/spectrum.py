"""Eigenstates of a Hamiltonian, found one after another, from all of its wells."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from ..._util.errors import ConvergenceError
from ...backend import to_host
from ...problems.state import State
from ...tensors import dot, in_format
from ...tensors.sampling import at_rows
from ..controls import Controls
from ..reasons import explain
from ..sweep import Status, converge, iterates
from .eigenproblem import SPARE, Eigenproblem
from .inverse_iteration import focused, unit_system
from .product_states import mixture
from .step import EigenSearch
from .steps import STEPS
from .wells import Well

_TOUCHED = 0.02  # the overlap from which a state lies partly in a well: lower makes starts larger
_ROUGH = 3e-3  # the residual from which an excited state's energy is trusted: lower costs sweeps


class Eigenpair(NamedTuple):
    """An eigenvalue, its unit vector, their residual, the vector's wells, and the left vector."""

    value: complex
    x: Any
    residual: float
    wells: list[Well]
    left: Any


class Spectrum:
    """The first `count` eigenpairs. Each search moves the earlier states out of its way.

    Every well is searched until it gives a state beyond the last one wanted. So a state that was
    passed over is still found, and takes its place in the order.

    Args:
        problem: The operator.
        count: How many states.
        controls: The tolerance and the rank limits.
        formats: That of the sweeps, and that of the states.
    """

    def __init__(
        self, problem: Eigenproblem, count: int, controls: Controls, formats: tuple[str, str]
    ) -> None:
        assert controls.tol is not None
        self.problem, self.count, self.controls, self.tol = problem, count, controls, controls.tol
        (self.sweep_format, self.format), self.step = formats, STEPS[formats[0]]
        self.found: list[Eigenpair] = []

    def complete(self) -> list[State]:
        """Search until no well can hold a state that is wanted.

        Raises:
            ConvergenceError: Such a state missed the tolerance.
        """
        while len(self.found) < math.prod(self.controls.shape):
            if not (left := [well for well in self.problem.wells if well.bound < self._limit]):
                break
            self._search(min(left, key=lambda well: well.energies(well.taken + 1)[-1]))
        return self._states()

    @property
    def _limit(self) -> float:
        """A state is wanted if it comes before this: clearly before the last one so far."""
        distances = sorted(self.problem.distance(pair.value) for pair in self.found)
        if len(distances) < self.count:
            return math.inf
        return distances[self.count - 1] - self.tol * self.problem.scale

    def _search(self, well: Well) -> None:
        """Find the well's next state, or sweep until that is sure not to be wanted."""
        problem, limit = self.problem, self._limit
        is_nodeless = problem.near is None and problem.is_nodeless
        is_ground = is_nodeless and not any(well in pair.wells for pair in self.found)
        if self.count == 1 and is_nodeless and not is_ground:
            well.bound = math.inf  # the ground state has no nodes, so it is orthogonal to no other
            return
        scales = problem.floor, problem.gap, problem.scale
        avoid, mixed = [pair.left for pair in self.found], not problem.is_nodeless
        search = EigenSearch(
            problem.shifted, *scales, problem.near is None, avoid, problem.penalty, mixed
        )
        start = self._start(well, search, is_ground)
        # Each state inherits some error from those before it, so the first are found best.
        tol = self.tol * 0.1 ** max(0, 1 - (len(self.found) + 1) / self.count)
        # A state that is spread over two wells leaves a partner, which needs the frames of both.
        shared = [pair.x for pair in self.found if well in pair.wells and len(pair.wells) > 1]
        step = self.step(search, start, shared)
        system = unit_system(problem.operator, step.sources(), start)
        for status in iterates(step, system, dataclasses.replace(self.controls, tol=tol)):
            # An eigenvalue lies within the residual of the Rayleigh quotient.
            residual = status.latest.residual
            well.bound = problem.distance(step.value) - residual * problem.scale
            if well.bound >= limit and (is_ground or residual < _ROUGH):
                return
        self._keep(well, status, limit)

    def _start(self, well: Well, search: EigenSearch, is_ground: bool) -> Any:
        """A mixture of the product states that the well's next state is likely to resemble."""
        near, found = self.problem.near, [pair.x for pair in self.found]
        count = 1 if is_ground else len(found) + SPARE
        sets = [products.factors(count, None) for products in well.products]
        if near is not None:
            sets += [products.factors(count, near.real) for products in well.products]
        factors = [np.hstack(columns) for columns in zip(*sets, strict=True)]
        x = self._on_device(mixture(factors, self.sweep_format, self.controls.rng))
        return x if near is None else focused(search, near, x, found, self.controls)

    def _keep(self, well: Well, status: Status, limit: float) -> None:
        problem, (x, residual) = self.problem, status.best
        x = x._times(1 / x._norm())
        bra = self._left(x)  # with it, the error is of second order
        value = self.step.element(bra, problem.operator, x) / dot(bra, x)
        if problem.distance(value) >= limit:
            well.bound = math.inf
            return
        wells = [w for w in problem.wells if w is well or self._touches(x, w)]
        self.found.append(Eigenpair(value, x, residual, wells, bra))
        well.bound, well.taken = -math.inf, well.taken + 1
        if not residual <= self.tol:
            reason = status.reason or "stall"
            message = explain(reason, residual, self.tol, status.run, closed=False)
            message = f"for state {min(len(self.found), self.count)}, {message}"
            raise ConvergenceError(message, self._states(), reason)

    def _left(self, x: Any) -> Any:
        """The unit left eigenvector. Without a symmetry to give it, it takes a search in Hᴴ."""
        problem = self.problem
        if problem.is_hermitian or problem.is_symmetric:
            return x if problem.is_hermitian else _conjugate(x)
        scales = problem.floor, problem.gap, problem.scale
        search = EigenSearch(
            lambda value: problem.shifted(value.conjugate()).adjoint(), *scales, False
        )
        value = self.step.element(x, problem.operator, x).conjugate()
        start = focused(search, value, x, (), self.controls)
        system = unit_system(problem.operator.adjoint(), (), start)
        controls = dataclasses.replace(self.controls, tol=0.1 * self.tol)
        left = converge(self.step(search, start), system, controls).best.x
        return left._times(1 / left._norm())

    def _touches(self, x: Any, well: Well) -> bool:
        """Whether a state overlaps a product state of the well that may be needed."""
        count = 1 if self.count == 1 else self.count + SPARE
        rows = [factor.conj().T for factor in well.products[0].factors(count, None)]
        return bool(np.linalg.norm(at_rows(x._map(to_host), rows)) > _TOUCHED)

    def _states(self) -> list[State]:
        pairs = sorted(self.found, key=lambda pair: self.problem.distance(pair.value))
        return [self._state(*pair[:3]) for pair in pairs[: self.count]]

    def _state(self, value: complex, x: Any, residual: float) -> State:
        problem, square = self.problem, dot(_conjugate(x), x)
        energy = (value + problem.constant) / 2
        energy = energy.real if problem.is_hermitian and not problem.constant.imag else energy
        if isinstance(energy, float) or not problem.is_symmetric:
            square = np.exp(1j * np.angle(square))
        x = x._times(complex(square) ** -0.5)
        x = self.step.to_tucker(x) if self.format == "tucker" else x
        roots = [problem.backend.asarray(np.sqrt(axis.weights)[:, None]) for axis in problem.axes]
        values = x._map_modes([root.__rtruediv__ for root in roots])
        return State(problem.axes, in_format(values, self.format), energy, residual)

    def _on_device(self, x: Any) -> Any:
        return x._map(self.problem.backend.asarray)


def _conjugate(x: Any) -> Any:
    return x._map(lambda array: array.conj())
