"""The file from which an interrupted solve goes on."""

import math
import warnings
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..problems import Helmholtz, Solution, State
from ..problems.linear import LinearSolution, LinearSystem
from ..problems.parametric_solution import WORSE, ParametricSolution
from ..problems.residual import true_residual
from .atomic import checked_path
from .files import load

_SAME_PROBLEM = 10
"""A saved wave solves this problem if its residual here is within this factor of the one that it
was saved with. Less takes rounding for a change of problem, and more overlooks a small change."""


class Checkpoint:
    """A file that holds the best solution of a problem so far.

    Attributes:
        saved: What the file held at the start, or None.

    Raises:
        ValueError: The path cannot be a file, or its file is no solution on this grid. Such a
            file is never overwritten.
    """

    def __init__(self, path: Any, problem: Helmholtz | LinearSystem) -> None:
        self._name, self._problem = checked_path("checkpoint", path), problem
        file = Path(self._name)
        if not file.parent.is_dir() or file.is_dir():
            raise ValueError(
                f"checkpoint must name a file in a folder that exists, not {self._name!r}"
            )
        if isinstance(problem, Helmholtz):
            problem._refuse_terms()
        self.saved = self._read() if file.exists() else None
        self._written, self._has_warned = math.inf, False

    def offer(self, u: Solution | LinearSolution) -> None:
        """Save `u`, unless the file holds a better solution of this problem. Failing warns."""
        if not u.residual < self._written:
            return
        claimed = math.inf if self.saved is None else self.saved.residual
        try:
            if claimed < u.residual and self._saved_residual < u.residual:
                return
            u.save(self._name)
        except (OSError, ValueError, MemoryError) as error:
            if not self._has_warned:
                self._has_warned = True
                warnings.warn(
                    f"checkpoint {self._name!r} could not be written ({error}); the solve goes "
                    "on, so save its result elsewhere",
                    stacklevel=3,
                )
        else:
            self._written = u.residual

    @cached_property
    def _saved_residual(self) -> float:
        """The saved wave's residual; or infinity, if it belongs to another problem."""
        assert self.saved is not None
        claimed = self.saved.residual
        if isinstance(self.saved, ParametricSolution):
            return claimed if self._solves_the_same_cases(self.saved) else math.inf
        residual, bound = true_residual(self._problem, self.saved._host, 1e-2 * min(claimed, 1e-3))
        is_same = residual - bound <= _SAME_PROBLEM * claimed + 1e-13
        return max(claimed, residual - bound) if is_same else math.inf

    def _solves_the_same_cases(self, saved: ParametricSolution) -> bool:
        for case in saved._cases.some(3):
            own = saved._parts.solved.get(saved._cases.number(case))  # type: ignore[arg-type]
            claimed = min(WORSE * saved.residual if own is None else own.residual, 1e-3)
            problem = self._problem._case(case)  # type: ignore[union-attr]
            residual, bound = true_residual(problem, saved._wave(case), 1e-2 * claimed)
            if saved.converged and residual - bound > _SAME_PROBLEM * claimed + 1e-13:
                return False
        return True

    def _read(self) -> Solution | LinearSolution:
        saved, problem = load(self._name), self._problem
        if isinstance(saved, LinearSolution) and isinstance(problem, LinearSystem):
            if saved.shape == problem.shape:
                return saved
            raise ValueError(
                f"checkpoint {self._name!r} holds a solution of shape {saved.shape}, not "
                f"{problem.shape}, and would be overwritten; choose a new file"
            )
        if not isinstance(saved, Solution) or not isinstance(problem, Helmholtz):
            held = "an eigenstate" if isinstance(saved, State) else "another kind of solution"
            raise ValueError(
                f"checkpoint {self._name!r} holds {held}, and would be overwritten; choose a "
                "new file"
            )
        pairs = zip(saved.axes, problem.axes, strict=False)
        is_alike = all(
            a._is_spatial == b._is_spatial for a, b in zip(saved.axes, problem.axes, strict=False)
        )
        if (
            saved.shape != problem.shape
            or not is_alike
            or not all(np.allclose(a.nodes, b.nodes, atol=0) for a, b in pairs)
        ):
            raise ValueError(
                f"checkpoint {self._name!r} holds a solution on another grid, and would be "
                "overwritten; choose a new file, and pass the old one as guess=load(...)"
            )
        return saved
