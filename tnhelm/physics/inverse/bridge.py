"""A model as a function of the NumPy arrays that hold a contrast, for automatic differentiation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...backend import to_host
from ...fields import Field
from ...tensors.parameters import Layout
from .contrast import read
from .evaluation import Evaluator
from .linearisation import Linearisation

SECOND_DERIVATIVES = (
    "ForwardModel has first derivatives only; for a Gauss-Newton step, apply model.derivative and "
    "then model.gradient"
)


@dataclass(frozen=True)
class Bridge:
    """The data, and their derivatives by the arrays of a `Layout`. Nothing is conjugated."""

    evaluator: Evaluator
    layout: Layout

    def solved(self, arrays: Sequence[Any]) -> Sequence[Linearisation]:
        """The waves at the contrast that the arrays hold."""
        return self.evaluator.at(self._field(arrays, "contrast"))

    def forward(
        self, solved: Sequence[Linearisation], arrays: Sequence[Any], tangents: Sequence[Any]
    ) -> np.ndarray:
        """The derivative of the data. The contrast is linear in each of its arrays."""
        first, *others = (
            self._field([*arrays[:k], tangent, *arrays[k + 1 :]], "change")
            for k, tangent in enumerate(tangents)
        )
        return self.evaluator.derivative(solved, sum(others, first))

    def backward(
        self, solved: Sequence[Linearisation], arrays: Sequence[Any], weights: Any
    ) -> list[np.ndarray]:
        """The derivatives of Σ weights · data, each in the number type of its array."""
        hosts = [to_host(array) for array in arrays]
        gradient = self.evaluator.gradient(solved, self.evaluator.weights(weights))
        pairs = zip(self.layout.pulled_back(hosts, gradient), hosts, strict=True)
        return [np.array(g if np.iscomplexobj(a) else g.real, a.dtype) for g, a in pairs]

    def _field(self, arrays: Sequence[Any], name: str) -> Field:
        tensor = self.layout.built([to_host(array) for array in arrays])
        return read(tensor, self.evaluator.problems[0], name)
