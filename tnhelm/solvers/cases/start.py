"""What a guess, or a checkpoint, gives to a solve of many cases."""

import numpy as np

from ...problems.parametric import ParametricProblem
from ...problems.parametric_solution import ParametricSolution
from ...problems.wave import Wave
from ...tensors import LowRank
from ..guess import nodal_guess


class Start:
    """A guess on the problem's axes of space.

    Attributes:
        waves: Those with which the basis starts.
    """

    def __init__(self, guess: object, problem: ParametricProblem) -> None:
        self._space, self._cases = problem._cases.space, problem._cases
        self._many = guess if isinstance(guess, ParametricSolution) else None
        self.waves: list[LowRank] = []
        if self._many is not None:
            axes = self._many._cases.space
            self.waves = [
                nodal_guess(Wave(axes, x), self._space) for x in self._many._parts.basis.waves
            ]
        elif guess is not None:
            try:
                self.waves = [nodal_guess(guess, self._space)]
            except ValueError as error:
                raise ValueError(
                    f"{error}. With parameters, guess is the solution of such a problem, or one "
                    "wave on the axes of space"
                ) from None
        format = "tucker" if len(self._space) <= 3 else "tt"
        self.waves = [
            x._tucker() if format == "tucker" else x._train() for x in self.waves if x.norm()
        ]

    def guess(self, case: np.ndarray) -> LowRank | None:
        """The earlier solution's wave in this case, if it has one."""
        if (old := self._many) is None or len(old._cases.shape) != len(case):
            return None
        if any(p._refusal(x) for p, x in zip(old._cases.parameters, case[:, None], strict=True)):
            return None
        x = nodal_guess(Wave(old._cases.space, old._wave(case)), self._space)
        return x if x.norm() else None
