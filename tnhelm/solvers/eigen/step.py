"""A sweep with an eigenproblem in place of each local system, whatever the format."""

import dataclasses
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...backend import Array, to_host
from ...operators import Hadamard, Operator
from ...tensors import LowRank, Tucker
from ..run import Run
from ..steps.step import Step
from .davidson import davidson, with_penalty

ROUGH = 1e-3
"""The accuracy of a start: finer costs rank, and coarser may pick a higher state."""

_SETTLED = 1e-3  # below this residual, a state is solved for as finely as the later ones need


@dataclass(frozen=True)
class EigenSearch:
    """Which eigenpair of an operator H to find.

    Attributes:
        shifted: The map λ ↦ H - λ.
        floor: About the lowest eigenvalue of the separable part of H.
        gap: A typical distance between its levels.
        scale: The energy to which residuals are relative.
        lowest: Whether to seek the lowest state, or else the one most like the start.
        avoid: Unit left eigenvectors w of the states found before.
        penalty: H + penalty·Σ w wᴴ is searched, in which those states have moved away.
        mixed: Whether the start is a random mixture, from which the lowest state is picked first.
    """

    shifted: Callable[[complex], Operator]
    floor: float
    gap: float
    scale: float
    lowest: bool = True
    avoid: Sequence[Any] = ()
    penalty: float = 0.0
    mixed: bool = False


class EigenStep(Step):
    """Keeps the system at H - λ for the current λ, so that its residual is the eigenproblem's.

    Attributes:
        search: What is sought.
        value: λ, the Rayleigh quotient of the latest iterate.
        shift: Makes the separable part of H - λ safe to invert: definite, or else damped.
    """

    shift: complex = 0

    def __init__(self, search: EigenSearch, first: Any, more: Sequence[Any] = ()) -> None:
        """The lowest state is first sought in the frames of `first` and of `more` together."""
        self.search, self._first, self._more, self.value = search, first, more, 0j
        self._is_picking = False

    @staticmethod
    @abstractmethod
    def element(bra: Any, operator: Operator, ket: Any) -> complex:
        """⟨bra|operator|ket⟩ for tensors in the step's format. The bra is conjugated."""

    @staticmethod
    def to_tucker(x: Any) -> Tucker:
        """An iterate as a Tucker tensor."""
        return x

    def sources(self) -> list[Hadamard]:
        """Terms whose environments the sweep should keep."""
        return []

    def start(self, guess: None, run: Run) -> Any:
        x = self._recentred(self._joined(self._first / self._first.norm(), self._more), run)
        if not (self.search.lowest and (self.search.avoid or self.search.mixed)):
            return x
        self._is_picking = True
        x, self._is_picking = self._picked(x, run), False
        return self._recentred(self._joined(x.rounded(ROUGH), ()), run)

    def sweep(self, x: Any, run: Run) -> Any:
        return self._recentred(super().sweep(x, run), run)  # type: ignore[safe-super]

    @abstractmethod
    def _joined(self, x: Any, more: Sequence[Any]) -> Any:
        """An orthonormal iterate, whose frames hold those of all these unit tensors."""

    @abstractmethod
    def _picked(self, x: Any, run: Run) -> Any:
        """The lowest state in the frames of `x`."""

    def _recentred(self, x: LowRank, run: Run) -> LowRank:
        self.value += self.element(x, run.system.operator, x) / x._norm() ** 2
        search = self.search
        run.system = dataclasses.replace(run.system, operator=search.shifted(self.value))
        definite = max(self.value.real - search.floor, 0) + search.gap
        self.shift = definite if search.lowest else -0.1j * search.gap
        return x._times(1 / (x._norm() * search.scale))

    def _local(self, operator: Operator, avoid: list[Array], guess: Array, run: Run) -> Array:
        """The local eigenvector. The operator acts on the device; the subspace is on the host."""
        search, inverse = self.search, operator.preconditioner(self.shift)

        def on_host(function: Callable[[Array], Array]) -> Callable[[np.ndarray], np.ndarray]:
            return lambda x: to_host(function(run.backend.asarray(x.reshape(guess.shape)))).ravel()

        start = to_host(guess).ravel()
        rows = np.array([to_host(w).ravel() for w in avoid]).reshape(len(avoid), start.size)
        apply, expand = with_penalty(
            on_host(operator.apply), on_host(inverse), rows, search.penalty
        )
        target = run.target * (search.gap if run.residual < _SETTLED else search.scale)
        target = ROUGH * search.scale if self._is_picking else target
        x, steps = davidson(apply, expand, start, search.lowest, target)
        run.iterations += steps
        return run.backend.asarray(x.reshape(guess.shape) / search.scale)
