"""A wave as Σᵢ cᵢ(case) vᵢ(x): its sums, its variance, and its tensor of all modes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._util import checks, memory
from .._util.text import describe_shape, printable
from ..grids import Axis
from ..grids.cases import Cases
from ..tensors import LowRank, Train, Tucker, in_format
from ..tensors.coefficients import CaseTable, Coefficients, reordered
from ..tensors.contraction import mode_product
from ..tensors.rounded import rounded_sum
from ..tensors.sampling import at_rows
from .sections import coordinate_lists, labelled, section
from .wave import Wave

_BATCH = 2**22  # values that are held at once: memory against the number of calls


class Basis:
    """The waves vᵢ, as nodal values in NumPy arrays.

    Attributes:
        precision: The relative error of a sum of them that leaves its residual within `tol`.
    """

    def __init__(self, axes: Sequence[Axis], waves: Sequence[LowRank], tol: float) -> None:
        self.axes, self.waves, self._reader = axes, list(waves), Wave(axes, waves[0])
        steepest = sum(abs(axis._kinetic).sum(axis=1).max() for axis in axes)
        self._stacks: dict[float, Any] = {}
        self.precision = tol / (steepest * max(axis.stop - axis.start for axis in axes) ** 2)

    def combined(self, weights: np.ndarray) -> LowRank:
        """Σᵢ weights[i] vᵢ."""
        terms = [self.waves[i]._times(complex(weights[i])) for i in np.flatnonzero(weights)]
        if len(terms) < 2:
            return terms[0] if terms else self.waves[0]._times(0)
        if len(self.axes) == 1:
            return in_format(Tucker(sum(x.full() for x in terms), [None]), terms[0].format)
        return rounded_sum(terms, self.precision)

    def roughly(self, weights: np.ndarray, tol: float) -> LowRank:
        """The same to a relative `tol`, from factors that all such sums share. It is far faster."""
        if (
            len(self.axes) == 1
            or np.count_nonzero(weights) < 2
            or not memory.fits(self._entries(0))
        ):
            return self.combined(weights)
        if isinstance(stack := self._stacked(tol), Train):
            *cores, before, last = stack.cores
            return Train([*cores, before @ (weights @ last)])
        return Tucker(stack.core @ (weights @ stack._factor(len(self.axes))), stack.factors[:-1])

    def _stacked(self, tol: float) -> Any:
        """The waves as one tensor, with their number as its last mode."""
        if tol not in self._stacks:
            pairs = zip(self.waves, np.eye(len(self.waves)) + 0j, strict=True)
            self._stacks[tol] = rounded_sum([_with_mode(x, unit) for x, unit in pairs], tol)
        return self._stacks[tol]

    def _entries(self, more: int) -> int:
        """About what it takes to stack them, with `more` numbers for each."""
        size = 0
        if all(isinstance(x, Tucker) for x in self.waves):
            ranks = np.max([x.ranks for x in self.waves], axis=0)
            size = math.prod(np.minimum(2 * ranks, self.waves[0].shape).tolist())
        return 3 * (size + more) * len(self.waves)

    def at_points(self, columns: Sequence[np.ndarray]) -> np.ndarray:
        """The (points, waves) values, for a list of coordinates on each axis."""
        matrices = self._reader._interpolations(columns)
        self._require(len(columns[0]))
        return np.column_stack([at_rows(x, matrices) for x in self.waves])

    def on_grid(self, lists: Sequence[np.ndarray]) -> np.ndarray:
        """The same on the product of the lists, in C order."""
        matrices, free = (
            self._reader._interpolations(lists),
            [k for k, x in enumerate(lists) if x.ndim],
        )
        self._require(math.prod(x.size for x in lists))
        return np.column_stack([section(x, matrices, free).ravel() for x in self.waves])

    def _require(self, points: int) -> None:
        what = f"the values of {len(self.waves)} waves at {points} points"
        memory.require(2 * points * len(self.waves), what, "use fewer points, or u.at for one case")

    def whole(self, coefficients: Coefficients, cases: Cases, format: str, tol: float) -> LowRank:
        """Σᵢ cᵢ vᵢ as one tensor, with the modes in the user's order, to a relative `tol`."""
        what, d = f"one tensor of all {describe_shape(cases.shape)} cases", len(self.axes)
        more = cases.count if isinstance(coefficients, CaseTable) else 0
        memory.require(self._entries(more), what, "use u.at for one case")
        weights, stack = coefficients.train(tol), self._stacked(tol)
        if format == "tucker":
            space, rest = stack._tucker(), weights._tucker()
            first = space._factor(d).T @ rest._factor(0)
            ranks = (*space.ranks[:d], *rest.ranks[1:])
            memory.require(
                3 * math.prod(ranks), f"a Tucker core of shape {ranks}", "use u.at, or format='tt'"
            )
            core = np.tensordot(space.core, mode_product(rest.core, first, mode=0), 1)
            factors = cases.merged(space.factors[:d], rest.factors[1:])
            return Tucker(core.transpose(cases.places), factors).rounded(tol)
        *space, last = stack._train().cores
        first, second, *rest = weights.cores
        joined = Train([*space, np.tensordot(last[:, :, 0] @ first[0], second, 1), *rest])
        targets = np.argsort(cases.places).tolist()
        return reordered(joined.rounded(tol), targets, tol)


def _with_mode(x: LowRank, vector: np.ndarray) -> LowRank:
    if isinstance(x, Train):
        return Train([*x.cores, vector[None, :, None]])
    return Tucker(x.core[..., None], [*x.factors, vector[:, None]])


class Variance:
    """E |u - E u|² over all parameters. Call it with points of space."""

    def __init__(self, basis: Basis, coefficients: Coefficients, cases: Cases) -> None:
        self.axes, self._basis = cases.space, basis
        self._coefficients, self._cases = coefficients, cases

    @cached_property
    def _function(self) -> Any:
        return self._coefficients.variance([p.weights.real for p in self._cases.parameters])

    def _of(self, values: np.ndarray) -> np.ndarray:
        step = max(_BATCH // (2 * values.shape[1]), 1)
        parts = np.split(values, range(step, len(values), step))
        return np.concatenate([self._function(part) for part in parts])

    def __call__(self, points: ArrayLike) -> np.ndarray:
        """The m real values at an (m, d) array of points in the box."""
        rows = checks.rows("points", points, len(self.axes))
        return self._of(self._basis.at_points(list(rows.T)))

    def on_grid(self, *coordinates: ArrayLike) -> np.ndarray:
        """The real values on a product of coordinate lists, as for a wave."""
        lists = coordinate_lists(coordinates, len(self.axes))
        return self._of(self._basis.on_grid(lists)).reshape([len(x) for x in lists if x.ndim])

    def to_xarray(self, *coordinates: ArrayLike) -> Any:
        """The values of `on_grid` with their coordinates, as an `xarray.DataArray`."""
        lists = coordinate_lists(coordinates, len(self.axes))
        return labelled(self.on_grid(*coordinates), lists).rename("variance")

    def __repr__(self) -> str:
        return printable(f"<Variance over {describe_shape(self._cases.shape)} cases>")
