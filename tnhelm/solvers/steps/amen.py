"""The tensor-train sweep: one core at a time, with residual directions added at each bond (AMEn).

Each core is held as a small core times a factor, as in a Tucker tensor. So the work at a core
grows with the rank of that mode, and only the factor's corrections see all nodes of the axis.
"""

import math
from collections.abc import Sequence

from ...backend import Array, qr, svd
from ...operators import Operator, Side, System, TrainResidual, TrainSystem
from ...operators.environments import DONE
from ...tensors.bases import dominant, extended, outside, side_by_side
from ...tensors.contraction import mode_product
from ...tensors.factored import FactoredTrain
from ...tensors.formats import LowRank, Train, Tucker
from ..run import LocalSystem, Run
from .factors import Chooser, corrections, cut, growth, widened
from .step import WORK_ARRAYS, Step

_FIRST_RANK = 8
_GROWTH = 10


class TrainStep(Step):
    """Solve and widen from left to right, then cut from right to left. It serves one solve."""

    def __init__(self) -> None:
        self._chains: tuple[System, TrainSystem] | None = None
        self._galerkin: tuple[Train, list[Side]] | None = None
        self._measured: tuple[Train, TrainResidual] | None = None

    def sweep(self, x: FactoredTrain, run: Run) -> FactoredTrain:
        system = self._system(run)
        if self._galerkin is None or self._galerkin[0] is not x:
            self._galerkin = x, system.galerkin_sides(x)
        if self._measured is None or self._measured[0] is not x:
            self._residual(x, run)
        assert self._measured is not None
        rights, residual = self._galerkin[1], self._measured[1]
        sites, lefts, core = [], [system.edge], x.small[0]
        for mode, factor in enumerate(x.factors):
            site = Tucker(core, [None, factor, None])
            site = self._solved(mode, site, lefts[-1], rights[mode], residual.bases[mode], run)
            if mode == len(x.factors) - 1:
                break
            core, factor = site.core, site.factors[1]
            basis, rest = qr(core.reshape(-1, core.shape[2]))
            local = system.absorb(mode, lefts[-1], core, factor, factor).residual(
                residual.sides[mode]
            )
            basis = _enriched(basis, local.reshape(len(basis), -1), mode + 1, run)
            sites.append(site.replaced(1, factor, basis.reshape(*core.shape[:2], -1)))
            lefts.append(system.advance(mode, lefts[-1], sites[-1].core, factor))
            embedded = run._system.backend.identity(basis.shape[1], len(rest)) @ rest
            core = mode_product(x.small[mode + 1], embedded, mode=0)
        return self._cut([*sites, site], lefts, run)

    def _solved(
        self, mode: int, site: Tucker, left: Side, right: Side, fibres: Array | None, run: Run
    ) -> Tucker:
        """Widen the factor, also with some of the residual's `fibres`, and solve for the core."""
        system, rank = self._system(run), site.ranks[1]
        operator = system.operator.local(mode, left.operator, right.operator)
        if rank < site.shape[1]:
            rhs = self._open_rhs(mode, left, right, run)
            new = corrections(site, 1, operator, rhs, self._shift, growth(rank, _GROWTH, run), run)
            blind = (
                [] if fibres is None else [fibres[:, rank : rank + run._system.backend.bucket(2)]]
            )
            site = widened(site, [None, side_by_side([new, *blind]), None])
        operator = operator.project(site.factors, site.factors)
        return Tucker(self._solve_site(mode, site, operator, left, right, run), site.factors)

    def _open_rhs(self, mode: int, left: Side, right: Side, run: Run) -> Array:
        return self._system(run).rhs(mode, left, right)

    def _solve_site(
        self, mode: int, site: Tucker, operator: Operator, left: Side, right: Side, run: Run
    ) -> Array:
        rhs = self._system(run).rhs(mode, left, right, site.factors[1])
        return LocalSystem(operator, rhs, run).solve(site.core)

    def _cut(self, sites: list[Tucker], lefts: list[Side], run: Run) -> FactoredTrain:
        """Make a left-orthonormal train right-orthonormal, dropping what L maps to little."""
        system, operator = self._system(run).mirrored, run._system.operator
        allowance = run._allowance / math.sqrt(2 * len(sites))
        strength = operator.coupling
        cores, factors, rights = [], [], [system.edge]
        site, xp = sites[-1], run._system.backend.xp
        for bond in reversed(range(len(sites))):
            if site.factors[1] is not None:
                image = operator.separable.span(bond, site.factors[1])
                site = cut(site, 1, image, strength, Chooser(allowance, site.shape[1]))
            factors.append(factor := site.factors[1])
            if bond == 0:
                break
            core = xp.permute_dims(site.core, (2, 1, 0))
            u, s, v = svd(core.reshape(-1, core.shape[2]))
            u = u.reshape(*core.shape[:2], -1)
            right = system.advance(len(sites) - 1 - bond, rights[-1], u, factor)
            images = right.operator[DONE][0], lefts[bond].operator[DONE][0] @ v.T
            gains = sum(xp.linalg.vector_norm(image, axis=0) for image in images)
            rank = Chooser(allowance, run.max_rank[bond], _least(bond, run))(s * (gains + strength))
            cores.append(xp.permute_dims(u[:, :, :rank], (2, 1, 0)))
            rights.append(right.cut(rank))
            site = sites[bond - 1]
            site = Tucker(mode_product(site.core, s[:rank, None] * v[:rank], mode=2), site.factors)
        x = FactoredTrain.of([site.core, *cores[::-1]], factors[::-1])
        self._galerkin = x, rights[::-1]
        return x

    def _system(self, run: Run) -> TrainSystem:
        if self._chains is None or self._chains[0] is not run._system:
            self._chains, self._galerkin = (run._system, TrainSystem.of(run._system)), None
        return self._chains[1]

    def _start(self, guess: LowRank | None, run: Run) -> FactoredTrain:
        """The guess; or zero, in frames that hold the leading parts of the source."""
        if guess is not None:
            return FactoredTrain.from_train(guess._train()._truncated(run.max_rank))
        system, last = self._system(run).mirrored, len(run._system.shape) - 1
        side, factors = system.edge, []
        cores: list[Array] = []
        for step, factor in enumerate(map(run._system.source_basis, range(last, -1, -1))):
            factors.append(factor)
            absorbed = Side({}, system.absorb_source(step, side, factor))
            fibres = absorbed.stacked()
            rank = max(min(_FIRST_RANK, fibres.shape[1]), _least(last - step, run))
            basis, _ = qr(_filled(fibres, min(rank, run.max_rank[last - step]), run))
            cores.append(basis.reshape(cores[-1].shape[2] if cores else 1, -1, basis.shape[1]))
            side = absorbed.tested(cores[-1])
        return FactoredTrain.of(Train(cores)._mirrored().cores, factors[::-1])._times(0)

    def _zero(self, system: System) -> FactoredTrain:
        factors = [qr(scale)[0] for scale in system.scales]
        return FactoredTrain.of([system.backend.asarray([[[1]]])] * len(factors), factors)._times(0)

    def _measure(self, x: FactoredTrain, run: Run, error: float) -> float:
        self._measured = x, self._residual_system(run).residual(x, error)
        return self._measured[1].norm

    def _residual_system(self, run: Run) -> TrainSystem:
        return self._system(run)

    def _entries(self, shape: Sequence[int], ranks: Sequence[int]) -> int:
        sizes = [a * n * b for a, n, b in zip(ranks, shape, ranks[1:], strict=False)]
        return 4 * sum(sizes) + WORK_ARRAYS * max(sizes)


def _least(bond: int, run: Run) -> int:
    return run.rank[bond] if run.rank else run._system.backend.least_bond


def _filled(columns: Array, count: int, run: Run) -> Array:
    """The leading `count` directions of `columns`. Random ones make up for any lack."""
    found = dominant(columns, count, run.rng)
    if (missing := count - found.shape[1]) == 0:
        return found
    return side_by_side([found, run._system.backend.random(run.rng, len(columns), missing)])


def _enriched(basis: Array, residual: Array, bond: int, run: Run) -> Array:
    """Add the leading directions of the residual to the basis of a bond."""
    rank = basis.shape[1]
    count = max(min(growth(rank, _GROWTH, run), residual.shape[1]), _least(bond, run) - rank)
    return extended(basis, _filled(outside(basis, residual), count, run))
