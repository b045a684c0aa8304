"""Eigenstates of a Hamiltonian, found one after another."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._util.errors import ConvergenceError
from ...backend import Backend
from ...fields import Expansion
from ...grids import Axis
from ...operators import Operator, helmholtz_operator
from ...problems.discretisation import FINEST
from ...problems.hamiltonian import Hamiltonian
from ...problems.state import State
from ...tensors.formats import LowRank, dot, in_format
from ..controls import Controls
from ..reasons import explain
from ..steps.amen import TrainStep
from .eigenpair import Eigenpair, Search, eigenpair, element
from .inverse_iteration import focused
from .product_states import ProductStates, mixture


class Spectrum:
    """The search for eigenvalues λ = 2E of -Δ + 2V."""

    def __init__(self, h: Hamiltonian, count: int, near: complex | None, options: Controls) -> None:
        self.h, self.count, self.near, self.options = h, count, near, options
        self.tol = tol = options.tol or FINEST
        self.found: list[Eigenpair] = []
        self.k2 = (-2 * h._potential).expand(h._grid, max(1e-4 * tol, FINEST))
        self.operator = helmholtz_operator(h.axes, self.k2, Backend())
        self.levels = count + 8 if near is None else 200
        lines = [
            -self.k2.profiles.get(k, np.zeros(n)) - self.k2.constant / len(h.shape)
            for k, n in enumerate(h.shape)
        ]
        self.products = [ProductStates(h.axes, lines, self.levels)]
        energies = [energy for energy, _ in self.products[0].lowest(count + 8)]
        self.floor = energies[0]
        self.gap = (energies[-1] - energies[0]) / len(energies) or self.operator.size or 1.0
        strength = self.operator.coupling
        if self.k2.remedy and self.k2.error > tol * (abs(self.floor) + self.gap + strength):
            raise ValueError(
                f"tol={tol:g} is out of reach: potential could be compressed only to an error of "
                f"{self.k2.error / 2:.1e}. {self.k2.remedy}"
            )
        # By Weyl's inequality, this moves a state that was found beyond all that are wanted.
        self.penalty = 2 * (energies[-1] - energies[0] + 2 * strength + self.gap)
        self.penalty += 2 * self.operator.size if len(energies) < count + 8 else 0
        self.penalty += 0 if near is None else 2 * abs(near - self.floor)
        self.hermitian = _is_real(h.axes, self.k2, self.operator.terms)
        self.rng = np.random.default_rng(0)

    def shifted(self, value: complex) -> Operator:
        additive = dataclasses.replace(self.k2, constant=self.k2.constant + value, tensors=[])
        return Operator(
            helmholtz_operator(self.h.axes, additive, Backend()).separable, self.operator.terms
        )

    def distance(self, pair: Eigenpair) -> float:
        return pair.value.real if self.near is None else abs(pair.value - self.near)

    @property
    def next_tol(self) -> float:
        """Each state inherits some error from those before it, so the first are found best."""
        return self.tol * 0.1 ** max(0, 1 - (len(self.found) + 1) / self.count)

    def start(self) -> LowRank:
        """A mixture of the product states that the next state is likely to resemble."""
        found, near = self.found, None if self.near is None else self.near.real
        if len(found) == 1 and self.operator.terms:
            self.products.append(self._wells_around(found[0].x))
        count = len(found) + (8 if found or near is not None else 1)
        sets = [products.factors(count, None) for products in self.products]
        sets += [] if near is None else [self.products[0].factors(count, near)]
        factors = [np.hstack(columns) for columns in zip(*sets, strict=True)]
        x = mixture(factors, isinstance(self.options.step, TrainStep), self.rng)
        if self.near is None:
            return x
        return focused(self._search(), self.near, x, [pair.x for pair in found])

    def sought(self, start: LowRank, tol: float) -> Eigenpair:
        return eigenpair(self._search(), start, tol, self.options.max_rank)

    def is_wanted(self, pair: Eigenpair) -> bool:
        """Whether a rough state clearly comes before the last of those that would be returned."""
        last = sorted(map(self.distance, self.found))[self.count - 1]
        error = pair.residual ** (2 if self.hermitian else 1) + self.tol
        return self.distance(pair) < last - error * max(abs(pair.value), self.gap)

    def keep(self, pair: Eigenpair) -> None:
        self.found.append(pair)
        if not pair.residual <= self.tol:
            message = explain(pair.reason, pair.residual, self.tol, pair.run, closed=False)
            message = f"for state {len(self.found)}, {message}"
            raise ConvergenceError(message, self.states(), pair.reason)

    def states(self) -> list[State]:
        return [self._state(pair) for pair in sorted(self.found, key=self.distance)[: self.count]]

    def _search(self) -> Search:
        # H is complex symmetric, so a left eigenvector is the conjugate of the right one.
        avoid = [pair.x if self.hermitian else pair.x._map(np.conj) for pair in self.found]
        return Search(self.shifted, self.floor, self.gap, self.near is None, avoid, self.penalty)

    def _wells_around(self, x: LowRank) -> ProductStates:
        """The states of the potential along lines through a state's peak, which feel all terms."""
        train, h = x._train(), self.h
        peak = [
            np.array([np.linalg.norm(train._centre(k)[0], axis=(0, 2)).argmax()])
            for k in range(len(h.shape))
        ]
        lines = [
            2
            * np.broadcast_to(
                h._potential.sample(h._grid, [*peak[:k], np.arange(n), *peak[k + 1 :]]), n
            )
            for k, n in enumerate(h.shape)
        ]
        return ProductStates(h.axes, lines, self.levels)

    def _state(self, pair: Eigenpair) -> State:
        x, conjugate = pair.x, pair.x._map(np.conj)
        square = dot(conjugate, x)
        energy: complex = pair.value.real / 2
        if self.hermitian:
            x = x._times(np.exp(-0.5j * np.angle(square)))
        else:  # xᵀHx / xᵀx is accurate to second order
            energy, x = element(conjugate, self.operator, x) / square / 2, x._times(square**-0.5)
        roots = [np.sqrt(axis.weights)[:, None] for axis in self.h.axes]
        values = x._map_modes([root.__rtruediv__ for root in roots])
        return State(self.h.axes, in_format(values, self.options.format), energy, pair.residual)


def _is_real(axes: Sequence[Axis], k2: Expansion, terms: Sequence[Any]) -> bool:
    arrays: list[Any] = [k2.constant, *k2.profiles.values(), *(axis.weights for axis in axes)]
    arrays += [array for term in terms for array, _ in term.operands]
    return not any(np.iscomplex(array).any() for array in arrays)
