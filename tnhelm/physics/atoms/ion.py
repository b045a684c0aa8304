"""Double ionisation of three electrons, by the state of the pair that stays behind.

When the first electron leaves the box, the other two are still inside. They count as ionised if
one is in a shell n of the bare nucleus and their energy, with their repulsion, lies above that
shell's. Coulomb waves alone cannot tell this: the ion's bound states overlap with them, and hold
fifty times the flux. Doubly excited states count as bound, though they autoionise later.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ...grids import Axis
from .angular import Configuration, legendre_element
from .coulomb import threshold
from .detectors import shell_count
from .radial import RadialGrid
from .repulsion import blocks
from .sector import Sector
from .wave import Wave, product

_SHELLS = 4
"""Each further shell costs as much as those before it, and adds under 1 % in lithium."""

_CUTOFF = 2.0
"""Bound states are built of orbitals below this many Z². More would cost as the cube."""


class _Series(NamedTuple):
    """The pair states with one electron in (n, l), and the other in `outer` from `first` on."""

    n: int
    l: int
    outer: int
    first: int


class _Symmetry(NamedTuple):
    """The pair states of one L₁₂, parity and S₁₂, end to end.

    Attributes:
        series: Their series.
        shells: The inner electron's shell in each.
        deep: The bound states of the first shell, as orthonormal columns.
        shallow: The other bound states, each times the root of the share that counts as bound.
    """

    series: list[_Series]
    shells: np.ndarray
    deep: np.ndarray
    shallow: np.ndarray


class Ion:
    """The two-electron ion in the box. It does not depend on the photon's energy.

    Attributes:
        spacing: The distance between the box's levels at a threshold of the ion.
    """

    def __init__(self, axis: Axis, grid: RadialGrid, sector: Sector) -> None:
        self._axis, self._charge, self._sector = axis, grid.charge, sector
        self._grid = grid = grid.inner(axis._box.stop - 1)
        spectra = [np.linalg.eigh(grid.one_electron(l).toarray()) for l in range(sector.lmax + 1)]
        self._levels, self._orbitals = zip(*spectra, strict=True)
        self._counts = [int(np.sum(e < _CUTOFF * grid.charge**2)) for e in self._levels]
        period = 4 / 3 * axis.stop**1.5 / math.sqrt(2 * (grid.charge - grid.repulsion))
        self.spacing = 2 * math.pi / period
        self._symmetries = [
            (momentum, spin, rests, self._symmetry(momentum, spin, pairs))
            for momentum, pairs, rests in blocks(sector)
            for spin in range(sector.spins)
        ]

    def double(self, x: Wave, energy: float, reach: float = 1) -> float:
        """The flux through the faces of a cube, less that in which the ion stays bound."""
        inside = int(np.count_nonzero(self._grid.r < reach * self._axis.stop))
        coupling = self._axis._kinetic[:inside, inside:] / 2
        beyond = np.unique(coupling.indices)
        coupling = coupling[:, beyond].conj().T
        probes = [np.vstack([coupling @ u[:inside], u[inside + beyond]]) for u in x.factors]
        overlaps = [
            o[:inside].T @ u[:inside] for o, u in zip(self._orbitals, x.factors, strict=True)
        ]
        faces = {
            ls: product(x.sector.expanded(x.cores, ls), probes[ls[2]], 2) for ls in x.sector.ordered
        }

        def amplitudes(
            series: _Series, momentum: int, spin: int, rest: Configuration
        ) -> np.ndarray:
            n, l, outer, first = series
            momenta = x.sector.pair_momenta(ls := (l, outer, *rest))
            face = faces[ls][spin * len(momenta) + momenta.index(momentum)]
            values = overlaps[outer][first:] @ np.tensordot(overlaps[l][n - l - 1], face, 1)
            return math.sqrt(2) * self._norms(series, len(values))[:, None] * values

        def flux(values: np.ndarray) -> float:
            return -3 * np.vdot(*np.split(values, 2, axis=1)).imag

        total = 0.0
        for momentum, spin, rests, (series, shells, deep, shallow) in self._symmetries:
            for rest in rests if series else ():
                values = np.vstack([amplitudes(s, momentum, spin, rest) for s in series])
                values -= deep @ (deep.T @ values)
                values[-(self._charge**2) / (2 * shells**2) >= energy] = 0
                total += flux(values) - flux(shallow.T @ values)
        return max(float(total), 0.0)

    def _symmetry(self, momentum: int, spin: int, pairs: list[Configuration]) -> _Symmetry:
        shells = range(1, min(_SHELLS, shell_count(self._axis, self._charge)) + 1)
        series = []
        for n, (l, outer) in ((n, pair) for n in shells for pair in pairs if pair[0] < n):
            # A state with both in shell n is listed once, and only if Pauli's principle allows it.
            shared = outer > l or (outer == l and (momentum + spin) % 2 == 0)
            series.append(_Series(n, l, outer, max(0, n - outer - shared)))
        sizes = [len(self._grid.r) - s.first for s in series]
        labels = np.repeat([s.n for s in series], sizes).astype(int)
        low = np.zeros(len(labels), bool)
        for s, start in zip(series, np.cumsum([0, *sizes]), strict=False):
            low[start : start + max(0, self._counts[s.outer] - s.first)] = True
        deep, shallow = np.zeros((len(labels), 0)), [np.zeros((len(labels), 0))]
        for n in sorted({s.n for s in series}):
            own, others = [s for s in series if s.n == n], [s for s in series if s.n != n]
            edge = threshold(self._charge, n)
            matrix = self._repulsion(own, own, momentum, spin) + np.diag(self._energies(own))
            energies, vectors = scipy.linalg.eigh(
                matrix, subset_by_value=(-np.inf, edge + self.spacing / 2)
            )
            states = np.zeros((len(labels), len(energies)))
            states[low & (labels == n)] = vectors
            # Each level of the box stands for the energies within half a spacing of it.
            bound = np.minimum(0.5 + (edge - energies) / self.spacing, 1)
            whole = (bound == 1) & (n == 1)
            if others and whole.any():  # their correlation, to first order, rivals the double flux
                coupled = self._repulsion(others, own, momentum, spin) @ vectors
                states[low & (labels != n)] = (
                    whole * coupled / (np.minimum(energies, edge) - self._energies(others)[:, None])
                )
            deep = np.hstack([deep, states[:, whole]])
            shallow.append((states * np.sqrt(bound))[:, ~whole])
        return _Symmetry(series, labels, np.linalg.qr(deep)[0], np.hstack(shallow))

    def _energies(self, series: list[_Series]) -> np.ndarray:
        return np.concatenate(
            [
                self._levels[l][n - l - 1] + self._levels[outer][first : self._counts[outer]]
                for n, l, outer, first in series
            ]
        )

    def _repulsion(
        self, bras: list[_Series], kets: list[_Series], momentum: int, spin: int
    ) -> np.ndarray:
        tables = self._grid.multipoles[: 2 * self._sector.lmax + 1]

        def potential(bra: Configuration, ket: Configuration) -> np.ndarray:
            angular = [legendre_element(k, bra, ket, momentum) for k in range(len(tables))]
            return np.tensordot(angular, tables, 1)

        def orbitals(series: _Series) -> tuple[np.ndarray, np.ndarray]:
            n, l, outer, first = series
            columns = self._orbitals[outer][:, first : self._counts[outer]]
            return self._orbitals[l][:, n - l - 1], columns * self._norms(series, columns.shape[1])

        def block(bra: _Series, ket: _Series) -> np.ndarray:
            (a, b), (c, d) = orbitals(bra), orbitals(ket)
            direct = (a * c @ potential(bra[1:3], ket[1:3]))[:, None] * d
            exchange = c[:, None] * (potential(bra[1:3], ket[2:0:-1]) @ (a[:, None] * d))
            return b.T @ (direct + (-1) ** (ket.l + ket.outer + momentum + spin) * exchange)

        return self._grid.repulsion * np.block([[block(bra, ket) for ket in kets] for bra in bras])

    @staticmethod
    def _norms(series: _Series, count: int) -> np.ndarray:
        """1 for each state, but 1/√2 if both electrons share an orbital."""
        norms = np.ones(count)
        if series.outer == series.l and series.first == series.n - series.l - 1:
            norms[:1] = math.sqrt(0.5)
        return norms
