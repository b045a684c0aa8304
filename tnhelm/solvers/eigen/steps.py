"""The adaptive steps, with an eigenproblem in place of each local system."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._util import memory
from ...backend import Array, inner, to_host
from ...operators import Hadamard, Operator, Side, TrainSystem
from ...operators.environments import DONE, TrainOperator, tested
from ...operators.kronecker import overlap
from ...tensors import LowRank, Train, Tucker, backend_of
from ...tensors.bases import adjoint, column_basis
from ...tensors.contraction import contract, mode_product, mode_products, unfold
from ...tensors.factored import FactoredTrain
from ..run import Run
from ..steps.adaptive import Adaptive
from ..steps.amen import TrainStep
from ..steps.factors import widened
from ..steps.step import Step
from .davidson import davidson, with_penalty

_ROUGH = 1e-3  # the accuracy of a start: finer costs rank, and coarser may pick a higher state
_SETTLED = 1e-3  # below this residual, a state is solved for as finely as the later ones need


@dataclass(frozen=True)
class Search:
    """Which eigenpair of an operator H to find.

    Attributes:
        shifted: The map λ ↦ H - λ.
        floor: About the lowest eigenvalue of the separable part of H.
        gap: A typical distance between its levels.
        scale: The energy to which residuals are relative.
        lowest: Whether to seek the lowest state, or else the one most like the start.
        avoid: Unit left eigenvectors w of the states found before.
        penalty: H + penalty·Σ w wᴴ is searched, in which those states have moved away.
    """

    shifted: Callable[[complex], Operator]
    floor: float
    gap: float
    scale: float
    lowest: bool = True
    avoid: Sequence[Any] = ()
    penalty: float = 0.0


class EigenStep(Step):
    """Keeps the system at H - λ for the current λ, so that its residual is the eigenproblem's.

    Attributes:
        search: What is sought.
        value: λ, the Rayleigh quotient of the latest iterate.
    """

    def __init__(self, search: Search, first: Any, more: Sequence[Any] = ()) -> None:
        """The lowest state is first sought in the frames of `first` and of `more` together."""
        self.search, self._first, self._more, self.value = search, first, more, 0j
        self._is_picking = False

    @staticmethod
    def element(bra: Any, operator: Operator, ket: Any) -> complex:
        """⟨bra|operator|ket⟩ for tensors in the step's format. The bra is conjugated."""
        raise NotImplementedError

    @staticmethod
    def to_tucker(x: Any) -> Tucker:
        """An iterate as a Tucker tensor."""
        return x

    def sources(self) -> list[Hadamard]:
        """Terms whose environments the sweep should keep."""
        return []

    @property
    def shift(self) -> complex:
        """Makes the separable part of H - λ safe to invert: definite, or else damped."""
        if self.search.lowest:
            return max(self.value.real - self.search.floor, 0) + self.search.gap
        return -0.1j * self.search.gap

    def start(self, guess: None, run: Run) -> Any:
        x = self._recentred(self._joined(self._first / self._first.norm(), self._more), run)
        if not (self.search.lowest and self.search.avoid):
            return x
        self._is_picking = True
        x, self._is_picking = self._picked(x, run), False
        return self._recentred(self._joined(x.rounded(_ROUGH), ()), run)

    def sweep(self, x: Any, run: Run) -> Any:
        return self._recentred(super().sweep(x, run), run)  # type: ignore[safe-super]

    def _joined(self, x: Any, more: Sequence[Any]) -> Any:
        """An orthonormal iterate, whose frames hold those of all these unit tensors."""
        raise NotImplementedError

    def _picked(self, x: Any, run: Run) -> Any:
        """The lowest state in the frames of `x`."""
        raise NotImplementedError

    def _recentred(self, x: LowRank, run: Run) -> LowRank:
        self.value += self.element(x, run.system.operator, x) / x._norm() ** 2
        run.system = dataclasses.replace(run.system, operator=self.search.shifted(self.value))
        return x._times(1 / (x._norm() * self.search.scale))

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
        target = _ROUGH * search.scale if self._is_picking else target
        x, steps = davidson(apply, expand, start, search.lowest, target)
        run.iterations += steps
        return run.backend.asarray(x.reshape(guess.shape) / search.scale)


class TuckerEigenStep(EigenStep, Adaptive):  # type: ignore[misc]
    """One eigenproblem a sweep, for the core."""

    @staticmethod
    def element(bra: Tucker, operator: Operator, ket: Tucker) -> complex:
        return inner(bra.core, operator.project(bra.factors, ket.factors).apply(ket.core))

    def solve_core(self, x: Tucker, run: Run) -> Tucker:
        if not self.search.lowest:
            # The left eigenvector is the conjugate of the right one, and may be nearly orthogonal
            # to it. The projection is only faithful if the factors span both.
            x = widened(x, [u if u is None else u.conj() for u in x.factors])
        avoid = [
            mode_products(w.core, list(map(overlap, x.factors, w.factors)))
            for w in self.search.avoid
        ]
        operator = run.system.operator.project(x.factors, x.factors)
        return Tucker(self._local(operator, avoid, x.core, run), x.factors)

    def _joined(self, x: Tucker, more: Sequence[Tucker]) -> Tucker:
        for other in more:
            x = (x + other.rounded(_ROUGH)).rounded(0.1 * _ROUGH)
        return x._orthonormal()

    _picked = solve_core


class TrainEigenStep(EigenStep, TrainStep):  # type: ignore[misc]
    """One eigenproblem for each core. Every mode has a factor, as `to_tucker` needs."""

    @staticmethod
    def element(bra: Train, operator: Operator, ket: Train) -> complex:
        train = TrainOperator.of(operator, backend_of(ket))
        side = train.edge
        for mode, (test, trial) in enumerate(zip(bra.cores, ket.cores, strict=True)):
            side = tested(train.absorb(mode, side, trial), test)
        return complex(side[DONE].item())

    @staticmethod
    def to_tucker(x: FactoredTrain) -> Tucker:
        ranks = tuple(core.shape[1] for core in x.small)
        memory.require(2 * math.prod(ranks), f"a Tucker core of shape {ranks}", "use format='tt'")
        return Tucker(Train(x.small).full(), x.factors)

    def sources(self) -> list[Hadamard]:
        trains = [Train([to_host(core) for core in w.cores]) for w in self.search.avoid]
        return [Hadamard(train, len(train.shape), backend_of(self._first)) for train in trains]

    def open_rhs(self, mode: int, left: Side, right: Side, run: Run) -> int:
        return 0

    def solve_site(
        self, mode: int, site: Tucker, operator: Operator, left: Side, right: Side, run: Run
    ) -> Array:
        edge, bras = run.train_system.one, [overlap(u, None) for u in site.factors]
        avoid = [
            contract(
                "anc",
                (left.source.get(key, edge)[..., 0], "sa"),
                (w.cores[mode], "snt"),
                (right.source.get(key, edge)[..., 0], "tc"),
            )
            for key, w in enumerate(self.search.avoid)
        ]
        return self._local(operator, [mode_products(w, bras) for w in avoid], site.core, run)

    def residual_system(self, run: Run) -> TrainSystem:
        return TrainSystem.of(dataclasses.replace(run.system, source=[]))

    def _joined(self, x: Train, more: Sequence[Train]) -> FactoredTrain:
        cores = sum((other.rounded(_ROUGH) for other in more), x)._orthonormal().cores
        factors = [column_basis(unfold(core, 1), 0) for core in cores]
        small = [mode_product(g, adjoint(u), mode=1) for g, u in zip(cores, factors, strict=True)]
        return FactoredTrain(cores, small, factors)

    def _picked(self, x: FactoredTrain, run: Run) -> Train:
        """Only the first core sees all of the frames, since a sweep fits the others to it."""
        left, right = run.train_system.edge, run.train_system.galerkin_sides(x)[0]
        operator = run.train_system.operator.local(0, left.operator, right.operator)
        site = Tucker(x.cores[0], [None] * 3)
        return Train([self.solve_site(0, site, operator, left, right, run), *x.cores[1:]])


STEPS: dict[str, type[EigenStep]] = {"tucker": TuckerEigenStep, "tt": TrainEigenStep}
