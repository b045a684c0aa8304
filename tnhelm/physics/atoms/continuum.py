"""The driven equation (H - E) u = f, swept until the cross sections have settled."""

from typing import NamedTuple

import numpy as np

from ...backend import Backend, norm
from ...operators import Network, System
from ...solvers.run import Run
from ...solvers.steps.step import Step
from ...solvers.sweep import sweeps
from ...tensors.bases import adjoint, dominant, extended, outside
from ...tensors.contraction import mode_product, unfold
from ...tensors.formats import LowRank, Tucker
from .detectors import DoubleDetector, SingleDetector
from .target import Target

_FIRST_RANK = 16
_GROWTH, _WIDEST_GROWTH = 16, 50
_GAIN = 100
_MOST_SWEEPS = 12


class Fluxes(NamedTuple):
    """Im⟨f|u⟩ over all channels, and its parts.

    Attributes:
        total: The whole.
        single: The part of each shell of the ion.
        double: The part of double ionisation.
        series: See `DoubleDetector.series`. None below the threshold.
        ranks: The ranks of u.
        error: An estimate of the largest error from the ranks, relative to the whole.
    """

    total: float
    single: np.ndarray
    double: float
    series: np.ndarray | None
    ranks: tuple[int, ...]
    error: float

    @property
    def all(self) -> np.ndarray:
        """The whole and each part, in one array."""
        return np.r_[self.total, self.single, self.double]


class Growing(Step):
    """Solves with one radial mode open at a time, and adds the leading new directions to it.

    Nothing is cut. A cut goes by the residual, which the cusp at r₁ = r₂ dominates: it would drop
    smooth outgoing waves, and keep what no cross section depends on.
    """

    def __init__(self, source: Tucker) -> None:
        self.source = source

    def sweep(self, x: Tucker, run: Run) -> Tucker:
        for mode in (2, 1):  # the second electron has the higher l, and is mostly the one to leave
            local, old = run.local(x.frame(mode)), x.factors[mode]
            opened = local.solve(x.opened(mode), rtol=min(run.residual, 1) / _GAIN)
            count = max(_GROWTH, min(x.shape[mode] // 12, _WIDEST_GROWTH), x.ranks[mode] // 5)
            new = extended(old, dominant(outside(old, unfold(opened, mode)), count, run.rng))
            x = x.replaced(mode, new, mode_product(opened, adjoint(new), mode=mode))
        return x

    def _start(self, guess: LowRank | None, run: Run) -> Tucker:
        factors = [u if u is None else u[:, :_FIRST_RANK] + 0j for u in self.source.factors]
        channels, *ranks = self.source.ranks
        return Tucker(np.zeros((channels, *np.minimum(ranks, _FIRST_RANK)), complex), factors)

    def _residual(self, x: Tucker, run: Run) -> float:
        return norm(run._system.residual(x, [None] * 3))


class DrivenEquation:
    """(H - E) u = f for the stored ¹P channels, where f is the dipole on the ground state.

    Attributes:
        system: The equation, with the source scaled to norm one.
    """

    def __init__(self, target: Target, energy: float, gauge: str) -> None:
        self._source = source = target.dipole(gauge)
        core, (_, first, second) = source.core / source._norm() + 0j, source.factors
        term = Network([(core, (0, 3, 4)), (first, (1, 3)), (second, (2, 4))], range(3), range(3))
        ones = [np.ones((size, 1), complex) for size in source.shape]
        self.system = System(target.grid.hamiltonian(1)(energy), [term], ones, Backend())
        setting = target.axis, target.grid.charge, target.grid.lmax, energy
        self._single = SingleDetector(*setting)
        self._double = DoubleDetector(*setting) if energy > 0 else None

    def solve(self, tol: float) -> Fluxes:
        """Sweep until no flux changes by more than `tol` times the total, or the sweeps end."""
        run = Run(self.system, None, None, self.system.shape, np.random.default_rng(0))
        before = np.array(np.inf)
        for status in sweeps(Growing(self._source), None, run, _MOST_SWEEPS):
            assert isinstance(status.latest.x, Tucker)
            fluxes = self.read(status.latest.x)
            change, before = np.abs(fluxes.all - before).max(), fluxes.all
            error = max(fluxes.error, _relative(change, fluxes.total), run.residual)
            if error <= tol:
                break
        return fluxes._replace(error=error)

    def read(self, x: Tucker) -> Fluxes:
        """The fluxes of an approximate solution.

        The total is Im (fᵀx + xᵀ(f - Lx)), whose error is of second order because L = Lᵀ. The
        size of the correction stands for the error of the parts, which is of first order.
        """
        size = self._source._norm()
        weight = 2 * size**2  # the transposed channels carry as much again
        frame = [None if factor is None else factor.conj() for factor in x.factors]
        correction = np.sum(x.core * self.system.residual(x, frame)).imag
        total = np.sum(x.core * self.system.rhs(frame)).imag + correction
        double, series = 0.0, None
        if self._double is not None:
            amplitudes = size * self._double(x)
            double, series = 2 * self._double.flux(amplitudes), self._double.series(amplitudes)
        single, error = weight * self._single(x), _relative(correction, total)
        return Fluxes(float(weight * total), single, double, series, x.ranks, error)


def _relative(part: float, total: float) -> float:
    return float(abs(part / total)) if total else np.inf
