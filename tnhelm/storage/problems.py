"""The problem in a file: enough of it for the observables, and to solve it again."""

from dataclasses import replace

import numpy as np

from ..fields import Expansion
from ..fields.background import Background
from ..grids import Axis
from ..problems.hamiltonian import Driven, Hamiltonian
from ..problems.helmholtz import Helmholtz
from ..problems.incident import Incidence
from ..problems.singularities import Singularities
from .archive import Archive, Entries, within
from .density import StoredDensity, density_entries
from .fields import StoredField, field_entries, read_field
from .waves import read_wave, wave_entries

_POINTS = "positions", "strengths", "k2"


def problem_entries(
    problem: Helmholtz, fields: tuple[Expansion, Expansion], accuracy: float
) -> Entries:
    """The problem, with its fields as terms of that accuracy."""
    k2, source = fields
    entries: Entries = {
        "accuracy": float(accuracy),
        "background": problem._background,
        "energy": np.array([problem.energy] if isinstance(problem, Driven) else [], complex),
        "incident": problem.incident if isinstance(problem.incident, np.ndarray) else np.zeros(0),
        "source_given": problem._given_source is not None,
    }
    if points := problem._singularities:
        entries |= within("points", {name: getattr(points, name) for name in _POINTS})
    entries |= {"projected": True} if problem._projected else {}
    background = problem._medium.background
    named = problem._medium.given is not None
    entries |= {"background_given": True} if named else {}
    if (density := problem._medium.density) is not None:
        entries |= within(
            "density", density_entries(density, problem._medium.coefficients(accuracy))
        )
    if isinstance(problem.incident, Incidence):
        entries |= within("incoming", wave_entries(problem._incident_wave))
    if background.mode is not None and (named or density or problem.incident is not None):
        entries |= {"layered": background.mode, "layers": background.profiles[background.mode]}
    return entries | within("k2", field_entries(k2)) | within("source", field_entries(source))


def read_problem(archive: Archive, axes: tuple[Axis, ...]) -> Helmholtz:
    """A problem of the saved class, whose fields are the saved terms."""
    shape, accuracy = tuple(map(len, axes)), archive.value("accuracy", float)
    projected = "projected" in archive and archive.value("projected", bool)
    k2, source = (
        StoredField(read_field(archive / name, shape), shape, accuracy, projected=projected)
        for name in ("k2", "source")
    )
    terms = source.expansion
    archive.require(
        not (terms.constant or terms.profiles), "source", "has terms of one axis or none"
    )
    energy, incident = (
        archive.array("energy", complex, [None]),
        archive.array("incident", float, [None]),
    )
    archive.require(len(energy) < 2, "energy", "holds several numbers")
    archive.require(len(incident) in (0, len(axes)), "incident", "does not fit the axes")

    if len(energy):
        problem: Helmholtz = Hamiltonian(axes, energy.item() - k2 / 2).driven(
            energy.item(), source / 2
        )
    else:
        problem = Helmholtz(axes, k2, source)
    problem._k2, problem._source, problem._weighted_source = k2, source, source
    problem._given_source, problem._expansions = (
        source,
        {accuracy: (k2.expansion, source.expansion)},
    )
    if "points/positions" in archive:
        positions = archive.array("points/positions", float, [None, len(axes)])
        values = (
            archive.array(f"points/{name}", complex, [len(positions)]) for name in _POINTS[1:]
        )
        problem._singularities = Singularities(axes, positions, *values)
    medium, level = problem._medium, archive.value("background", complex)
    if named := "background_given" in archive:
        medium.given = k2  # only its nodal values were kept, and they are set below
    if "density/axis" in archive:
        problem._density = StoredField(Expansion(1.0), shape, accuracy)  # it fits no other grid
        with archive.checking():
            grid = replace(medium.grid, name="density")
            medium.density = StoredDensity(archive / "density", problem._density, grid)
    if named or len(incident) or medium.density or "incoming/kind" in archive:
        medium.background = _read_background(archive, level, shape)
    else:
        medium.background = _without_noise(replace(medium.rim, level=level), k2.expansion.error)
    if "incoming/kind" in archive:
        problem.incident = read_wave(archive / "incoming", medium)
    elif len(incident):
        archive.require(abs(np.linalg.norm(incident) - 1) < 1e-9, "incident", "is no unit vector")
        problem.incident = incident
    else:
        return problem
    with archive.checking():
        scattering = problem._incident_wave.source(medium)
    given = archive.value("source_given", bool)  # the saved source holds the incident wave's too
    problem._given_source = source - scattering if given else None
    return problem


def _without_noise(found: Background, error: float) -> Background:
    """The background of saved terms. Layers within their error come from the compression."""
    if found.mode is None or np.abs(found.profiles[found.mode]).max() > 2 * error:
        return found
    return replace(found, mode=None)


def _read_background(archive: Archive, level: complex, shape: tuple[int, ...]) -> Background:
    """The medium in which the incident wave was found."""
    if "layered" not in archive:
        return Background(level)
    mode = archive.value("layered", int)
    archive.require(0 <= mode < len(shape), "layered", "names no axis")
    return Background(level, {mode: archive.array("layers", complex, [shape[mode]])}, mode)
