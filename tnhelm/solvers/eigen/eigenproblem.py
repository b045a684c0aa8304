"""The operator -Δ + 2V whose eigenvalues λ = 2E are sought, and its scales."""

import dataclasses
import math

import numpy as np

from ...backend import Backend
from ...fields import Expansion
from ...operators import Operator, helmholtz_operator
from ...problems.hamiltonian import Hamiltonian
from ...problems.medium import FINEST
from .product_states import Line, ProductStates
from .wells import Well, wells

SPARE = 8
"""Product states in a start beyond those that are used up: more hide fewer, at a higher rank."""

_LEVELS_NEAR = 200  # one-axis states from which those near an energy are built: more reach higher
_FIELD_SHARE = 1e-4  # the potential's relative accuracy, as a part of tol; finer raises its ranks


class Eigenproblem:
    """-Δ + 2V, less its constant. No scale here depends on where the energy is zero.

    Attributes:
        constant: What was taken out of 2V.
        near: The value of λ that was asked for, or None.
        wells: Where states may lie.
        floor: The lowest level of the separable part.
        gap: The mean distance between its low levels.
        scale: The kinetic energy of the lowest product state, or its distance from `near`, or
            the gap: whichever is largest. Residuals are relative to it.
        penalty: Enough to move a state that was found beyond all that are wanted.
        is_hermitian: Whether the potential and the axes are real.
        is_symmetric: Whether the operator is its own transpose, as without a Bloch phase.
        is_nodeless: Whether the ground state has no nodes. A Bloch phase can give it some.
    """

    def __init__(
        self, h: Hamiltonian, count: int, near: complex | None, tol: float, backend: Backend
    ) -> None:
        self.axes, self.backend = h.axes, backend
        self.is_symmetric = all(axis._transposed is axis for axis in h.axes)
        self.is_nodeless = all(axis._sides[0].phase == 1 for axis in h.axes)
        accuracy = max(_FIELD_SHARE * tol, FINEST)
        while True:
            k2 = (-2 * h._potential).expand(h._grid, accuracy)
            self._survey(k2, count, near)
            # The accuracy is relative to the largest value, which a constant or a wall can swell.
            allowed = 0.1 * tol * self.scale
            if k2.error <= allowed or k2.remedy or accuracy == FINEST:
                break
            accuracy = max(0.1 * accuracy * allowed / k2.error, FINEST)
        if k2.remedy and k2.error > tol * (self.scale + self.operator.coupling):
            raise ValueError(
                f"tol={tol:g} is out of reach: potential could be compressed only to an error of "
                f"{k2.error / 2:.1e}. {k2.remedy}"
            )

    def _survey(self, k2: Expansion, count: int, near: complex | None) -> None:
        self.constant, k2 = -k2.constant, dataclasses.replace(k2, constant=0j)
        self.near = None if near is None else 2 * near - self.constant
        self.operator, self._profiles = helmholtz_operator(self.axes, k2, self.backend), k2.profiles
        arrays = [array for term in k2.terms() for array in term._arrays()]
        arrays += [axis.weights for axis in self.axes]
        self.is_hermitian = not any(np.iscomplex(array).any() for array in arrays)

        potentials = [-k2.profiles.get(k, np.zeros(len(axis))) for k, axis in enumerate(self.axes)]
        levels = count + SPARE if near is None else _LEVELS_NEAR
        separable = ProductStates([Line(axis) for axis in self.axes], potentials, levels)
        energies = [energy for energy, _ in separable.lowest(count + SPARE)]
        self.floor, spread = energies[0], energies[-1] - energies[0]
        self.gap = spread / len(energies) or self.operator.size or 1.0

        beyond = -math.inf if self.near is None else self.near.real
        self.wells = wells(k2, separable, count, beyond)
        deepest = min(self.wells, key=lambda well: well.energies(1))
        excitation = 0 if self.near is None else abs(self.near - deepest.energies(1)[0])
        self.scale = max(deepest.kinetic, excitation, self.gap)
        if self.near is not None:  # inverse iteration weighs all the wells against each other
            products = [products for well in self.wells for products in well.products]
            self.wells = [Well(products, deepest.kinetic, -math.inf)]

        # By Weyl's inequality, no level moves by more than the coupling.
        self.penalty = 2 * (spread + 2 * self.operator.coupling + self.gap)
        self.penalty += 2 * self.operator.size if len(energies) < count + SPARE else 0
        self.penalty += 0 if self.near is None else 2 * abs(self.near - self.floor)

    def shifted(self, value: complex) -> Operator:
        """The operator less `value`."""
        additive = helmholtz_operator(self.axes, Expansion(value, self._profiles), self.backend)
        return Operator(additive.separable, self.operator.terms)

    def distance(self, value: complex) -> float:
        """What the states are ordered by."""
        return value.real if self.near is None else abs(value - self.near)
