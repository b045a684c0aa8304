"""First iterates, in both formats."""

from ...backend import Array, qr
from ...operators import Side
from ...tensors import LowRank, Train, Tucker
from ...tensors.bases import dominant, side_by_side
from ...tensors.factored import FactoredTrain
from ..run import Run
from .factors import widened

_FIRST_BOND = 8
"""The most of the source's rank that a first train takes: more saves sweeps, and slows each."""


def first_tucker(guess: LowRank | None, run: Run) -> Tucker:
    """The HOSVD of the guess, filled up to the fixed ranks with random directions."""
    backend, ranks = run.backend, run.rank or (1,) * len(run.shape)
    if guess is None:
        pairs = zip(run.shape, ranks, strict=True)
        factors = [qr(backend.random(run.rng, n, rank))[0] for n, rank in pairs]
        # A faint core gives the rules that read its row space something to read.
        return Tucker(backend.random(run.rng, *ranks) * (1e-9 / run.system.operator.size), factors)
    x = guess._tucker()._truncated(run.max_rank)
    missing = [max(0, wanted - rank) for wanted, rank in zip(ranks, x.ranks, strict=True)]
    pairs = zip(run.shape, missing, strict=True)
    return widened(x, [backend.random(run.rng, n, count) for n, count in pairs])


def first_train(guess: LowRank | None, run: Run) -> FactoredTrain:
    """The guess, at any fixed ranks; or zero, in frames that hold the source's leading parts."""
    if guess is not None:
        x = guess._train()._truncated(run.max_rank)
        return FactoredTrain.from_train(x if run.rank in (None, x.ranks) else _padded(x, run))
    system, last = run.train_system.mirrored, len(run.shape) - 1
    side, factors = system.edge, []
    cores: list[Array] = []
    for step, factor in enumerate(map(run.system.source_basis, range(last, -1, -1))):
        factors.append(factor)
        absorbed = Side({}, system.absorb_source(step, side, factor))
        fibres = absorbed.stacked()
        rank = max(min(_FIRST_BOND, fibres.shape[1]), least_bond(last - step, run))
        basis, _ = qr(filled(fibres, min(rank, run.max_rank[last - step]), run))
        cores.append(basis.reshape(cores[-1].shape[2] if cores else 1, -1, basis.shape[1]))
        side = absorbed.tested(cores[-1])
    return FactoredTrain.of(Train(cores)._mirrored().cores, factors[::-1])._times(0)


def _padded(x: Train, run: Run) -> Train:
    """The same train at the ranks `run.max_rank`: no path leads to its new, random rows."""
    backend, cores = run.backend, []
    for core, left, right in zip(x.cores, run.max_rank, run.max_rank[1:], strict=False):
        rows = core @ backend.identity(core.shape[2], right)
        noise = backend.random(run.rng, left - len(core), core.shape[1], right)
        cores.append(backend.xp.concat([rows, noise]))
    return Train(cores)._orthonormal()


def least_bond(bond: int, run: Run) -> int:
    """The rank below which a bond is never cut."""
    return run.rank[bond] if run.rank else run.backend.least_bond


def filled(columns: Array, count: int, run: Run) -> Array:
    """The leading `count` directions of `columns`. Random ones make up for any lack."""
    found = dominant(columns, count, run.rng)
    if (missing := count - found.shape[1]) == 0:
        return found
    return side_by_side([found, run.backend.random(run.rng, len(columns), missing)])
