"""The sweeps of an atom: widen the factors, and then solve for all cores at once."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ...solvers.eigen.davidson import davidson
from ...solvers.gmres import gmres
from ...solvers.run import Run
from ...solvers.steps.step import Step
from ...tensors.bases import EPS
from . import preconditioners
from .enrichment import Directions, directions
from .hamiltonian import Hamiltonian
from .radial import RadialGrid
from .sector import Cores, Sector
from .wave import Wave, norm, products

REFINEMENT = 3
"""By this factor the threshold falls in each sweep. More saves sweeps, and overshoots the ranks."""

GROWTH = {2: 24, 3: 8}
"""The most new orbitals for each l in a sweep. With three electrons the cost goes as rank⁴."""

_FINEST = 1e-9
"""The lowest threshold. Below it the residual's directions are rounding errors."""

_REDUCTION = 3e-3
"""The most that a sweep asks of GMRES, for the next factors change the solution by more."""

_MOST_ITERATIONS = 100
"""Resonances take up to 40. More would only delay the verdict on a stall."""

_SLACK = 0.1
"""The error allowed in applying the repulsion, as a share of the accuracy that is sought."""


def work_entries(sector: Sector, nodes: int, rank: int) -> int:
    """About how many complex numbers a sweep holds, beside the tables.

    It is the larger of the Krylov vectors and the residual with one electron on the nodes. The
    channels are not counted one by one, since `lmax` may be absurd.
    """
    channels = (sector.lmax + 1) ** (2 * sector.electrons - 3)
    channels += sector.lmax * min(sector.extra, sector.lmax + 1) // 2
    return channels * min(rank, nodes) ** (sector.electrons - 1) * max(12 * rank, 3 * nodes)


class Widening(Step):
    """Each sweep adds the orbitals that would weigh more than a threshold, and solves anew.

    Nothing is cut. A cut mixes the errors near the nucleus with the outgoing waves, and the
    following sweeps then spend more rank on telling them apart than it saved.

    Args:
        grid: The operators.
        first: The first iterate.
        threshold: The first threshold, relative to the wave's norm. It falls from sweep to sweep.
    """

    def __init__(self, grid: RadialGrid, first: Wave, threshold: float) -> None:
        self.grid, self.first, self.threshold = grid, first, threshold

    def start(self, guess: None, run: Run) -> Wave:
        return self.first

    def sweep(self, x: Wave, run: Run) -> Wave:
        threshold = max(self.threshold / REFINEMENT ** len(run.history), _FINEST)
        if run.history:
            x = _widened(x, run.state.pop("directions")(), threshold, run.max_rank)
        hamiltonian = Hamiltonian(self.grid, x.sector, x.factors)
        vector = self._solved(hamiltonian, hamiltonian.vector(x.cores), threshold, run)
        x = Wave(x.sector, x.factors, hamiltonian.cores(vector))
        self._examine(hamiltonian, x, threshold, run)
        return x

    def true_residual(self, x: Wave, run: Run) -> float:
        """The residual, but for the part that the factors miss in two electrons at once."""
        return float(run.state["residual"])

    def rounding_floor(self, x: Wave, run: Run) -> float:
        return EPS * x.norm()

    def work_entries(self, shape: Sequence[int], ranks: Sequence[int]) -> int:
        # The loop asks about twice the present ranks, and here they grow by less.
        sector = self.first.sector
        return work_entries(sector, shape[0], max(ranks) // 2 + GROWTH[sector.electrons])

    @abstractmethod
    def _solved(
        self, hamiltonian: Hamiltonian, vector: np.ndarray, threshold: float, run: Run
    ) -> np.ndarray:
        """Better cores than those in `vector`."""

    @abstractmethod
    def _examine(self, hamiltonian: Hamiltonian, x: Wave, threshold: float, run: Run) -> None:
        """Put in `run.state` the `"residual"`, and a function that gives the `"directions"`."""


class Bound(Widening):
    """Finds a bound state of norm one: the lowest, or else the one that is most like `first`.

    `shell` is the n of its excited electron, or 1 for a ground state. `run.state` has its
    `"energy"`, and the weight of the heaviest orbital that it is `"lacking"`.
    """

    def __init__(self, grid: RadialGrid, first: Wave, threshold: float, shell: int) -> None:
        super().__init__(grid, first, threshold)
        self.shell = shell

    def _solved(
        self, hamiltonian: Hamiltonian, vector: np.ndarray, threshold: float, run: Run
    ) -> np.ndarray:
        def apply(v: np.ndarray) -> np.ndarray:
            return hamiltonian.apply(np.ascontiguousarray(v.real), error=_SLACK**3 * threshold)

        energy = vector @ apply(vector) / (vector @ vector)
        expand = preconditioners.for_bound_state(hamiltonian, energy, self.shell)
        vector, count = davidson(
            apply, lambda v: expand(v.real), vector, self.shell == 1, _SLACK * threshold
        )
        run.iterations += count
        return np.ascontiguousarray(vector.real)

    def _examine(self, hamiltonian: Hamiltonian, x: Wave, threshold: float, run: Run) -> None:
        vector, outside = (
            hamiltonian.vector(x.cores),
            hamiltonian.outside(x, None, _SLACK * threshold),
        )
        energy = float(vector @ hamiltonian.apply(vector))
        found = directions(hamiltonian, outside, energy, run.rng)
        lacking = max(weights.max(initial=0) for weights, _ in found)
        run.state.update(
            energy=energy, lacking=lacking, residual=norm(outside), directions=lambda: found
        )


class Driven(Widening):
    """Solves (H - E) u = f, for a `source` f of norm one.

    `run.state` has the `"flux"` Im fᵀu, the `"correction"` to it that the residual gave, and
    whether GMRES `"stalled"`. `tick` is called in each of its iterations.
    """

    def __init__(
        self,
        grid: RadialGrid,
        first: Wave,
        threshold: float,
        source: Wave,
        energy: float,
        tick: Callable[[], None],
    ) -> None:
        super().__init__(grid, first, threshold)
        self.source, self.energy, self.tick = source, energy, tick

    def _solved(
        self, hamiltonian: Hamiltonian, vector: np.ndarray, threshold: float, run: Run
    ) -> np.ndarray:
        residual = self._inside(hamiltonian, vector, threshold).astype(np.complex64)
        run.state["start"] = start = float(np.linalg.norm(residual))
        target = min(max(threshold, _REDUCTION * start), 0.3 * start)

        def apply(direction: np.ndarray) -> np.ndarray:
            self.tick()
            return hamiltonian.apply(direction, self.energy, _SLACK * target / start)

        solve = preconditioners.for_continuum(hamiltonian, self.energy)
        correction, count = gmres(apply, solve, 0 * residual, residual, target, _MOST_ITERATIONS)
        run.iterations += count
        return vector + correction

    def _examine(self, hamiltonian: Hamiltonian, x: Wave, threshold: float, run: Run) -> None:
        inside = hamiltonian.cores(
            self._inside(hamiltonian, hamiltonian.vector(x.cores), threshold)
        )
        outside = hamiltonian.outside(x, self.source, _SLACK * threshold / (x.norm() or 1))
        # H = Hᵀ, so fᵀx + xᵀ(f - Lx) is fᵀu, up to the square of the error in x.
        source = self.source.tested([u.T for u in x.factors])
        flux = sum(np.sum(core * source[ls]) for ls, core in x.cores.items())
        correction = _bilinear(x, inside, outside).imag
        run.state.update(
            flux=float(np.imag(flux) + correction),
            correction=correction,
            stalled=run.iterations >= _MOST_ITERATIONS and norm(inside) > 0.1 * run.state["start"],
            residual=math.hypot(norm(inside), math.sqrt(x.sector.electrons) * norm(outside)),
            directions=partial(directions, hamiltonian, outside, self.energy, run.rng),
        )

    def _inside(self, hamiltonian: Hamiltonian, vector: np.ndarray, threshold: float) -> np.ndarray:
        """The residual of the projected equation."""
        residual = hamiltonian.vector(self.source.tested(hamiltonian.duals))
        if size := float(np.linalg.norm(vector)):
            residual -= hamiltonian.apply(vector, self.energy, _SLACK * threshold / size)
        return residual


def _bilinear(x: Wave, inside: Cores, outside: Cores) -> complex:
    """xᵀr, for the residual r that has these parts."""
    overlaps = [u.T @ u for u in x.factors]
    total = sum(
        np.sum(x.cores[ls] * products(core, [overlaps[l] for l in ls]))
        for ls, core in inside.items()
    )
    for ls, residual in outside.items():
        matrices = [x.factors[ls[0]].T, *(overlaps[l] for l in ls[1:])]
        tested = products(residual, [matrix.astype(residual.dtype) for matrix in matrices])
        total += (
            len(ls) * math.sqrt(len(set(ls[1:]))) * np.sum(x.sector.expanded(x.cores, ls) * tested)
        )
    return complex(total)


def _widened(x: Wave, found: Directions, threshold: float, limits: Sequence[int]) -> Wave:
    least, growth, factors = threshold * x.norm(), GROWTH[x.sector.electrons], []
    for old, (weights, new), limit in zip(x.factors, found, limits, strict=True):
        columns = np.hstack([old, new[:, weights > least][:, :growth]])
        factors.append(np.linalg.qr(columns[:, :limit])[0])
    return x.projected(factors)
