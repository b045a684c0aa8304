"""Electron impact on hydrogen: the sum over partial waves, and its errors."""

import math
import multiprocessing
import os
import threading
from collections.abc import Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any

import numpy as np

from ..._util.errors import warn
from ...findings import CutOffWarning, NotConvergedWarning, PartialWaveWarning
from ...grids.axis import read_only
from ...scans import scan
from ...storage.atomic import checked_path
from . import validity
from .axes import nucleus_error, wave_error
from .born import FinalStates
from .collision import Collision, Tallies, collide
from .continuum import relative
from .coulomb import threshold
from .detectors import shell_count
from .errors import lmax_tail
from .impact_results import IMPACT_KINDS, ElectronImpact, Excitation, PartialWave

_SPIN_WEIGHTS = np.array([0.25, 0.75])

_SLOWEST_DECAY = 0.9
"""The highest ratio of successive partial waves that is extrapolated with."""

_LMAX_FLOOR = 0.15
"""Over lmax³, the least error from `lmax`: a step can vanish by chance."""

_BOX_FACTOR = 3
"""An error that falls as 1/R is so many times its change from ¾ of the box to the whole."""

_WORST = 0.1
"""Above this error of ionisation or of the total, a warning."""


def wave_count(k: float) -> int:
    """How many L to solve for: those that pass within five bohr, and a few more."""
    return 4 + round(5 * k)


def solved_waves(
    problems: Sequence[Collision], executor: Executor | None, checkpoint: Any, progress: bool | None
) -> list[Tallies]:
    """Scan them. Inside a worker the other cores are taken, so they run one after another."""
    if checkpoint is not None and os.path.isfile(name := checked_path("checkpoint", checkpoint)):
        raise ValueError(f"checkpoint must name a folder, but {name!r} is a file")
    is_worker = multiprocessing.parent_process() or (
        threading.current_thread() is not threading.main_thread()
    )
    if executor is None and (is_worker or len(problems) == 1):
        with ThreadPoolExecutor(1) as alone:
            return solved_waves(problems, alone, checkpoint, progress)
    return scan(collide, problems, executor=executor, folder=checkpoint, progress=progress)


def summed(states: FinalStates, waves: Sequence[Tallies]) -> ElectronImpact:
    """The result from the partial waves L = 0, 1, …. It warns of each large error."""
    own = np.array([wave.spins for wave in waves])
    tallies, doubt = own.sum(axis=0), np.zeros_like(own[0])
    if states.lmax:
        beyond_born = own - np.array([wave.born for wave in waves])[:, None]
        tail, doubt = _tail(states, own, beyond_born)
        tallies = states.born_sum() + beyond_born.sum(axis=0) + tail
    tallies[..., :-1] = np.maximum(tallies[..., :-1], 0)
    best, tally = tallies[:, 0], _SPIN_WEIGHTS @ tallies[:, 0]
    partial_waves = {
        (L, spin): PartialWave(*_sections(states, weight * wave.spins[spin, 0]))
        for L, wave in enumerate(waves)
        for spin, weight in enumerate(_SPIN_WEIGHTS)
    }

    floor = _LMAX_FLOOR / states.lmax**3 if states.lmax else math.inf
    causes = {
        "L": _distances(states, best, best + doubt[:, 0]),
        "lmax": lmax_tail(states.lmax) * _distances(states, best, tallies[:, 1]) + floor,
        "box": _BOX_FACTOR * _distances(states, best, tallies[:, 2]),
    }
    k, worst, grid = _grid_error(states, tally)
    missing, count = relative(tally[-1], tally.sum()), len(IMPACT_KINDS)
    ranks = sum(waves[L].errors[spin] * wave.total for (L, spin), wave in partial_waves.items())
    errors = sum(causes.values(), np.array(grid + missing + ranks / tally.sum()))
    errors[count:] += _state_errors(states)
    errors[_distances(states, best, 0 * best) == 0] = 0
    if grid > validity.WORST_FLUX:
        validity.complain_of_axis(states.axis, k, worst, grid)
    _complain(states, waves, causes, missing)

    elastic, _, ionization, total = _sections(states, tally)
    listed = {level: k for k, level in enumerate(states.bound[1:]) if level[1] <= states.lmax}
    density = tally[states.free] / (2 * states.widths)
    return ElectronImpact(
        energy=states.incident,
        excess_energy=states.energy,
        ionization=ionization,
        elastic=elastic,
        excitation=Excitation(
            {level: float(tally[1 + k]) for level, k in listed.items()},
            {level: float(errors[count + k]) for level, k in listed.items()},
            states.energy,
        ),
        total=total,
        spin_asymmetry=_asymmetry(states, best),
        partial_waves=partial_waves,
        _errors=tuple(errors[:count].tolist()),
        _series=read_only(states.fit @ density) if len(density) else None,
    )


def _tail(
    states: FinalStates, own: np.ndarray, beyond_born: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What the partial waves beyond the last add to Born's sum, and the error of that.

    The differences from Born's go on as geometric series. They fall at least as fast as the cross
    sections themselves, and half of that slowest series is the error.
    """
    before, after = _SPIN_WEIGHTS @ own[-2:, :, 0]
    slowest = np.full(states.size, relative(after[1:-1].sum(), before[1:-1].sum()))
    slowest[0] = relative(after[0], before[0])
    slowest = np.minimum(slowest, _SLOWEST_DECAY)
    before, after = _SPIN_WEIGHTS @ beyond_born[-2:, :, 0]
    ratios = np.clip(after / np.where(before, before, np.inf), 0, slowest)
    return beyond_born[-1] * ratios / (1 - ratios), beyond_born[-1] * slowest / (1 - slowest) / 2


def _momentum(states: FinalStates, n: int) -> float:
    """That of the electron which leaves the atom in shell n."""
    return math.sqrt(2 * (states.energy - threshold(1, n)))


def _grid_error(states: FinalStates, tally: np.ndarray) -> tuple[float, float, float]:
    """The momentum that the axis serves worst, its error, and the error of the total from all."""
    shells = np.bincount([n for n, _ in states.bound], tally[: len(states.bound)])[1:]
    shells[0] += tally[states.free].sum()
    momenta = [_momentum(states, n + 1) for n in range(len(shells))][: shell_count(states.axis, 1)]
    errors = [wave_error(states.axis, 1, 0, k) for k in momenta]
    effects = errors * shells[: len(errors)] / tally.sum()
    worst, total = effects.argmax(), effects.sum() + 3 * nucleus_error(states.axis, 1)
    return momenta[worst], errors[worst], float(total)


def _state_errors(states: FinalStates) -> np.ndarray:
    """What each excited state has beyond the errors of their sum.

    The quadrupole of shell n, about n⁴, mixes its states on the way from the box to infinity.
    """
    axis, errors = states.axis, {}
    for n in {n for n, _ in states.bound}:
        k, size = _momentum(states, n), min(n, shell_count(axis, 1) + 1)
        errors[n] = size**4 / (k * axis.stop**2) + wave_error(axis, 1, 0, k)
    return np.array([errors[n] for n, _ in states.bound[1:]])


def _sections(states: FinalStates, tally: np.ndarray) -> list[float]:
    """Elastic scattering, excitation, ionisation and the total."""
    return [float(tally[part].sum()) for part in (0, states.excited, states.free, ...)]


def _asymmetry(states: FinalStates, by_spin: np.ndarray) -> float:
    singlet, triplet = by_spin[:, states.free].sum(axis=1)
    return float((singlet - triplet) / (singlet + 3 * triplet)) if singlet else 0.0


def _distances(states: FinalStates, ours: np.ndarray, other: np.ndarray) -> np.ndarray:
    """How far the tallies of both spins are from others: for each kind, then for each state."""
    tally, change = _SPIN_WEIGHTS @ ours, _SPIN_WEIGHTS @ (other - ours)
    asymmetry = _asymmetry(states, ours)
    densities = (np.abs(t[states.free] / states.widths).max(initial=0) for t in (change, tally))
    pairs = [
        (change[states.free].sum(), tally[states.free].sum()),
        (change[0], tally[0]),
        (np.abs(change[states.excited]).sum(), tally[states.excited].sum()),
        (change.sum(), tally.sum()),
        (_asymmetry(states, other) - asymmetry, asymmetry),
        tuple(densities),
        *zip(change[states.excited], tally[states.excited], strict=True),
    ]
    return np.array([relative(*pair) for pair in pairs])


def _complain(
    states: FinalStates,
    waves: Sequence[Tallies],
    causes: dict[str, np.ndarray],
    missing: float,
) -> None:
    axis = states.axis
    if late := [L for L, wave in enumerate(waves) if set(wave.reasons) != {"converged"}]:
        warn(f"the partial waves with L in {late} did not settle; loosen tol", NotConvergedWarning)
    if missing > validity.WORST_BALANCE:
        warn(
            f"elastic scattering, excitation and ionisation miss the total by {missing:.0%}: the "
            f"box of {axis.stop:.3g} bohr is too short to tell them apart; pass a longer axis",
            CutOffWarning,
        )
    remedies = {
        "L": (f"raise partial_waves above {len(waves)}", PartialWaveWarning),
        "lmax": ("raise lmax", PartialWaveWarning),
        "box": (f"pass an axis longer than {axis.stop:.3g} bohr", CutOffWarning),
    }
    for name, kind in ("ionisation", 0), ("the total", 3):
        if states.lmax and (error := sum(part[kind] for part in causes.values())) > _WORST:
            remedy, category = remedies[max(causes, key=lambda cause: causes[cause][kind])]
            warn(f"{name} may be off by {error:.0%}; {remedy}", category)
            break
