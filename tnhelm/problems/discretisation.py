"""From a problem to the system that a step sweeps, with the error that compression adds."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..backend import Backend
from ..fields import Expansion
from ..operators import Hadamard, Operator, System, driven_system
from ..tensors import Dense
from .medium import FINEST


@dataclass(frozen=True)
class Compression:
    """How far the compressed fields are from the user's.

    Attributes:
        k2: The expansion of k².
        k2_error: Its largest error, with that of the product on a skeleton.
        source_error: The relative error of the source.
        relative: The larger of the two, with that of k² relative to its size.
        complaint: What could not be compressed and what to use instead, if anything.
        rounding: The relative rounding of fields in single precision, to which they were fitted.
    """

    k2: Expansion
    k2_error: float = 0.0
    source_error: float = 0.0
    relative: float = 0.0
    complaint: str = ""
    rounding: float = 0.0

    def bound(self, norm: float) -> float:
        """The most by which the residual of a solution of that norm can differ."""
        return self.k2_error * norm + self.source_error


def compressed_system(
    problem: Any, accuracy: float, backend: Backend
) -> tuple[System, Compression]:
    """The system with both fields as low-rank terms."""
    k2, source = problem._expanded(accuracy)
    operator = problem._medium.operator(k2, accuracy, backend)
    size = abs(k2.constant) + sum(float(np.abs(line).max()) for line in k2.profiles.values())
    relative = k2.error / (size + operator.coupling or math.inf)
    complaints = [
        f"{name} could be compressed only to a relative error of {error:.1e}. {field.remedy}"
        for name, field, error in ((problem._name, k2, relative), ("source", source, source.error))
        if field.remedy
    ]
    skeletons = sum(term.error for term in operator.terms if isinstance(term, Hadamard))
    compression = Compression(
        k2,
        k2.error + skeletons,
        source.error,
        max(relative, source.error),
        " ".join(complaints),
        max(k2.rounding, source.rounding),
    )
    operator = operator.with_terms(problem._terms, backend)
    system = driven_system([axis.weights for axis in problem.axes], operator, source, backend)
    return replace(system, problem=problem), compression


def sampled_system(problem: Any, backend: Backend) -> tuple[System, Compression]:
    """The system with both fields held in full. The additive part of k² goes in the lines."""
    modes = tuple(range(len(problem.axes)))
    k2, source = problem._sampled()
    found = problem._medium.weighted.expand(problem._k2_grid, 1e-3 if len(modes) > 1 else FINEST)
    additive = Expansion(found.constant, found.profiles)
    rest = k2 - additive.constant
    for mode, line in additive.profiles.items():
        rest -= line.reshape(-1, *[1] * (len(modes) - mode - 1))
    terms = [Hadamard(Dense(modes, -rest), len(modes), backend)] if rest.any() else []
    operator = problem._medium.operator(additive, FINEST, backend)
    operator = Operator(operator.separable, [*terms, *operator.terms])
    operator = operator.with_terms(problem._terms, backend)
    unit = float(np.abs(source).max())
    pieces = [Hadamard(Dense(modes, source / unit), len(modes), backend)] if unit else []
    roots = [np.sqrt(axis.weights)[:, None] for axis in problem.axes]
    scales = [backend.asarray(root / np.linalg.norm(root)) for root in roots]
    return System(operator, pieces, scales, backend, unit or 1.0), Compression(found)
