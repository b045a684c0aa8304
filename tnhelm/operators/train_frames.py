"""Local systems for neighbouring sites of a train, from environments that are kept."""

from collections.abc import Callable, Sequence

from ..backend import Array, namespace, norm, triangle
from ..tensors import Train
from ..tensors.bases import products
from ..tensors.cores import mirrored
from .environments import Blocks, TrainOperator, closed, tested
from .operator import Operator
from .train_system import Side, TrainSystem

_ORTHONORMAL = 1e-8
"""How far a core may be from orthonormal: a QR or SVD is far closer, a mistake far further."""


class TrainFrames:
    """Projects a system on frames. Only the environments whose cores have changed are renewed."""

    def __init__(self, system: TrainSystem) -> None:
        self.system = system
        self._left, self._right = _Environments(system), _Environments(system.mirrored)
        self._whole = _Environments(system, True), _Environments(system.mirrored, True)

    def projected(self, frame: Sequence[Array | None]) -> tuple[Operator, Array]:
        """The operator and the source for the open sites, whose unknown is (left, n, …, right)."""
        opened = [mode for mode, core in enumerate(frame) if core is None]
        if not opened or opened[-1] - opened[0] >= len(opened):
            raise ValueError(
                "the frame of a train needs None for one site, or for neighbouring ones, as in "
                f"[*cores[:k], None, *cores[k + 1:]], but its open sites are {opened}"
            )
        first, count = opened[0], len(opened)
        left, right = self._left.beyond(frame[:first]), self._right.beyond(frame[: opened[-1] : -1])
        operator = self.system.operator.local(first, left.operator, right.operator, count)
        return operator, self.system.open_rhs(first, left, right, count)

    def untested(
        self, frame: Sequence[Array | None]
    ) -> tuple[Callable[[Array], Array], Callable[[Array], Array], Array]:
        """L on the open site, its adjoint, and f; all in frames that hold every residual."""
        mode = _open_site(frame)
        left, right = self._whole[0].beyond(frame[:mode]), self._whole[1].beyond(frame[:mode:-1])
        operator = self.system.operator
        before, after = ({k: b.conj().mT for k, b in s.operator.items()} for s in (left, right))
        return (
            lambda y: closed(operator.absorb(mode, left.operator, y), right.operator),
            lambda r: closed(operator.adjoint.absorb(mode, before, r), after),
            self.system.rhs(mode, left, right),
        )

    def images(self, y: Train, frames: Sequence[Sequence[Array | None]]) -> list[Array]:
        """L y in each frame. An environment is known by the one before it and by its test core."""
        operator, known = self.system.operator, dict[tuple[int, int], Blocks]()

        def side(way: TrainOperator, trial: Train, tests: Sequence[Array]) -> Blocks:
            blocks = way.edge
            for step, test in enumerate(tests):
                if (key := (id(blocks), id(test))) not in known:
                    core = test if way is operator else mirrored([test])[0]
                    known[key] = tested(way.absorb(step, blocks, trial.cores[step]), core)
                blocks = known[key]
            return blocks

        backward, images = y._mirrored(), []
        for frame in frames:
            left = side(operator, y, frame[: (mode := _open_site(frame))])
            right = side(operator.mirrored, backward, frame[:mode:-1])
            images.append(closed(operator.absorb(mode, left, y.cores[mode]), right))
        return images


def _open_site(frame: Sequence[Array | None]) -> int:
    if len(opened := [mode for mode, core in enumerate(frame) if core is None]) != 1:
        raise ValueError(f"this frame of a train needs None at just one site, not at {opened}")
    return opened[0]


class _Environments:
    """The sides from one end of the train, each with the core that led to it.

    They are Galerkin's; or, if they are to be `whole`, tested with a basis of all their blocks.
    """

    def __init__(self, system: TrainSystem, whole: bool = False) -> None:
        self._system, self._sides, self._is_whole = system, [system.edge], whole
        self._cores: list[Array] = []

    def beyond(self, cores: Sequence[Array]) -> Side:
        for step, core in enumerate(cores):
            if self._system.reverse:
                core = namespace(core).permute_dims(core, (2, 1, 0))
            # Values are compared, with a copy, since a step may write to its cores.
            known = self._cores[step] if step < len(self._cores) else None
            if known is None or known.shape != core.shape or not (known == core).all():
                self._check(step, core)
                self._sides[step + 1 :] = [self._advanced(step, core)]
                self._cores[step:] = [1 * core]
        return self._sides[len(cores)]

    def _advanced(self, step: int, core: Array) -> Side:
        if not self._is_whole:
            return self._system.advance(step, self._sides[step], core, None)
        absorbed = self._system.absorb(step, self._sides[step], core, None, None)
        return absorbed.unstacked(triangle(absorbed.stacked()))

    def _check(self, step: int, core: Array) -> None:
        system, columns = self._system.system, core.reshape(-1, core.shape[2])
        mode, side = (
            (len(system.shape) - 1 - step, "right") if self._system.reverse else (step, "left")
        )
        bond = self._cores[step - 1].shape[2] if step else 1
        if core.shape[0] != bond:
            raise ValueError(
                f"core {mode} of the frame needs a {side} bond of {bond}, not {core.shape[0]}"
            )
        identity = system.backend.identity(core.shape[2], core.shape[2])
        if norm(products(columns, columns) - identity) > _ORTHONORMAL:
            raise ValueError(
                f"core {mode} of the frame lies {side} of the open sites, so it must be "
                f"{side}-orthonormal; move its weight towards them with a QR or an SVD"
            )
