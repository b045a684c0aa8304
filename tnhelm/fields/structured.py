"""Fields whose structure the user names: a product of one-axis factors, and a pair term."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._util import checks
from ..tensors import CP, Index, shape_of
from ..tensors.algebra import product
from .convert import as_field
from .expansion import Expansion, from_products
from .field import Composite, Field, Summand
from .grid import Grid
from .part import Part


def separable(*factors: Any) -> Field:
    """The product f₁(x₁) ⋯ f_d(x_d), which is exact and cheap in any dimension.

    Args:
        *factors: One for each axis: a callable of one coordinate, a number, or an array with a
            value for each of `axis.nodes`.

    Returns:
        A field of rank one. Sums of such fields keep their terms.

    Raises:
        ValueError: No factor is given. The problem raises it too, unless there is one an axis.

    Examples:
        >>> import tnhelm as tn
        >>> axis = tn.dvr_axis([-6, -2, 2, 6], 12, absorb=None)
        >>> spring = lambda x: x**2 / 2
        >>> trap = tn.Hamiltonian([axis] * 2, tn.separable(spring, 1) + tn.separable(4, spring))
        >>> print(f"{tn.eigenstates(trap)[0].energy:.4f}")
        1.5000
    """
    if not factors:
        raise ValueError("separable needs one factor for each axis, but it was given none")
    return Separable(tuple(as_field(f, f"factor {k} of separable") for k, f in enumerate(factors)))


def pair(i: int, j: int, v: Any) -> Field:
    """A term v(xᵢ, xⱼ) that couples two axes. It stays exact if it has a kink.

    Args:
        i: The axis of the first argument, counted from 0.
        j: The axis of the second.
        v: A callable of two coordinates, or an nᵢ × nⱼ array of nodal values.

    Returns:
        A field that is constant along all other axes.

    Raises:
        ValueError: `i` equals `j`. The problem raises it too, if it has no such axes.

    Examples:
        Two oscillators with a spring between them have the frequencies 1 and √3.

        >>> import tnhelm as tn
        >>> axis = tn.dvr_axis([-6, -2, 2, 6], 12, absorb=None)
        >>> springs = tn.pair(0, 1, lambda x, y: (x**2 + y**2 + (x - y) ** 2) / 2)
        >>> print(f"{tn.eigenstates(tn.Hamiltonian([axis] * 2, springs))[0].energy:.4f}")
        1.3660
    """
    i, j = checks.integer("i", i, 0), checks.integer("j", j, 0)
    if i == j:
        raise ValueError(f"pair needs two different axes, but i and j are both {i}")
    return Pair((as_field(v, "v"),), (i, j))


class Separable(Composite):
    """A product of fields of one axis each."""

    def _grids(self, grid: Grid) -> list[Grid]:
        if len(self.parts) != len(grid.axes):
            raise ValueError(
                f"{grid.name} must have one factor for each of the {len(grid.axes)} axes, but "
                f"separable was given {len(self.parts)}; use 1 for an axis that it ignores"
            )
        return [
            replace(grid, axes=(axis,), name=f"{grid.name} (factor {k} of separable)")
            for k, axis in enumerate(grid.axes)
        ]

    def _summands(self, grid: Grid, modes: tuple[int, ...]) -> Iterator[Summand]:
        """A sheet or a line of sources is a field of the axes along which it extends."""
        kept = [k for k, part in enumerate(self.parts) if not part._is_point]
        if len(kept) in (0, len(modes)):
            yield Summand(self, grid, modes)
        else:
            rest = Separable(tuple(self.parts[k] for k in kept))
            pairs = zip(modes, self.parts, self._grids(grid), strict=True)
            plane = {mode: part._breaks(own)[0][0] for mode, part, own in pairs if part._is_point}
            yield Summand(rest, grid.only(*kept), tuple(modes[k] for k in kept), 1.0, plane)

    def _summits(self, grid: Grid) -> np.ndarray:
        """Where each factor is largest. There is none if one of them is zero."""

        def find() -> np.ndarray:
            lines = (replace(line, source=True) for line in self._grids(grid))
            pairs = zip(self.parts, lines, strict=True)
            tops = [Part(Summand(part, line, (0,))).top() for part, line in pairs]
            return np.array(tops).T if all(map(len, tops)) else np.zeros((0, len(tops)))

        return grid.remembered(self, "summits", find)

    def _line(self, grid: Grid, anchors: np.ndarray, k: int, x: np.ndarray) -> np.ndarray | None:
        if not self.is_formula:
            return None

        def factors() -> tuple[list[Grid], np.ndarray]:
            rows = zip(self.parts, grids := self._grids(grid), anchors.T, strict=True)
            return grids, np.array([part.at(line, [y]) for part, line, y in rows])

        grids, values = grid.remembered(self, f"factors at {anchors.tobytes()!r}", factors)
        return np.outer(np.delete(values, k, axis=0).prod(axis=0), self.parts[k].at(grids[k], [x]))

    def _factors(self, grid: Grid) -> dict[int, np.ndarray]:
        return {
            k: part.sample(own, [np.arange(own.shape[0])])
            for k, (part, own) in enumerate(zip(self.parts, self._grids(grid), strict=True))
        }

    def at(self, grid: Grid, coordinates: Sequence[np.ndarray]) -> np.ndarray:
        factors = zip(self.parts, self._grids(grid), coordinates, strict=True)
        return np.asarray(math.prod(part.at(own, [x]) for part, own, x in factors))

    def sample(self, grid: Grid, index: Index) -> np.ndarray:
        return np.asarray(math.prod(f[index[k]] for k, f in self._factors(grid).items()))

    def _expand(self, grid: Grid, tol: float) -> Expansion:
        return from_products({k: f[:, None] for k, f in self._factors(grid).items()}, grid.source)


@dataclass(frozen=True, eq=False)
class Pair(Composite):
    """A field of two of the axes."""

    modes: tuple[int, int]

    def _plane(self, grid: Grid) -> Grid:
        if max(self.modes) >= len(grid.axes):
            raise ValueError(
                f"{grid.name} has a term pair{self.modes}, but there are only {len(grid.axes)} "
                "axes; they are counted from 0"
            )
        return replace(grid.only(*self.modes), name=f"{grid.name} (the term pair{self.modes})")

    def _grids(self, grid: Grid) -> list[Grid]:
        return [self._plane(grid)]

    def _summands(self, grid: Grid, modes: tuple[int, ...]) -> Iterator[Summand]:
        return self.parts[0]._summands(self._plane(grid), tuple(modes[k] for k in self.modes))

    def at(self, grid: Grid, coordinates: Sequence[np.ndarray]) -> np.ndarray:
        values = self.parts[0].at(self._plane(grid), [coordinates[k] for k in self.modes])
        return np.broadcast_to(values, shape_of(coordinates))

    def sample(self, grid: Grid, index: Index) -> np.ndarray:
        values = self.parts[0].sample(self._plane(grid), [index[k] for k in self.modes])
        for k in set(range(len(grid.axes))) - set(self.modes):
            values = values * grid.support(k)[index[k]]
        return values.reshape(shape_of(index))

    def _expand(self, grid: Grid, tol: float) -> Expansion:
        result = self.parts[0]._expand(self._plane(grid), tol).embedded(self.modes)
        others = [k for k in range(len(grid.axes)) if k not in self.modes] if grid.source else []
        if not others:
            return result
        box = CP({k: grid.support(k)[:, None] for k in others})
        tensors = [product(x, box, grid.shape) for x in result.tensors]
        return replace(result, tensors=tensors).normalised()
