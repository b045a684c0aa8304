"""Renew notebooks/hydrogen.json: `python -m benchmarks.hydrogen_curves [folder]`.

It takes about five minutes on one core. With a folder, finished partial waves are kept there.
"""

import math
import sys

import numpy as np

import tnhelm as tn
from tnhelm.physics.atoms.axes import impact_axis
from tnhelm.physics.atoms.collision import Collision, Scattering, Setting
from tnhelm.physics.atoms.impact import wave_count
from tnhelm.units import Mb, eV

from .lithium_curves import cut_to_rank, digits, write

ENERGIES = [12.5, 14.6, 16, 17.6, 21, 25.6, 30.5, 40, 55.2, 75, 110]  # eV
SHARED, STUDIED = [17.6, 30.5, 55.2], 55.2
RANKS = [2, 4, 6, 8, 10, 12, 14, 16, 20, 24, 28, 32, 40]
LMAX, TOL = 3, 3e-3  # the defaults


def by_energy(results) -> dict:
    """Cross sections in Mb, the spin asymmetry, and the relative error of ionisation."""
    sections = {
        "ionization": [r.ionization for r in results],
        "elastic": [r.elastic for r in results],
        "2s": [r.excitation[2, 0] for r in results],
        "2p": [r.excitation[2, 1] for r in results],
        "total": [r.total for r in results],
    }
    columns = {name: np.divide(values, Mb) for name, values in sections.items()}
    columns["asymmetry"] = [r.spin_asymmetry for r in results]
    columns["error"] = [r.errors["ionization"] for r in results]
    return {"eV": ENERGIES} | {name: list(map(digits, values)) for name, values in columns.items()}


def sharing(result) -> list[float]:
    """dσ/dE₁ in Mb/eV, at equal steps from 0 to E."""
    values = result.energy_sharing(np.linspace(0, result.excess_energy, 61))
    return list(map(digits, values * eV / Mb))


def by_rank() -> dict:
    """The sums over the solved partial waves, once each is cut to its leading orbitals."""
    k, sums, highest = math.sqrt(2 * STUDIED * eV), 0, 0
    axis = impact_axis(k)
    for L in range(wave_count(k)):
        scattering = Scattering(Collision(L, STUDIED * eV, LMAX, TOL, axis))
        for spin, weight in enumerate((0.25, 0.75)):
            equation = scattering.equation(spin, Setting(LMAX))
            x = equation.solve(TOL).x
            cuts = cut_to_rank(equation, x, [*RANKS, len(axis)])
            sums += weight / Mb * np.array([scattering.tally(equation, *cut) for cut in cuts])
            highest = max(highest, *x.ranks)
    states = scattering.states
    columns = {"elastic": sums[:, 0], "2p": sums[:, 2], "ionization": sums[:, states.free].sum(1)}
    sizes = {"eV": STUDIED, "rank": [*RANKS, highest], "nodes": len(axis)}
    return sizes | {name: list(map(digits, values)) for name, values in columns.items()}


def main(folder: str | None = None) -> None:
    atom = tn.TwoElectronAtom(charge=1)
    results = {e: atom.electron_impact(e * eV, checkpoint=folder) for e in ENERGIES}
    parts = {
        "by energy": by_energy(results.values()),
        "sharing": {energy: sharing(results[energy]) for energy in SHARED},
        "by rank": by_rank(),
    }
    write("hydrogen.json", parts)


if __name__ == "__main__":
    main(*sys.argv[1:])
