"""What the commands for atoms share: their flags, the scan over energies, and its outputs."""

import argparse
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._util import checks
from ..physics.atoms.results import percent
from ..scans import ScanError, scan
from ..units import eV
from . import outputs

Row = dict[str, float]


def configure(
    parser: argparse.ArgumentParser, example: str, lmax: int, projectile: str = "photon"
) -> None:
    """Add the arguments."""
    parser.epilog = f"example:\n  {example}"
    add = parser.add_argument
    add("energies", metavar="ENERGY", type=float, nargs="+", help=f"{projectile} energies, in eV")
    add("--lmax", type=int, default=lmax, metavar="L", help=f"the highest l; by default {lmax}")
    if projectile == "photon":
        add(
            "--gauge",
            choices=("velocity", "length"),
            default="velocity",
            help="by default velocity",
        )
    add("--csv", metavar="FILE", help="write the table, with all digits")
    add("--plot", metavar="FILE", help="draw the cross sections (.png, .pdf, .svg)")
    add("--resume", metavar="FOLDER", help="keep finished energies here, and skip them next time")


def run(
    given: argparse.Namespace,
    row: Callable[[float], Row],
    table: Callable[[Sequence[Row], argparse.Namespace], Iterable[str]],
    draw: Callable[[Sequence[Row], argparse.Namespace, str], None],
) -> None:
    """Scan the energies. Those that finish are reported, whatever becomes of the others."""
    energies = [checks.positive("an energy", energy) for energy in given.energies]
    outputs.check(csv=given.csv, plot=given.plot)
    if given.resume is not None and os.path.isfile(given.resume):
        raise ValueError(f"--resume needs a folder, but {given.resume} is a file")

    def report(rows: Sequence[Row]) -> None:
        outputs.deliver(
            table(rows, given),
            (given.csv, partial(outputs.write_csv, rows)),
            (given.plot, partial(draw, rows, given)),
        )

    try:
        rows = scan(row, energies, folder=given.resume)
    except (ScanError, KeyboardInterrupt) as stop:
        if rows := [done for done in getattr(stop, "results", ()) if done is not None]:
            report(rows)
        raise
    report(rows)


def line(row: Row, errors: int) -> str:
    """A row of a table: the energy, some figures, and last so many relative errors."""
    energy, *values = row.values()
    cells = [f"{value:10.4g}" for value in values[:-errors]]
    cells += [f"{percent(error, 1):>10}" for error in values[-errors:]]
    return " ".join([f"{energy:10.8g}", *cells])


def title(element: str, given: argparse.Namespace) -> str:
    """The atom and its settings."""
    return f"{element}, lmax = {given.lmax}, {given.gauge} gauge"


def draw(
    rows: Sequence[Row],
    curves: Mapping[str, tuple[str, float]],
    reference: Mapping[str, Any],
    heading: str,
    path: str,
    projectile: str = "photon",
) -> None:
    """Draw the first curve, and the others unless they are zero. Each is a column and its unit."""
    from .. import plot

    columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    sections = {
        label: columns[name] * unit
        for k, (label, (name, unit)) in enumerate(curves.items())
        if k == 0 or columns[name].any()
    }
    ax = outputs.figure(6.4, 4.4).add_subplot(title=heading)
    plot.cross_sections(columns["energy_eV"] * eV, sections, reference=reference, ax=ax)
    ax.set_xlabel(f"{projectile} energy (eV)")
    outputs.write_figure(ax.figure, path)
