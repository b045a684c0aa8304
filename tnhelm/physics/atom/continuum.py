"""The driven equation (H - E) u = f, swept until the cross sections have settled."""

from typing import NamedTuple

import numpy as np

from ...backend import Backend, norm
from ...operators import Network, System
from ...solvers.adaptive import Adaptive
from ...solvers.run import Run
from ...solvers.step import Step
from ...solvers.sweep import sweeps
from ...tensors.formats import LowRank, Tucker
from .detectors import DoubleDetector, SingleDetector
from .target import Target

_FIRST_RANK = 12
_MOST_SWEEPS = 20


class Fluxes(NamedTuple):
    """Im⟨f|u⟩ over all channels, and its parts.

    Attributes:
        total: The whole.
        single: The part of each shell of the ion.
        double: The part of double ionisation.
        series: See `DoubleDetector.series`. None below the threshold.
        ranks: The ranks of u.
        error: An estimate of what the ranks leave out of any part, relative to the whole.
    """

    total: float
    single: np.ndarray
    double: float
    series: np.ndarray | None
    ranks: tuple[int, ...]
    error: float


class ChannelStep(Adaptive):
    """The adaptive sweep with the channels in full, from the source's leading directions."""

    def __init__(self, source: Tucker) -> None:
        self.source = source

    def _start(self, guess: LowRank | None, run: Run) -> Tucker:
        first, second = (u[:, :_FIRST_RANK] + 0j for u in self.source.factors[1:])  # type: ignore[index]
        core = np.zeros((self.source.shape[0], first.shape[1], second.shape[1]), complex)
        return Tucker(core, [None, first, second])

    def _residual(self, x: Tucker, run: Run) -> float:
        return norm(run._system.residual(x, [None] * 3))


def driven_system(target: Target, source: Tucker, energy: float) -> System:
    """The system for the stored ¹P channels, with the source scaled to norm one."""
    core, (_, first, second) = source.core / source._norm() + 0j, source.factors
    term = Network([(core, (0, 3, 4)), (first, (1, 3)), (second, (2, 4))], range(3), range(3))
    ones = [np.ones((size, 1), complex) for size in source.shape]
    return System(target.grid.hamiltonian(1)(energy), [term], ones, Backend())


def fluxes(
    target: Target, energy: float, gauge: str, tol: float, step: Step | None = None
) -> Fluxes:
    """Sweep until no flux changes by more than `tol` times the total, or the sweeps end."""
    source = target.dipole(gauge)
    system = driven_system(target, source, energy)
    setting = target.axis, target.grid.charge, target.grid.lmax, energy
    singles, doubles = SingleDetector(*setting), DoubleDetector(*setting) if energy > 0 else None
    run = Run(system, tol / 100, None, system.shape, np.random.default_rng(0))
    before = np.inf
    for status in sweeps(step or ChannelStep(source), None, run, _MOST_SWEEPS):
        x = status.latest.x
        assert isinstance(x, Tucker)
        plain, total = _expectations(system, x)
        amplitudes = doubles and doubles(x)
        parts = np.r_[total, doubles.flux(amplitudes) if doubles else 0, singles(x)]
        change = max(np.abs(parts - before).max(), abs(plain - total))
        error, before = change / abs(total), parts
        if error <= tol:
            break
    scale = 2 * source._norm() ** 2  # the transposed channels carry as much again
    series = doubles and doubles.series(amplitudes) * source._norm()
    return Fluxes(scale * total, scale * parts[2:], scale * parts[1], series, x.ranks, error)


def _expectations(system: System, x: Tucker) -> tuple[float, float]:
    """Im fᵀx, and Im (2 fᵀx - xᵀLx), whose error is of second order because L = Lᵀ."""
    frame = [None if factor is None else factor.conj() for factor in x.factors]
    plain = np.sum(x.core * system.rhs(frame))
    return plain.imag, (plain + np.sum(x.core * system.residual(x, frame))).imag
