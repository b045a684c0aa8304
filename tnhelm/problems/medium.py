"""k², the density, and all that follows from them. Problems that differ in source share it."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import scipy.sparse

from ..backend import Backend
from ..fields import Expansion, Field, Grid
from ..fields.background import Background, background, given_background
from ..fields.density import Coefficients, Density, Layering
from ..fields.expansion import total
from ..fields.grid import far_end
from ..fields.pixels import Pixels
from ..fields.point import Points
from ..fields.weighting import weighted
from ..grids import Axis
from ..grids.quadrature import quadrature
from ..operators import Operator, Term, helmholtz_operator
from ..operators.divergence import divergence_terms, parts_of, steepest, tensors_of
from ..tensors import CP, Index, Tensor
from ..tensors.algebra import product
from ..tensors.bases import EPS, peak
from ..tensors.rounded import rounded_product

FINEST = 1e-15
"""The accuracy below which no field is compressed."""


@dataclass(frozen=True, eq=False)
class Expanded(Field):
    """A field whose terms are known. `projected` is what `is_projected` said of its formula."""

    expansion: Expansion
    projected: bool = field(default=False, kw_only=True)

    is_weighted = True

    def check(self, grid: Grid) -> None:
        """The terms were made for the grid."""

    def sample(self, grid: Grid, index: Index) -> np.ndarray:
        return np.array(self.expansion.sample([np.asarray(nodes) for nodes in index]))

    def _expand(self, grid: Grid, tol: float) -> Expansion:
        return self.expansion


class Medium:
    """The field k² on its grid, with its background and its compressions.

    Attributes:
        k2: The field.
        grid: Where it is evaluated.
        given: The background that the user named, if any.
        density: ρ, if there is one.
        expansions: The latest and the finest, under their exact accuracy, so that an answer does
            not depend on earlier calls. The memory is replaced whole: threads need no lock.
    """

    given: Field | None = None
    density: Density | None = None

    def __init__(
        self, k2: Field, grid: Grid, given: Field | None = None, density: Density | None = None
    ) -> None:
        self.k2, self.grid, self.given, self.density = k2, grid, given, density
        self.expansions: dict[float, Expansion] = {}

    @cached_property
    def rim(self) -> Background:
        """What k² is far from the scatterers, as read on the edges of the box."""
        return background(self.k2, self.grid)

    @cached_property
    def background(self) -> Background:
        """The medium of the incident wave and of the far field."""
        found = self.rim
        if self.given is not None:
            found = given_background(self.given, replace(self.grid, name="background"))
        if self.density is None or not (layers := self.density.layers).varies:
            return found
        if (mode := layers.mode) != found.mode:
            flat = {mode: np.zeros(self.grid.shape[mode])}
            return found if found.mode is not None else Background(found.level, flat, mode)
        b = self.k2 if self.given is None else self.given
        edge = [np.arange(len(axis))[[far_end(axis)]] for axis in self.grid.axes]
        edge[mode] = np.arange(self.grid.shape[mode])
        change = self.weigh(b, self.grid).sample(self.grid, edge) - b.sample(self.grid, edge)
        return replace(found, profiles=found.profiles | {mode: found.profiles[mode] + change})

    def layers_along(self, mode: int | None) -> Layering | None:
        """The layers of the density, if it has some along that axis."""
        layers = self.density and self.density.layers
        return layers if layers and layers.varies and layers.mode == mode else None

    def measure(self, mode: int) -> np.ndarray:
        """The factor that the layers of 1/ρ give to each weight of an axis."""
        layers = self.density and self.density.layers
        return layers.means if layers and layers.mode == mode else np.ones(self.grid.shape[mode])

    def weigh(self, function: Field, grid: Grid) -> Field:
        """k² or a source, as the discrete equation holds it under the density."""
        return weighted(function, grid, self.density)

    @cached_property
    def weighted(self) -> Field:
        """k² as the discrete equation holds it."""
        return self.weigh(self.k2, self.grid)

    @cached_property
    def lines(self) -> tuple[Axis, ...]:
        """The axes, with -ρ (u′ / ρ)′ in place of -u″ across the layers of the density."""
        axes = list(self.grid.axes)
        if self.density is not None and (layers := self.density.layers).varies:
            axis = axes[layers.mode] = copy.copy(axes[layers.mode])
            vars(axis).pop("_kinetic", None)
            axis.stiffness = (scipy.sparse.diags_array(1 / layers.means) @ layers.stiffness).tocsr()
        return tuple(axes)

    @cached_property
    def transposed(self) -> "Medium":
        """The same under the opposite Bloch phases. What has been compressed is shared."""
        axes = tuple(axis._transposed for axis in self.grid.axes)
        if axes == self.grid.axes:
            return self
        other = Medium(self.k2, replace(self.grid, axes=axes), self.given, copy.copy(self.density))
        other.expansions, other.background = self.expansions, self.background
        if other.density is not None:
            other.density.rows = list(map(quadrature, axes))
        return other

    def expanded(self, accuracy: float) -> Expansion:
        """k² as low-rank terms, which must not be written to. The error counts the density's."""
        if (terms := self.expansions.get(accuracy)) is None:
            _ = self.background  # read now, in case a callable's variables change later
            terms = self.weighted.expand(self.grid, accuracy)
            if self.density is not None:
                gain = steepest(self.density) * self._k / np.abs(self.density.layers.means).min()
                parts = self.coefficients(accuracy).values()
                error = terms.error + 2 * gain * max(part.error for part in parts)
                remedy = next((p.remedy for p in (terms, *parts) if p.remedy), "")
                terms = replace(terms, error=float(error), remedy=remedy)
            self.expansions = dict(sorted(self.expansions.items())[:3]) | {accuracy: terms}
        return terms

    def coefficients(self, accuracy: float) -> Coefficients:
        """The terms of 1/ρ that go with `expanded`. Their error passes through a derivative."""
        assert self.density is not None
        return self.density.expanded(
            max(accuracy * min(self._k / steepest(self.density), 1), FINEST)
        )

    def terms(self, accuracy: float, backend: Backend) -> list[Term]:
        """What the density adds to the operator, beside its layers."""
        if self.density is None:
            return []
        return [*divergence_terms(self.density, self.coefficients(accuracy), self._k**2, backend)]

    def operator(self, k2: Expansion, accuracy: float, backend: Backend) -> Operator:
        """-ρ ∇·(∇u / ρ) - k² u, for these terms of k²."""
        plain = helmholtz_operator(self.lines, k2, backend)
        return Operator(plain.separable, [*plain.terms, *self.terms(accuracy, backend)])

    def contrast(self, index: Index) -> np.ndarray:
        """The exact values of k² less the uniform or layered background."""
        return self.k2.sample(self.grid, index) - self.background.sample(index)

    def induced(self, contrast: Expansion, x: Tensor, accuracy: float, tol: float) -> list[Tensor]:
        """Terms of the source that the `contrast` of k² and the density make of nodal values."""
        shape = self.grid.shape
        terms = _products(contrast.terms(), x, shape, tol)
        terms += [x._times(contrast.constant)] if contrast.constant else []
        return terms + self.bent(x, accuracy, tol)

    def bent(self, x: Tensor, accuracy: float, tol: float) -> list[Tensor]:
        """Those of the density alone, each to about `tol` of its size."""
        terms = []
        for part in parts_of(self.density, self.coefficients(accuracy)) if self.density else ():
            outer, values, into = part
            shape = [
                n if m is None else m.shape[0] for n, m in zip(self.grid.shape, into, strict=True)
            ]
            fields = tensors_of(values.scaled(-1), part, self.grid.shape)
            finer = tol * min(self._k / steepest(self.density), 1)  # type: ignore[arg-type]
            terms += [_mapped(outer, y) for y in _products(fields, _mapped(into, x), shape, finer)]
        return terms

    @cached_property
    def _k(self) -> float:
        """A typical wave number."""
        lengths = (axis.stop - axis.start for axis in self.grid.axes if axis._is_spatial)
        return max(*(math.sqrt(abs(end)) for end in self.background.ends), 1 / max(lengths))


def _products(fields: list[Tensor], x: Tensor, shape: Sequence[int], tol: float) -> list[Tensor]:
    """Terms of (Σ fields) ∘ x. For one product, they have the formats and ranks of the fields."""
    if not fields or isinstance(x, CP):
        return [product(each, x, shape) for each in fields]
    return [rounded_product(fields, x._low_rank(shape), tol / 2).rounded(tol / 2)]


def _mapped(matrices: Sequence[scipy.sparse.csr_array | None], x: Tensor) -> Tensor:
    return x._map_modes([np.asarray if m is None else m.__matmul__ for m in matrices])


def is_projected(function: Field, grid: Grid) -> bool:
    """Whether the nodes on the box's faces may hold ∫ f lᵢ / wᵢ, and not the value of f there.

    Then they count with their whole weight, and do not show whether the box cuts f off.
    """
    return any(_projects(leaf, own) for leaf, own in function.leaves(grid))


def _projects(leaf: Field, grid: Grid) -> bool:
    if isinstance(leaf, Expanded):
        return leaf.projected
    if grid.averaged or isinstance(leaf, Points | Pixels):
        return True
    pairs = zip(grid.axes, leaf._jumps(grid), strict=True)
    return any(reach[axis._box][[0, -1]].any() for axis, reach in pairs)


def contrast_terms(k2: Expansion, medium: Background) -> Expansion:
    """k² less the uniform or layered background. What is left of it within the error is dropped."""
    layers = {} if medium.mode is None else {medium.mode: -medium.profiles[medium.mode]}
    rest = total([k2, Expansion(-medium.level, layers)])
    constant, profiles = rest.constant, dict(rest.profiles)
    if medium.mode in profiles:
        constant, profiles[medium.mode] = 0.0, profiles[medium.mode] + constant
    rounding = 16 * EPS * (abs(medium.level) + sum(map(peak, layers.values())))
    sizes = {None: abs(constant)} | {k: peak(profile) for k, profile in profiles.items()}
    dropped = {k: size for k, size in sizes.items() if size <= k2.error + rounding}
    return replace(
        rest,
        constant=0j if None in dropped else complex(constant),
        profiles={k: profile for k, profile in profiles.items() if k not in dropped},
        error=k2.error + sum(size for size in dropped.values() if size > rounding),
    )
