"""Along which axis the wave runs, and what it meets on the way."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....backend import Backend
from ....backend.condensed import Elements
from ....operators import BandedMatrix, Hadamard, System
from ....operators.contrast import Contrast
from ....tensors.bases import pivot_rows

_STRONG, _UNSTEADY = 0.35, 0.3
"""A C above this part of k² is taken into the cross-section, if no more than this part of it
varies along the axis. That saves passes, and costs a dense eigenproblem."""

_NARROW = 0.25
"""The most spread of the source's k² across, as a part of k², that a one-way wave can follow."""

_LINES = 6
"""The size of C is read on this many nodes of each axis across, where its factors are largest."""


@dataclass(frozen=True, eq=False)
class Course:
    """A system, seen along one of its axes."""

    system: System
    mode: int

    @classmethod
    def longest(cls, system: System) -> "Course":
        """The axis with the most wavelengths of the source's wave."""
        k2, scores = max(-sum(system.bottoms), 1e-300), {}
        for mode, (mean, _) in enumerate(system.source_energies):
            share = min(max((mean - system.bottoms[mode]) / k2, 0.01), 1)
            scores[mode] = system.shape[mode] * math.sqrt(share)
        return cls(system, max(scores, key=scores.__getitem__))

    @property
    def elements(self) -> Elements | None:
        """The long axis cut into elements, if it can be."""
        line = self.system.operator.separable.matrices[self.mode]
        return line.banded.elements if isinstance(line, BandedMatrix) else None

    @property
    def across(self) -> list[int]:
        """The other axes."""
        return [k for k in range(len(self.system.shape)) if k != self.mode]

    @cached_property
    def _medium(self) -> Contrast:
        """The pointwise terms, whose sum is C, on the host. Any others are left to GMRES."""
        terms = [term for term in self.system.operator.terms if isinstance(term, Hadamard)]
        return Contrast(terms, self.system.shape, Backend())

    @cached_property
    def widths(self) -> np.ndarray:
        """The length that each node stands for in the box, which is zero in the layers."""
        axis = self.system.problem.axes[self.mode]
        widths = np.zeros(len(axis))
        widths[axis._box] = np.abs(axis.weights[axis._box])
        return widths

    @cached_property
    def k2(self) -> np.ndarray:
        """The background's k² at each node."""
        system = self.system
        return -system.potentials[self.mode] - sum(system.bottoms[k] for k in self.across)

    @cached_property
    def kz2(self) -> np.ndarray:
        """What the source's mean slope leaves of that along the axis, but at least a third."""
        system = self.system
        slope = sum(system.source_energies[k][0] - system.bottoms[k] for k in self.across)
        return np.maximum(self.k2 - slope, max(self.k2.max() / 3, 1e-300))

    @property
    def spread(self) -> float:
        """The spread of the source's k² across."""
        return sum(self.system.source_energies[k][1] for k in self.across)

    @cached_property
    def contrast(self) -> np.ndarray:
        """About the largest |C| in each cross-section."""
        return np.abs(self._lines).max(axis=1)

    @cached_property
    def _lines(self) -> np.ndarray:
        nodes = [np.arange(size) for size in self.system.shape]
        for k in self.across:
            if (fibres := self.fibres(k)) is None:
                nodes[k] = nodes[k][:: 1 + len(nodes[k]) // (4 * _LINES)]
            else:
                leading = np.argsort(-np.abs(fibres).max(axis=0))[:_LINES]
                nodes[k] = pivot_rows(fibres[:, leading])
        return self.at(nodes)

    def at(self, nodes: Sequence[np.ndarray]) -> np.ndarray:
        """C on a product of nodes, with a row for each of those on the long axis."""
        values = np.zeros(tuple(map(len, nodes)), complex)
        values += self._medium.at(nodes)
        return np.moveaxis(values, self.mode, 0).reshape(len(nodes[self.mode]), -1)

    def fibres(self, mode: int) -> np.ndarray | None:
        """Columns that span the fibres of C, one at the least; or None for the whole axis."""
        fibres = self._medium.fibres(mode)
        return None if fibres is None else np.pad(fibres, ((0, 0), (1, 0)))

    @property
    def phase(self) -> float:
        """About the most phase that C adds to a ray."""
        return float(self.widths @ (self.contrast / (2 * np.sqrt(np.maximum(self.k2, self.kz2)))))

    @property
    def layer_phase(self) -> float:
        """About the phase between rays in different layers of the background across."""
        deciles = [np.quantile(self.system.potentials[k], [0.1, 0.9]) for k in self.across]
        return float(np.ptp(deciles, axis=1).sum() * (self.widths @ (0.5 / np.sqrt(self.kz2))))

    @property
    def is_guided(self) -> bool:
        """Whether C is strong, and much the same along most of the axis."""
        lines = np.abs(self._lines[self.widths > 0])
        typical = np.median(lines, axis=0)
        is_steady = np.abs(lines - typical).sum() < _UNSTEADY * lines.sum()
        return bool(is_steady and typical.max() > _STRONG * self.k2.max())

    @property
    def strength(self) -> float:
        """The largest |C|, as a part of k_z². The less it is, the more C scatters forward."""
        return float(self.contrast.max() / np.median(self.kz2))

    @property
    def is_beam(self) -> bool:
        """Whether the source sends its wave within a narrow cone."""
        return self.spread < _NARROW * self.k2.max()
