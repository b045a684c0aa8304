"""Renew notebooks/lithium.json: `python -m benchmarks.lithium_curves [folder]`.

It takes about half an hour on one core. With a folder, finished parts are kept there.
"""

import json
import sys
from pathlib import Path

import numpy as np

import tnhelm as tn
from tnhelm.physics.atoms import ThreeElectronAtom
from tnhelm.physics.atoms.continuum import DrivenEquation
from tnhelm.units import barn, eV

from .atom_grid import square_bohr

FOLDER = Path(__file__).parents[1] / "notebooks"
LMAX, HIGHEST_LMAX, ENERGY = 3, 7, 300
ENERGIES = [160, 175, 200, 225, 250, 300, 350, 400, 500]  # eV
RANKS = [2, 3, 4, 6, 8, 10, 12, 14, 16, 18, 20, 24, 28, 32]
STEPS = 30  # along a side of the triangle
KINDS = ("total", "double", "triple")


def digits(value: float) -> float:
    return float(f"{value:.5g}")


def solved(case: tuple[int, float]):
    lmax, energy = case
    return ThreeElectronAtom(lmax=lmax).photoionization(energy * eV)


def columns(results) -> dict:
    """Cross sections in barn."""
    return {kind: [digits(getattr(r, kind) / barn) for r in results] for kind in KINDS}


def cut_to_rank(equation, x, ranks):
    """For each rank, the wave in its leading orbitals, and the Im⟨source|u⟩ of that."""
    orbitals = [u for _, u in x.natural_orbitals()]
    for rank in ranks:
        cut = x.projected([u[:, :rank] for u in orbitals])
        source = equation.source.tested([u.T for u in cut.factors])
        yield cut, sum(np.sum(core * source[ls]) for ls, core in cut.cores.items()).imag


def write(name: str, parts: dict) -> None:
    """A JSON file beside the notebooks, with a line for each part."""
    lines = (f" {json.dumps(key)}: {json.dumps(part)}" for key, part in parts.items())
    (FOLDER / name).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def by_rank(lmax: int) -> dict:
    """The cross sections of the converged wave, once it is cut to its leading orbitals."""
    atom, omega = ThreeElectronAtom(lmax=lmax), ENERGY * eV
    on_grid = atom._target(atom._axis(omega))
    equation = DrivenEquation(on_grid, on_grid.energy + omega, "velocity")
    x = equation.solve(tol=1e-3).x
    rows = [equation.read(*cut) for cut in cut_to_rank(equation, x, [*RANKS, max(x.ranks)])]
    unit = square_bohr(omega) / barn
    sections = {kind: [digits(unit * getattr(row, kind)) for row in rows] for kind in KINDS}
    return {"rank": [*RANKS, max(x.ranks)], "nodes": len(on_grid.axis)} | sections


def sharing(result) -> dict:
    """d²σ/dE₁dE₂ in barn/eV², at shares of the energy that fill the triangle."""
    first, second = np.array([(i, j) for i in range(STEPS + 1) for j in range(STEPS + 1 - i)]).T
    step = result.excess_energy / STEPS
    values = result.energy_sharing(first * step, second * step) * eV**2 / barn
    return {
        "first": first.tolist(),
        "second": second.tolist(),
        "density": list(map(digits, values)),
    }


def main(folder: str | None = None) -> None:
    ladder = [(lmax, ENERGY) for lmax in range(1, HIGHEST_LMAX + 1)]
    spectrum = [(LMAX, energy) for energy in ENERGIES]
    cases = sorted({*ladder, *spectrum})
    results = dict(zip(cases, tn.scan(solved, cases, folder=folder), strict=True))
    parts = {
        "settings": {"lmax": LMAX, "eV": ENERGY, "gauge": "velocity", "unit": "barn"},
        "by energy": {"eV": ENERGIES} | columns([results[case] for case in spectrum]),
        "by lmax": {"lmax": [lmax for lmax, _ in ladder]}
        | columns([results[case] for case in ladder]),
        "by rank": by_rank(LMAX),
        "sharing": sharing(results[LMAX, ENERGY]),
    }
    write("lithium.json", parts)


if __name__ == "__main__":
    main(*sys.argv[1:])
