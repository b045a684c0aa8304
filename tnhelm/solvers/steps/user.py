"""A user's own step, with what it returns checked."""

from typing import Any

from ...backend import norm
from ...tensors.bases import adjoint
from ...tensors.formats import Tucker
from ..run import Run
from .step import Step


class UserStep(Step):
    """Wraps any object with a method `sweep(x, run)`, and perhaps `finish(x, run)`."""

    def __init__(self, rule: Any) -> None:
        if isinstance(rule, type) or not callable(getattr(rule, "sweep", None)):
            raise TypeError(
                "method must be a name, such as 'adaptive', or an instance of a class with a "
                f"method sweep(x, run); it is {rule!r}"
            )
        self._rule = rule

    def sweep(self, x: Tucker, run: Run) -> Tucker:
        return _checked(self._rule.sweep(_copied(x), run), x, run)

    def finish(self, x: Tucker, run: Run) -> Tucker:
        finish = getattr(self._rule, "finish", None)
        inherited = getattr(finish, "__func__", None) is Step.finish
        return x if finish is None or inherited else _checked(finish(_copied(x), run), x, run)


def _copied(x: Tucker) -> Tucker:
    """The loop may keep `x` as the best iterate, so a rule that works in place gets a copy."""
    return x._map(lambda array: 1 * array)


def _checked(new: Any, old: Tucker, run: Run) -> Tucker:
    """The residual is only true for orthonormal factors, so restore them if they were lost."""
    if not isinstance(new, Tucker):
        raise TypeError(
            f"method.sweep must return a tnhelm.extend.Tucker, not {type(new).__name__}"
        )
    widths = tuple(
        n if u is None else u.shape[1] for n, u in zip(old.shape, new.factors, strict=False)
    )
    if widths != new.ranks or len(new.factors) != len(widths) or new.shape != old.shape:
        raise ValueError(
            f"method.sweep must return a tensor of shape {old.shape} whose factors fit its core, "
            f"but the core is {new.ranks} and the factors have {widths} columns"
        )
    identity = run._system.backend.identity
    errors = [
        norm(adjoint(u) @ u - identity(r, r))
        for u, r in zip(new.factors, widths, strict=True)
        if u is not None
    ]
    return new._orthonormal() if max(errors, default=0) > 1e-13 else new
