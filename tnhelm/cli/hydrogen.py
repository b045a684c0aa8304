"""`tnhelm hydrogen`."""

import argparse
from collections.abc import Iterator, Sequence
from functools import partial

from ..physics.atoms import TwoElectronAtom
from ..physics.atoms.experiment import hydrogen_ionization
from ..units import Mb, eV
from . import spectrum
from .spectrum import Row

SUMMARY = "cross sections for electron impact on hydrogen, beside the measured ionisation"

_HEADINGS = {
    "energy_eV": "energy",
    "ionization_Mb": "ionisation",
    "experiment_Mb": "experiment",
    "elastic_Mb": "elastic",
    "excitation_2s_Mb": "2s",
    "excitation_2p_Mb": "2p",
    "total_Mb": "total",
    "spin_asymmetry": "asymmetry",
    "ionization_error": "err ionis.",
    "total_error": "err total",
}
"""Each column's name in the CSV file, and in the table."""


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments."""
    example = "tnhelm hydrogen 17.6 30.5 55.2 --resume kept --plot hydrogen.png"
    spectrum.configure(parser, example, lmax=3, projectile="electron")


def run(given: argparse.Namespace) -> None:
    """Scan the energies."""
    spectrum.run(given, partial(_row, TwoElectronAtom(1, given.lmax)), _table, _draw)


def _row(atom: TwoElectronAtom, energy: float) -> Row:
    result = atom.electron_impact(energy * eV, progress=False)
    sections = [result.ionization, float(hydrogen_ionization(energy * eV)), result.elastic]
    sections += [result.excitation[2, 0], result.excitation[2, 1] if atom.lmax else 0, result.total]
    errors = [result.errors["ionization"], result.errors["total"]]
    values = [energy, *(value / Mb for value in sections), result.spin_asymmetry, *errors]
    return dict(zip(_HEADINGS, map(float, values), strict=True))


def _table(rows: Sequence[Row], given: argparse.Namespace) -> Iterator[str]:
    yield f"{_title(given)}. Energies are in eV, and cross sections in Mb (10⁻¹⁸ cm²).\n"
    yield " ".join(f"{heading:>10}" for heading in _HEADINGS.values())
    yield from (spectrum.line(row, errors=2) for row in rows)
    yield "\nThe errors are estimates against the real atom."
    yield "Experiment is interpolated in Shah, Elliott and Gilbody (1987), and good to 7 %."


def _title(given: argparse.Namespace) -> str:
    return f"Electron impact on hydrogen, lmax = {given.lmax}"


def _draw(rows: Sequence[Row], given: argparse.Namespace, path: str) -> None:
    curves = {
        "total": ("total_Mb", Mb),
        "ionisation": ("ionization_Mb", Mb),
        "excitation of 2p": ("excitation_2p_Mb", Mb),
    }
    reference = {"Shah et al., ionisation": hydrogen_ionization}
    spectrum.draw(rows, curves, reference, _title(given), path, projectile="electron")
