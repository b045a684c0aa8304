"""One eigenpair in low-rank form: the adaptive steps, with an eigenproblem at each local solve."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...backend import Backend, inner
from ...operators import Hadamard, Operator, Side, System, TrainSystem
from ...operators.environments import DONE, TrainOperator, tested
from ...operators.kronecker import overlap
from ...tensors.contraction import contract, mode_products
from ...tensors.factored import FactoredTrain
from ...tensors.formats import LowRank, Train, Tucker
from ..controls import rank_limits
from ..run import Run
from ..steps.adaptive import Adaptive
from ..steps.amen import TrainStep
from ..steps.factors import widened
from ..steps.step import Step
from ..sweep import sweeps
from .davidson import davidson


@dataclass(frozen=True)
class Search:
    """Which eigenpair of an operator H to find.

    Attributes:
        shifted: The map λ ↦ H - λ.
        floor: About the lowest eigenvalue of the separable part of H.
        gap: A typical distance between levels. Residuals are relative to it or to |λ|, whichever
            is larger.
        lowest: Whether to seek the lowest state, or else the one most like the start.
        avoid: Unit left eigenvectors w of the states found before.
        penalty: H + penalty·Σ w wᴴ is searched, in which those states have moved away.
    """

    shifted: Callable[[complex], Operator]
    floor: float
    gap: float
    lowest: bool = True
    avoid: Sequence[LowRank] = ()
    penalty: float = 0.0


class Eigenpair(NamedTuple):
    """The best pair found, with a unit vector; `reason` says why the sweeps of `run` ended."""

    value: complex
    x: LowRank
    residual: float
    reason: str
    run: Run


def eigenpair(
    search: Search, start: LowRank, tol: float, max_rank: Sequence[int] | None = None
) -> Eigenpair:
    """Sweep from `start`, which is orthonormal, nonzero and in NumPy arrays, in its format."""
    is_train = isinstance(start, Train)
    step = (_TrainEigenStep if is_train else _TuckerEigenStep)(search, start)
    limits = rank_limits("max_rank", max_rank, start.shape, "tt" if is_train else "tucker")
    ones = [np.ones((n, 1), complex) for n in start.shape]
    system = System(search.shifted(0), step.sources(), ones, Backend())
    run = Run(system, tol, None, limits, np.random.default_rng(0))
    for status in sweeps(step, None, run, None):
        best, reason = status.best, status.reason
    x = best.x._times(1 / best.x._norm())
    return Eigenpair(element(x, search.shifted(0), x), x, best.residual, reason or "stall", run)


def element(bra: Any, operator: Operator, ket: Any) -> complex:
    """⟨bra|operator|ket⟩ for tensors of one format. The bra is conjugated."""
    if isinstance(ket, Tucker):
        return inner(bra.core, operator.project(bra.factors, ket.factors).apply(ket.core))
    chains = TrainOperator.of(operator, Backend())
    side = chains.edge
    for mode, (test, trial) in enumerate(zip(bra.cores, ket.cores, strict=True)):
        side = tested(chains.absorb(mode, side, trial), test)
    return complex(side[DONE].item())


class _EigenStep(Step):
    """Keeps the system at H - λ for the current λ, so that its residual is the eigenproblem's."""

    def __init__(self, search: Search, start: LowRank) -> None:
        super().__init__()
        self.search, self.start, self.value = search, start, 0j

    def sources(self) -> list[Hadamard]:
        """Terms whose environments the sweep should keep."""
        return []

    @property
    def _scale(self) -> float:
        return max(abs(self.value), self.search.gap)

    @property
    def _shift(self) -> complex:
        """Makes the separable part of H - λ safe to invert: definite, or else damped."""
        if self.search.lowest:
            return max(self.value.real - self.search.floor, 0) + self.search.gap
        return -0.1j * self.search.gap

    def sweep(self, x: Any, run: Run) -> Any:
        return self._recentred(super().sweep(x, run), run)  # type: ignore[safe-super]

    def _start(self, guess: LowRank | None, run: Run) -> Any:
        return self._recentred(self.start, run)

    def _recentred(self, x: LowRank, run: Run) -> LowRank:
        self.value += element(x, run._system.operator, x) / x._norm() ** 2
        run._system = dataclasses.replace(run._system, operator=self.search.shifted(self.value))
        return x._times(1 / (x._norm() * self._scale))

    def _local(
        self, operator: Operator, avoid: list[np.ndarray], guess: np.ndarray, run: Run
    ) -> Any:
        search = self.search
        rows = np.array([w.ravel() for w in avoid]).reshape(len(avoid), guess.size)

        def apply(x: np.ndarray) -> np.ndarray:
            lifted = search.penalty * (rows @ x.ravel().conj()).conj() @ rows
            return operator.apply(x) + lifted.reshape(x.shape)

        expand = _with_penalty(operator.preconditioner(self._shift), avoid, search.penalty)
        # What is left inside the frame passes on to later states, whose scale may be the gap.
        target = run._local_target * (search.gap if run.residual < 1e-3 else self._scale)
        x, steps = davidson(apply, expand, guess, search.lowest, target)
        run._iterations += steps
        return x / self._scale


def _with_penalty(inverse: Callable, avoid: list[np.ndarray], penalty: float) -> Callable:
    """From the inverse of K to that of K + penalty·Σ w wᴴ, by Woodbury's formula."""
    if not avoid:
        return inverse
    bras = np.array([w.ravel().conj() for w in avoid])
    solved = np.array([inverse(w).ravel() for w in avoid]).T
    weights = solved @ np.linalg.pinv(np.eye(len(avoid)) / penalty + bras @ solved)

    def apply(r: np.ndarray) -> np.ndarray:
        y = inverse(r)
        return y - (weights @ (bras @ y.ravel())).reshape(y.shape)

    return apply


class _TuckerEigenStep(_EigenStep, Adaptive):
    def _solved(self, x: Tucker, run: Run) -> Tucker:
        if not self.search.lowest:
            # The left eigenvector is the conjugate of the right one, and may be nearly orthogonal
            # to it. The projection is only faithful if the factors span both.
            x = widened(x, [u if u is None else u.conj() for u in x.factors])
        avoid = []
        for w in self.search.avoid:
            assert isinstance(w, Tucker)
            pairs = zip(x.factors, w.factors, strict=True)
            avoid.append(mode_products(w.core, [overlap(u, v) for u, v in pairs]))
        operator = run._system.operator.project(x.factors, x.factors)
        return Tucker(self._local(operator, avoid, x.core, run), x.factors)


class _TrainEigenStep(_EigenStep, TrainStep):
    def sources(self) -> list[Hadamard]:
        trains = [list(w._train().cores) for w in self.search.avoid]
        return [Hadamard(Train(cores), len(cores), Backend()) for cores in trains]

    def _start(self, guess: LowRank | None, run: Run) -> Any:
        return self._recentred(FactoredTrain.from_train(self.start._train()), run)

    def _open_rhs(self, mode: int, left: Side, right: Side, run: Run) -> int:
        return 0

    def _solve_site(
        self, mode: int, site: Tucker, operator: Operator, left: Side, right: Side, run: Run
    ) -> np.ndarray:
        edge, bras = np.ones((1, 1, 1)), [overlap(u, None) for u in site.factors]
        avoid = [
            contract(
                "anc",
                (left.source.get(key, edge)[..., 0], "sa"),
                (chain[mode], "snt"),
                (right.source.get(key, edge)[..., 0], "tc"),
            )
            for key, chain in enumerate(self._system(run).source.chains)
        ]
        return self._local(operator, [mode_products(w, bras) for w in avoid], site.core, run)

    def _residual_system(self, run: Run) -> TrainSystem:
        return TrainSystem.of(dataclasses.replace(run._system, source=[]))
