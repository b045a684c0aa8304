"""The system L x = f seen from one core of a tensor train, and the train's true residual."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ..backend import Array, kernel, namespace, norm, triangle
from ..tensors import Train
from ..tensors.bases import column_basis, products
from ..tensors.contraction import unfold
from ..tensors.factored import FactoredTrain
from .environments import PLAIN, Blocks, TrainOperator, closed, tested
from .system import System

_EXACT_COLUMNS = 128
"""A residual's bond is kept whole up to this size: a QR is exact, and a sketch cheaper beyond."""


class Side(NamedTuple):
    """The environments of the operator and of the source, on one side of a bond."""

    operator: Blocks
    source: Blocks

    def tested(self, core: Array) -> "Side":
        """Project what has absorbed a trial core on a test core."""
        return Side(tested(self.operator, core), tested(self.source, core))

    @kernel("rank")
    def cut(self, rank: int) -> "Side":
        """The Galerkin side for the first `rank` indices of the bond."""
        operator = {key: block[:, :rank, :rank] for key, block in self.operator.items()}
        return Side(operator, {key: block[:, :rank] for key, block in self.source.items()})

    @kernel()
    def residual(self, right: "Side") -> Array:
        """f - L x at the absorbed core, in the test frames of both sides."""
        return closed(self.source, right.source) - closed(self.operator, right.operator)

    @kernel()
    def stacked(self) -> Array:
        """All blocks as one matrix, with a column for each (s, trial rank)."""
        blocks = [part[key] for part in self for key in sorted(part)]
        xp = namespace(blocks[0])
        moved = [xp.moveaxis(block, -1, 1) for block in blocks]  # by columns, as LAPACK wants it
        return xp.concat([b.reshape(b.shape[0] * b.shape[1], -1) for b in moved]).T

    @kernel()
    def unstacked(self, matrix: Array) -> "Side":
        """The side whose blocks are the columns of `matrix`, in the order of `stacked`."""
        side, start, xp = Side({}, {}), 0, namespace(matrix)
        for part, blocks in zip(side, self, strict=True):
            for key, block in sorted(blocks.items()):
                bond, rank = block.shape[0], block.shape[3]
                columns = matrix[:, start : start + bond * rank]
                part[key] = xp.permute_dims(columns.reshape(-1, bond, rank), (1, 0, 2))
                start += bond * rank
        return side


class TrainResidual(NamedTuple):
    """‖f - L x‖ and, for each core, the residual's side on its right and a basis of its fibres."""

    norm: float
    sides: list[Side]
    bases: list[Array | None]


@dataclass(frozen=True, eq=False)
class TrainSystem:
    """A `System` as trains, read from left to right, or in reverse."""

    system: System
    operator: TrainOperator
    source: TrainOperator
    reverse: bool = False

    @classmethod
    def of(cls, system: System) -> "TrainSystem":
        """Write each term of `system` as a train."""
        source = [term.sites() for term in system.source]
        return cls(
            system,
            TrainOperator.of(system.operator),
            TrainOperator([None] * len(system.shape), source, system.backend),
        )

    @cached_property
    def mirrored(self) -> "TrainSystem":
        """The same system, read the other way."""
        return TrainSystem(
            self.system, self.operator.mirrored, self.source.mirrored, not self.reverse
        )

    @property
    def edge(self) -> Side:
        """The side beyond the end of the train."""
        return Side(self.operator.edge, self.source.edge)

    @property
    def one(self) -> Array:
        """A core of the rank-one train on which the source's terms act."""
        return self.source.edge[PLAIN]

    def absorb(
        self, mode: int, left: Side, core: Array, test: Array | None, trial: Array | None
    ) -> Side:
        """Carry both environments over a small core, whose factor is `trial`."""
        operator = self.operator.absorb(mode, left.operator, core, test, trial)
        return Side(operator, self.absorb_source(mode, left, test))

    def advance(self, mode: int, left: Side, core: Array, factor: Array | None) -> Side:
        """The Galerkin side one core further on."""
        return self.absorb(mode, left, core, factor, factor).tested(core)

    def rhs(self, mode: int, left: Side, right: Side, test: Array | None = None) -> Array:
        """The source, projected on the frame around `mode`."""
        return closed(self.absorb_source(mode, left, test), right.source)

    def open_rhs(self, mode: int, left: Side, right: Side, count: int) -> Array:
        """The source, projected on the frame around `count` cores from `mode` on."""
        last = mode + count - 1
        for k in range(mode, last):  # the open nodes join the test index on the left
            blocks = self.absorb_source(k, left, None)
            left = Side({}, {key: b.reshape(len(b), -1, 1) for key, b in blocks.items()})
        rhs = self.rhs(last, left, right)
        return rhs.reshape(-1, *self.system.shape[mode : last + 1], rhs.shape[2])

    def absorb_source(self, mode: int, left: Side, test: Array | None) -> Blocks:
        """Carry the source's environment over `mode`."""
        scale = self.system.scales[-1 - mode if self.reverse else mode]
        return self.source.absorb(mode, left.source, self.one, test, scale)

    def galerkin_sides(self, x: FactoredTrain) -> list[Side]:
        """For each core of an orthonormal train, the side on its right, tested with the train."""
        sides = [self.mirrored.edge]
        for mode, core in enumerate(Train(x.small)._mirrored().cores[:-1]):
            sides.append(self.mirrored.advance(mode, sides[-1], core, x.factors[-1 - mode]))
        return sides[::-1]

    def residual(self, x: FactoredTrain, error: float) -> TrainResidual:
        """The true residual of an orthonormal train, to within about `error`.

        The residual is itself a train, whose bonds stack those of all terms. A QR sweep makes it
        orthonormal from the right, so the terms cancel before anything is squared.
        """
        error, centres = error / len(x.cores) ** 0.5, x.centres()
        bases = [
            self.system.residual_basis(mode, factor, unfold(centre, 1), error)
            for mode, (factor, centre) in enumerate(zip(x.factors, centres, strict=True))
        ]
        system, sides = self.mirrored, [self.mirrored.edge]
        for step, core in enumerate(Train(x.small)._mirrored().cores):
            mode = len(bases) - 1 - step
            absorbed = system.absorb(step, sides[-1], core, bases[mode], x.factors[mode])
            if mode:
                sides.append(self._orthonormal(absorbed, centres[mode - 1], error))
        return TrainResidual(norm(absorbed.residual(system.edge)), sides[::-1], bases)

    def _orthonormal(self, absorbed: Side, before: Array, error: float) -> Side:
        """Project on a basis of the blocks. Of many, keep what matters given the core before."""
        stack, rank = absorbed.stacked(), before.shape[2]
        if stack.shape[1] <= max(_EXACT_COLUMNS, 8 * rank):
            stack = triangle(stack)
        side = absorbed.unstacked(stack)
        if len(stack) <= _EXACT_COLUMNS:
            return side
        weight, size = triangle(before.reshape(-1, rank)).T, self.system.operator.size
        scaled = {
            k: b @ (weight * size if k == PLAIN else weight) for k, b in side.operator.items()
        }
        basis = column_basis(Side(scaled, side.source).stacked(), error)
        return absorbed.unstacked(products(basis, stack))
