"""The system L x = f seen from one core of a tensor train, and the train's true residual."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ..backend import Array, namespace, norm, triangle
from ..tensors.bases import adjoint, column_basis, side_by_side
from ..tensors.contraction import mode_product
from ..tensors.formats import Train
from .system import System
from .trains import PLAIN, Blocks, TrainOperator, closed, tested

_EXACT_COLUMNS = 128


class Side(NamedTuple):
    """The environments of the operator and of the source, on one side of a bond."""

    operator: Blocks
    source: Blocks

    def tested(self, core: Array) -> "Side":
        """Project what has absorbed a trial core on a test core."""
        return Side(tested(self.operator, core), tested(self.source, core))

    def residual(self, right: "Side") -> Array:
        """f - L x at the absorbed core, in the test frames of both sides."""
        return closed(self.source, right.source) - closed(self.operator, right.operator)


@dataclass(frozen=True, eq=False)
class TrainSystem:
    """A `System` as chains, read from left to right."""

    operator: TrainOperator
    source: TrainOperator
    scales: list[Array]
    size: float

    @classmethod
    def of(cls, system: System) -> "TrainSystem":
        """Write each term of `system` as a chain."""
        lines, backend = system.operator.separable.lines, system.backend
        return cls(
            TrainOperator(lines, [term.sites() for term in system.operator.terms], backend),
            TrainOperator([None] * len(lines), [term.sites() for term in system.source], backend),
            [scale[None] for scale in system.scales],
            system.operator.size,
        )

    @cached_property
    def mirrored(self) -> "TrainSystem":
        """The same system, read from right to left."""
        return TrainSystem(
            self.operator.mirrored, self.source.mirrored, self.scales[::-1], self.size
        )

    @property
    def edge(self) -> Side:
        """The side beyond the end of the train."""
        return Side(self.operator.edge, self.source.edge)

    def absorb(self, mode: int, left: Side, core: Array) -> Side:
        """Carry both environments over the trial core of `mode`."""
        return Side(
            self.operator.absorb(mode, left.operator, core),
            self.source.absorb(mode, left.source, self.scales[mode]),
        )

    def rhs(self, mode: int, left: Side, right: Side) -> Array:
        """The source, projected on the frame around `mode`."""
        return closed(self.source.absorb(mode, left.source, self.scales[mode]), right.source)

    def galerkin_sides(self, x: Train) -> list[Side]:
        """For each core of an orthonormal train, the side on its right, tested with the train."""
        sides = [self.mirrored.edge]
        for mode, core in enumerate(x._mirrored().cores[:-1]):
            sides.append(self.mirrored.absorb(mode, sides[-1], core).tested(core))
        return sides[::-1]

    def residual(self, x: Train, error: float) -> tuple[float, list[Side]]:
        """‖f - L x‖ to within about `error`, and for each core the residual's side on its right.

        The residual is itself a train, whose bonds stack those of all terms. A QR sweep makes it
        orthonormal from the right, so the terms cancel before anything is squared.
        """
        system, cores = self.mirrored, x._mirrored().cores
        weights: list[Array] = []
        sides = [system.edge]
        for mode, core in enumerate(cores[:-1]):
            absorbed = system.absorb(mode, sides[-1], core)
            stack = _stacked(absorbed)
            if stack.shape[1] <= max(_EXACT_COLUMNS, 4 * core.shape[2]):
                sides.append(_unstacked(triangle(stack), absorbed))
                continue
            # Many terms: keep only the directions that matter, given what stands on the left.
            weights = weights or _bond_weights(x)[::-1]
            scaled = {
                key: block @ (weights[mode].T * (self.size if key == PLAIN else 1))
                for key, block in absorbed.operator.items()
            }
            basis = column_basis(_stacked(Side(scaled, absorbed.source)), error / len(cores) ** 0.5)
            sides.append(_unstacked(adjoint(basis) @ stack, absorbed))
        last = system.absorb(len(cores) - 1, sides[-1], cores[-1])
        return norm(last.residual(system.edge)), sides[::-1]


def _stacked(absorbed: Side) -> Array:
    """All blocks as one matrix, with a row for each (test rank, n)."""
    blocks = [block for part in absorbed for block in part.values()]
    xp = namespace(blocks[0])
    rows = blocks[0].shape[1] * blocks[0].shape[2]
    return side_by_side([xp.permute_dims(b, (1, 2, 0, 3)).reshape(rows, -1) for b in blocks])


def _unstacked(matrix: Array, like: Side) -> Side:
    side, start, xp = Side({}, {}), 0, namespace(matrix)
    for part, blocks in zip(side, like, strict=True):
        for key, block in blocks.items():
            bond, rank = block.shape[0], block.shape[3]
            columns = matrix[:, start : start + bond * rank]
            part[key] = xp.permute_dims(columns.reshape(-1, bond, rank), (1, 0, 2))
            start += bond * rank
    return side


def _bond_weights(x: Train) -> list[Array]:
    """For each inner bond, the triangular factor of all that stands on its left."""
    weights, core = [], x.cores[0]
    for following in x.cores[1:]:
        weights.append(triangle(core.reshape(-1, core.shape[2])))
        core = mode_product(following, weights[-1], mode=0)
    return weights
