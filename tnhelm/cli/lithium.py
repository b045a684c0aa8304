"""`tnhelm lithium`."""

import argparse
from collections.abc import Iterator, Sequence
from functools import partial

from ..physics.atoms import ThreeElectronAtom
from ..physics.atoms.experiment import lithium_compilation
from ..units import barn, eV, kb
from . import spectrum
from .spectrum import Row

SUMMARY = "single, double and triple photoionisation of lithium, beside published totals"

_HEADINGS = {
    "energy_eV": "eV",
    "total_kb": "total kb",
    "published_kb": "published",
    "single_kb": "single kb",
    "double_kb": "double kb",
    "triple_barn": "triple b",
    "total_error": "err total",
    "double_error": "err double",
    "triple_error": "err triple",
}
"""Each column's name in the CSV file, and in the table."""


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments."""
    spectrum.configure(parser, "tnhelm lithium 250 300 --lmax 3 --resume kept --csv li.csv", lmax=2)


def run(given: argparse.Namespace) -> None:
    """Scan the energies."""
    spectrum.run(
        given, partial(_row, ThreeElectronAtom(lmax=given.lmax), given.gauge), _table, _draw
    )


def _row(atom: ThreeElectronAtom, gauge: str, energy: float) -> Row:
    result = atom.photoionization(energy * eV, gauge=gauge, progress=False)
    published = float(lithium_compilation(energy * eV))
    sections = [result.total, published, result.single, result.double]
    values = [energy, *(value / kb for value in sections), result.triple / barn]
    return dict(zip(_HEADINGS, map(float, [*values, *result.errors.values()]), strict=True))


def _table(rows: Sequence[Row], given: argparse.Namespace) -> Iterator[str]:
    yield f"{spectrum.title('Lithium', given)}.\n"
    yield " ".join(f"{heading:>10}" for heading in _HEADINGS.values())
    yield from (spectrum.line(row, errors=3) for row in rows)
    yield "\nThe errors are estimates against the real atom. A higher --lmax lowers them."
    yield "Published totals are interpolated in Henke et al. (1993), from 175 to 500 eV."


def _draw(rows: Sequence[Row], given: argparse.Namespace, path: str) -> None:
    curves = {
        "total": ("total_kb", kb),
        "double ionisation": ("double_kb", kb),
        "triple ionisation": ("triple_barn", barn),
    }
    reference = {"Henke et al., total": lithium_compilation}
    spectrum.draw(rows, curves, reference, spectrum.title("Lithium", given), path)
