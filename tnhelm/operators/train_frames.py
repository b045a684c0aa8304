"""Local systems for neighbouring sites of a train, from environments that are kept."""

from collections.abc import Sequence

from ..backend import Array, namespace, norm
from ..tensors.bases import products
from .operator import Operator
from .train_system import Side, TrainSystem

_ORTHONORMAL = 1e-8
"""How far a core may be from orthonormal: a QR or SVD is far closer, a mistake far further."""


class TrainFrames:
    """Projects a system on frames. Only the environments whose cores have changed are renewed."""

    def __init__(self, system: TrainSystem) -> None:
        self.system = system
        self._left, self._right = _Environments(system), _Environments(system.mirrored)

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


class _Environments:
    """The Galerkin sides from one end of the train, each with the core that led to it."""

    def __init__(self, system: TrainSystem) -> None:
        self._system, self._sides = system, [system.edge]
        self._cores: list[Array] = []

    def beyond(self, cores: Sequence[Array]) -> Side:
        for step, core in enumerate(cores):
            if self._system.reverse:
                core = namespace(core).permute_dims(core, (2, 1, 0))
            # Values are compared, with a copy, since a step may write to its cores.
            known = self._cores[step] if step < len(self._cores) else None
            if known is None or known.shape != core.shape or not (known == core).all():
                self._check(step, core)
                self._sides[step + 1 :] = [
                    self._system.advance(step, self._sides[step], core, None)
                ]
                self._cores[step:] = [1 * core]
        return self._sides[len(cores)]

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
