"""A user's own step, with what it returns checked."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from ...backend import Backend, norm
from ...operators import System
from ...operators.residual import measurable
from ...problems.discretisation import Compression
from ...problems.helmholtz import Helmholtz
from ...tensors import Train, Tucker, backend_of
from ...tensors.bases import products
from ..run import Run
from .step import Step

_ORTHONORMAL = 1e-13
"""A factor further than this from orthonormal is made so, lest the residual be wrong."""


class UserStep(Step):
    """Wraps a `Step`, or any object with `sweep` and perhaps `format`, `start` and `finish`."""

    def __init__(self, rule: Any) -> None:
        if isinstance(rule, type) or not callable(getattr(rule, "sweep", None)):
            raise TypeError(
                "method must be a name, such as 'adaptive', or an instance of a class with a "
                f"method sweep(x, run); it is {rule!r}"
            )
        self._rule, self.format = rule, getattr(rule, "format", "tucker")
        if not isinstance(self.format, str) or self.format not in ("tucker", "tt"):
            raise ValueError(f"method.format must be 'tucker' or 'tt', but it is {self.format!r}")
        name = getattr(rule, "name", "")
        self.name = name if name and isinstance(name, str) else type(rule).__name__
        self._hooks: Any = rule if isinstance(rule, Step) else super()

    def start(self, guess: Any, run: Run) -> Any:
        if (start := self._own("start")) is None:
            return super().start(guess, run)
        if guess is not None:
            guess = (guess._train() if self.format == "tt" else guess._tucker())._orthonormal()
        return self._checked(start(guess, run), "start", run)

    def sweep(self, x: Any, run: Run) -> Any:
        return self._checked(self._rule.sweep(_copied(x), run), "sweep", run)

    def finish(self, x: Any, run: Run) -> Any:
        finish = self._own("finish")
        return x if finish is None else self._checked(finish(_copied(x), run), "finish", run)

    def work_entries(self, shape: Sequence[int], ranks: Sequence[int]) -> int:
        return self._hooks.work_entries(shape, ranks)

    def discretise(
        self, problem: Helmholtz, accuracy: float, backend: Backend
    ) -> tuple[System, Compression]:
        return self._hooks.discretise(problem, accuracy, backend)

    def true_residual(self, x: Any, run: Run) -> float:
        return self._hooks.true_residual(x, run)

    def zeroed(self, x: Any) -> Any:
        return self._hooks.zeroed(x)

    def _own(self, name: str) -> Callable[..., Any] | None:
        """The rule's method of that name, unless it has none or inherits the default."""
        method = getattr(self._rule, name, None)
        inherited = getattr(method, "__func__", None) is getattr(Step, name)
        return method if callable(method) and not inherited else None

    def _checked(self, x: Any, hook: str, run: Run) -> Any:
        if not isinstance(x, kind := Train if self.format == "tt" else Tucker):
            raise TypeError(
                f"method.{hook} must return a tnhelm.extend.{kind.__name__}, not "
                f"{type(x).__name__}, since method.format is {self.format!r}"
            )
        if x.shape != run.shape:
            raise ValueError(
                f"method.{hook} must return a tensor of the grid's shape {run.shape}, not {x.shape}"
            )
        if (library := backend_of(x).name) != run.backend.name:
            raise TypeError(
                f"method.{hook} returned {library} arrays, but the solve runs on the backend "
                f"{run.backend.name!r}; convert them with run.backend.asarray"
            )
        xp = run.backend.xp
        x = x._map(lambda array: xp.astype(array, xp.complex128, copy=False))
        if not all(xp.isfinite(array).all() for array in x._arrays()):
            return x._times(math.nan)  # the loop ends on it, and keeps the best iterate
        return x if self.format == "tucker" and _is_orthonormal(x) else measurable(x)


def _copied(x: Any) -> Any:
    """The loop may keep `x` as the best iterate, so a rule that works in place gets a copy."""
    return x._map(lambda array: 1 * array)


def _is_orthonormal(x: Any) -> bool:
    identity = backend_of(x).identity
    pairs = [(u, rank) for u, rank in zip(x.factors, x.ranks, strict=True) if u is not None]
    return all(norm(products(u, u) - identity(rank, rank)) <= _ORTHONORMAL for u, rank in pairs)
