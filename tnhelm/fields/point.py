"""Point sources."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from .._util import checks
from .._util.errors import warn
from ..findings import NoWaveWarning
from ..tensors import Index
from .expansion import Expansion, from_products
from .field import Field
from .gradients import refuse_gradient
from .grid import Grid
from .rules import nudge, slack


def point(position: Any, strength: complex = 1) -> Field:
    """A point source: strength × δ(x - position), anywhere in the box.

    It is projected on the basis functions lᵢ: along each axis, node i takes lᵢ(position) / wᵢ,
    where wᵢ is its weight. So it has rank one, and need not lie on a node. Beyond the elements
    that touch it, the wave is the Green's function to the accuracy of the grid. At the point
    itself the true wave is infinite from two dimensions on, so within those elements it can be far
    off. Reading such a value gives an `AccuracyWarning`. Short elements there keep the harm close.

    Points add, to each other and to any other source; hundreds are cheap. On a Neumann wall a
    point coincides with its image, and radiates twice the free wave.

    Args:
        position: One coordinate for each axis.
        strength: The integral of the source, real or complex.

    Returns:
        A field, for a source. It is refused as k² or as a potential.

    Raises:
        TypeError: `position` or `strength` is not made of numbers.
        ValueError: One of them is not finite. The problem raises it too, if `position` lies
            outside its box or has the wrong length.

    Examples:
        In one dimension, the wave is i exp(ik|x - position|) / 2k.

        >>> import tnhelm as tn
        >>> axis = tn.dvr_axis([-2, -1, 0, 1, 2], 12, layer=tn.ECS(width=5))
        >>> u = tn.solve(tn.Helmholtz([axis], 5**2, tn.point([0.3], strength=2)))
        >>> print(f"{abs(u([[1.7]])[0]):.5f}")
        0.20000
    """
    refuse_gradient([position, strength], "a point's position or strength")
    if not np.iterable(position):
        position = [position]
    if not len(position) or any(np.ndim(x) for x in position):
        raise ValueError(
            "position must be one point, with a coordinate for each axis; for several, write "
            "sum(point(p) for p in positions)"
        )
    positions = checks.rows("position", [position], len(position))
    return Points(positions, np.array([checks.number("strength", strength)]))


@dataclass(frozen=True, eq=False)
class Points(Field):
    """Σₛ strengths[s] δ(x - positions[s])."""

    positions: np.ndarray
    strengths: np.ndarray

    _is_point = True

    def check(self, grid: Grid) -> None:
        if not grid.source:
            raise ValueError(
                f"{grid.name} holds a point(...), which can only be a source: a point-like "
                "scatterer has no limit as the grid is refined; give it a width, with radial(f, "
                "center) or averaged(...)"
            )
        if self.positions.shape[1] != len(grid.axes):
            raise ValueError(
                f"a point of {grid.name} must have one coordinate for each of the "
                f"{len(grid.axes)} axes, but {self._named(0)} has {self.positions.shape[1]}"
            )
        for mode, (axis, x) in enumerate(zip(grid.axes, self.positions.T, strict=True)):
            depths = np.array([x - axis.start, axis.stop - x])
            if depths.min() < -slack(axis):
                raise ValueError(
                    f"a point of {grid.name} must lie in the box, but coordinate {mode} of "
                    f"{self._named(depths.min(axis=0).argmin())} is outside "
                    f"[{axis.start:g}, {axis.stop:g}]; enlarge the box"
                )
            if (silent := (depths[list(axis._dirichlet)] <= nudge(axis)).any(axis=0)).any():
                warn(
                    f"{self._named(silent.argmax())} of {grid.name} lies on a wall with u = 0, "
                    "where it radiates nothing; move it inside, or use walls='neumann'",
                    NoWaveWarning,
                )

    def _breaks(self, grid: Grid) -> list[np.ndarray]:
        """Across a sheet of sources, the wave has a kink."""
        return [self.positions[:, 0]] if len(grid.axes) == 1 else super()._breaks(grid)

    def _named(self, number: Any) -> str:
        return f"point(({', '.join(f'{x:g}' for x in self.positions[number])}))"

    def _times(self, factor: complex) -> Field:
        return Points(self.positions, factor * self.strengths)

    def _joined(self, other: Field) -> Field | None:
        if not isinstance(other, Points) or other.positions.shape[1] != self.positions.shape[1]:
            return None
        positions = np.concatenate([self.positions, other.positions])
        return Points(positions, np.concatenate([self.strengths, other.strengths]))

    def sample(self, grid: Grid, index: Index) -> np.ndarray:
        return np.array(self._expand(grid, 0).sample([np.asarray(nodes) for nodes in index]))

    def _expand(self, grid: Grid, tol: float) -> Expansion:
        if grid.plain:
            return Expansion()
        return grid.remembered(self, "expansion", lambda: self._projected(grid))

    def _projected(self, grid: Grid) -> Expansion:
        factors = {}
        for mode, (axis, x) in enumerate(zip(grid.tested, self.positions.T, strict=True)):
            basis = scipy.sparse.csr_array(axis.interpolation(np.clip(x, axis.start, axis.stop)))
            factors[mode] = basis.toarray().T / axis.weights[:, None]
        factors[0] = factors[0] * self.strengths
        return from_products(factors, source=True)


def points_in(source: Field | None, grid: Grid) -> Points:
    """All of the points that are summands of a source."""
    found = Points(np.zeros((0, len(grid.axes))), np.zeros(0))
    modes = tuple(range(len(grid.axes)))
    for field, _, own, scale, _ in [] if source is None else source._summands(grid, modes):
        if isinstance(field, Points) and own == modes:
            positions = np.vstack([found.positions, field.positions])
            found = Points(positions, np.r_[found.strengths, scale * field.strengths])
    return found
