"""Put the edges of elements where the wave is not smooth, and average the jumps that are left."""

import math
from collections.abc import Sequence

import numpy as np

from ..fields import Field, Grid
from ..fields.arithmetic import Sum
from ..fields.averaged import Averaged
from ..fields.part import Part
from ..fields.rules import slack
from ..fields.survey import Survey
from ..grids import Axis
from .error_model import probes

_MOST = 4096, 64, 24  # planes on an axis in 1, 2 and more dimensions; more cost too many nodes
_LOOK = 2**12  # values along each axis in which jumps are sought: the smallest face, against time
_RINGING = 1e-3  # the error near a point, over k²'s change there times the squared distance
_GRADING = 5  # between the elements at a line of sources: more saves elements, and needs order


class Breaks:
    """The places on each axis at which an element must end.

    Attributes:
        places: For each axis, those so far, its ends among them.
        rough: The parts that are not smooth between them.
    """

    def __init__(self, axes: Sequence[Axis]) -> None:
        self._axes, self._modes = axes, {id(axis): mode for mode, axis in enumerate(axes)}
        self.places = [np.array([axis.start, axis.stop]) for axis in axes]
        self.rough: set[Part] = set()

    def add(self, mode: int, places: np.ndarray) -> bool:
        """Add the places that differ from the breaks by more than rounding, if they are few."""
        known, near = self.places[mode], slack(self._axes[mode])
        places = np.sort(places[(known[0] < places) & (places < known[-1])])
        places = places[np.diff(places, prepend=-np.inf) > near]
        after = np.searchsorted(known, places)
        places = places[np.minimum(places - known[after - 1], known[after] - places) > near]
        if len(places) > _MOST[min(len(self.places), len(_MOST)) - 1]:
            return False
        self.places[mode] = np.union1d(known, places)
        return True

    def follow(self, part: Part) -> bool:
        """Add the planes across which a part jumps. Return whether it jumps elsewhere too."""
        followed, curved = True, False
        for mode, places in self._known(part.field, part.grid):
            self.add(mode, places[[0, -1]])
            followed &= self.add(mode, places)
        for k, (mode, axis) in enumerate(zip(part.modes, part.grid.axes, strict=True)):
            planes, others = part.jumps(k, probes(axis, part.peaks[:, k]), _LOOK, peaks=True)
            followed &= self.add(mode, planes)
            curved |= len(others) > 0
        if curved or not followed:
            self.rough.add(part)
        return curved

    def follow_sheets(self, source: Field, grid: Grid, reach: float, accuracy: float) -> float:
        """Add sheets of sources, and close in on lines, whose wave is infinite, from `reach` on.

        Returns:
            The shortest element at a line, over `reach`. The source's norm grows by its inverse.
        """
        shortest = 1.0
        for term in source._terms():
            known = self._known(term, grid, points=True)
            count = math.ceil(math.log(0.02 / accuracy, _GRADING)) + 1 if known[1:] else 0
            sizes = float(_GRADING) ** -np.arange(max(count, 0))
            shortest = sizes.min(initial=shortest)
            for mode, places in known:
                self.add(mode, np.add.outer(places, reach * np.r_[0, sizes, -sizes]).ravel())
        return shortest

    def follow_points(
        self, points: np.ndarray, reach: float, medium: Survey, accuracy: float
    ) -> float:
        """Part the element of a point, whose ringing is accounted for, from a layer nearby.

        On a face, or where the medium varies, some ringing is left. Short elements keep it close.

        Returns:
            About the factor by which short elements lower a residual relative to the source.
        """
        if not len(points):
            return 1.0
        box = np.array([places[[0, -1]] for places in self.places])
        around = points[:, None] + reach * np.vstack([np.eye(len(box)), -np.eye(len(box))])
        values = medium.at(np.clip(around, *box.T))
        ringing = _RINGING * np.abs(values - values[:, :1]).max(axis=1) * reach**2 > accuracy
        ringing |= np.abs(points[:, :, None] - box).min(axis=(1, 2)) < reach / 10
        shares, steps = np.ones(len(points)), reach * np.array([-1, -0.2, 0.2, 1]) / 2
        for mode, x in enumerate(points.T):
            gaps = np.array([x.min(), x.max()]) - box[mode]
            near = (reach / 10 <= abs(gaps)) & (abs(gaps) < 16 * reach)
            self.add(mode, (box[mode] + gaps / 2)[near])
            self.add(mode, np.add.outer(x[ringing], steps).ravel())
            sizes = np.diff(self.places[mode])[np.searchsorted(self.places[mode][1:-1], x)]
            shares *= np.sqrt(np.minimum(sizes / reach / 4, 1))
        return float(shares.min())

    def averaged(self, field: Field) -> Field:
        """The field, with each term averaged that holds a rough part."""
        rough = set().union(*(_formulas(part.field, part.grid) for part in self.rough))
        grid = Grid(tuple(self._axes), "", False)
        terms = [Averaged((t,)) if rough & _formulas(t, grid) else t for t in field._terms()]
        return Sum(tuple(terms)) if terms[1:] else terms[0]

    def _known(
        self, field: Field, grid: Grid, points: bool = False
    ) -> list[tuple[int, np.ndarray]]:
        """The modes and places of the planes that a field's images, or its points, know of."""
        return [
            (self._modes[id(axis)], places)
            for leaf, own in field.leaves(grid)
            for axis, places in zip(own.axes, leaf._breaks(own), strict=True)
            if len(places) and leaf._is_point == points
        ]


def _formulas(field: Field, grid: Grid) -> set[Field]:
    """A source's constant is taken into one of its formulas, which makes a new field of that."""
    return {getattr(leaf, "origin", None) or leaf for leaf, _ in field.leaves(grid)}
