"""Lithium: against the full grid, as lmax and the box grow, and against published totals."""

import itertools
from functools import partial

import tnhelm as tn
from tnhelm._util import memory
from tnhelm.physics.atoms import ThreeElectronAtom, target
from tnhelm.physics.atoms.axes import graded_axis
from tnhelm.physics.atoms.continuum import DrivenEquation, Fluxes
from tnhelm.physics.atoms.experiment import LITHIUM_ENERGIES, LITHIUM_TOTALS
from tnhelm.units import barn, eV, kb

from .atom_grid import full_grid_fluxes, square_bohr
from .harness import Bench, Measurement, require

PHOTON = 300 * eV
BOX, ELEMENT = 23.2, 8 / 3  # bohr, as on the default grid
RESIDUAL = 1e-4  # about what the cores of the low-rank solve end with

# By lmax, the total in kb and the triple in barn from a separate program.
REFERENCE = {1: (93.27, 1.175), 2: (92.68, 2.43), 3: (92.59, 4.65)}


def photoionization(atom, photon_energy=PHOTON, gauge="velocity"):
    """One energy from scratch, with its ground state and its estimates of the errors."""
    target._computed.cache_clear()
    return atom.photoionization(photon_energy, gauge)


def equation() -> DrivenEquation:
    """Both solvers start from the same ground state, tables and detectors."""
    target._computed.cache_clear()
    atom = ThreeElectronAtom(lmax=1)
    on_grid = atom._target(atom._axis(PHOTON))
    return DrivenEquation(on_grid, on_grid.energy + PHOTON, "velocity")


def low_rank() -> Fluxes:
    return equation().solve(tol=1e-3).fluxes


def full_grid() -> Fluxes:
    return full_grid_fluxes(equation(), RESIDUAL)


def figures(result, unit: float = 1) -> dict:
    """For a result, or for fluxes that `unit` turns into square bohr."""
    total, double, triple = (unit * x for x in (result.total, result.double, result.triple))
    found = {"total_kb": f"{total / kb:.3f}", "double_kb": double / kb, "triple_b": triple / barn}
    if hasattr(result, "errors"):
        found |= {"rank": max(result.ranks[1:])}
        found |= {f"{kind}_error": error for kind, error in result.errors.items()}
    return found


def within(found: dict, name: str, expected, share: float) -> None:
    off = abs(float(found[name]) / float(expected) - 1)
    require(off < share, f"{name} is {found[name]}, not within {share:.1%} of {expected}")


def check(lmax: int, unit: float, result) -> dict:
    """Against the separate program."""
    found, (total, triple) = figures(result, unit), REFERENCE[lmax]
    within(found, "total_kb", total, 0.003)
    within(found, "triple_b", triple, 0.1)
    return found


def check_foreseen(lower: list[Measurement], result) -> dict:
    """Beyond the separate program, each part must lie within the error of every lower lmax."""
    found = figures(result)
    within(found, "total_kb", lower[-1].facts["total_kb"], 0.003)
    for before, name in itertools.product(lower, ("total_kb", "double_kb", "triple_b")):
        within(found, name, before.facts[name], before.facts[f"{name.partition('_')[0]}_error"])
    return found


def check_alike(other: Measurement, total: float, result) -> dict:
    """Against a run in the other gauge or in another box. `total` is the share allowed in it."""
    found = figures(result)
    for name, share in [("total_kb", total), ("double_kb", 0.1), ("triple_b", 0.1)]:
        within(found, name, other.facts[name], share)
    return found


def check_published(index: int, result) -> dict:
    found = figures(result)
    for totals in LITHIUM_TOTALS.values():
        within(found, "total_kb", totals[index] / kb, 0.05)
    return found


def check_helium(result) -> dict:
    require(abs(result.total / tn.units.Mb / 0.4216 - 1) < 1e-3, "helium's total is wrong")
    return {}


def boxes(bench: Bench, default: Measurement) -> None:
    for factor in (1.5, 2):
        atom = ThreeElectronAtom(lmax=2, axis=graded_axis(3, factor * BOX, ELEMENT, electrons=3))
        task, alike = partial(photoionization, atom), partial(check_alike, default, 0.003)
        wide = bench.isolated(task, alike, solver="a wider box", lmax=2, box=atom.axis.stop)
    bench.target("the box doubled, times the time", wide.seconds / default.seconds, at_most=6)


def run(bench: Bench) -> None:
    flux_check = partial(check, 1, square_bohr(PHOTON))
    ours = bench.isolated(low_rank, flux_check, solver="low rank", lmax=1)
    if bench.quick:
        return
    peer = bench.isolated(full_grid, flux_check, solver="full grid", lmax=1)
    bench.speedup("lmax=1 against the full grid", ours, peer, at_least=5)
    bench.target("its memory over the full grid's", ours.megabytes / peer.megabytes, at_most=0.2)

    runs = {}
    for lmax in range(1, 8 if memory.fits(10**10 // memory.ITEM) else 5):
        task = partial(photoionization, ThreeElectronAtom(lmax=lmax))
        known = lmax in REFERENCE
        judge = partial(check, lmax, 1) if known else partial(check_foreseen, [*runs.values()])
        runs[lmax] = bench.isolated(task, judge, solver="all", lmax=lmax, box=BOX)
    task = partial(photoionization, tn.TwoElectronAtom(), 99 * eV)
    helium = bench.isolated(task, check_helium, solver="helium at 99 eV")
    bench.target("lmax=3, gigabytes", runs[3].megabytes / 1000, at_most=2)
    bench.target("lmax=3, over helium's time", runs[3].seconds / helium.seconds, at_most=60)

    boxes(bench, runs[2])
    for lmax in REFERENCE:
        task = partial(photoionization, ThreeElectronAtom(lmax=lmax), gauge="length")
        alike = partial(check_alike, runs[lmax], 0.003 if lmax > 1 else 0.01)
        bench.isolated(task, alike, solver="length gauge", lmax=lmax)
    for index, energy in enumerate(LITHIUM_ENERGIES):
        task = partial(photoionization, ThreeElectronAtom(), energy)
        bench.isolated(task, partial(check_published, index), lmax=2, eV=round(energy / eV))
    for ax, column in zip(bench.axes(3), ("seconds", "megabytes", "triple_b"), strict=True):
        bench.plot(ax, "lmax", column, by="solver", box=BOX)
