"""Where a field is evaluated."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from ..grids import Axis
from ..tensors import Index
from .rules import AnyRule, Selection, at_nodes

T = TypeVar("T")

_STATE = "axes", "name", "source", "analytic", "averaged", "plain"


@dataclass(frozen=True)
class Grid:
    """The axes on which a field is evaluated, and the role that it plays there.

    Attributes:
        axes: One axis for each mode.
        name: The user's name for the field, for messages.
        source: Whether formulas are zero in the layers and errors are relative in the L2 norm.
            If not, formulas are continued from the edge of the box, and errors are pointwise.
        analytic: Whether formulas are evaluated on the complex nodes, layers included.
        averaged: Whether formulas are projected on the nodes' basis functions.
        plain: Whether formulas are read at the nodes themselves, whatever else is asked for: with
            no projection and no mean across a jump. Point sources are then zero.
        given: Rules that take the place of the nodes' own.
        memo: What `remembered` keeps. Grids that are made from this one share it.
    """

    axes: tuple[Axis, ...]
    name: str
    source: bool
    analytic: bool = False
    averaged: bool = False
    plain: bool = False
    given: tuple[AnyRule, ...] | None = field(default=None, repr=False)
    memo: WeakKeyDictionary = field(default_factory=WeakKeyDictionary, compare=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _STATE}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(Grid(**{name: state[name] for name in _STATE if name in state})))

    def remembered(self, owner: Any, what: str, find: Callable[[], T]) -> T:
        """What has been found out about a field on these axes, whether as k² or as a source.

        It is kept with the problem and not with the field, whose callables may change later.
        """
        known = self.memo.setdefault(owner, {})
        phased = self.source and any(axis._bloch for axis in self.axes)
        key = what, self.analytic, self.averaged, self.plain, phased, *map(id, self.axes)
        if key not in known:
            known[key] = find(), self.axes  # which keeps their ids from being used again
        return known[key][0]

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of nodes on each axis, layers included."""
        return tuple(len(axis) for axis in self.axes)

    @cached_property
    def spans(self) -> list[slice]:
        """The nodes of each axis at which a source's formula counts."""
        return [slice(0, len(axis)) if self.analytic else axis._box for axis in self.axes]

    @cached_property
    def tested(self) -> tuple[Axis, ...]:
        """The axes whose basis functions weigh the field. Only a source has a Bloch phase."""
        return tuple(axis._transposed if self.source else axis._phased(0) for axis in self.axes)

    @cached_property
    def rules(self) -> tuple[AnyRule, ...]:
        """For each axis, the points at which a formula is read, and the way to the nodes."""
        if self.analytic:
            return tuple(Selection(axis.nodes, np.arange(len(axis))) for axis in self.axes)
        return self.given or tuple(map(at_nodes, self.axes))

    @cached_property
    def points(self) -> list[np.ndarray]:
        """The coordinates at which a formula is read."""
        return [rule.points for rule in self.rules]

    @property
    def weights(self) -> list[np.ndarray]:
        """The weights of the L2 norm, layers included."""
        return [np.abs(axis.weights) for axis in self.axes]

    def only(self, *modes: int) -> "Grid":
        """The grid of some of the axes."""
        return replace(self, axes=tuple(self.axes[k] for k in modes))

    def far_corner(self, points: list[np.ndarray]) -> np.ndarray:
        """The position, among those points of each axis, of the corner farthest from the walls."""
        return np.array([far_end(axis) % len(x) for axis, x in zip(self.axes, points, strict=True)])

    def support(self, mode: int) -> np.ndarray:
        """The nodal values of the number 1 along an axis."""
        values = np.full(len(self.axes[mode]), 0.0 if self.source else 1.0)
        values[self.spans[mode]] = 1.0
        return values

    def confine(self, values: np.ndarray, index: Index) -> np.ndarray:
        """The values of a formula at `index`, set to zero in the layers if it is a source."""
        if self.source:
            for mode, nodes in enumerate(index):
                values = values * self.support(mode)[nodes]
        return values

    def extend(self, mode: int, values: np.ndarray) -> np.ndarray:
        """From rows of values at `points` to rows of nodal values, layers included."""
        span, values = self.spans[mode], self.rules[mode].apply(values)
        if self.source:
            values[: span.start] = values[span.stop :] = 0
        return values


def far_end(axis: Axis) -> int:
    """The end that is farthest from a wall: 0 for left, or -1."""
    return 0 if axis._absorbs == (True, False) else -1
