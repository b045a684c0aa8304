"""The adaptive Tucker and train sweeps, for an eigenpair."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

from ..._util import memory
from ...backend import Array, inner, to_host
from ...operators import Hadamard, Operator, Side, TrainSystem
from ...operators.environments import DONE, TrainOperator, tested
from ...operators.kronecker import overlap
from ...tensors import Train, Tucker, backend_of
from ...tensors.bases import adjoint, column_basis
from ...tensors.contraction import contract, mode_product, mode_products, unfold
from ...tensors.factored import FactoredTrain
from ..run import Run
from ..steps.adaptive import Adaptive
from ..steps.amen import TrainStep
from ..steps.factors import widened
from .step import ROUGH, EigenStep


class TuckerEigenStep(EigenStep, Adaptive):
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
        if len(x.shape) == 1:  # a factor of rank one would make the sweeps a steepest descent
            return Tucker(x.full(), [None])
        for other in more:
            x = (x + other.rounded(ROUGH)).rounded(0.1 * ROUGH)
        return x._orthonormal()

    _picked = solve_core


class TrainEigenStep(EigenStep, TrainStep):
    """One eigenproblem for each core. Every mode has a factor, as `to_tucker` needs."""

    @staticmethod
    def element(bra: Train, operator: Operator, ket: Train) -> complex:
        train = TrainOperator.of(operator)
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
        # Beyond the ends of the train, a source has no environment yet.
        edges = dict.fromkeys(range(len(self.search.avoid)), run.train_system.one)
        before: Any = edges | left.source
        after: Any = edges | right.source
        bras = [overlap(u, None) for u in site.factors]
        avoid = [
            contract(
                "anc",
                (before[key][..., 0], "sa"),
                (w.cores[mode], "snt"),
                (after[key][..., 0], "tc"),
            )
            for key, w in enumerate(self.search.avoid)
        ]
        return self._local(operator, [mode_products(w, bras) for w in avoid], site.core, run)

    def residual_system(self, run: Run) -> TrainSystem:
        return TrainSystem.of(dataclasses.replace(run.system, source=[]))

    def _joined(self, x: Train, more: Sequence[Train]) -> FactoredTrain:
        cores = sum((other.rounded(ROUGH) for other in more), x)._orthonormal().cores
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
