"""The dense tensor, for what is not of low rank."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .bases import local_maxima, peak
from .contraction import fold, unfold
from .cp import CP
from .tensor import Index, Map, ModeMaps, Operand, Tensor, is_mesh
from .train import Train
from .tucker import Tucker

_SUMMITS = 256  # a rough field has a summit every few nodes, and each costs a climb


@dataclass(frozen=True, eq=False)
class Dense(Tensor):
    """The values themselves, on increasing `modes`: two of them, or all. In a NumPy array."""

    format: ClassVar[str] = "dense"
    modes: tuple[int, ...]
    values: np.ndarray

    def _arrays(self) -> list[np.ndarray]:
        return [self.values]

    def _entries(self) -> dict[str, Any]:
        return {"modes": self.modes, "values": self.values}

    def _rows(self, mode: int) -> np.ndarray:
        return unfold(self.values, self.modes.index(mode))

    def _map(self, function: Map) -> "Dense":
        return Dense(self.modes, function(self.values))

    def _map_modes(self, functions: ModeMaps) -> "Dense":
        values = self.values
        for along, mode in reversed(list(enumerate(self.modes))):
            values = fold(functions[mode](unfold(values, along)), along, values.shape)
        return Dense(self.modes, np.ascontiguousarray(values))

    def _times(self, factor: complex) -> "Dense":
        return Dense(self.modes, factor * self.values)

    def _normalised(self) -> list[Tensor]:
        return [self] if self.values.any() else []

    def _relabelled(self, modes: Sequence[int]) -> "Dense":
        values = self.values if modes[0] < modes[1] else self.values.T.copy()
        return Dense(tuple(sorted(modes)), values)

    def _cp(self) -> CP:
        (i, j), (rows, columns) = self.modes, self.values.shape
        if rows <= columns:
            return CP({i: np.eye(rows), j: self.values.T})
        return CP({i: self.values, j: np.eye(columns)})

    def _train(self, shape: Sequence[int] = ()) -> Train:
        return self._cp()._train(shape) if len(shape) > len(self.modes) else self._tucker()._train()

    def _tucker(self, shape: Sequence[int] = ()) -> Tucker:
        if len(shape) > len(self.modes):
            return super()._tucker(shape)
        return Tucker(self.values, [None] * len(self.modes))

    def _sites(self) -> dict[int, np.ndarray]:
        return dict(zip(self.modes, self._train().cores, strict=True))

    def _operands(self, d: int) -> list[Operand]:
        return [(self.values, self.modes)]

    def _ranges(self) -> tuple[float, dict[int, np.ndarray | None]]:
        return peak(self.values), dict.fromkeys(self.modes)

    def _fibres(self, points: np.ndarray) -> dict[int, np.ndarray]:
        index, count = [points[k][:, None] for k in self.modes], (points.shape[1], 1)
        return {
            mode: self.values[*index[:j], np.tile(np.arange(size), count), *index[j + 1 :]]
            for j, (mode, size) in enumerate(zip(self.modes, self.values.shape, strict=True))
        }

    def _summits(self) -> np.ndarray:
        real = self.values.real
        tops = np.flatnonzero(np.all([local_maxima(real, k) for k in range(real.ndim)], axis=0))
        tops = tops[np.argsort(-real.flat[tops], kind="stable")[:_SUMMITS]]
        return np.array(np.unravel_index(tops, real.shape))

    def _at(self, index: Index) -> np.ndarray:
        if not is_mesh(index):
            return self.values[tuple(index[k] for k in self.modes)]
        values = self.values
        for along, nodes in enumerate(index[k].ravel() for k in self.modes):
            if (
                nodes.size and nodes[0] >= 0 and (nodes[1:] - nodes[:-1] == 1).all()
            ):  # needs no copy
                values = values[(slice(None),) * along + (slice(nodes[0], nodes[-1] + 1),)]
            else:
                values = values.take(nodes, along)
        return values.reshape([n.size if k in self.modes else 1 for k, n in enumerate(index)])
