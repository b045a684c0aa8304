"""What every photon energy on one grid shares: the tables and the initial state."""

import functools
import math
import threading
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..._util.errors import ConvergenceError
from ...grids import Axis
from ...solvers.controls import Controls
from ...solvers.run import Run
from ...solvers.sweep import converge
from .axes import excited_extent, outer_decay
from .coulomb import bound_state, threshold
from .dipole import dipole
from .ion import Ion
from .radial import RadialGrid, multipoles
from .sector import Sector
from .steps import Bound
from .wave import Wave, shape

_WEIGHTS = {2: 1e-5, 3: 5e-5}
"""By the number of electrons, the largest weight of an orbital that the ground state may lack.
The energy errs by some tens of its square, and a cross section by about its first power."""

_REACH = 20
"""The ground state is cut where it has fallen by e to this power. More only adds nodes."""

_KEPT_TARGETS = 6
"""How many a process remembers: one for each default axis. Each holds its tables."""

_lock = threading.Lock()


@dataclass(frozen=True, eq=False)
class Target:
    """An atom on a grid, in a bound state.

    Attributes:
        axis: The axis.
        grid: The operators on it.
        energy: The energy of the state.
        state: The state. It is real, and zero beyond the nodes that it reaches.
        settled: Whether it converged.
        shell: The n of the excited one of two electrons, or 1 for a ground state.
    """

    axis: Axis
    grid: RadialGrid
    energy: float
    state: Wave
    settled: bool
    shell: int
    _dipoles: dict[tuple[str, Sector], Wave] = field(default_factory=dict)

    @cached_property
    def error(self) -> float:
        """The relative error in a cross section from the state's ranks and cut tail."""
        return 2 * _WEIGHTS[self.state.sector.electrons] + 3 * math.sqrt(self.tail())

    @cached_property
    def threshold(self) -> float:
        """The ground energy with one electron less."""
        sector = self.state.sector
        if sector.electrons == 2:
            return threshold(self.grid.charge, 1)
        return _bound(self.axis, self.grid, Sector(2, 0, sector.lmax), 1).energy

    @cached_property
    def lower(self) -> "Target":
        """The same atom with `lmax` one less."""
        return _bound(self.axis, self.grid, self.state.sector.lower, self.shell, self.state)

    @cached_property
    def ion(self) -> Ion:
        """The states that the first of three electrons can leave behind."""
        return Ion(self.axis, self.grid, Sector(3, 1, self.state.sector.lmax))

    def dipole(self, gauge: str, final: Sector) -> Wave:
        """The part of Σ zᵢ ψ or Σ ∂ψ/∂zᵢ in that sector."""
        if (gauge, final) not in self._dipoles:
            smallest = 0.1 * _WEIGHTS[final.electrons]
            self._dipoles[gauge, final] = dipole(self.grid, self.state, gauge, smallest, final)
        return self._dipoles[gauge, final]

    def tail(self) -> float:
        """The probability of an electron in the outer fifth of the box."""
        outer = self.grid.r.real > 0.8 * self.axis.stop
        shares = (np.sum((u * s)[outer] ** 2) for s, u in self.state.natural_orbitals())
        return self.state.sector.electrons * float(sum(shares))


@dataclass(frozen=True)
class _Key:
    charge: float
    sector: Sector
    repulsion: float
    shell: int
    contour: bytes
    axis: Axis = field(compare=False)


def target(charge: float, sector: Sector, repulsion: float, axis: Axis, shell: int = 1) -> Target:
    """Compute it, unless this process has lately done so for an equal atom on an equal axis."""
    contour = axis.nodes.tobytes() + axis.weights.tobytes() + axis.stiffness.data.tobytes()
    with _lock:
        atom = _computed(_Key(charge, sector, repulsion, shell, contour, axis))
    if not atom.settled and atom.energy < atom.threshold:
        raise ConvergenceError(
            "the bound state did not settle; the charge may be too near the critical one, or the "
            "axis too fine at the nucleus"
        )
    return atom


@functools.lru_cache(_KEPT_TARGETS)
def _computed(key: _Key) -> Target:
    tables = multipoles(key.axis, key.sector.lmax, key.sector.extra)
    grid = RadialGrid.of(key.axis, key.charge, key.repulsion, tables)
    return _bound(key.axis, grid, key.sector, key.shell)


def _bound(
    axis: Axis, grid: RadialGrid, sector: Sector, shell: int, guess: Wave | None = None
) -> Target:
    decay = outer_decay(grid.charge, sector.electrons, grid.repulsion)
    radius = _REACH / decay
    if shell > 1:
        radius = 1.3 * excited_extent(grid.charge - grid.repulsion, shell)
    reach = int(np.count_nonzero(axis.nodes[axis._box].real < min(axis.stop, radius)))
    inner, weight = grid.inner(reach), _WEIGHTS[sector.electrons]
    if guess is None:
        first = _slater_guess(inner, axis.weights[:reach].real, sector, decay, shell)
    else:
        factors = guess.factors[: len(sector.momenta)]
        first = Wave(sector, [u[:reach] for u in factors], guess.projected(factors, sector).cores)

    def settled(x: Wave, run: Run) -> bool:
        return bool(run.state["lacking"] < weight)

    controls = Controls.of((reach,) * len(sector.momenta), "atom", sweeps=15, stop=settled)
    status = converge(Bound(inner, first, weight, shell), None, controls)
    state = status.latest.x
    factors = [np.pad(u, ((0, len(axis) - reach), (0, 0))) for u in state.factors]
    energy, state = status.run.state["energy"], Wave(sector, factors, state.cores)
    return Target(axis, grid, energy, state, status.reason == "converged", shell)


def _slater_guess(
    grid: RadialGrid, weights: np.ndarray, sector: Sector, decay: float, shell: int
) -> Wave:
    """1s², 1s²2s or 1s nL, in factors of Slater functions whose exponents cover every scale."""
    z, r = grid.charge, grid.r[:, None]
    roots, exponents = np.sqrt(weights)[:, None], np.geomspace(0.9 * decay, 6 * z, 9)
    factors = []
    for l in sector.momenta:
        # The screened 1s and 2s are exact without the repulsion.
        shells = [(z - 0.3 * grid.repulsion, 1), (2 * decay, 2)] if shell == 1 else [(z, 1)]
        columns = [roots * bound_state(charge, n, 0, r) for charge, n in shells if l == 0]
        if shell > 1 and l == sector.total:
            screened = grid.one_electron(l).toarray() + np.diag(grid.hartree)
            columns.append(np.linalg.eigh(screened)[1][:, len(columns) : shell - l + 2])
        columns.append(roots * r ** (l + 1) * np.exp(-r * exponents))
        factors.append(np.linalg.qr(np.hstack(columns))[0][:, : len(r) * (l in sector.used)])
    ranks, first = [u.shape[1] for u in factors], sector.stored[0]
    cores = {ls: np.zeros(shape(sector, ls, ranks)) for ls in sector.stored}
    cores[first][(0, 0, shell - sector.total - 1, 1)[: sector.electrons + 1]] = 1
    cores[first] = sector.antisymmetrised(cores[first], first)
    return Wave(sector, factors, cores)
