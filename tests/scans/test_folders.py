"""A folder finds a function's own results, and never a stale one."""

import collections
import dataclasses
import enum
import functools
import importlib
import math
import pickle
import re
import shutil
import sqlite3
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import plain_functions
import pytest
import scipy.interpolate
import scipy.stats

import tnhelm as tn
from tnhelm.scans.fingerprint import Fingerprint

HERE = Path(__file__).parent
SAME_BYTECODE = sys.version_info[:2] == (3, 11)


@pytest.fixture
def scan(tmp_path):
    with ThreadPoolExecutor(1) as executor:
        yield functools.partial(tn.scan, folder=tmp_path / "kept", executor=executor)


def assert_follows(scan, function_at):
    """`function_at(scale)` gives x → scale * x. Each scale is computed once, and then found."""
    assert scan(function_at(2), [1, 3]) == [2, 6]
    with pytest.warns(UserWarning, match="other code, data"):
        assert scan(function_at(5), [1, 3]) == [5, 15]
    files = {path: path.stat().st_ino for path in scan.keywords["folder"].iterdir()}
    with warnings.catch_warnings(action="error"):
        assert scan(function_at(2), [1, 3]) == [2, 6]
    assert {path: path.stat().st_ino for path in scan.keywords["folder"].iterdir()} == files


def attribute(scale):
    def f(x):
        return f.scale * x

    f.scale = scale
    return f


def attribute_of_a_cache(scale):
    f = functools.cache(lambda x: f.scale * x)
    f.scale = scale
    return f


def dressed_as_a_library_function(scale):
    return functools.wraps(tn.solve)(lambda x: scale * x)


def dressed_partial(scale):
    return functools.update_wrapper(functools.partial(np.multiply, scale), np.multiply)


class Scaled:
    def __init__(self, scale):
        self.scale, self.lock = scale, threading.Lock()
        functools.update_wrapper(self, abs)

    def __call__(self, x):
        return self.scale * self.__wrapped__(x)


def ufunc(scale):
    pick = {2: np.minimum, 5: np.maximum}[scale]
    return lambda x: pick(2, 5) * x


def masked_array(scale):
    array = np.ma.array([2, 5], mask=[scale != 2, scale != 5])
    return lambda x: array.sum() * x


def default_of_a_dictionary(scale):
    table = collections.defaultdict(lambda: scale)
    return lambda x: table.default_factory() * x


def pattern(scale):
    digit = re.compile(str(scale))
    return lambda x: int(digit.search("25")[0]) * x


def classes(scale):
    @dataclasses.dataclass(frozen=True)
    class Model(collections.abc.Callable):
        factor: enum.Enum

        def __call__(self, x):
            return self.factor.value.size * x

    return Model(enum.Enum("Kind", {"A": collections.namedtuple("Pair", "size")(scale)}).A)


def scipy_objects(scale):
    line = scipy.interpolate.CubicSpline([0, 4], [0, 4])
    law = scipy.stats.norm(scale)
    return np.vectorize(lambda x: round(law.mean() * float(line(x))))


@pytest.mark.parametrize(
    "function_at",
    [
        *(attribute, attribute_of_a_cache, dressed_as_a_library_function, dressed_partial, Scaled),
        *(ufunc, masked_array, default_of_a_dictionary, pattern, classes, scipy_objects),
    ],
)
def test_a_change_is_seen_in(scan, function_at):
    assert_follows(scan, function_at)


@pytest.mark.parametrize("name", ["helper", "wave"])
@pytest.mark.parametrize(
    "text",
    [
        "def f(x):\n import {0}\n return {0}.g(x)",
        "def f(x):\n from {0} import scale\n return scale * x",
        "import {0}\ndef f(x, m={0}): return m.scale * x",
        "import {0}\ndef f(x): return getattr({0}, 'sca' + 'le'.lower()) * x",
        "from {0} import g as f",
    ],
)
def test_an_edit_of_the_users_module_is_seen(scan, tmp_path, monkeypatch, name, text):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setitem(sys.modules, name, None)  # so that it is put back afterwards

    def function_at(scale):
        (tmp_path / f"{name}.py").write_text(f"scale = {scale}\ndef g(x): return scale * x")
        del sys.modules[name]
        importlib.invalidate_caches()
        exec(text.format(name), variables := {})
        return variables["f"]

    assert_follows(scan, function_at)


def test_signatures_and_homes_of_functions_count():
    assert Fingerprint(lambda a, b: a - b).digest != Fingerprint(lambda b, a: b - a).digest
    assert Fingerprint(math.exp).digest != Fingerprint(importlib.import_module("cmath").exp).digest


def test_in_doubt_it_computes_again_unless_a_key_decides(scan):
    table = sqlite3.connect(":memory:", check_same_thread=False)

    def f(x):
        return x * table.execute("pragma user_version").fetchone()[0]

    for scale in (2, 5):
        table.execute(f"pragma user_version = {scale}")
        with pytest.warns(UserWarning, match="Connection, which cannot be pickled.*key="):
            assert scan(f, [1]) == [scale]
    with warnings.catch_warnings(action="error"):
        assert scan(f, [1], key="../one") == [5]
        assert scan(abs, [1, -7], key="../one") == [5, 7]
        assert scan(abs, [1], key="two") == [1]
    for scale in (2, 5):
        with pytest.warns(UserWarning, match="could not be kept.*memoryview"):
            assert scan(max, [memoryview(bytes([scale]))], key="three") == [scale]
    with pytest.warns(UserWarning, match="only as it runs"):
        assert scan(lambda x: x * globals()["math"].floor(2.5), [1]) == [2]
    table.close()


def test_bad_keys(tmp_path):
    with pytest.raises(ValueError, match="give folder="):
        tn.scan(abs, [1], key="one")
    with pytest.raises(ValueError, match="key is empty"):
        tn.scan(abs, [1], key="", folder=tmp_path)
    with pytest.raises(TypeError, match="key must be a string"):
        tn.scan(abs, [1], key=abs, folder=tmp_path)


def results_of_tnhelm(depth=3):
    axes = [tn.fd_axis(-5, 5, 40, layer=tn.ECS(width=8))] * 2
    h = tn.Hamiltonian(axes, lambda x, y: -depth * np.exp(-(x**2) - 2 * y**2))
    state = tn.eigenstates(h)[0]
    return state, tn.solve(h.driven(1, state * (lambda x, y: x * np.exp(-(x**2) - y**2))), tol=1e-4)


def test_solutions_and_states_are_known_again_however_they_were_used():
    state, u = results_of_tnhelm()
    before = Fingerprint((state, u))
    assert (before.doubts, before.obstacles, before.streams) == ([], [], {})
    tn.far_field(u, [[1, 0]]), tn.flux(u), u([[0, 1]]), u.tensor, state([[0, 1]])
    tn.solve(u.problem, tol=1e-7, guess=u), u.problem.to_scipy()
    assert Fingerprint((state, u)).digest == before.digest
    assert Fingerprint(results_of_tnhelm()).digest == before.digest
    assert Fingerprint(results_of_tnhelm(3.001)).digest != before.digest


@pytest.mark.slow
def test_digests_are_the_same_in_another_process():
    program = "import test_folders as t; print(t.Fingerprint(t.everything()).digest)"
    found = subprocess.check_output([sys.executable, "-c", program], cwd=HERE, text=True)
    assert found.strip() == Fingerprint(everything()).digest


def everything():
    return results_of_tnhelm(), classes(2), scipy_objects(2), tn.TwoElectronAtom(), {"a", "b", "c"}


@pytest.mark.extras
@pytest.mark.parametrize("library", ["torch", "jax.numpy"])
def test_arrays_of_other_libraries(scan, library):
    def function_at(scale):
        array = importlib.import_module(library).asarray([1, scale * 1j]).conj()[1:]
        return lambda x: abs(complex(array[0])) * x

    assert_follows(scan, function_at)


@pytest.mark.extras
def test_a_change_of_precision_is_seen(scan, request):
    import jax

    request.addfinalizer(
        functools.partial(jax.config.update, "jax_enable_x64", jax.config.jax_enable_x64)
    )
    jax.config.update("jax_enable_x64", False)

    def third(x):
        return float(jax.jit(lambda t: t / 3)(x))

    scan(third, [1.0])
    with jax.enable_x64(True), pytest.warns(UserWarning) as caught:
        assert scan(third, [1.0]) == scan(third, [1.0]) == [1 / 3]
    assert len(caught) == 2
    assert "other code, data or settings" in str(caught[0].message)
    assert "does not have JAX's x64 flag" in str(caught[1].message)


@pytest.fixture
def released(scan, monkeypatch):
    shutil.copytree(HERE / "data" / "0.1.0", scan.keywords["folder"])
    monkeypatch.setattr(tn, "__version__", "later")
    return scan


@pytest.mark.parametrize("function", plain_functions.PLAIN)
def test_a_folder_of_the_first_release_is_found(released, function):
    versions, found = zip(*released(function, [*plain_functions.VALUES, 1.25]), strict=True)
    assert versions == ("0.1.0" if SAME_BYTECODE else "later",) * 3 + ("later",)
    expected = [function(value)[1] for value in [*plain_functions.VALUES, 1.25]]
    np.testing.assert_allclose(found, expected, rtol=1e-3)


def test_but_not_for_a_function_whose_change_it_could_not_see(released, monkeypatch):
    monkeypatch.setattr(plain_functions.with_attribute, "scale", 4, raising=False)
    with pytest.warns(UserWarning, match="another function"):
        assert released(plain_functions.with_attribute, [1]) == [("later", 4)]
    with pytest.warns(UserWarning, match="another function"):
        assert released(functools.partial(plain_functions.applied, np.sign), [1]) == [("later", 1)]


def test_helium_of_the_first_release_is_found(scan, monkeypatch):
    monkeypatch.syspath_prepend(HERE.parent / "released")
    saved, folder = importlib.import_module("saved"), scan.keywords["folder"]
    shutil.copytree(HERE.parent / "released" / "scans-0.1.0" / "helium", folder)
    totals = {pickle.loads(path.read_bytes()[32:])[0].total for path in folder.iterdir()}
    found = {result.total for result in scan(saved.cross_sections, saved.ENERGIES)}
    assert sorted(found) == pytest.approx(sorted(totals), rel=1e-2)
    assert len(list(folder.iterdir())) == (2 if SAME_BYTECODE else 4)
