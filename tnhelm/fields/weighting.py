"""k² and sources under a density.

The weak form holds them divided by ρ, and each node's equation is divided by its mean of the
layers' 1/ρ. So under layers alone, a field changes only where it jumps on an interface.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from ..tensors import CP, Index
from ..tensors.algebra import product
from .arithmetic import Product, Sum
from .averaged import Averaged
from .compression.compress import compress
from .compression.samples import Samples
from .density import MEAN, Density
from .expansion import Expansion, from_tensor, total
from .field import Field, Modified, Multiple
from .function import Function
from .grid import Grid
from .nodal import Nodal
from .point import Points
from .structured import Separable

_FINE = 1e-12  # the accuracy of 1/ρ at a point source, if it has no formula


def weighted(field: Field, grid: Grid, density: Density | None) -> Field:
    """The field as the discrete equation holds it."""
    if density is None or (density.is_layered and not density.layers.varies):
        return field
    parts, formulas = [], []
    for term in _summands(field):
        if isinstance(term, Points):
            strengths = term.strengths * _at_points(density, term.positions)
            parts.append(_divided(Points(term.positions, strengths), density))
        elif any(isinstance(leaf, Points) for leaf, _ in term.leaves(grid)):
            parts += [_sheet(own, planes, density) for own, planes in _sheets(term)]
        elif _is_weighted(term, grid) or (
            density.is_layered and not _feels_layers(term, grid, density)
        ):
            parts.append(term)
        elif density.is_layered and (own := _by_factor(term, grid, density)) is not None:
            parts.append(own)
        elif term.is_formula and density.field.is_formula:
            formulas.append(term)
        else:
            parts.append(term if density.is_layered else term * _divided(Inverse(density), density))
    if formulas:
        parts.append(_quotient(sum(formulas[1:], formulas[0]), grid, density))
    return sum(parts[1:], parts[0])


def _summands(field: Field) -> list[Field]:
    """The terms of a sum, also where `averaged` wraps it."""
    if isinstance(field, Averaged):
        terms = _summands(field.parts[0])
        return [term if isinstance(term, Points) else Averaged((term,)) for term in terms]
    terms = list(field._terms())
    return terms if terms == [field] else [own for term in terms for own in _summands(term)]


def _sheets(field: Field) -> list[tuple[Field, dict[int, float]]]:
    """The terms of a field, each with the coordinates to which `point` factors pin it."""
    if isinstance(field, Multiple):
        return [(field.factor * own, planes) for own, planes in _sheets(field.field)]
    if isinstance(field, Product):
        pairs = itertools.product(*map(_sheets, field.parts))
        return [(a * b, first | second) for (a, first), (b, second) in pairs]
    if isinstance(field, Points):
        rows = zip(field.positions, field.strengths, strict=True)
        return [(Points(x[None], np.array([s])), dict(enumerate(x))) for x, s in rows]
    if isinstance(field, Separable):
        return [
            (Separable(parts), {k: planes[0] for k, planes in enumerate(pins) if planes})
            for choice in itertools.product(*map(_sheets, field.parts))
            for parts, pins in [tuple(zip(*choice, strict=True))]
        ]
    if isinstance(field, Sum | Averaged):
        found = [each for part in field.parts for each in _sheets(part)]
        return found if isinstance(field, Sum) else [(Averaged((f,)), at) for f, at in found]
    return [(field, {})]


def _sheet(field: Field, planes: dict[int, float], density: Density) -> Field:
    """A sheet reads 1/ρ where it lies, and not on the nodes among which it is shared."""
    if not density.is_layered:
        is_formula = density.field.is_formula
        inverse = Function(_Pinned(density, planes), 0.0) if is_formula else Inverse(density)
        return _divided(field * inverse, density)
    if density.layers.mode not in planes:
        return field
    place = [planes.get(k, axis.start) for k, axis in enumerate(density.grid.axes)]
    return _divided(field * _at_points(density, np.array([place])).item(), density)


@dataclass(frozen=True, eq=False)
class _Pinned:
    density: Density
    planes: dict[int, float]

    def __call__(self, *x: np.ndarray) -> np.ndarray:
        margins = self.density.margins
        sides = (
            [
                self.planes[k] + s * margins[k] + 0 * y if k in self.planes else y
                for k, y in enumerate(x)
            ]
            for s in (-1, 1)
        )
        return np.mean([self.density.inverse(*side) for side in sides], axis=0)


def _is_weighted(field: Field, grid: Grid) -> bool:
    """Whether the field was made from the terms of a problem, as those in a file are."""
    return any(getattr(leaf, "is_weighted", False) for leaf, _ in field.leaves(grid))


def _is_averaged(field: Field, grid: Grid) -> bool:
    return any(own.averaged for _, own in field.leaves(grid))


def _feels_layers(term: Field, grid: Grid, density: Density) -> bool:
    """Whether a node's mean of the term is taken across a change of the layers."""
    axis = grid.axes[density.layers.mode]
    return term.is_formula and (
        density.is_averaged
        or _is_averaged(term, grid)
        or any(
            reach.any() and own_axis is axis
            for leaf, own in term.leaves(grid)
            for own_axis, reach in zip(own.axes, leaf._jumps(own), strict=True)
        )
    )


def _by_factor(term: Field, grid: Grid, density: Density) -> Field | None:
    """A product of one-axis factors, of which the layers weigh only one. It keeps its form."""
    if isinstance(term, Multiple):
        inner = _by_factor(term.field, grid, density)
        return None if inner is None else term.factor * inner
    if not isinstance(term, Separable) or not density.field.is_formula:
        return None
    mode, parts = density.layers.mode, list(term.parts)
    own = term._grids(grid)[mode]
    line: Field = Function(_Line(parts[mode], own, density), 0.0)
    line = Averaged((line,)) if density.is_averaged or _is_averaged(parts[mode], own) else line
    values = line.sample(own, [np.arange(own.shape[0])]) / density.layers.means
    parts[mode] = Nodal.of(values, own.name)
    return Separable(tuple(parts))


def _quotient(field: Field, grid: Grid, density: Density) -> Field:
    formula: Field = Function(_Quotient(field, grid, density), 0.0)
    is_averaged = density.is_averaged or _is_averaged(field, grid)
    return _divided(Averaged((formula,)) if is_averaged else formula, density)


@dataclass(frozen=True, eq=False)
class _Quotient:
    field: Field
    grid: Grid
    density: Density

    def __call__(self, *x: np.ndarray) -> np.ndarray:
        return self.field.at(self.grid, x) * self.density.inverse(*x)


class _Line(_Quotient):
    def __call__(self, *x: np.ndarray) -> np.ndarray:
        return self.field.at(self.grid, x) * self.density.on_edge(self.density.layers.mode, x)


def _at_points(density: Density, positions: np.ndarray) -> np.ndarray:
    """1/ρ at each row. On an interface it is the mean of the two sides."""
    box = np.array([(axis.start, axis.stop) for axis in density.grid.axes]).T
    sides = [np.clip(positions + sign * np.array(density.margins), *box).T for sign in (-1, 1)]
    if density.field.is_formula:
        return np.mean([density.inverse(*x) for x in sides], axis=0)
    layers, x = density.layers, np.hstack(sides)
    rest = density.expanded(_FINE)[MEAN].mapped(
        lambda k, a: density.rows[k].interpolation(x[k]) @ a
    )
    values = rest.sample([np.arange(x.shape[1])] * len(x))
    return (
        (values + layers.rows.interpolation(x[layers.mode]) @ layers.along).reshape(2, -1).mean(0)
    )


@dataclass(frozen=True, eq=False)
class Inverse(Field):
    """The mean of 1/ρ on each node, layers included."""

    density: Density

    def check(self, grid: Grid) -> None:
        """The density was made for the grid."""

    def sample(self, grid: Grid, index: Index) -> np.ndarray:
        return np.array(self.density.means(_FINE).sample([np.asarray(nodes) for nodes in index]))

    def _expand(self, grid: Grid, tol: float) -> Expansion:
        if grid.source:
            return compress(Samples.on(grid, lambda index: self.sample(grid, index)), tol)
        return self.density.means(tol)


def _divided(field: Field, density: Density) -> Field:
    layers = density.layers
    if not layers.varies:
        return field * (1 / layers.means[0])
    return Scaled((field,), layers.mode, 1 / layers.means)


@dataclass(frozen=True, eq=False)
class Scaled(Modified):
    """A field's nodal values, times a factor for each node of one axis."""

    mode: int
    factors: np.ndarray

    is_formula = False

    def sample(self, grid: Grid, index: Index) -> np.ndarray:
        return super().sample(grid, index) * self.factors[index[self.mode]]

    def _expand(self, grid: Grid, tol: float) -> Expansion:
        inner, line = super()._expand(grid, tol), CP({self.mode: self.factors[:, None]})
        profiles = dict(inner.profiles)
        own = (inner.constant + profiles.pop(self.mode, 0)) * self.factors
        rest = replace(inner, profiles=profiles).terms()
        parts = [from_tensor(product(x, line, grid.shape), grid.source) for x in rest]
        scaled = total([Expansion(own[-1], {self.mode: own - own[-1]}), *parts])
        error = inner.error * (1 if grid.source else np.abs(self.factors).max())
        return replace(scaled, error=error, remedy=inner.remedy, rounding=inner.rounding)
