"""One problem's wave at one contrast, and how its data change with the contrast.

With W the quadrature weights, times the layers of 1/ρ, the transpose of W L is W L′, where L′ has
the opposite Bloch phases. A change δ of k² changes the wave by L⁻¹(δ∘t), where t is the total wave.
So data cᵀu change by Σ δ·G, with G = W v∘t and L′ v = c / W. Far fields are sums cᵀg over the
sources g = f + C u, where C is the contrast. They also change by δ∘t itself. Then L′ v = C c / W,
and G = W (v + c / W)∘t. The rest of 1/ρ multiplies δ, and so G.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._util.errors import ConvergenceError
from ..._util.recording import recording
from ...accuracy.guards import unguarded
from ...accuracy.solve import solve
from ...fields import Expansion
from ...fields.expansion import from_tensor, total
from ...problems.helmholtz import Helmholtz
from ...problems.medium import Expanded, contrast_terms
from ...problems.solution import Solution
from ...tensors import CP, LowRank, Tensor
from ...tensors.rounded import rounded_product, rounded_sum, sum_of_products
from .point_adjoint import is_worth_splitting, split_wave
from .receivers import Receivers
from .sampled import SampledProduct

ROUNDING = 0.1
"""The error of each product and sum, as a part of tol: less raises ranks, and more would show."""


class Linearisation:
    """A solved problem.

    Args:
        problem: The problem, with the contrast in its k².
        receivers: What is measured.
        tol: The residual of each solve.
        guess: An earlier wave, if there is one.
        label: The problem's name, for messages.

    Attributes:
        wave: The solution.
        data: What the receivers read of it.
    """

    def __init__(
        self,
        problem: Helmholtz,
        receivers: Receivers,
        tol: float,
        guess: Solution | None,
        label: str,
    ) -> None:
        self._problem, self._receivers, self._tol, self._label = problem, receivers, tol, label
        with self._solving("wave"):
            self.wave = solve(problem, tol=tol, guess=guess, backend="numpy", progress=False)
        self.data = receivers.read(self.wave)

    def derivative(self, change: Expansion) -> np.ndarray:
        """The derivative of the data along a change of k², as the discrete equation holds it."""
        source = _product(self._terms(change), self._total, ROUNDING * self._tol)
        response = self._response(self._problem, [source], "derivative")
        with recording():  # the wave has warned of its own cuts, and a change may fill the box
            return self._receivers.read(response)

    def gradients(self, weights: np.ndarray) -> Iterator[LowRank]:
        """Terms of the G with weights · derivative(change) = Σ G · change."""
        if weights.any() and not self._receivers.radiated and is_worth_splitting(self.wave):
            problem, sent = self._problem._transposed, self._sent(weights)
            parts = split_wave(
                problem,
                sent,
                self.wave._accuracy,
                self._tol,
                lambda source: self._response(problem, [source], "adjoint wave")._host,
            )
            if parts:
                scales = [partial(np.multiply, w) for w in self._sizes]
                weighted = [part._map_modes(scales) for part in parts]
                yield SampledProduct([self._total], weighted).settled(self._tol)
                return
        yield from map(self._gradient, self._receivers.portions(weights, self.wave))

    def _gradient(self, weights: np.ndarray) -> LowRank:
        """G, from one adjoint solve."""
        problem, medium, tol = self._problem, self._problem._medium, ROUNDING * self._tol
        sent, sizes = self._sent(weights), self._sizes
        if self._receivers.radiated:
            contrast = contrast_terms(self.wave._fields[0], medium.background)
            source = medium.induced(contrast, sent, self.wave._accuracy, tol)
            adjoint = _sum(sent, self._response(problem, source, "adjoint wave")._host, tol)
        else:
            adjoint = self._response(problem._transposed, [sent], "adjoint wave")._host
        if medium.density is not None and not medium.density.is_layered:
            adjoint = _product(self._terms(medium.density.means(tol / 100)), adjoint, tol)
            sizes = [axis.weights[:, None] for axis in problem.axes]
        weighted = adjoint._map_modes([partial(np.multiply, w) for w in sizes])
        return _product([weighted], self._total, tol)

    @property
    def _sizes(self) -> list[np.ndarray]:
        """W, as a column for each axis."""
        axes, medium = self._problem.axes, self._problem._medium
        return [(axis.weights * medium.measure(k))[:, None] for k, axis in enumerate(axes)]

    def _sent(self, weights: np.ndarray) -> Any:
        """c / W, for these weights of the receivers."""
        pairs = zip(self._receivers.factors(self._problem), self._sizes, strict=True)
        factors = [matrix.T / size for matrix, size in pairs]
        factors[0] = factors[0] * weights
        used = np.flatnonzero(weights) if weights.any() else [0]
        columns = [factor[:, used] for factor in factors]
        return sum_of_products(columns, self.wave.format, ROUNDING * self._tol)

    @cached_property
    def _total(self) -> LowRank:
        """The wave and, in the box, the incident one."""
        if self._problem.incident is None:
            return self.wave._host
        incident = self._problem._incident_wave.values._low_rank(self._problem.shape)
        return _sum(self.wave._host, incident, 0)

    def _terms(self, field: Expansion) -> Sequence[Tensor]:
        constant = CP({0: np.full((self._problem.shape[0], 1), field.constant)})
        return [*field.terms(), *[constant] * bool(field.constant)]

    def _response(self, problem: Helmholtz, source: Sequence[Tensor], name: str) -> Solution:
        """The wave of a source in a medium. With no guess, it is the same on every call."""
        with self._solving(name), unguarded():
            terms = total(from_tensor(x, source=True) for x in source)
            problem = problem.with_source(Expanded(terms))
            problem._projected = self._problem._projected  # it decides the weights on the edge
            return solve(problem, tol=self._tol, backend="numpy", progress=False)

    @contextmanager
    def _solving(self, name: str) -> Iterator[None]:
        try:
            yield
        except ConvergenceError as error:
            raise ConvergenceError(
                f"ForwardModel could not solve for the {name} of {self._label} at this contrast. "
                "If an optimiser chose it, bound the parameters or shorten the steps; else raise "
                f"the model's tol. The model can still be called. The solver says: {error}",
                error.solution,
                error.reason,
            ) from error


def _product(fields: Sequence[Tensor], x: LowRank, tol: float) -> LowRank:
    return rounded_product(fields, x, tol / 2).rounded(tol / 2)


def _sum(a: LowRank, b: LowRank, tol: float) -> LowRank:
    return rounded_sum([a, b._in(a.format)], tol)
