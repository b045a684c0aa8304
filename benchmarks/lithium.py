"""Lithium at 300 eV: against the full grid, as lmax grows, and as the box doubles."""

from functools import partial

import tnhelm as tn
from tnhelm._util import memory
from tnhelm.physics.atoms import ThreeElectronAtom, target
from tnhelm.physics.atoms.axes import graded_axis
from tnhelm.physics.atoms.continuum import DrivenEquation, Fluxes
from tnhelm.units import barn, eV, kb

from .atom_grid import full_grid_fluxes, square_bohr
from .harness import Bench, require

PHOTON = 300 * eV
BOX, ELEMENT = 23.2, 8 / 3  # bohr, as on the default grid
RESIDUAL = 1e-4  # about what the cores of the low-rank solve end with

# By lmax, the total in kb and the triple in barn from a separate program.
REFERENCE = {1: (93.27, 1.175), 2: (92.68, 2.43), 3: (92.59, 4.65)}


def photoionization(atom, photon_energy=PHOTON):
    """One energy from scratch, with its ground state and its estimates of the errors."""
    target._computed.cache_clear()
    return atom.photoionization(photon_energy)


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


def check(lmax: int, unit: float, result) -> dict:
    """For a result, or for fluxes that `unit` turns into square bohr."""
    total, double, triple = (unit * x for x in (result.total, result.double, result.triple))
    expected, expected_triple = REFERENCE[min(lmax, 3)]
    require(abs(total / kb / expected - 1) < 0.003, f"the total is {total / kb} kb, not {expected}")
    off = abs(triple / barn / expected_triple - 1)
    require(off < (0.1 if lmax <= 3 else 0.5), f"the triple is {triple / barn} b")
    figures = {"total_kb": f"{total / kb:.3f}", "double_kb": double / kb, "triple_b": triple / barn}
    if hasattr(result, "errors"):
        figures |= {"rank": max(result.ranks[1:]), "triple_error": result.errors["triple"]}
    return figures


def check_helium(result) -> dict:
    require(abs(result.total / tn.units.Mb / 0.4216 - 1) < 1e-3, "helium's total is wrong")
    return {}


def run(bench: Bench) -> None:
    flux_check = partial(check, 1, square_bohr(PHOTON))
    ours = bench.isolated(low_rank, flux_check, solver="low rank", lmax=1)
    if bench.quick:
        return
    peer = bench.isolated(full_grid, flux_check, solver="full grid", lmax=1)
    bench.speedup("lmax=1 against the full grid", ours, peer, at_least=5)
    bench.target("its memory over the full grid's", ours.megabytes / peer.megabytes, at_most=0.2)

    runs = {}
    for lmax in range(1, 6 if memory.fits(10**10 // memory.ITEM) else 5):
        task = partial(photoionization, ThreeElectronAtom(lmax=lmax))
        runs[lmax] = bench.isolated(task, partial(check, lmax, 1), solver="all", lmax=lmax, box=BOX)
    task = partial(photoionization, tn.TwoElectronAtom(), 99 * eV)
    helium = bench.isolated(task, check_helium, solver="helium at 99 eV")
    bench.target("lmax=3, gigabytes", runs[3].megabytes / 1000, at_most=2)
    bench.target("lmax=3, over helium's time", runs[3].seconds / helium.seconds, at_most=60)

    atom = ThreeElectronAtom(lmax=2, axis=graded_axis(3, 2 * BOX, ELEMENT, electrons=3))
    task, labels = partial(photoionization, atom), {"lmax": 2, "box": 2 * BOX}
    doubled = bench.isolated(task, partial(check, 2, 1), solver="twice the box", **labels)
    bench.target("the box doubled, times the time", doubled.seconds / runs[2].seconds, at_most=6)
    for ax, column in zip(bench.axes(3), ("seconds", "megabytes", "triple_b"), strict=True):
        bench.plot(ax, "lmax", column, by="solver", box=BOX)
