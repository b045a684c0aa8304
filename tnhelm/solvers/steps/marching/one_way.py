"""First factors for a long medium: the fibres of a paraxial one-way wave.

The wave is found by split steps (Feit and Fleck, Appl. Opt. 17, 1978), in both directions along
the long axis. Each slice is a matrix of low rank, so no cross-section is ever formed. The wave has
the wrong phases, but its fibres span nearly what the true wave's do.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ...._util import progress
from ....backend import Backend, Banded, to_host
from ....tensors.bases import kept, pivot_rows
from .course import Course

Columns = Callable[[np.ndarray], np.ndarray]

_RADIANS, _FEWEST_STEPS, _MOST_STEPS = 0.3, 24, 300
"""The phase that the medium or diffraction may add in a step. Less costs steps, and more makes a
guide radiate, which raises the ranks."""

_SPARE = 4
"""Columns of a slice that are read beyond its last rank, which lets that rank grow."""

_MIXES = 3
"""Random fibres that stand for each slice."""


class OneWay:
    """The envelope v of u = exp(±i ∫ k_z) v, for which i dv/dt = (H + C) v - f exp(∓i ∫ k_z).

    Here dt = |dz| / 2k_z, and H is the Kronecker sum across, less its mean over the source.
    """

    def __init__(self, course: Course) -> None:
        system, self._course, self._kz = course.system, course, np.sqrt(course.kz2)
        self._source = system.source_tensor._map(to_host)
        self._bases = (*map(self._source._factor, course.across), np.ones((1, 1)))[:2]
        times = np.cumsum(course.widths / (2 * self._kz))
        count = math.ceil(max(course.phase, course.spread * times[-1]) / _RADIANS)
        count = min(max(count, _FEWEST_STEPS), _MOST_STEPS)
        self._dt = times[-1] / count
        self._steps = np.minimum(times // self._dt, count - 1).astype(int)
        self._middles = np.searchsorted(times, self._dt * (np.arange(count) + 0.5))
        self._free = [*map(self._propagator, course.across), lambda y: y][:2]

    def fibres(self, error: float, rng: np.random.Generator) -> list[np.ndarray]:
        """For each axis across, columns that span the wave's fibres to a relative `error`."""
        driven = {sign: self._driven(sign) for sign in (1, -1)}
        sizes = {sign: np.linalg.norm(cores, axis=(1, 2)) for sign, cores in driven.items()}
        floor = error * max(size.sum() for size in sizes.values())
        found = [[error * floor * basis] for basis in self._bases]
        for sign, size in sizes.items():
            order = np.arange(len(size))[::sign]
            order = order[np.cumsum(size[order]) > floor]
            for pair in self._slices(order, driven[sign], floor, rng):
                for columns, own in zip(found, pair, strict=True):
                    columns.append(own @ Backend().random(rng, own.shape[1], _MIXES))
        return [np.hstack(columns) for columns in found[: len(self._course.across)]]

    def _propagator(self, mode: int) -> Columns:
        """exp(-i dt H) along one axis, by the rule of Crank and Nicolson."""
        system, pole = self._course.system, -2j / self._dt
        line = Banded(system.operator.separable.matrices[mode].to_scipy(), Backend())
        solve = line.solver(pole - system.source_energies[mode][0])
        return lambda x: 2 * pole * solve(x) - x

    def _driven(self, sign: int) -> np.ndarray:
        """For each step, the core of what the source adds to the envelope."""
        widths, mode = self._course.widths, self._course.mode
        phases = np.cumsum(self._kz * widths) - self._kz * widths / 2
        weights = np.zeros((len(self._middles), len(widths)), complex)
        weights[self._steps, np.arange(len(widths))] = (
            0.5j * np.sqrt(widths) / self._kz * np.exp(-1j * sign * phases)
        )
        factor, core = self._source.factors[mode], np.moveaxis(self._source.core, mode, 0)
        cores = np.tensordot(weights if factor is None else weights @ factor, core, 1)
        return cores.reshape(len(cores), cores.shape[1], -1)

    def _slices(
        self, order: np.ndarray, driven: np.ndarray, floor: float, rng: np.random.Generator
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each slice's fibres along both axes. A slice is x yᵀ, a cross of the one that is due."""
        a, b = self._bases
        x, y = np.zeros((len(a), 1), complex), np.zeros((len(b), 1), complex)
        for j in order:
            progress.report(f"one-way wave, step {j + 1} of {len(driven)}")
            last, added = (self._free[0](x), self._free[1](y)), (a @ driven[j], b)
            seen = np.hstack([last[1], b @ (driven[j].T @ rng.normal(size=(a.shape[1], 2)))])
            odds = np.sqrt(np.linalg.norm(seen, axis=1) + 1e-300) / rng.exponential(size=len(b))
            columns = np.union1d(pivot_rows(seen), np.argsort(odds)[-_SPARE:])
            q = np.linalg.qr(self._entries(j, last, added, np.arange(len(a)), columns))[0]
            rows = pivot_rows(q)
            rest = np.linalg.solve(q[rows], self._entries(j, last, added, rows, np.arange(len(b))))
            y, s, vh = np.linalg.svd(rest.T, full_matrices=False)
            rank = kept(s, floor)
            x, y = q @ vh[:rank].T, y[:, :rank] * s[:rank]
            yield x * s[:rank], y

    def _entries(
        self,
        step: int,
        last: tuple[np.ndarray, np.ndarray],
        added: tuple[np.ndarray, np.ndarray],
        rows: np.ndarray,
        columns: np.ndarray,
    ) -> np.ndarray:
        """Some entries of a slice, after the medium and the source have acted for one step."""
        nodes = [rows, columns][: len(self._course.across)]
        nodes.insert(self._course.mode, self._middles[step : step + 1])
        half = np.exp(-0.5j * self._dt * self._course.at(nodes).reshape(len(rows), len(columns)))
        before, source = (x[rows] @ y[columns].T for x, y in (last, added))
        return half * half * before + (1 + half * (4 + half)) / 6 * source  # Simpson's rule
