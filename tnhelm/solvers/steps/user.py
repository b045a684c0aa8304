"""A user's own step, with what it returns checked."""

from collections.abc import Callable, Sequence
from typing import Any

from ...backend import Backend, library_of, norm
from ...operators import System
from ...problems.discretisation import Compression
from ...problems.helmholtz import Helmholtz
from ...tensors.bases import adjoint
from ...tensors.factored import FactoredTrain
from ...tensors.formats import Train, Tucker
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

    def _own(self, name: str) -> Callable[..., Any] | None:
        """The rule's method of that name, unless it has none or inherits the default."""
        method = getattr(self._rule, name, None)
        inherited = getattr(method, "__func__", None) is getattr(Step, name)
        return method if callable(method) and not inherited else None

    def _checked(self, x: Any, hook: str, run: Run) -> Any:
        kind, check = (Train, _checked_train) if self.format == "tt" else (Tucker, _checked_tucker)
        if not isinstance(x, kind):
            raise TypeError(
                f"method.{hook} must return a tnhelm.extend.{kind.__name__}, since method.format "
                f"is {self.format!r}, not {type(x).__name__}"
            )

        def complex_array(array: Any) -> Any:
            if library_of(array) != run.backend.name:
                raise TypeError(
                    f"method.{hook} returned {library_of(array)} arrays, but the solve runs on the "
                    f"backend {run.backend.name!r}; convert them with run.backend.asarray"
                )
            return run.backend.xp.astype(array, run.backend.xp.complex128, copy=False)

        return check(x._map(complex_array), f"method.{hook}", run)


def _copied(x: Any) -> Any:
    """The loop may keep `x` as the best iterate, so a rule that works in place gets a copy."""
    return x._map(lambda array: 1 * array)


def _checked_tucker(x: Any, name: str, run: Run) -> Tucker:
    found = [None if u is None else tuple(u.shape) for u in x.factors]
    fitting = list(zip(run.shape, x.ranks, strict=False))
    actual = [(r, r) if s is None else s for s, r in zip(found, x.ranks, strict=False)]
    if not len(found) == len(x.ranks) == len(run.shape) or actual != fitting:
        raise ValueError(
            f"{name} must return a tensor of shape {run.shape} whose factors fit its core, "
            f"but the core is {x.ranks} and the factors are {found}"
        )
    errors = [
        norm(adjoint(u) @ u - run.backend.identity(r, r))
        for u, r in zip(x.factors, x.ranks, strict=True)
        if u is not None
    ]
    return x._orthonormal() if max(errors, default=0) > _ORTHONORMAL else x


def _checked_train(x: Any, name: str, run: Run) -> FactoredTrain:
    found = [tuple(core.shape) for core in x.cores]
    bonds = [1, *(shape[0] for shape in found[1:]), 1]
    if found != list(zip(bonds, run.shape, bonds[1:], strict=False)) or len(found) < len(run.shape):
        raise ValueError(
            f"{name} must return a train of shape {run.shape} whose cores (left, nodes, right) fit "
            f"each other, with outer bonds of 1, but the cores are {found}"
        )
    return FactoredTrain.from_train(x._orthonormal())
