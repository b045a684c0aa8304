"""What users get back."""

from __future__ import annotations

import html
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._util import checks, memory
from .._util.text import printable
from ..backend import single_blas_thread
from ..fields import Expansion
from ..grids.cases import has_parameters
from ..tensors import LowRank, backend_of
from ..tensors.sampling import at_rows
from .helmholtz import Helmholtz, describe_shape
from .history import SweepRecord as SweepRecord
from .residual import true_residual
from .wave import Contraction
from .wave import Path as Path
from .wave import Wave as Wave
from .wave import write as write

_FORMAT_NAMES = {"tt": "tensor train", "tucker": "Tucker"}


class Solution(Wave):
    """The wave that `solve` found. Call it with points to get its values there.

    Attributes:
        problem: The problem that it solves.
        residual: ‖f - L u‖ / ‖f‖ in the quadrature norm, over all nodes.
        converged: Whether the tolerance was met. True if none applied.
        history: A `SweepRecord` for each sweep.
        error: The relative error against the continuous problem, as `scatter` estimates it. It is
            None for a wave from `solve`, whose error `estimate_error` finds.

    Examples:
        >>> import tnhelm as tn
        >>> u = tn.solve(tn.gallery.gaussian_2d(points=60), tol=1e-5)
        >>> u.converged, u.residual <= 1e-5, u.format, u([[0, 1], [2, 3]]).shape
        (True, True, 'tucker', (2,))
    """

    error: float | None = None
    _singular = False  # whether values include what the grid misses near a point, as scatter's do
    _tol: float | None = None  # the solve's tolerance: infinite if none applied, None if unknown

    def __init__(
        self,
        problem: Helmholtz,
        values: LowRank,
        residual: float,
        converged: bool,
        history: Sequence[SweepRecord],
        tol: float | None = None,
    ) -> None:
        super().__init__(problem.axes, values)
        self.problem, self.residual, self.converged = problem, residual, converged
        self.history, self._tol = tuple(history), tol

    def total(self, points: ArrayLike) -> np.ndarray:
        """The incident plus the scattered wave, at points in the box.

        Over a layered background, the incident wave is all that the layers alone give, with its
        reflections. If only a source drives the problem, this is `u(points)`.

        Args:
            points: An (m, d) array with a point in each row.

        Returns:
            The m complex values.

        Raises:
            ValueError: A point lies outside the box, or has the wrong length.

        Examples:
            Behind a well of depth 2 sech² x, which reflects nothing, the wave has its full size.

            >>> import numpy as np, tnhelm as tn
            >>> axis = tn.dvr_axis(np.linspace(-9, 9, 10), 12, layer=tn.ECS(width=8))
            >>> u = tn.solve(tn.Helmholtz([axis], lambda x: 4 + 2 / np.cosh(x) ** 2, incident=[1]))
            >>> print(f"{abs(u.total([[8]])[0]):.4f}")
            1.0000
        """
        rows = checks.rows("points", points, len(self.axes))
        return self(rows) + self._incident(list(rows.T))

    def _read(self, coordinates: Sequence[np.ndarray], contract: Contraction) -> np.ndarray:
        values = contract(self._interpolations(coordinates))
        if not (points := self.problem._singularities):
            return values
        if self._singular:
            return values + points.missed(coordinates)
        if self._typical and values.size:
            points.check(coordinates, np.maximum(np.abs(values), self._typical))
        return values

    @cached_property
    def _typical(self) -> float:
        """The mean of |u| over the box, from a sample."""
        rng = np.random.default_rng(0)
        places = [rng.uniform(axis.start, axis.stop, 64) for axis in self.axes]
        return float(np.abs(at_rows(self._host, self._interpolations(places))).mean())

    def _incident(self, coordinates: Sequence[np.ndarray]) -> np.ndarray | float:
        return 0.0 if self.problem.incident is None else self.problem._incident_wave(coordinates)

    def truncated(
        self, tol: float | None = None, rank: int | Sequence[int] | None = None
    ) -> Solution:
        """The wave at lower ranks, cut by its singular values in the quadrature norm.

        Args:
            tol: The most by which it may differ from this wave, relative to this wave's L2 norm.
                The residual changes by more than that, since it weighs the finest detail most.
            rank: A limit on every rank, or one for each mode (Tucker) or bond (train). If both
                are given, the limit holds even where `tol` would need more.

        Returns:
            A `Solution` in the same format and backend, with its own true `residual`, no
            `history` and no `error`. It is `converged` only if that residual still meets the
            tolerance of the solve, and observables warn if it does not.

        Raises:
            ValueError: Neither is given, `tol` is negative, or `rank` does not fit.

        Examples:
            >>> import tnhelm as tn
            >>> u = tn.solve(tn.gallery.gaussian_2d(points=60), tol=1e-8)
            >>> short = u.truncated(rank=4)
            >>> short.ranks, short.residual > 1e-3, short.converged
            ((4, 4), True, False)
        """
        if tol is None and rank is None:
            raise ValueError("truncated needs a tol, a rank or both; try u.truncated(tol=1e-3)")
        limits, backend = self._rank_limits(rank), backend_of(self._values)
        roots = [backend.asarray(np.sqrt(np.abs(axis.weights))[:, None]) for axis in self.axes]
        with single_blas_thread():
            x = self._values._map_modes([root.__mul__ for root in roots])
            x = x.rounded(0 if tol is None else tol, limits)
            x = x._map_modes([root.__rtruediv__ for root in roots])
            residual = math.hypot(*true_residual(self.problem, x, self._accuracy))
        goal = max(1.01 * self.residual, 1e-13) if self._tol is None else self._tol
        return Solution(self.problem, x, residual, self.converged and residual <= goal, (), goal)

    def _rank_limits(self, rank: Any) -> list[int] | None:
        """One limit for each of `ranks`. The two end bonds of a train may be left out."""
        if rank is None:
            return None
        count, d = len(self.ranks), len(self.axes)
        limits = [checks.integer("rank", r) for r in (rank if np.ndim(rank) else [rank] * count)]
        limits = [1, *limits, 1] if len(limits) + 1 == d < count else limits
        if len(limits) != count:
            raise ValueError(
                f"rank must be one number, or one for each of the ranks {self.ranks}, not {rank!r}"
            )
        return limits

    def __repr__(self) -> str:
        title, rows = self._summary()
        lines = (f"  {name:<9} {text}" for name, text in rows.items())
        return printable("\n".join([title, *lines]))

    def _repr_html_(self) -> str:
        title, rows = self._summary()
        row = '<tr><th style="text-align:left">{}</th><td style="text-align:left">{}</td></tr>'
        body = "".join(row.format(name, html.escape(text)) for name, text in rows.items())
        return f"<b>{html.escape(title)}</b><table>{body}</table>"

    def _summary(self) -> tuple[str, dict[str, str]]:
        held = memory.ITEM * sum(math.prod(array.shape) for array in self._values._arrays())
        full = memory.ITEM * math.prod(self.shape)
        boxes = [f"[{axis.start:g}, {axis.stop:g}]" for axis in self.axes]
        box = (
            f"{boxes[0]} on each axis" if boxes[1:] and len(set(boxes)) == 1 else " × ".join(boxes)
        )
        seconds = sum(record.seconds for record in self.history)
        rows = {
            "grid": f"{describe_shape(self.shape)} nodes, box {box}",
            "ranks": f"{self.ranks}, {_FORMAT_NAMES[self.format]}",
            "memory": f"{memory.describe(held)} (full grid: {memory.describe(full)})",
            "residual": f"{self.residual:.1e}, {'' if self.converged else 'NOT '}converged",
            "sweeps": f"{len(self.history)}, in {seconds:.{3 if seconds < 1 else 1}f} s",
        }
        if self.error is not None:
            rows["error"] = f"{self.error:.1e}, estimated against the continuous problem"
        return f"Solution of {self.problem._equation()}", rows

    @cached_property
    def _fields(self) -> tuple[Expansion, Expansion]:
        """k² and f as the solve saw them, and as a file keeps them."""
        self.problem._refuse_terms()
        return self.problem._expanded(self._accuracy)

    @cached_property
    def _accuracy(self) -> float:
        """An accuracy of the fields that suits this wave: if it can, one that is at hand."""
        wanted = min(1e-9, max(1e-15, 1e-3 * self.residual))
        finest = min(self.problem._expansions, default=wanted)
        return finest if finest <= max(1e-9, self.residual) else wanted


def require_solution(u: Any) -> None:
    """Raise unless `u` is a solution."""
    if not isinstance(u, Solution):
        raise TypeError(f"u must be a Solution, as solve(problem) returns, not {type(u).__name__}")
    require_one_case(u)


def require_one_case(u: Wave) -> None:
    """Raise if a wave has parameters."""
    if has_parameters(u.axes):
        raise ValueError("u holds many cases, and this takes one; pass u.at(...) for each")
