"""A wave that comes in from outside, and the source that the medium makes of it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from .._util import checks
from ..fields import Expansion, Field, Grid
from ..fields.background import Background
from ..fields.compression.samples import NOISE
from ..fields.expansion import from_tensor, total
from ..grids import Axis
from ..tensors import Index, Tensor, Tucker, shape_of
from ..tensors.algebra import log_norm
from ..tensors.bases import peak
from ..tensors.sampling import at_rows
from .medium import FINEST, Expanded, Medium, contrast_terms
from .stack import Stack

_SLACK = 100
"""How much less accurate than asked an incident wave's source may be. Fields are asked for a
thousandth of the tolerance, and compressing k² again costs more than the tenth that this takes."""


class Incidence(ABC):
    """What `incident=` takes, beside a direction."""

    @abstractmethod
    def _on(self, medium: Medium) -> "Incident":
        """The wave in a medium. Raises `ValueError` if it cannot come in there."""


def checked_axis(axis: Any, axes: Sequence[Axis]) -> int:
    """The number of one of the spatial axes, which may have been counted from the last."""
    spatial = [k for k, each in enumerate(axes) if each._is_spatial]
    if checks.integer("axis", axis, -len(spatial)) >= len(spatial):
        raise ValueError(f"axis must be between 0 and {len(spatial) - 1}, but it is {axis}")
    return spatial[axis]


class Incident(Incidence):
    """A solution u_in in the background. The problem's u is what the rest of the medium adds.

    Attributes:
        axes: Those of the medium.
        background: The medium in which it is a solution.
        values: Its nodal values, which are zero in the layers.
    """

    axes: Sequence[Axis]
    background: Background
    values: Tensor

    is_scattered: ClassVar[bool] = True
    """Whether the contrast makes u, so that the box must hold all of it."""

    def _on(self, medium: Medium) -> "Incident":
        if medium.grid.shape != tuple(map(len, self.axes)):
            raise ValueError(
                "this incident wave comes from a file, which holds it only on the grid on which "
                "it was saved; set the problem up again"
            )
        return self

    def _named(self) -> str:
        """What the problem's u is, in a few words."""
        return "the scattered wave"

    @abstractmethod
    def __call__(self, coordinates: Sequence[np.ndarray]) -> np.ndarray:
        """The wave at d broadcastable arrays of coordinates in the box."""

    def source(self, medium: Medium) -> Field:
        """The right-hand side that it adds."""
        return Scattered(medium, self)

    def terms(self, medium: Medium, accuracy: float) -> Expansion | None:
        """That source from the medium's terms, or None if their error is too large for it.

        The error of k² is the largest at any node, so that of the source grows with the box.
        """
        source = self._induced(medium, accuracy)
        if source.error > (goal := _SLACK * accuracy) and not source.remedy:
            finer = accuracy * 10.0 ** -math.ceil(math.log10(10 * source.error / goal))
            if accuracy > FINEST and finer > FINEST / 10:
                source = self._induced(medium, max(finer, FINEST))
        if source.error <= max(goal, _SLACK * NOISE):
            return replace(source, remedy="")
        return source if isinstance(medium.k2, Expanded) or source.remedy else None

    def leaving(self, medium: Medium, port: Any) -> complex:
        """Its amplitude in the outgoing mode of a port."""
        mode, axis = port._mode, self.axes[port._mode]
        b = self.background.sample([np.arange(len(axis))] * len(self.axes))
        is_across = self.background.mode == mode
        b = np.broadcast_to(b if is_across else self.background.level, len(axis))
        stack = Stack(axis, b, medium.layers_along(mode))
        line = port._projected(self.values._low_rank(medium.grid.shape))[stack.nodes]
        slope = stack.slope(port._side, b[-port._side] - port.beta**2, line)
        return (line[-port._side] + slope / (1j * port._impedance)) / 2

    def _induced(self, medium: Medium, accuracy: float) -> Expansion:
        """What the contrast makes of the wave, with its relative error."""
        k2, background, weights = medium.expanded(accuracy), self.background, medium.grid.weights
        contrast = contrast_terms(k2, background)
        terms = medium.induced(contrast, self.values, accuracy, accuracy)
        source = total(from_tensor(x, source=True) for x in terms)
        layered = background.mode in contrast.profiles
        if not (contrast.error or layered):
            return source
        log_rms = log_norm(source.tensors, weights) - log_norm([self.values], weights)
        values = background.level if background.mode is None else background.layers
        noise = NOISE * peak(np.asarray(values))
        if contrast.error <= noise and (not terms or (layered and log_rms < math.log(noise / 100))):
            return Expansion()  # k² is the background, to rounding
        error = math.exp(min(math.log(contrast.error) - log_rms, 0)) if contrast.error else 0.0
        return replace(source, error=error, remedy=k2.remedy)


@dataclass(frozen=True, eq=False)
class NodalWave(Incident):
    """An incident wave that is known by its values `tensor` on the nodes of the axes `held`.

    Those have the problem's box, and may have more edges.
    """

    axes: Sequence[Axis]
    background: Background
    tensor: Tucker
    held: Sequence[Axis]

    def _named(self) -> str:
        return "the scattered wave of a beam"

    @cached_property
    def values(self) -> Tucker:  # type: ignore[override]
        def moved(own: Axis, axis: Axis, columns: np.ndarray) -> np.ndarray:
            if own is axis:
                return columns
            inside = own.interpolation(axis._clamped[axis._box]) @ columns
            return np.pad(inside, [(axis._box.start, len(axis) - axis._box.stop), (0, 0)])

        pairs = zip(self.held, self.axes, strict=True)
        return self.tensor._map_modes([partial(moved, *pair) for pair in pairs])

    def __call__(self, coordinates: Sequence[np.ndarray]) -> np.ndarray:
        shape = shape_of(coordinates)
        is_product = math.prod(map(np.size, coordinates)) == math.prod(shape)
        lists = coordinates if is_product else np.broadcast_arrays(*coordinates)
        matrices = [
            axis.interpolation(np.clip(np.ravel(line), axis.start, axis.stop))
            for axis, line in zip(self.held, lists, strict=True)
        ]
        if not is_product:
            return at_rows(self.tensor, matrices).reshape(shape)
        table = self.tensor._map_modes([matrix.__matmul__ for matrix in matrices]).full()
        return table[tuple(np.arange(np.size(x)).reshape(np.shape(x)) for x in coordinates)]


@dataclass(frozen=True, eq=False)
class Scattered(Field):
    """The source that a medium makes of an incident wave."""

    medium: Medium
    wave: Incident

    is_weighted = True

    def check(self, grid: Grid) -> None:
        """Both were made for the grid."""

    def sample(self, grid: Grid, index: Index) -> np.ndarray:
        return Expanded(self._expand(grid, NOISE / 100)).sample(grid, index)

    def _expand(self, grid: Grid, tol: float) -> Expansion:
        return self.wave.terms(self.medium, tol) or self.wave._induced(self.medium, FINEST)
