"""The background and the incident wave of each case. Cases that agree in them share one."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..fields.background import Background
from ..fields.grid import far_end
from ..fields.separation import ROUNDING
from ..tensors.bases import peak
from .family import Family
from .incidence import incident_wave, unit_direction
from .medium import Medium
from .parametric import ParametricProblem

_KEPT = 4096  # incident waves: more take memory, and fewer are found again more often


class Surroundings:
    """Tells cases apart by k² on the edges of the box, or on its corners if none has layers.

    Values that differ by less than `quantum` count as the same.

    Attributes:
        level: If all backgrounds are uniform, the function from rows of cases to a column of them.
    """

    def __init__(
        self, problem: ParametricProblem, k2: Family, named: Family | None, quantum: float
    ) -> None:
        self._problem, self._k2, self._quantum = problem, k2, quantum
        self._media: dict[bytes, Medium] = {}
        self._waves: dict[tuple, Any] = {}
        family, cases = named or k2, problem._cases.some(256)
        self._sample = family.sampler(_edges(family.grid.shape))
        values = self._sample(cases)
        roughest = cases[np.abs(values - values[:, :1]).max(axis=1).argmax()]
        background = problem._case(roughest)._medium.background
        self.level: Callable[[np.ndarray], np.ndarray] | None = None
        if background.mode is None:
            corner = family.sampler([np.arange(len(a))[[far_end(a)]] for a in family.grid.axes])
            if (
                named is None
                and abs(corner(roughest[None]).item() - background.level) <= 10 * quantum
            ):
                self.level = corner
            self._sample = self.level or family.sampler(_corners(family.grid.shape))
            values = self._sample(cases)
        real = np.hstack([values.real, values.imag])
        _, s, v = np.linalg.svd(real - real[0], full_matrices=False)
        count = int((s > ROUNDING * peak(values) * real.size**0.5).sum())
        self._origin, self._directions = real[0], v[: max(count, 1)].T

    def media(self, rows: np.ndarray) -> tuple[list[Medium], np.ndarray]:
        """A medium for each background in rows of cases, and for each case its own one's number."""
        values = self._sample(rows)
        keys = (np.hstack([values.real, values.imag]) - self._origin) @ self._directions
        keys = np.round(keys / self._quantum) + 0.0
        keys, first, owners = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        for key, row in zip(keys, rows[first], strict=True):
            if key.tobytes() not in self._media:
                self._media[key.tobytes()] = self._medium(row)
        return [self._media[key.tobytes()] for key in keys], owners.ravel()

    def _medium(self, case: np.ndarray) -> Medium:
        if self.level is None:
            return self._problem._case(case)._medium
        medium = Medium(self._k2.at(case), self._k2.grid)
        medium.background = Background(complex(self.level(case[None]).item()))
        return medium

    def directions(self, rows: np.ndarray) -> np.ndarray:
        """The unit directions of the plane waves, in rows: one for all, or one for each case."""
        problem = self._problem
        given = [problem._incidence(row) for row in (rows if problem._is_steered else rows[:1])]
        keys = [tuple(np.ravel(direction).tolist()) for direction in given]
        units = {key: unit_direction(key, self._k2.grid.axes) for key in set(keys)}
        return np.array([units[key] for key in keys])

    def at(self, nodes: list[np.ndarray], rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The background and the incident wave at a list of nodes, with a row for each case."""
        axes = self._k2.grid.axes
        if self.level is not None and all(all(axis._absorbs) for axis in axes):
            levels, points = (
                self.level(rows),
                [a._clamped[i] for a, i in zip(axes, nodes, strict=True)],
            )
            return levels, np.exp(1j * np.sqrt(levels + 0j) * (self.directions(rows) @ points))
        waves, owners = self.incident_waves(rows)
        values = [math.prod(f[i] for f, i in zip(w.factors, nodes, strict=True)) for w in waves]
        backgrounds = [np.broadcast_to(w.background.sample(nodes), nodes[0].shape) for w in waves]
        return np.array(backgrounds)[owners], np.array(values)[owners]

    def incident_waves(self, rows: np.ndarray) -> tuple[list[Any], np.ndarray]:
        """The incident waves in rows of cases, and for each case the number of its own."""
        media, owners = self.media(rows)
        if not self._problem._is_steered:
            first = np.unique(owners, return_index=True)[1]
            pairs = zip(media, rows[first], strict=True)
            return [
                self._wave(medium, self._problem.incident, row) for medium, row in pairs
            ], owners
        numbers: dict[tuple, int] = {}
        waves, own = list[Any](), list[int]()
        for row, owner in zip(rows, owners, strict=True):
            direction = self._problem._incidence(row)
            if (key := (owner, *np.ravel(direction).tolist())) not in numbers:
                numbers[key] = len(waves)
                waves.append(self._wave(media[owner], direction, row))
            own.append(numbers[key])
        return waves, np.array(own)

    def _wave(self, medium: Medium, direction: Any, case: np.ndarray) -> Any:
        if (wave := self._waves.get(key := (medium, *np.ravel(direction).tolist()))) is None:
            try:
                wave = incident_wave(medium, unit_direction(direction, medium.grid.axes))
            except (TypeError, ValueError):
                self._problem._case(case)  # which says the same, and names the case
                raise
            if len(self._waves) < _KEPT:
                self._waves[key] = wave
        return wave


def _corners(shape: tuple[int, ...]) -> list[np.ndarray]:
    """The first and the last corner of a grid, and their neighbours."""
    flips = np.hstack([np.zeros((len(shape), 1), bool), np.eye(len(shape), dtype=bool)])
    return list(np.hstack([flips, ~flips]) * (np.array(shape)[:, None] - 1))


def _edges(shape: tuple[int, ...]) -> list[np.ndarray]:
    """The nodes on the edges that meet in the first or the last corner."""
    lines = []
    for k, n in enumerate(shape):
        lines.append(np.repeat([[0, size - 1] for size in shape], n, axis=1))
        lines[-1][k] = np.tile(np.arange(n), 2)
    return list(np.hstack(lines))
