"""Scans give the serial results, and lose nothing to a failure, a dead worker or an interrupt."""

import functools
import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import loky
import numpy as np
import pytest
import threadpoolctl

import tnhelm as tn
from tnhelm.scans.fingerprint import Fingerprint

ENERGIES = [0.8, 1.0, 1.2, 1.4, 1.6, 1.8]


def fingerprint(thing):
    return Fingerprint(thing).digest


def model(depth=1.0):
    axis = tn.fd_axis(-6, 6, 40, layer=tn.ECS(width=8))
    h = tn.Hamiltonian([axis] * 2, lambda x, y: -depth * np.exp(-(x**2) - y**2))
    source = tn.separable(lambda x: np.exp(-(x**2)), lambda y: np.exp(-2 * y**2))
    return lambda energy: tn.solve(h.driven(energy, source), seed=0)  # workers know no --seed


def assert_serial(waves, energies=ENERGIES):
    for wave, energy in zip(waves, energies, strict=True):
        assert np.allclose(wave.full(), model()(energy).full(), rtol=0, atol=1e-12)


@pytest.fixture
def threads():
    with ThreadPoolExecutor(3) as executor:
        yield executor


def test_the_default_runs_closures_in_other_processes_with_one_copy_each(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    solve, seen = model(), []

    def function(energy):
        seen.append(energy)
        if energy == 1.2:
            warnings.warn("take care", tn.AccuracyWarning, stacklevel=1)
        blas = {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}
        return solve(energy), os.getpid(), len(seen), blas

    with pytest.warns(tn.AccuracyWarning, match=r"take care.*at 1\.2") as caught:
        waves, pids, counts, blas = zip(*tn.scan(function, np.array(ENERGIES)), strict=True)
    assert caught[0].filename == __file__
    assert_serial(waves)
    assert os.getpid() not in pids
    assert counts.count(1) == len(set(pids))
    assert set().union(*blas) == {1}


@pytest.mark.slow
def test_failures_and_a_dead_worker_lose_no_other_value():
    class Awkward(Exception):
        def __init__(self, a, b):
            super().__init__(f"{a} {b}")

    def function(value):
        if value == 11:
            os._exit(1)
        if value == 13:
            raise Awkward("not", "picklable")
        return threading.Lock() if value == 14 else 60 // (value - 12)

    with pytest.raises(tn.ScanError, match="4 of 7 values failed, at 11, 12, 13, 14") as failure:
        tn.scan(function, range(10, 17))
    assert failure.value.results == [-30, None, None, None, None, 20, 15]
    errors = failure.value.errors
    assert isinstance(errors[2], ZeroDivisionError)
    assert "in function" in errors[2].__notes__[0]
    assert "Awkward: not picklable" in str(errors[3])
    assert "cannot be pickled" in str(errors[4])


@pytest.mark.slow
def test_a_worker_keeps_a_large_cache():
    cache = []

    def function(value):
        if value >= 2:
            cache.append(cache[0] if cache else np.ones(45_000_000))
            time.sleep(1.1 * (value < 4))
        return os.getpid()

    with warnings.catch_warnings(action="error"):
        assert len(set(tn.scan(function, range(8)))) <= loky.cpu_count()


def test_a_function_that_cannot_travel_runs_here():
    lock = threading.Lock()
    assert tn.scan(lambda x: x + lock.locked(), iter([3, 1, 3])) == [3, 1, 3]
    assert tn.scan(abs, []) == []


@pytest.mark.slow
def test_the_standard_process_pool_takes_closures():
    with ProcessPoolExecutor(2, get_context("spawn")) as executor:
        assert_serial(tn.scan(model(), ENERGIES, executor=executor))


def test_threads_keep_order_and_their_own_warnings(threads, capsys):
    together, filters = threading.Barrier(3), list(warnings.filters)

    def function(value):
        together.wait(10)
        warnings.warn(f"from {value}", tn.AccuracyWarning, stacklevel=1)
        time.sleep(0.02 * (3 - value))
        return value**2

    with pytest.warns(tn.AccuracyWarning) as caught:
        assert tn.scan(function, range(3), executor=threads, progress=True) == [0, 1, 4]
    assert [str(w.message) for w in caught] == [f"from {v} (in the scan, at {v})" for v in range(3)]
    assert warnings.filters == filters
    assert "3/3" in capsys.readouterr().err


def noted(log, power, value):
    with open(log, "a") as file:
        file.write(f"{value} ")
    if value == 2:
        warnings.warn("doubtful", tn.AccuracyWarning, stacklevel=1)
    return value**power


def test_a_folder_computes_only_what_is_missing(threads, tmp_path):
    log, folder = tmp_path / "log", tmp_path / "é" / "kept"

    def run(power, values):
        log.write_text("")
        function = functools.partial(noted, log, power)
        assert tn.scan(function, values, executor=threads, folder=folder) == [
            v**power for v in values
        ]
        return sorted(map(float, log.read_text().split()))

    assert run(2, [1.0, 3.0]) == [1, 3]
    assert run(2, np.array([4.0, 3.0, 1.0])) == [4]
    first, second, _ = folder.iterdir()
    first.write_bytes(first.read_bytes()[:-3])
    second.write_bytes(b"")
    assert len(run(2, [1.0, 3.0, 4.0])) == 2
    for computed in ([2], []):
        with pytest.warns(tn.AccuracyWarning, match="doubtful"):
            assert run(2, [2.0]) == computed
    with pytest.warns(UserWarning, match="another function"):
        assert run(3, [3.0]) == [3]
    assert run(2, [3.0]) == []


def test_a_full_disk_does_not_cost_the_results(threads, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.warns(UserWarning, match="could not be kept.*No space"):
        assert tn.scan(abs, [-1, -2], executor=threads, folder=tmp_path) == [1, 2]


def test_fingerprints_follow_code_and_data_but_not_caches():
    def defined(text):
        exec(text, namespace := {})
        return fingerprint(namespace["f"])

    text = "a = 1\ndef g(x): return x + a\ndef f(x): return [g(y) * 2 for y in x]"
    assert defined(text) == defined("\n\nunused = 5\n" + text)
    for old, new in (("a = 1", "a = 2"), ("x + a", "x - a"), ("* 2", "* 3")):
        assert defined(text) != defined(text.replace(old, new))
    assert fingerprint(model(1.0)) == fingerprint(model(1.0)) != fingerprint(model(1.5))
    assert len({fingerprint(v) for v in (1, 1.0, "1", b"1", (1,), [1], np.ones(1), 1 + 1e-15)}) == 8
    problem = model()(1.0).problem
    before = fingerprint(problem.to_scipy)
    tn.solve(problem, tol=1e-3)
    assert fingerprint(problem.to_scipy) == before


SCRIPT = """
import os, signal, sys, time, tnhelm as tn
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
assert not {"loky", "cloudpickle", "dask", "distributed"} & set(sys.modules)
def function(value):
    print(value, os.getpid(), file=open("log", "a"), flush=True)
    if value in {2, 3} and not os.path.exists("go"):
        time.sleep(60)
    return 10 * value
try:
    print(tn.scan(function, range(4), folder="kept"))
except KeyboardInterrupt as interrupt:
    print(interrupt.results)
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
def test_a_script_without_a_guard_is_interrupted_and_goes_on(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, "script.py"]
    options = {"cwd": tmp_path, "text": True, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, start_new_session=True, **options) as script:
        while len(list(tmp_path.glob("kept/*.result"))) < 2 and script.poll() is None:
            time.sleep(0.05)
        time.sleep(0.2)
        os.killpg(script.pid, signal.SIGINT)
        assert script.communicate(timeout=30)[0] == "[0, 10, None, None]\n"
    for pid in (tmp_path / "log").read_text().split()[1::2]:
        with pytest.raises(ProcessLookupError):
            os.kill(int(pid), 0)

    (tmp_path / "log").unlink()
    (tmp_path / "go").touch()
    again = subprocess.run(command, timeout=60, **options)
    assert (again.stdout, again.stderr) == ("[0, 10, 20, 30]\n", "")
    assert sorted((tmp_path / "log").read_text().split()[::2]) == ["2", "3"]


def test_bad_arguments():
    with pytest.raises(TypeError, match="function must be callable"):
        tn.scan([1, 2], abs)
    with pytest.raises(TypeError, match="values must be a list"):
        tn.scan(abs, 3.0)
    with pytest.raises(TypeError, match="executor must be"):
        tn.scan(abs, [1], executor=4)
    with pytest.raises(TypeError, match="folder must be"):
        tn.scan(abs, [1], folder=4)


@pytest.mark.extras
def test_a_dask_cluster_also_when_a_worker_is_lost(tmp_path):
    from distributed import Client, LocalCluster

    solve, mark = model(), tmp_path / "died"

    def function(energy):
        if energy == 1.4 and not mark.exists():
            mark.touch()
            os._exit(1)
        return solve(energy)

    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        assert_serial(tn.scan(solve, ENERGIES, executor=client.get_executor()))
        assert_serial(tn.scan(function, ENERGIES, executor=client.get_executor()))
        assert mark.exists()
        assert tn.scan(lambda x: 2 * x, [1, 1, 2], executor=client.get_executor()) == [2, 2, 4]
        fresh = tn.scan(lambda _: os.urandom(8), [1, 1, 1], executor=client.get_executor())
        assert len(set(fresh)) == 3
        with pytest.raises(TypeError, match=r"client\.get_executor"):
            tn.scan(abs, [1], executor=client)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="an orphan is told by its new parent")
def test_workers_end_with_a_killed_caller(tmp_path):
    text = "import time, tnhelm as tn; tn.scan(lambda _: (print(flush=True), time.sleep(60)), [1])"
    with subprocess.Popen([sys.executable, "-c", text], stdout=subprocess.PIPE) as script:
        assert script.stdout.readline() == b"\n"
        script.kill()
        assert script.communicate(timeout=20)[0] == b""  # the pipe closes with its last writer
