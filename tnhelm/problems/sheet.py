"""How a port's mode is sent in: by a sheet of sources on the face of the box."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..fields import Expansion, Field
from ..fields.background import Background
from ..grids import Axis
from ..tensors import CP, Tucker
from .incident import Incident
from .medium import Expanded, Medium


@dataclass(frozen=True, eq=False)
class Sheet(Incident):
    """The sources on a face that send a mode in. Nothing is split off, so u is the whole wave.

    Attributes:
        mode: The axis.
        side: Its end.
        profile: The mode's nodal values, with one entry along that axis.
        sheet: Those of the source, on the face.
    """

    axes: Sequence[Axis]
    background: Background
    mode: int
    side: int
    profile: np.ndarray
    sheet: np.ndarray

    is_scattered = False

    @property
    def values(self) -> CP:  # type: ignore[override]
        return CP({k: np.zeros((len(axis), 1), complex) for k, axis in enumerate(self.axes)})

    def __call__(self, coordinates: Sequence[np.ndarray]) -> np.ndarray:
        return np.zeros(np.broadcast_shapes(*map(np.shape, coordinates)))

    def _named(self) -> str:
        return "the whole wave, for a mode that comes in by a port"

    def source(self, medium: Medium) -> Field:
        return Expanded(self.terms(medium, 1e-14), projected=True)

    def terms(self, medium: Medium, accuracy: float) -> Expansion:
        axis = self.axes[self.mode]
        factors: list[Any] = [None] * len(self.axes)
        factors[self.mode] = np.eye(len(axis), 1, -face_node(axis, self.side), dtype=complex)
        roots = [np.sqrt(np.abs(axis.weights))[:, None] for axis in self.axes]
        x = Tucker(self.sheet, factors)._map_modes([root.__mul__ for root in roots])
        train = x._train().rounded(accuracy)._map_modes([root.__rtruediv__ for root in roots])
        return Expansion(tensors=train._normalised(), error=accuracy)

    def leaving(self, medium: Medium, port: Any) -> complex:
        """The sheet sends as much outward as inward, which is no part of the wave in the box."""
        is_own = (port._mode, port._side) == (self.mode, self.side)
        return -np.sum(port._guided.dual * self.profile) if is_own else 0.0


def face_node(axis: Axis, side: int) -> int:
    """The number of the node on a face that has a layer."""
    return axis._box.stop - 1 if side else axis._box.start
