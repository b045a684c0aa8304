"""What is measured of a wave. Each datum is linear in it, and a product over the axes."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._util import checks
from ..._util.errors import warn
from ...fields.rules import nudge
from ...findings import NoWaveWarning
from ...problems.helmholtz import Helmholtz
from ...problems.solution import Solution, Wave
from ...tensors import Train
from ..scattering import far_field, far_field_factors

_LONG = 500  # nodes: on shorter axes one solve is quicker, and on longer ones it takes gigabytes


class Receivers(ABC):
    """The rows of an (m, d) array, as points or as directions.

    Attributes:
        rows: That array.
        radiated: Whether a datum is a sum over g = f + (k² - background) u, and not over u.
    """

    name: str
    radiated: bool

    def __init__(self, rows: Any, problems: list[Helmholtz]) -> None:
        self.rows = checks.rows(self.name, rows, len(problems[0].axes))
        if not len(self.rows):
            raise ValueError(f"{self.name} is empty; give a row for each receiver")
        for problem in problems:
            self.factors(problem)

    def portions(self, weights: np.ndarray, u: Solution) -> Iterator[np.ndarray]:
        """Weights that add up to the given ones, each for one adjoint solve."""
        yield weights

    @abstractmethod
    def read(self, u: Solution) -> np.ndarray:
        """The m data."""

    @abstractmethod
    def factors(self, problem: Helmholtz) -> list[np.ndarray]:
        """Matrices such that datum j is Σ values[i₁, …, i_d] Πₖ factors[k][j, iₖ]."""


class Points(Receivers):
    """The wave at points in the box."""

    name, radiated = "points", False

    def __init__(self, rows: Any, problems: list[Helmholtz]) -> None:
        super().__init__(rows, problems)
        for axis, x in zip(problems[0].axes, self.rows.T, strict=True):
            for wall in (end for end in axis._sides if end.vanishes):
                if (silent := np.flatnonzero(np.abs(x - wall.position) <= nudge(axis))).size:
                    warn(
                        f"row {silent[0]} of points lies on a wall with u = 0, so its data say "
                        "nothing of the contrast; move it inside, or use walls='neumann'",
                        NoWaveWarning,
                    )

    def portions(self, weights: np.ndarray, u: Solution) -> Iterator[np.ndarray]:
        """On long axes each point adds about 15 to the ranks, so they are sent in pairs."""
        used = np.flatnonzero(weights)
        if u.format == "tt" or len(u.shape) < 3 or min(u.shape) <= _LONG or len(used) <= 2:
            yield weights
            return
        for pair in np.split(used, range(2, len(used), 2)):
            yield weights * np.isin(np.arange(len(weights)), pair)

    def read(self, u: Solution) -> np.ndarray:
        return u(self.rows)

    def factors(self, problem: Helmholtz) -> list[np.ndarray]:
        wave = Wave(problem.axes, Train([np.zeros((1, size, 1)) for size in problem.shape]))
        return [wave._interpolation(mode, x).toarray() for mode, x in enumerate(self.rows.T)]


class Directions(Receivers):
    """The far field."""

    name, radiated = "directions", True

    def read(self, u: Solution) -> np.ndarray:
        return far_field(u, self.rows)

    def factors(self, problem: Helmholtz) -> list[np.ndarray]:
        pairs = zip(far_field_factors(problem, self.rows), problem.axes, strict=True)
        return [np.pad(f, [(0, 0), (a._box.start, len(a) - a._box.stop)]) for f, a in pairs]
