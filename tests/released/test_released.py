"""Programs that were written for a release go on working, and what it saved still opens."""

import hashlib
import json
import pickle
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import saved
import saved_0_2
import surface

import tnhelm as tn

HERE = Path(__file__).parent
READERS = {"0.1.0": saved.FIGURES, "0.2.0": saved_0_2.FIGURES}
LATEST = HERE / "scans-0.2.0"
SAME_BYTECODE = sys.version_info[:2] == (3, 11)

pytestmark = pytest.mark.filterwarnings("ignore::tnhelm.AccuracyWarning")


def table(name):
    return json.loads((HERE / name).read_text(encoding="utf-8"))


SIGNATURES = {release: table(f"signatures-{release}.json") for release in READERS}
FLAGS = {release: signatures.pop("flags") for release, signatures in SIGNATURES.items()}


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


@pytest.mark.parametrize(("release", "name"), [(r, n) for r in READERS for n in SIGNATURES[r]])
def test_a_released_name_takes_the_same_calls(release, name, request, monkeypatch):
    if request.config.getoption("seed"):
        monkeypatch.setitem(tn.solve.__kwdefaults__, "seed", 0)
    old, new = SIGNATURES[release][name], surface.describe(name)
    if not isinstance(old, dict):
        old, new = {name: old}, {name: new}
    assert old.keys() <= new.keys()
    for member, parameters in old.items():
        if parameters is not None:
            assert_accepts_every_old_call(new[member], parameters)


@pytest.mark.parametrize("release", READERS)
def test_the_command_keeps_its_flags(release):
    flags = surface.flags()
    assert all(set(options) <= set(flags[name]) for name, options in FLAGS[release].items())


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


def assert_reads(release, kind, figures):
    expected = [complex(value) for value in table(f"scans-{release}/figures.json")[kind]]
    np.testing.assert_allclose(np.array(figures, complex), expected, rtol=1e-5, atol=1e-12)


@pytest.mark.skipif(not SAME_BYTECODE, reason="a pickled lambda holds bytecode")
@pytest.mark.parametrize(("release", "kind"), [(r, kind) for r in READERS for kind in READERS[r]])
def test_a_pickled_result_opens_whole(release, kind):
    name = table(f"scans-{release}/files.json")[kind]
    result = unpickled(HERE / f"scans-{release}" / "results" / name)
    assert_reads(release, kind, READERS[release][kind](result))
    assert repr(result)


@pytest.mark.skipif(not SAME_BYTECODE, reason="a pickled lambda holds bytecode")
@pytest.mark.parametrize("kind", saved_0_2.SAVED)
def test_a_pickled_wave_can_be_saved(kind, tmp_path):
    name = table("scans-0.2.0/files.json")[kind]
    unpickled(LATEST / "results" / name).save(tmp_path / "wave")
    assert_reads("0.2.0", f"{kind}.npz", saved_0_2.FIGURES[kind](tn.load(tmp_path / "wave")))


def test_pickled_cross_sections_open_whole():
    results = map(unpickled, (HERE / "scans-0.1.0" / "helium").iterdir())
    found = sorted(results, key=lambda result: result.photon_energy)
    for energy, result in zip(saved.ENERGIES, found, strict=True):
        assert_reads("0.1.0", str(energy), saved.photoionization_figures(result))
        assert repr(result)


@pytest.mark.parametrize("kind", saved_0_2.SAVED)
def test_a_saved_file_opens_whole(kind):
    wave = tn.load(LATEST / "files" / f"{kind}.npz")
    assert_reads("0.2.0", f"{kind}.npz", saved_0_2.FIGURES[kind](wave))
    assert repr(wave)


@pytest.mark.parametrize("format", ["tucker", "tt"])
def test_a_solve_goes_on_from_a_checkpoint(format, tmp_path):
    path = shutil.copy(LATEST / "files" / f"checkpoint-{format}.npz", tmp_path)
    before = tn.load(path)
    u = tn.solve(saved_0_2.cube(), format=format, tol=1e-7, checkpoint=path)
    assert u.history[0].residual <= before.residual
    assert tn.load(path).residual <= 1e-7
    exact = complex(table("scans-0.2.0/figures.json")[f"checkpoint-{format}.npz"][-1])
    assert u([[0.3, 1, 2]])[0] == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize("kind", ["helium", "lithium"])
def test_an_atom_goes_on_from_a_checkpoint(kind, tmp_path):
    path = shutil.copy(LATEST / "files" / f"checkpoint-{kind}.npz", tmp_path)
    total = complex(table("scans-0.2.0/figures.json")[kind][0]).real
    assert saved_0_2.atom(kind, checkpoint=path).total == pytest.approx(total, rel=3e-3)


@pytest.mark.skipif(not SAME_BYTECODE, reason="a digest holds bytecode")
@pytest.mark.parametrize("name", saved_0_2.SCANNED)
def test_a_folder_is_found_for_a_function_that_holds_our_objects(name, tmp_path, monkeypatch):
    folder = shutil.copytree(LATEST / "found", tmp_path / "found")
    monkeypatch.setattr(tn, "__version__", "later")
    with ThreadPoolExecutor(1) as here:
        found = tn.scan(saved_0_2.SCANNED[name], saved_0_2.VALUES, folder=folder, executor=here)
    assert {each[0] for each in found} == {"0.2.0"}
