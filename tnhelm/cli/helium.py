"""`tnhelm helium`."""

import argparse
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ..physics.atoms import TwoElectronAtom, experiment_fit
from ..units import Mb, eV
from . import spectrum
from .spectrum import Row

SUMMARY = "photoionisation cross sections of helium, beside the fit to experiment"

_HEADINGS = {
    "energy_eV": "energy",
    "total_Mb": "total",
    "experiment_Mb": "experiment",
    "single_n1_Mb": "ion n=1",
    "single_n2_Mb": "ion n=2",
    "single_n3_Mb": "ion n=3",
    "double_Mb": "double",
    "relative_error": "rel. error",
}
"""Each column's name in the CSV file, and in the table."""

_RESONANCES = 57, 79  # in eV


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments."""
    spectrum.configure(parser, "tnhelm helium 30 40 99 --csv helium.csv --plot helium.png", lmax=3)


def run(given: argparse.Namespace) -> None:
    """Scan the energies."""
    spectrum.run(given, partial(_row, TwoElectronAtom(lmax=given.lmax), given.gauge), _table, _draw)


def _row(atom: TwoElectronAtom, gauge: str, energy: float) -> Row:
    result = atom.photoionization(energy * eV, gauge=gauge, progress=False)
    singles = [result.single.get(n, np.nan) for n in (1, 2, 3)]
    sections = [result.total, experiment_fit(energy * eV), *singles, result.double]
    values = [energy, *(value / Mb for value in sections), result.error]
    return dict(zip(_HEADINGS, map(float, values), strict=True))


def _table(rows: Sequence[Row], given: argparse.Namespace) -> Iterator[str]:
    yield f"{spectrum.title('Helium', given)}. Energies are in eV, and cross sections in Mb.\n"
    yield " ".join(f"{heading:>10}" for heading in _HEADINGS.values())
    for energy, *sections, error in (row.values() for row in rows):
        yield " ".join([f"{energy:10.8g}", *(f"{s:10.4g}" for s in sections), f"{error:10.0e}"])
    yield "\nThe error is an estimate for the total, and leaves out that of lmax and of the box."
    yield "Experiment is the fit of Verner et al. (1996)."
    if any(_RESONANCES[0] < row["energy_eV"] < _RESONANCES[1] for row in rows):
        yield "It leaves out the resonances between {} and {} eV.".format(*_RESONANCES)


def _draw(rows: Sequence[Row], given: argparse.Namespace, path: str) -> None:
    curves = {"total": ("total_Mb", Mb), "double ionisation": ("double_Mb", Mb)}
    reference = {"fit to experiment, total": experiment_fit}
    spectrum.draw(rows, curves, reference, spectrum.title("Helium", given), path)
