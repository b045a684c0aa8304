"""Limits of memory, progress bars, paths and consoles, as users' machines have them."""

import io
import os
import subprocess
import sys

import pytest

import tnhelm as tn
from tnhelm._util import memory
from tnhelm._util.text import printable

UNLIMITED = 9223372036854771712


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/", {"memory.max": 5000}),
        ("0::/a/b/c", {"a/memory.max": 7000, "a/b/memory.max": 5000, "a/b/c/memory.max": "max"}),
        ("0::/a", {"a/memory.max": "max", "a/memory.high": 5000, "other/memory.max": 1}),
        (
            "5:cpu:/other\n4:memory:/slurm/job:1\n0::/",
            {
                "memory/memory.limit_in_bytes": UNLIMITED,
                "memory/slurm/job:1/memory.limit_in_bytes": 5000,
                "memory/other/memory.limit_in_bytes": 1,
            },
        ),
        ("4:memory:/docker/seen-from-outside", {"memory/memory.limit_in_bytes": 5000}),
    ],
)
def test_the_limit_of_a_control_group_or_one_above_it(tmp_path, groups, files):
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (texts | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert min(memory._cgroup_limits(tmp_path)) == 5000


def test_a_system_without_control_groups_or_sysconf(tmp_path, monkeypatch):
    assert list(memory._cgroup_limits(tmp_path)) == []
    monkeypatch.delattr(os, "sysconf")
    monkeypatch.delattr(memory.psutil, "RLIMIT_AS")
    monkeypatch.setattr(memory.psutil, "virtual_memory", lambda: type("Memory", (), {"total": 99}))
    assert memory._installed.__wrapped__() == 99


@pytest.mark.slow
def test_ulimit_and_a_disabled_progress_bar():
    program = """
import resource, numpy, psutil, tnhelm as tn
from tnhelm._util import memory
allowed = psutil.Process().memory_info().vms + 600_000_000
resource.setrlimit(resource.RLIMIT_AS, (allowed, allowed))
assert tn.solve(tn.gallery.gaussian_2d(points=40), progress=True).converged
assert 2e8 < memory.limit() < 6e8
numpy.empty(memory.limit(), "u1")
"""
    env = os.environ | {"TQDM_DISABLE": "1", "TNHELM_MEMORY_GB": ""}
    done = subprocess.run([sys.executable, "-c", program], env=env, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    (home := tmp_path / "home").mkdir()
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.chdir(tmp_path)
    u = tn.solve(tn.gallery.gaussian_2d(points=40), tol=1e-2)
    u.save("~/wave.npz")
    assert tn.load("~/wave.npz").ranks == u.ranks
    tn.scan(abs, [], folder="~/kept")
    tn.solve(u.problem, tol=1e-2, checkpoint="~/best.npz")
    assert sorted(os.listdir(home)) == ["best.npz", "kept", "wave.npz"]
    assert os.listdir() == ["home"]


@pytest.mark.parametrize(
    ("encoding", "text"),
    [("utf-8", "-Δ - k₀²"), ("cp1252", "-Laplacian - k0²"), ("ascii", "-Laplacian - k0^2")],
)
def test_only_what_the_console_lacks_is_spelled_out(monkeypatch, encoding, text):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding))
    assert printable("-Δ - k₀²") == text
