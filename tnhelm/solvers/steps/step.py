"""The replaceable part of the sweep loop."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

from ...backend import Backend
from ...operators import System
from ...operators.residual import residual_norm, settled, source_norm, zero
from ...problems.discretisation import Compression
from ...problems.helmholtz import Helmholtz
from ...problems.linear import discretised
from ...tensors.bases import EPS
from ..run import Run
from . import workspace
from .starts import first_train, first_tucker


class Step(ABC):
    """A rule for one sweep. Subclass it, define `sweep`, and pass an instance as `method`.

    The loop around it calls `start`, then `sweep` until the tolerance is met or the sweeps stall,
    and then `finish`. It measures the true residual, and keeps the history and the best iterate.
    Iterates hold the nodal values times √weights, in arrays of the backend. What a step carries
    from one sweep to the next belongs in `run.state`, so that an instance can serve many solves.

    Attributes:
        format: `"tucker"` if the iterates are `Tucker` tensors, and `"tt"` if they are `Train`s.
        name: What `history` calls its sweeps. By default it is the name of the class.

    Examples:
        The first version of Snoeijer and Vanroose:

        >>> import tnhelm as tn
        >>> from tnhelm.extend import Step, wide_update
        >>> class Wide(Step):
        ...     def sweep(self, x, run):
        ...         for mode in range(len(run.shape)):
        ...             x = wide_update(x, mode, run)
        ...         return x
        >>> u = tn.solve(tn.gallery.gaussian_2d(points=60), method=Wide(), rank=12, sweeps=3)
        >>> u.ranks, u.residual < 1e-3
        ((12, 12), True)
    """

    format = "tucker"
    name = ""

    def start(self, guess: Any, run: Run) -> Any:
        """The first iterate.

        By default it is the guess, cut to `run.max_rank`. Without one, a Tucker tensor is faint
        noise of the ranks `run.rank`, or of rank one; a train is zero, in cores that span
        the source.

        Args:
            guess: None, or the user's guess as an orthonormal tensor in the step's format.
            run: The solve in progress.
        """
        return first_train(guess, run) if self.format == "tt" else first_tucker(guess, run)

    @abstractmethod
    def sweep(self, x: Any, run: Run) -> Any:
        """Return a better tensor than `x`, in the same format.

        `x` is orthonormal: each factor of a Tucker tensor has orthonormal columns, and each core of
        a train but the first has orthonormal rows. A user's step need not return it so.
        """

    def finish(self, x: Any, run: Run) -> Any:
        """Polish the last iterate. The result is kept if it is better. By default it is `x`."""
        return x

    def work_entries(self, shape: Sequence[int], ranks: Sequence[int]) -> int:
        """About how many complex numbers a sweep holds at once, on this grid at these ranks."""
        return (workspace.open_cores if self.format == "tt" else workspace.open_modes)(shape, ranks)

    def discretise(
        self, problem: Helmholtz, accuracy: float, backend: Backend
    ) -> tuple[System, Compression]:
        """`run.system`, with ‖f‖ = 1, and how far its fields are from the user's."""
        return self._normalised(lambda on: discretised(problem, accuracy, on), backend)

    def true_residual(self, x: Any, run: Run) -> float:
        """‖f - L x‖. Only a step with a kind of tensor or system of its own replaces this."""
        return settled(lambda error: self._measure(x, run, error), run.target)

    def rounding_floor(self, x: Any, run: Run) -> float:
        """ε ‖L‖ ‖x‖, the residual that rounding causes. It is not finite if `x` is not."""
        operator = run.system.operator
        # Terms that cancel within the cores of a train leave an error at each of them.
        is_chained = self.format == "tt" and operator.is_general and operator.terms
        return EPS * operator.size * x._norm() * (max(len(run.shape) / 2, 1) if is_chained else 1)

    def zeroed(self, x: Any) -> Any:
        """Zero, in the bases of `x`. It replaces a guess that proves worse than zero."""
        return x._times(0)

    def _refusal(self, run: Run) -> str:
        """Why the step cannot sweep this system, if it cannot."""
        return ""

    def _verdict(self, reason: str | None, x: Any, run: Run) -> str | None:
        """Why to stop after this sweep, given the loop's own reason. None means to go on."""
        return reason

    def _start_or_refuse(self, guess: Any, run: Run) -> Any:
        """The guess, or zero: the start of a step that finds its own first factors."""
        if refusal := self._refusal(run):
            raise ValueError(f"method {self.name!r} cannot run: {refusal}; use method='adaptive'")
        return zero(run.system, "tucker") if guess is None else first_tucker(guess, run)

    def _measure(self, x: Any, run: Run, error: float) -> float:
        return residual_norm(x, run.system, error)

    def _normalised(
        self, build: Callable[[Backend], tuple[System, Compression]], backend: Backend
    ) -> tuple[System, Compression]:
        system, compression = build(backend)
        if not system.source:
            return system, compression
        # ‖f‖ is found on the host, where its shapes cost no compiling.
        host = system if backend.name == "numpy" else build(Backend())[0]
        size = source_norm(host, self.format)
        return system.divided(size) if size else dataclasses.replace(system, source=[]), compression
