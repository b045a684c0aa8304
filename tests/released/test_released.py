"""Programs that were written for a release go on working, and what it saved still opens."""

import hashlib
import json
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest
import saved
import surface

import tnhelm as tn

HERE = Path(__file__).parent
SIGNATURES = json.loads((HERE / "signatures-0.1.0.json").read_text(encoding="utf-8"))
FLAGS = SIGNATURES.pop("flags")
SCANS = HERE / "scans-0.1.0"
FILES = json.loads((SCANS / "files.json").read_text(encoding="utf-8"))
FIGURES = json.loads((SCANS / "figures.json").read_text(encoding="utf-8"))


def assert_accepts_every_old_call(new, old):
    positional = [[p for p in each if p[1] != "KEYWORD_ONLY"] for each in (new, old)]
    assert [p[:2] for p in positional[0][: len(positional[1])]] == [p[:2] for p in positional[1]]
    defaults, released = ({name: default for name, _, default in each} for each in (new, old))
    assert released.keys() <= defaults.keys()
    for name, kind, default in new:
        if name not in released:
            assert default != "required" or kind.startswith("VAR"), name
        elif released[name] != "required":
            assert default == released[name], name


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_released_name_takes_the_same_calls(name, request, monkeypatch):
    if request.config.getoption("seed"):
        monkeypatch.setitem(tn.solve.__kwdefaults__, "seed", 0)
    old, new = SIGNATURES[name], surface.describe(name)
    if not isinstance(old, dict):
        old, new = {name: old}, {name: new}
    assert old.keys() <= new.keys()
    for member, parameters in old.items():
        if parameters is not None:
            assert_accepts_every_old_call(new[member], parameters)


def test_the_command_keeps_its_flags():
    flags = surface.flags()
    assert all(set(options) <= set(flags[command]) for command, options in FLAGS.items())


def test_released_modules_are_attributes_of_the_package():
    assert tn.physics.atom.experiment_fit(40 * tn.units.eV) / tn.units.Mb == pytest.approx(
        3.159, 1e-3
    )
    assert tn.solution.Solution is tn.Solution


def unpickled(path):
    """A file holds a checksum, and then the pickle of the result, the error and the warnings."""
    data = path.read_bytes()
    assert hashlib.sha256(data[32:]).digest() == data[:32]
    return pickle.loads(data[32:])[0]


def assert_reads(kind, figures):
    expected = np.array([complex(value) for value in FIGURES[kind]])
    np.testing.assert_allclose(np.array(figures, complex), expected, rtol=1e-5, atol=1e-12)


@pytest.mark.filterwarnings("ignore::tnhelm.AccuracyWarning")
@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="a pickled lambda holds bytecode")
@pytest.mark.parametrize("kind", saved.FIGURES)
def test_a_pickled_result_opens_whole(kind):
    result = unpickled(SCANS / "results" / FILES[kind])
    assert_reads(kind, saved.FIGURES[kind](result))
    assert repr(result)


def test_pickled_cross_sections_open_whole():
    found = sorted(
        map(unpickled, (SCANS / "helium").iterdir()), key=lambda result: result.photon_energy
    )
    for energy, result in zip(saved.ENERGIES, found, strict=True):
        assert_reads(str(energy), saved.photoionization_figures(result))
        assert repr(result)
