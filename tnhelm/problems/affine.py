"""All cases of a problem from a few fields of space: k² = Σₛ θₛ(case) Wₛ, and likewise f."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..fields import Expansion, Field, Grid
from ..fields.background import Background
from ..fields.expansion import total
from ..fields.separation import ROUNDING, Inseparable, Terms, separated
from ..tensors import Index
from ..tensors.bases import peak
from ..tensors.rounded import row_norms
from .helmholtz import Helmholtz
from .incidence import incident_wave, unit_direction
from .medium import FINEST
from .parametric import ParametricProblem

SHARE = 1e-3
"""The error of the terms, as a part of tol. A projection magnifies it, and finer takes more."""

_NODES = 768  # at which the fields are compared: more find smaller parts, and take longer


class Family:
    """The terms of one field on a grid, with their compressions."""

    def __init__(self, terms: Terms, grid: Grid) -> None:
        self.terms, self.grid = terms, grid
        self._known: dict[tuple[int, float], Expansion] = {}

    def __len__(self) -> int:
        return len(self.terms.fields)

    def expansion(self, number: int, tol: float) -> Expansion:
        """One term in low rank."""
        if (key := (number, tol)) not in self._known:
            self._known[key] = self.terms.fields[number].expand(self.grid, tol)
        return self._known[key]

    def expansions(self, tol: float) -> list[Expansion]:
        """All of them."""
        return [self.expansion(number, tol) for number in range(len(self))]

    def sampler(self, index: Index) -> Callable[[np.ndarray], np.ndarray]:
        """The function from rows of cases to rows of the exact values at a flat list of nodes."""
        values = [field.sample(self.grid, index) for field in self.terms.fields]
        table = np.array([np.broadcast_to(row, index[0].shape) for row in values])
        return lambda rows: self.terms.at(rows) @ table

    def at(self, case: np.ndarray) -> Field:
        """The field in one case."""
        return Combination(self, self.terms.at(case[None])[0])


@dataclass(frozen=True, eq=False)
class Combination(Field):
    """A weighted sum of a family's terms, which are not compressed again."""

    family: Family
    weights: np.ndarray

    def check(self, grid: Grid) -> None:
        """The terms were made for the grid."""

    def sample(self, grid: Grid, index: Index) -> np.ndarray:
        own, fields = replace(self.family.grid, plain=grid.plain), self.family.terms.fields
        parts = [self.weights[s] * fields[s].sample(own, index) for s in self._used]
        return np.asarray(sum(parts[1:], parts[0]))

    @property
    def _used(self) -> list[int]:
        return np.flatnonzero(self.weights).tolist() or [0]

    def _expand(self, grid: Grid, tol: float) -> Expansion:
        parts = [(self.weights[s].item(), self.family.expansion(s, tol)) for s in self._used]
        error = sum(part.error * (1 if grid.source else abs(w)) for w, part in parts)
        terms = [part.scaled(w) for w, part in parts if w]
        return replace(total(terms), error=float(error))


class Affine:
    """The terms of a problem's fields, and what else its cases differ in.

    Attributes:
        problem: The problem.
        tol: The tolerance that the terms suit.
        k2: The terms of k².
        source: Those of the given source, in the units of -Δ - k²; or None.
    """

    def __init__(
        self, problem: ParametricProblem, tol: float, k2: Family, source: Family | None
    ) -> None:
        self.problem, self.tol, self.k2, self.source = problem, tol, k2, source
        self.accuracy = max(SHARE * tol, FINEST)
        self._media: dict[bytes, Helmholtz] = {}
        self._named: Family | None = None

    @classmethod
    def of(cls, problem: ParametricProblem, tol: float, most: int) -> Affine | None:
        """The terms, unless a field needs more than `most`, or the operator is not -Δ - k²."""
        typical, fields = problem._typical, dict(problem._medium_fields)
        if "density" in fields or problem._terms or not problem._has_formulas:
            return None
        if not (typical.incident is None or isinstance(typical.incident, np.ndarray)):
            return None
        source, k2 = problem._given_source, fields.pop(problem._name)
        if problem.energy is not None:
            k2, source = 2 * (problem.energy - k2), None if source is None else 2 * source

        def family(field: Field, grid: Grid) -> Family:
            return Family(separated(field, problem._cases, grid, SHARE * tol, most), grid)

        try:
            given = None if source is None else family(source, typical._source_grid)
            found = cls(problem, tol, family(k2, typical._k2_grid), given)
            if "background" in fields:
                found._named = family(fields["background"], typical._k2_grid)
        except Inseparable:
            return None
        return found

    @property
    def is_one_medium(self) -> bool:
        """Whether the cases differ in their right-hand sides alone."""
        return all(f is None or f.terms.weights is None for f in (self.k2, self._named))

    def case(self, case: np.ndarray) -> Helmholtz:
        """A case with the terms for its fields, which is cheap for observables."""
        problem, k2 = self.problem, self.k2.at(case)
        source = None if self.source is None else self.source.at(case)
        known = self.media(case[None])[0][0]._medium
        result = problem._composed(
            k2, source, problem._incidence(case), known.background, known.given
        )
        result._projected = problem._typical._projected
        return result

    def backgrounds(self, rows: np.ndarray) -> tuple[list[Background], np.ndarray]:
        """The backgrounds that occur in rows of cases, and for each case the number of its own."""
        problems, owners = self.media(rows)
        return [problem._medium.background for problem in problems], owners

    def media(self, rows: np.ndarray) -> tuple[list[Helmholtz], np.ndarray]:
        """The same, with a case for each background. Those that agree on the rim share one."""
        keys = np.round(self._rim(rows) / (self.accuracy * self.contrast)) + 0.0
        keys, first, owners = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        for key, row in zip(keys, rows[first], strict=True):
            if key.tobytes() not in self._media:
                self._media[key.tobytes()] = self.problem._case(row)
        return [self._media[key.tobytes()] for key in keys], owners.ravel()

    @cached_property
    def _rim(self) -> Callable[[np.ndarray], np.ndarray]:
        """For rows of cases, real rows that tell their backgrounds apart.

        They hold k² on the edges of the box, or on its corners if no case has layers.
        """
        family, cases = self._named or self.k2, self.problem._cases.some(256)
        ends = np.array([[0, n - 1] for n in family.grid.shape])
        corners = np.hstack(
            [
                ends,
                *(
                    np.where(np.eye(len(ends))[:, [k]], ends[:, ::-1], ends)
                    for k in range(len(ends))
                ),
            ]
        )
        lines = []
        for k, n in enumerate(family.grid.shape):
            lines.append(np.repeat(ends, n, axis=1))
            lines[-1][k] = np.tile(np.arange(n), 2)
        sample = family.sampler(list(np.hstack(lines)))
        values = sample(cases)
        roughest = cases[np.abs(values - values[:, :1]).max(axis=1).argmax()]
        if self.problem._case(roughest)._medium.background.mode is None:
            values = (sample := family.sampler(list(corners)))(cases)
        real = np.hstack([values.real, values.imag])
        _, s, v = np.linalg.svd(real - real[0], full_matrices=False)
        directions = v[: max(int((s > ROUNDING * peak(values) * real.size**0.5).sum()), 1)].T

        def keys(rows: np.ndarray) -> np.ndarray:
            found = sample(rows)
            return (np.hstack([found.real, found.imag]) - real[0]) @ directions

        return keys

    @cached_property
    def nodes(self) -> list[np.ndarray]:
        """Random nodes of the box, most of them where the terms of k² stand out."""
        axes, rng = self.k2.grid.axes, np.random.default_rng(0)
        spans = [x._ranges()[1] for e in self.k2.expansions(self.accuracy) for x in e.terms()]
        count, nodes = math.ceil(_NODES / (len(spans) + 1)), []
        for k, axis in enumerate(axes):
            box, drawn = np.arange(len(axis))[axis._box], []
            for columns in (span.get(k) for span in (*spans, {})):
                sizes = (
                    np.ones(len(box)) if columns is None else row_norms(columns[axis._box]) ** 0.5
                )
                drawn.append(rng.choice(box, count, p=sizes / sizes.sum() if sizes.any() else None))
            nodes.append(np.concatenate(drawn))
        return nodes

    @cached_property
    def k2_at_nodes(self) -> Callable[[np.ndarray], np.ndarray]:
        """From rows of cases to rows of k² at `nodes`."""
        return self.k2.sampler(self.nodes)

    @cached_property
    def contrast(self) -> float:
        """About the most by which k² varies in space, and more than its rounding can hide."""
        values = self.k2_at_nodes(self.problem._cases.some(16))
        return max(peak(values - values[:, :1]), ROUNDING * peak(values) / self.accuracy) or 1.0

    def incident_waves(self, rows: np.ndarray) -> tuple[list[Any], np.ndarray]:
        """The incident waves that occur in rows of cases, and for each case the number of its own."""
        problems, owners = self.media(rows)
        if not self.problem._is_steered:
            return [problem._incident_wave for problem in problems], owners
        known: dict[tuple, int] = {}
        waves, numbers = [], []
        for row, owner in zip(rows, owners, strict=True):
            direction = self.problem._incidence(row)
            if (key := (owner, *np.ravel(direction).tolist())) not in known:
                known[key] = len(waves)
                try:
                    medium = problems[owner]._medium
                    waves.append(incident_wave(medium, unit_direction(direction, medium.grid.axes)))
                except (TypeError, ValueError):
                    self.problem._case(row)  # which says the same, and names the case
                    raise
            numbers.append(known[key])
        return waves, np.array(numbers)
