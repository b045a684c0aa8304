"""What the solution of a problem with parameters is made of."""

import math
from dataclasses import dataclass, field

from .._util import memory
from .._util.text import describe_shape
from ..backend import Backend
from ..grids.cases import Cases
from ..tensors.coefficients import Coefficients
from .affine import Affine
from .moments import Basis
from .solution import Solution


@dataclass
class Parts:
    """What a solve leaves.

    Attributes:
        basis: The waves vᵢ.
        coefficients: Their weights cᵢ in each case.
        affine: The terms of the fields, unless each case was solved alone.
        format: That of the tensor of all modes.
        backend: Where that tensor and the single cases live.
        solved: The cases that were solved alone, by their numbers.
    """

    basis: Basis
    coefficients: Coefficients
    affine: Affine | None
    format: str
    backend: Backend
    solved: dict[int, Solution] = field(default_factory=dict)

    def described(self, cases: Cases) -> dict[str, str]:
        """The rows of a summary that tell its size."""
        waves = self.basis.waves
        held = self.coefficients.entries + sum(array.size for x in waves for array in x._arrays())
        sizes = held, cases.count * math.prod(waves[0].shape)
        return {
            "grid": f"{describe_shape(waves[0].shape)} nodes",
            "cases": f"{describe_shape(cases.shape)}, from {len(waves)} waves",
            "memory": "{} (full grid: {})".format(
                *(memory.describe(memory.ITEM * n) for n in sizes)
            ),
        }
