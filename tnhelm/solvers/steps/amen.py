"""The tensor-train sweep: one core at a time, with residual directions added at each bond (AMEn).

Each core is held as a small core times a factor, as in a Tucker tensor. So the work at a core
grows with the rank of that mode, and only the factor's corrections see all nodes of the axis. See
Dolgov and Savostyanov, SIAM J. Sci. Comput. 36 (2014).
"""

import math
from collections.abc import Sequence
from typing import Any

from ...backend import Array, norm, qr, svd
from ...operators import Operator, Side, TrainResidual, TrainSystem
from ...operators.environments import DONE
from ...operators.residual import measurable
from ...tensors import Train, Tucker
from ...tensors.bases import EPS, dominant, extended, outside, side_by_side
from ...tensors.contraction import mode_product, unfold
from ...tensors.factored import FactoredTrain
from ..baselines.least_squares import train_sweep
from ..local import LocalSystem
from ..run import Run
from . import workspace
from .factors import Chooser, corrections, cut, growth, widened
from .starts import filled, least_bond
from .step import Step

_GROWTH = 10
"""The fewest directions added to a bond or factor: more saves sweeps, and slows each."""

_NOISE = 30
"""The most by which a residual that is only rounding may exceed the floor."""


class TrainStep(Step):
    """Solve and widen from left to right, then cut from right to left."""

    format = "tt"
    name = "galerkin"
    shift: complex = 0
    """What to add to the operator before inverting it for new directions."""

    def sweep(self, x: FactoredTrain, run: Run) -> FactoredTrain:
        return self._cut(*self._forward(x, run), run)

    def solve_cores(self, x: Train, run: Run) -> Train:
        """The first half of a sweep alone, for any train."""
        sites, _ = self._forward(FactoredTrain.from_train(x._orthonormal()), run)
        return Train([site.opened(1) for site in sites])

    def cut(self, x: Train, run: Run) -> FactoredTrain:
        """The second half alone, for any train."""
        x = FactoredTrain.from_train(x._mirrored()._orthonormal()._mirrored())
        sites, lefts = [], [run.train_system.edge]
        for mode, (core, factor) in enumerate(zip(x.small, x.factors, strict=True)):
            sites.append(Tucker(core, [None, factor, None]))
            lefts.append(run.train_system.advance(mode, lefts[-1], core, factor))
        return self._cut(sites, lefts, run)

    def _forward(self, x: FactoredTrain, run: Run) -> tuple[list[Tucker], list[Side]]:
        system, state = run.train_system, run.state
        if state.get("sides", [None])[0] is not x:
            state["sides"] = x, system.galerkin_sides(x)
        if state.get("residual", [None])[0] is not x:
            self.true_residual(x, run)
        rights, residual = state["sides"][1], state["residual"][1]
        sites, lefts, core = [], [system.edge], x.small[0]
        for mode, factor in enumerate(x.factors):
            site = Tucker(core, [None, factor, None])
            site = self._updated(mode, site, lefts[-1], rights[mode], residual, run)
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
            embedded = run.backend.identity(basis.shape[1], len(rest)) @ rest
            core = mode_product(x.small[mode + 1], embedded, mode=0)
        return [*sites, site], lefts

    def finish(self, x: FactoredTrain, run: Run) -> Any:
        """Galerkin solves magnify rounding errors. If those are what is left, minimise instead."""
        least = EPS * run.system.operator.size * x._norm()
        is_near = run.tol and least < run.tol < run.residual < _NOISE * run.floor
        if not (is_near and run.system.operator.is_general and run.system.operator.terms):
            return x
        return measurable(train_sweep(x, [], run))

    def _updated(
        self, mode: int, site: Tucker, left: Side, right: Side, residual: TrainResidual, run: Run
    ) -> Tucker:
        """Widen the factor, also with some of the residual's fibres, and solve for the core."""
        system, rank = run.train_system, site.ranks[1]
        operator = system.operator.local(mode, left.operator, right.operator)
        if rank < site.shape[1]:
            rhs = self.open_rhs(mode, left, right, run)
            new = corrections(site, 1, operator, rhs, self.shift, growth(rank, _GROWTH, run), run)
            site = widened(
                site, [None, side_by_side([new, *_fibres(mode, site, left, residual, run)]), None]
            )
        operator = operator.project(site.factors, site.factors)
        return Tucker(self.solve_site(mode, site, operator, left, right, run), site.factors)

    def open_rhs(self, mode: int, left: Side, right: Side, run: Run) -> Array:
        return run.train_system.rhs(mode, left, right)

    def solve_site(
        self, mode: int, site: Tucker, operator: Operator, left: Side, right: Side, run: Run
    ) -> Array:
        rhs = run.train_system.rhs(mode, left, right, site.factors[1])
        if operator.is_general and norm(rhs - operator.apply(site.core)) < run.floor / 3:
            return site.core  # a solve would follow the rounding errors of the environments
        return LocalSystem(operator, rhs, run).solve(site.core)

    def _cut(self, sites: list[Tucker], lefts: list[Side], run: Run) -> FactoredTrain:
        """Make a left-orthonormal train right-orthonormal, dropping what L maps to little."""
        system, operator = run.train_system.mirrored, run.system.operator
        allowance = run.allowance / math.sqrt(2 * len(sites))
        strength = operator.strength(sites[-1]._norm())
        cores, factors, rights = [], [], [system.edge]
        site, xp = sites[-1], run.backend.xp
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
            rank = Chooser(allowance, run.max_rank[bond], least_bond(bond, run))(
                s * (gains + strength)
            )
            cores.append(xp.permute_dims(u[:, :, :rank], (2, 1, 0)))
            rights.append(right.cut(rank))
            site = sites[bond - 1]
            site = Tucker(mode_product(site.core, s[:rank, None] * v[:rank], mode=2), site.factors)
        x = FactoredTrain.of([site.core, *cores[::-1]], factors[::-1])
        run.state["sides"] = x, rights[::-1]
        return x

    def work_entries(self, shape: Sequence[int], ranks: Sequence[int]) -> int:
        return workspace.adaptive_train(shape, ranks)

    def residual_system(self, run: Run) -> TrainSystem:
        """The system whose residual counts."""
        return run.train_system

    def _measure(self, x: FactoredTrain, run: Run, error: float) -> float:
        run.state["residual"] = x, self.residual_system(run).residual(x, error)
        return run.state["residual"][1].norm


def _fibres(mode: int, site: Tucker, left: Side, residual: TrainResidual, run: Run) -> list[Array]:
    """A few fibres of the true residual, to which the train's own frames may be blind."""
    factor, rank, count = site.factors[1], site.ranks[1], run.backend.bucket(2)
    if (basis := residual.bases[mode]) is not None:
        return [basis[:, rank : rank + count]]
    if min(run.gains[-1:], default=math.inf) > 3:  # with no basis they cost more, so await a need
        return []
    absorbed = run.train_system.absorb(mode, left, site.core, None, factor)
    opened = unfold(absorbed.residual(residual.sides[mode]), 1)
    return [dominant(outside(factor, opened), count, run.rng)]


def _enriched(basis: Array, residual: Array, bond: int, run: Run) -> Array:
    """Add the leading directions of the residual to the basis of a bond."""
    rank = basis.shape[1]
    count = max(min(growth(rank, _GROWTH, run), residual.shape[1]), least_bond(bond, run) - rank)
    return extended(basis, filled(outside(basis, residual), count, run))
