"""Electron impact on hydrogen: against measurements, larger settings, and the full grid."""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

import tnhelm as tn
from tnhelm.physics.atoms import preconditioners
from tnhelm.physics.atoms.axes import graded_axis, impact_axis
from tnhelm.physics.atoms.collision import Collision, Scattering, Setting
from tnhelm.physics.atoms.experiment import hydrogen_ionization
from tnhelm.physics.atoms.impact import wave_count
from tnhelm.units import Mb, eV

from .atom_grid import full_grid_wave
from .harness import Bench, require
from .lithium import check_helium, photoionization

ENERGIES, TIMED, VARIED = (17.6, 25.6, 30.5, 55.2, 102), 55.2, (17.6, 102)  # eV
TOL = 3e-3  # the default
RESIDUAL = 1e-3  # about what gives the accuracy of the low-rank solve


def impact(energy: float, larger: bool = False):
    """On one core. `larger` has 1.5 times the box, one more l, and four more L."""
    atom, k, count = tn.TwoElectronAtom(charge=1), math.sqrt(2 * energy * eV), None
    if larger:
        axis = graded_axis(1, 1.5 * impact_axis(k).stop, min(9, 11 / k))
        atom, count = tn.TwoElectronAtom(1, 4, axis=axis), wave_count(k) + 4
    with ThreadPoolExecutor(1) as one_core:
        return atom.electron_impact(energy * eV, partial_waves=count, executor=one_core)


def figures(result) -> dict:
    """Each figure with its error."""
    kinds = "ionization", "elastic", "total", "spin_asymmetry"
    found = {kind: (getattr(result, kind), result.errors[kind]) for kind in kinds}
    found["excitation"] = sum(result.excitation.values()), result.errors["excitation"]
    levels = [level for level in result.excitation if level[0] in (2, 3, 4, 8) and level[1] < 4]
    return found | {l: (result.excitation[l], result.excitation.errors[l]) for l in levels}


def check(kept: list, result) -> dict:
    """Against the measurement, the optical theorem and any earlier result at this energy."""
    ratio = result.ionization / hydrogen_ionization(result.energy)
    require(abs(ratio - 1) < 0.07, f"ionisation is {ratio:.3f} times the measured one")
    missing = max(abs(sum(wave[:3]) / wave.total - 1) for wave in result.partial_waves.values())
    require(missing < 0.01, f"a partial wave's parts miss its total by {missing:.1%}")
    found = {"ionization_Mb": f"{result.ionization / Mb:.2f}", "error": result.errors["ionization"]}
    found |= {"over_measured": f"{ratio:.3f}", "worst_sum": missing}
    if kept and kept[-1].energy == result.energy:
        smaller, larger = kept[-1], figures(result)
        moves = {k: abs(larger[k][0] / value - 1) / e for k, (value, e) in figures(smaller).items()}
        shares = np.linspace(0, result.excess_energy, 41)
        ours, theirs = smaller.energy_sharing(shares), result.energy_sharing(shares)
        moves["sharing"] = abs(ours - theirs).max() / ours.max() / smaller.errors["energy_sharing"]
        worst = max(moves, key=moves.get)
        require(moves[worst] < 1, f"{worst} moved by {moves[worst]:.2f} times its error")
        found |= {"move_over_error": moves[worst], "in": worst}
    kept.append(result)
    return found


def waves(full: bool, lmax: int, count: int) -> np.ndarray:
    """Ionisation and the total of each partial wave, without the estimates of the errors."""
    axis, found = impact_axis(math.sqrt(2 * TIMED * eV)), []
    for L in range(count):
        scattering, singlet = Scattering(Collision(L, TIMED * eV, lmax, TOL, axis)), None
        for spin in 0, 1:
            equation = scattering.equation(spin, Setting(lmax))
            if full:  # Without close coupling, the far electron would see a charged atom.
                x, flux = full_grid_wave(equation, RESIDUAL, preconditioners.for_continuum)
            else:
                singlet = equation.solve(TOL, singlet and equation.stage_from(singlet, TOL))
                x, flux = singlet.x, singlet.fluxes.total / equation.size**2
            tally = scattering.tally(equation, x, flux)
            found.append([tally[scattering.states.free].sum(), tally.sum()])
    return np.array(found)


def check_waves(kept: list, found: np.ndarray) -> dict:
    """Each solver against the first."""
    kept.append(found)
    distance = np.max(np.abs(found - kept[0]) / found[:, 1:])
    require(distance < TOL, f"the solvers differ by {distance:.1%} of a partial wave")
    return {"distance": distance}


def race(bench: Bench) -> None:
    size = (1, 5) if bench.quick else (3, wave_count(math.sqrt(2 * TIMED * eV)))
    alike = partial(check_waves, [])
    ours, peer = (
        bench.timed(partial(waves, name == "full grid", *size), alike, solver=name, eV=TIMED)
        for name in ("low rank", "full grid")
    )
    bench.speedup("the partial waves alone, against the full grid", ours, peer, at_least=1)


def run(bench: Bench) -> None:
    race(bench)
    if bench.quick:
        return
    task = partial(photoionization, tn.TwoElectronAtom(), 99 * eV)
    helium = bench.isolated(task, check_helium, solver="helium at 99 eV")
    for energy in ENERGIES:
        measure = bench.isolated if energy == TIMED else bench.timed
        judge = partial(check, [])
        ours = measure(partial(impact, energy), judge, solver="default", eV=energy)
        if energy in VARIED:
            bench.timed(partial(impact, energy, larger=True), judge, solver="larger", eV=energy)
        if energy == TIMED:
            bench.target("55 eV, over helium's time", ours.seconds / helium.seconds, at_most=200)
            bench.target("55 eV, gigabytes", ours.megabytes / 1000, at_most=2)
    bench.plot(bench.axes()[0], "eV", "seconds", by="solver")
