"""All cases of a problem from a few fields of space: k² = Σₛ θₛ(case) Wₛ, and likewise f."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..fields import Field, Grid
from ..fields.separation import ROUNDING, Inseparable, separated
from ..tensors.bases import peak
from ..tensors.rounded import row_norms
from .family import Family
from .helmholtz import Helmholtz
from .medium import FINEST
from .parametric import ParametricProblem
from .surroundings import Surroundings

SHARE = 1e-3
"""The error of the terms, as a part of tol. A projection magnifies it, and finer takes more."""

TERMS = 128
"""The most terms of a field: each costs a compression, and a product for each wave."""

_NODES = 768  # at which the fields are compared: more find smaller parts, and take longer


class Affine:
    """The terms of a problem's fields, and what else its cases differ in.

    Attributes:
        problem: The problem.
        tol: The tolerance that the terms suit.
        k2: The terms of k².
        source: Those of the given source, in the units of -Δ - k²; or None.
        named: Those of the background, if the user has named one.
    """

    def __init__(
        self, problem: ParametricProblem, tol: float, k2: Family, source: Family | None
    ) -> None:
        self.problem, self.tol, self.k2, self.source = problem, tol, k2, source
        self.accuracy = max(SHARE * tol, FINEST)
        self.named: Family | None = None

    @classmethod
    def of(cls, problem: ParametricProblem, tol: float) -> Affine | None:
        """The terms, unless a field needs too many to pay, or the operator is not -Δ - k²."""
        most = min(problem._cases.count // 3 + 1, TERMS)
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
                found.named = family(fields["background"], typical._k2_grid)
        except Inseparable:
            return None
        return found

    @property
    def is_one_medium(self) -> bool:
        """Whether the cases differ in their right-hand sides alone."""
        return all(f is None or f.terms.weights is None for f in (self.k2, self.named))

    def case(self, case: np.ndarray) -> Helmholtz:
        """A case with the terms for its fields, which is cheap for observables."""
        problem, k2 = self.problem, self.k2.at(case)
        source = None if self.source is None else self.source.at(case)
        known = self.surroundings.media(case[None])[0][0]
        points = (
            self.source and source and self.source.points and self.source.points.at(source.weights)
        )
        incident = problem._incidence(case)
        result = problem._composed(k2, source, incident, known.background, known.given, points)
        result._projected = problem._typical._projected
        return result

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

    @cached_property
    def surroundings(self) -> Surroundings:
        """The backgrounds and the incident waves of the cases."""
        quantum = self.accuracy * self.contrast
        return Surroundings(self.problem, self.k2, self.named, quantum)
