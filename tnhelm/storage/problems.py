"""The problem in a file: enough of it for the observables, and to solve it again."""

from dataclasses import replace

import numpy as np

from ..fields import Expansion
from ..fields.background import Background
from ..grids import Axis
from ..problems.hamiltonian import Driven, Hamiltonian
from ..problems.helmholtz import Helmholtz
from .archive import Archive, Entries, within
from .fields import StoredField, field_entries, read_field


def problem_entries(
    problem: Helmholtz, fields: tuple[Expansion, Expansion], accuracy: float
) -> Entries:
    """The problem, with its fields as terms of that accuracy."""
    k2, source = fields
    entries: Entries = {
        "accuracy": float(accuracy),
        "background": problem._background,
        "energy": np.array([problem.energy] if isinstance(problem, Driven) else [], complex),
        "incident": np.array([] if problem.incident is None else problem.incident, float),
        "source_given": problem._given_source is not None,
    }
    entries |= {"projected": True} if problem._projected else {}
    background = problem._medium.background
    named = problem._medium.given is not None
    entries |= {"background_given": True} if named else {}
    if background.mode is not None and (named or problem.incident is not None):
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
    problem._k2, problem._source = k2, source
    problem._given_source, problem._expansions = (
        source,
        {accuracy: (k2.expansion, source.expansion)},
    )
    medium, level = problem._medium, archive.value("background", complex)
    if named := "background_given" in archive:
        medium.given = k2  # only its nodal values were kept, and they are set below
    if named or len(incident):
        medium.background = _read_background(archive, level, shape)
    else:
        medium.background = _without_noise(replace(medium.rim, level=level), k2.expansion.error)
    if not len(incident):
        return problem
    archive.require(abs(np.linalg.norm(incident) - 1) < 1e-9, "incident", "is no unit vector")
    problem.incident = incident
    wave = problem._incident_wave
    archive.require(wave.waves.k2[0].real > 0, "background", "carries no incident wave")
    given = archive.value("source_given", bool)  # the saved source holds the plane wave's share too
    problem._given_source = source - medium.scattering_field(wave) if given else None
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
