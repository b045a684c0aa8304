"""Helium at 99 eV as the box grows, against full-grid GMRES with fast diagonalisation."""

from functools import partial

import tnhelm as tn
from tnhelm.physics.atoms.axes import graded_axis
from tnhelm.physics.atoms.continuum import DrivenEquation, Fluxes

from .atom_grid import full_grid_fluxes, square_bohr
from .harness import Bench, require

PHOTON = 99 * tn.units.eV
TOTAL, DOUBLE = 0.4216, 0.00897  # in Mb, from a separate full-grid program
ELEMENT = 4.5  # bohr, as on the default grid
RESIDUAL = 1e-4  # about what gives the accuracy of the low-rank solve


def equation(box: float) -> DrivenEquation:
    """Both solvers start from the same ground state, tables and detectors."""
    atom = tn.TwoElectronAtom(axis=graded_axis(2, box, ELEMENT))
    target = atom._target(atom.axis)
    return DrivenEquation(target, target.energy + PHOTON, "velocity")


def low_rank(box: float) -> Fluxes:
    return equation(box).solve(tol=1e-3).fluxes


def full_grid(box: float) -> Fluxes:
    return full_grid_fluxes(equation(box), RESIDUAL)


def check(fluxes: Fluxes) -> dict:
    scale = square_bohr(PHOTON) / tn.units.Mb
    total, double = scale * fluxes.total, scale * fluxes.double
    require(abs(total / TOTAL - 1) < 0.002, f"the total is {total} Mb, not {TOTAL}")
    require(abs(double / DOUBLE - 1) < 0.03, f"the double is {double} Mb, not {DOUBLE}")
    return {"total_Mb": total, "double_kb": 1e3 * double}


def total(charge: float, energy: float) -> float:
    return tn.TwoElectronAtom(charge).photoionization(energy * tn.units.eV).total / tn.units.Mb


def near(expected: float, value: float) -> dict:
    """The published values are smooth across the resonances, so they check only the size."""
    require(abs(value / expected - 1) < 0.1, f"the total is {value} Mb, not {expected}")
    return {"total_Mb": value}


def resonances(bench: Bench) -> None:
    """Totals in Mb by eV, from Verner et al. (1996) and McLaughlin et al. (2017)."""
    for charge, *cases in [(2, (85, 0.5987), (75, 0.815)), (1, (6, 9.961), (13.5, 5.926))]:
        plain, dense = (
            bench.timed(partial(total, charge, e), partial(near, value), charge=charge, eV=e)
            for e, value in cases
        )
        text = f"charge {charge} among dense resonances, times an ordinary energy"
        bench.target(text, dense.seconds / plain.seconds, at_most=3)


def run(bench: Bench) -> None:
    for box in (41.5,) if bench.quick else (77.5, 154, 302.5, 451):
        labels = {"box": box, "nodes": len(graded_axis(2, box, ELEMENT))}
        ours = bench.isolated(partial(low_rank, box), check, solver="low rank", **labels)
        peer = bench.isolated(partial(full_grid, box), check, solver="full grid", **labels)
        if box == 77.5:
            bench.target("one energy on the default grid, seconds", ours.seconds, at_most=5)
    if not bench.quick:
        resonances(bench)
    bench.speedup(f"a box of {box} bohr against the full grid", ours, peer, at_least=1)
    bench.target("its peak memory over the full grid's", ours.megabytes / peer.megabytes, at_most=1)
    for ax, cost in zip(bench.axes(2), ("seconds", "megabytes"), strict=True):
        bench.plot(ax, "box", cost, by="solver")
        ax.set_xlabel("radius of the box (bohr)")
