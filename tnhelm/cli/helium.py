"""`tnhelm helium`."""

import argparse
import os
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from .._util import checks
from ..physics.atoms import TwoElectronAtom, experiment_fit
from ..scans import ScanError, scan
from ..units import Mb, eV
from . import outputs

SUMMARY = "photoionisation cross sections of helium, beside the fit to experiment"

Row = dict[str, float]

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
    parser.epilog = "example:\n  tnhelm helium 30 40 99 --csv helium.csv --plot helium.png"
    add = parser.add_argument
    add("energies", metavar="ENERGY", type=float, nargs="+", help="photon energies, in eV")
    add("--lmax", type=int, default=3, metavar="L", help="the highest partial wave; by default 3")
    add("--gauge", choices=("velocity", "length"), default="velocity", help="by default velocity")
    add("--csv", metavar="FILE", help="write the table, with all digits")
    add("--plot", metavar="FILE", help="draw the cross sections (.png, .pdf, .svg)")
    add("--resume", metavar="FOLDER", help="keep finished energies here, and skip them next time")


def run(given: argparse.Namespace) -> None:
    """Scan the energies. Those that finish are reported, whatever becomes of the others."""
    energies = [checks.positive("a photon energy", energy) for energy in given.energies]
    outputs.check(csv=given.csv, plot=given.plot)
    if given.resume is not None and os.path.isfile(given.resume):
        raise ValueError(f"--resume needs a folder, but {given.resume} is a file")
    function = partial(_row, TwoElectronAtom(lmax=checks.integer("lmax", given.lmax)), given.gauge)
    try:
        rows = scan(function, energies, folder=given.resume)
    except (ScanError, KeyboardInterrupt) as stop:
        if rows := [row for row in getattr(stop, "results", ()) if row is not None]:
            _report(rows, given)
        raise
    _report(rows, given)


def _row(atom: TwoElectronAtom, gauge: str, energy: float) -> Row:
    result = atom.photoionization(energy * eV, gauge=gauge)
    singles = [result.single.get(n, np.nan) for n in (1, 2, 3)]
    sections = [result.total, experiment_fit(energy * eV), *singles, result.double]
    values = [energy, *(value / Mb for value in sections), result.error]
    return dict(zip(_HEADINGS, map(float, values), strict=True))


def _report(rows: Sequence[Row], given: argparse.Namespace) -> None:
    outputs.deliver(
        _table(rows, given),
        (given.csv, partial(outputs.write_csv, rows)),
        (given.plot, partial(_draw, rows, given)),
    )


def _table(rows: Sequence[Row], given: argparse.Namespace) -> Iterator[str]:
    yield f"{_title(given)}. Energies are in eV, and cross sections in Mb.\n"
    yield " ".join(f"{heading:>10}" for heading in _HEADINGS.values())
    for energy, *sections, error in (row.values() for row in rows):
        yield " ".join([f"{energy:10.8g}", *(f"{s:10.4g}" for s in sections), f"{error:10.0e}"])
    yield "\nThe error is an estimate for the total, and leaves out that of lmax and of the box."
    yield "Experiment is the fit of Verner et al. (1996)."
    if any(_RESONANCES[0] < row["energy_eV"] < _RESONANCES[1] for row in rows):
        yield "It leaves out the resonances between {} and {} eV.".format(*_RESONANCES)


def _draw(rows: Sequence[Row], given: argparse.Namespace, path: str) -> None:
    from .. import plot

    columns = {name: np.array([row[name] for row in rows]) for name in _HEADINGS}
    sections = {"total": columns["total_Mb"] * Mb}
    if columns["double_Mb"].any():
        sections["double ionisation"] = columns["double_Mb"] * Mb
    ax = outputs.figure(6.4, 4.4).add_subplot(title=_title(given))
    reference = {"fit to experiment, total": experiment_fit}
    plot.cross_sections(columns["energy_eV"] * eV, sections, reference=reference, ax=ax)
    ax.set_xlabel("photon energy (eV)")
    outputs.write_figure(ax.figure, path)


def _title(given: argparse.Namespace) -> str:
    return f"Helium, lmax = {given.lmax}, {given.gauge} gauge"
