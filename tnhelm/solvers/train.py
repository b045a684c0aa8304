"""The tensor-train sweep: one core at a time, with residual directions added at each bond (AMEn)."""

import math
from collections.abc import Sequence

from ..backend import Array, namespace, qr, svd
from ..operators import Side, System, TrainSystem
from ..operators.train_system import _stacked
from ..operators.trains import DONE, tested
from ..tensors.bases import dominant, extended, kept, outside
from ..tensors.contraction import mode_product
from ..tensors.formats import LowRank, Train
from .run import LocalSystem, Run
from .step import WORK_ARRAYS, Step


class TrainStep(Step):
    """Solve and widen from left to right, then cut from right to left. It serves one solve."""

    def __init__(self) -> None:
        self._chains: tuple[System, TrainSystem] | None = None
        self._galerkin: tuple[Train, list[Side]] | None = None
        self._residuals: tuple[Train, list[Side]] | None = None

    def sweep(self, x: Train, run: Run) -> Train:
        system = self._system(run)
        if self._galerkin is None or self._galerkin[0] is not x:
            self._galerkin = x, system.galerkin_sides(x)
        if self._residuals is None or self._residuals[0] is not x:
            self._residual(x, run)
        assert self._galerkin is not None and self._residuals is not None
        rights, residuals = self._galerkin[1], self._residuals[1]
        cores, lefts, core = [], [system.edge], x.cores[0]
        for mode, following in enumerate(x.cores[1:]):
            core = self._solve_core(mode, lefts[-1], rights[mode], core, run)
            residual = system.absorb(mode, lefts[-1], core).residual(residuals[mode])
            basis, rest = qr(core.reshape(-1, core.shape[2]))
            rank = basis.shape[1]
            new = outside(basis, residual.reshape(basis.shape[0], -1))
            count = run._system.backend.bucket(
                max(4, rank // 2, run.rank[mode + 1] - rank if run.rank else 0)
            )
            basis = extended(basis, _filled(dominant(new, count, run.rng), count, run))
            cores.append(basis.reshape(*core.shape[:2], -1))
            lefts.append(system.absorb(mode, lefts[-1], cores[-1]).tested(cores[-1]))
            embedded = run._system.backend.identity(basis.shape[1], rank) @ rest
            core = mode_product(following, embedded, mode=0)
        cores.append(self._solve_core(len(cores), lefts[-1], system.edge, core, run))
        return self._cut(cores, lefts, run)

    def _solve_core(self, mode: int, left: Side, right: Side, guess: Array, run: Run) -> Array:
        system = self._system(run)
        operator = system.operator.local(mode, left.operator, right.operator)
        return LocalSystem(operator, system.rhs(mode, left, right), run).solve(guess)

    def _cut(self, cores: Sequence[Array], lefts: list[Side], run: Run) -> Train:
        """Make a left-orthonormal train right-orthonormal, and keep its Galerkin environments.

        Drop each singular triple whose image under L is small enough.
        """
        system, backend = self._system(run).mirrored, run._system.backend
        allowance = run._allowance / math.sqrt(len(cores))
        strength = sum(term.size for term in run._system.operator.terms)
        mirrored = Train(cores)._mirrored().cores
        result, rights, core = [], [system.edge], mirrored[0]
        for mode, following in enumerate(mirrored[1:]):
            bond = len(cores) - 1 - mode
            u, s, v = svd(core.reshape(-1, core.shape[2]))
            u = u.reshape(*core.shape[:2], -1)
            absorbed = system.absorb(mode, rights[-1], u)
            rank = u.shape[2]
            if run.rank:
                rank = run.rank[bond]
            else:
                images = (
                    absorbed.operator[DONE].reshape(-1, rank),
                    lefts[bond].operator[DONE][0] @ v.T,
                )
                gains = sum(namespace(s).linalg.vector_norm(image, axis=0) for image in images)
                rank = backend.bucket(kept(s * (gains + strength), allowance))
            rank = min(rank, run.max_rank[bond])
            result.append(u[:, :, :rank])
            operator = {key: block[..., :rank] for key, block in absorbed.operator.items()}
            rights.append(Side(operator, absorbed.source).tested(result[-1]))
            core = mode_product(following, s[:rank, None] * v[:rank], mode=0)
        x = Train([*result, core])._mirrored()
        self._galerkin = x, rights[::-1]
        return x

    def _system(self, run: Run) -> TrainSystem:
        if self._chains is None or self._chains[0] is not run._system:
            self._chains, self._galerkin = (run._system, TrainSystem.of(run._system)), None
        return self._chains[1]

    def _residual_system(self, run: Run) -> TrainSystem:
        return self._system(run)

    def _start(self, guess: LowRank | None, run: Run) -> Train:
        """The guess; or zero, in the frames of a random sketch of the source."""
        if guess is not None:
            return guess._train()._truncated(run.max_rank)
        return _source_frames(self._system(run), run)

    def _zero(self, system: System) -> Train:
        return super()._zero(system)._train()._times(0)

    def _measure(self, x: Train, run: Run, error: float) -> float:
        residual, sides = self._residual_system(run).residual(x, error)
        self._residuals = x, sides
        return residual

    def _entries(self, shape: Sequence[int], ranks: Sequence[int]) -> int:
        sizes = [a * n * b for a, n, b in zip(ranks, shape, ranks[1:], strict=False)]
        return 3 * sum(sizes) + 3 * WORK_ARRAYS * max(sizes)


def _filled(directions: Array, count: int, run: Run) -> Array:
    """At fixed rank, random directions make up for those that the residual lacks."""
    missing = count - directions.shape[1]
    if not run.rank or missing <= 0:
        return directions
    more = run._system.backend.random(run.rng, directions.shape[0], missing)
    return namespace(more).concat([directions, more], axis=1)


def _source_frames(system: TrainSystem, run: Run) -> Train:
    mirrored, backend = system.mirrored, run._system.backend
    side, cores = mirrored.source.edge, []
    for mode, scale in enumerate(mirrored.scales[:-1]):
        bond = len(system.scales) - 1 - mode
        absorbed = mirrored.source.absorb(mode, side, scale)
        fibres = _stacked(Side({}, absorbed))
        rank = run.rank[bond] if run.rank else min(fibres.shape[1], 8, run.max_rank[bond])
        basis, _ = qr(_filled(dominant(fibres, rank, run.rng), rank, run))
        cores.append(basis.reshape(-1, scale.shape[1], basis.shape[1]))
        side = tested(absorbed, cores[-1])
    first = backend.zeros((cores[-1].shape[2], system.scales[0].shape[1], 1))
    return Train([*cores, first])._mirrored()
