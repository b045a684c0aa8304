"""Solutions survive a file, and a bad file or a failed write says what is wrong."""

import io
import os
import signal
import stat
import subprocess
import sys
import threading
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse.linalg

import tnhelm as tn
from tnhelm.grids import Axis

DATA = Path(__file__).parent / "data"
POINTS = np.array([[0.3, 0.7, -0.2], [-1.1, 2.0, 0.9]])
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals, links and permissions")

X = tn.fd_axis(-4, 5, 23, layer=tn.ECS(0.6, width=6))
Y = tn.dvr_axis([-4, -1, 0.5, 2, 4], 6, layer=tn.PML(strength=4.0, width=6))
Z = tn.fd_axis(-3, 3, 15, layer=tn.PML(power=1, width=6))
HALF = tn.fd_axis(0, 6, 19, absorb="right", layer=tn.ECS(width=8))
WALLS = tn.fd_axis(-2, 3, 12, absorb=None)


def bump(*xs):
    return (1 + 0.5j) * np.exp(-sum((x - 0.2 * k) ** 2 for k, x in enumerate(xs, 1)))


def lorentzian(*xs):
    return 2 + 0.3 * bump(*xs).real / (1 + sum(x**2 for x in xs)) + 0.1 * np.exp(-(xs[0] ** 2))


def kinked():
    return tn.Hamiltonian([HALF, HALF], tn.pair(0, 1, lambda x, y: 0.3 * np.exp(-abs(x - y))))


CASES = {
    "tucker": lambda: tn.solve(tn.Helmholtz([X, Y, Z], lorentzian, bump), tol=1e-4),
    "train": lambda: tn.solve(tn.Helmholtz([X, Y, Z], lorentzian, bump), tol=1e-4, format="tt"),
    "full": lambda: tn.solve(tn.Helmholtz([X, WALLS], lorentzian, bump), method="full"),
    "line": lambda: tn.solve(tn.Helmholtz([Y], lorentzian, bump)),
    "line as train": lambda: tn.solve(tn.Helmholtz([Y], lorentzian, bump), format="tt"),
    "driven": lambda: tn.solve(kinked().driven(1 + 0.1j, bump)),
    "incident": lambda: tn.solve(tn.Helmholtz([X, Y], 2 + tn.radial(bump), incident=(3, 4))),
    "both": lambda: tn.solve(tn.Helmholtz([X, Y], 2 + tn.radial(bump), bump, incident=(3, 4))),
    "zero": lambda: tn.solve(tn.Helmholtz([X, Y], 2, 0)),
}


@pytest.fixture(scope="module")
def wave():
    return tn.solve(tn.Helmholtz([X, Y], lorentzian, bump), tol=1e-3)


@pytest.fixture
def saved(wave, tmp_path):
    wave.save(path := tmp_path / "wave.npz")
    return path


def rewrite(path, changes):
    with np.load(path) as file:
        entries = {key: value for key, value in (dict(file) | changes).items() if value is not None}
    np.savez(path, **entries)


def replace_member(path, key, content):
    with zipfile.ZipFile(path) as file:
        members = {name: file.read(name) for name in file.namelist()} | {f"{key}.npy": content}
    with zipfile.ZipFile(path, "w") as file:
        for name, data in members.items():
            file.writestr(name, data)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.filterwarnings("ignore:the box cuts off")
def test_round_trip(case, tmp_path):
    u = CASES[case]()
    u.save(tmp_path / "first")
    v = tn.load(tmp_path / "first")
    assert np.array_equal(v.full(), u.full())
    for name in ("format", "ranks", "residual", "converged", "history"):
        assert getattr(v, name) == getattr(u, name)
    points = POINTS[:1, : len(u.axes)]
    assert np.array_equal(v(points), u(points))

    old, new = u.problem, v.problem
    assert type(new) is type(old)
    assert new._background == old._background
    assert getattr(new, "energy", None) == getattr(old, "energy", None)
    assert np.array_equal(new.incident, old.incident)
    index = np.ix_(*map(np.arange, u.shape))
    for a, b in zip(old._expanded(u._accuracy), new._expanded(u._accuracy), strict=True):
        values = a.sample(index)  # a Tucker tensor comes back as a train, equal to rounding
        np.testing.assert_allclose(b.sample(index), values, 0, 1e-14 * abs(values).max())
        assert (a.error, a.remedy) == (b.error, b.remedy)

    v.save(tmp_path / "second")
    assert (tmp_path / "second").read_bytes() == (tmp_path / "first").read_bytes()


@pytest.mark.parametrize("case", ["full", "line", "driven", "incident", "both"])
@pytest.mark.parametrize("method", ["adaptive", "full"])
def test_a_loaded_problem_solves_as_the_original_does(case, method, tmp_path):
    u = CASES[case]()
    u.save(tmp_path / "wave")
    again = tn.solve(tn.load(tmp_path / "wave").problem, tol=1e-7, method=method)
    exact = scipy.sparse.linalg.spsolve(*u.problem.to_scipy())
    assert np.linalg.norm(again.full().ravel() - exact) < 1e-5 * np.linalg.norm(exact)


@pytest.mark.usefixtures("coarse_grids")
def test_a_loaded_problem_refuses_a_tolerance_beyond_its_fields():
    with pytest.raises(ValueError, match=r"out of reach.*set the problem up again"):
        tn.solve(tn.load(DATA / "version1-tt.npz").problem, tol=1e-13)


def test_an_unconverged_solution_stays_unconverged(tmp_path):
    with pytest.raises(tn.ConvergenceError) as failure:
        tn.solve(tn.Helmholtz([X, Y], lorentzian, bump), max_rank=2)
    failure.value.solution.save(tmp_path / "wave")
    assert tn.load(tmp_path / "wave").converged is False


def test_remembered_fields_do_not_change_an_answer():
    problem = tn.Helmholtz([X, Y], lorentzian, bump)
    first = tn.solve(problem, tol=1e-3)
    for tol in (1e-4, 1e-5, 1e-6, 1e-7):
        tn.solve(problem, tol=tol)
        assert np.array_equal(tn.solve(problem, tol=1e-3).full(), first.full())
    assert len(problem._expansions) <= 3


@pytest.mark.extras
@pytest.mark.parametrize("backend", ["pytorch", "jax"])
def test_other_backends(backend, tmp_path):
    import jax

    jax.config.update("jax_enable_x64", True)
    u = tn.solve(tn.Helmholtz([X, Y], 2, bump), rank=2, sweeps=1, backend=backend)
    u.save(tmp_path / "wave")
    assert np.allclose(tn.load(tmp_path / "wave").full(), np.asarray(u.full()), rtol=0, atol=1e-14)


class OwnAxis(Axis):
    def __init__(self):
        for name in ("nodes", "weights", "stiffness", "start", "stop", "ends"):
            setattr(self, name, getattr(X, name))

    def interpolation(self, points):
        return X.interpolation(points)


def test_an_axis_of_the_users_own_class(tmp_path):
    u = tn.solve(tn.Helmholtz([OwnAxis(), Y], lorentzian, bump))
    u.save(path := tmp_path / "wave")
    v = tn.load(path)
    assert np.array_equal(tn.solve(v.problem).full(), u.full())
    with pytest.raises(TypeError, match=r"load\(path, axes="):
        v(POINTS[:, :2])
    assert np.array_equal(tn.load(path, axes=u.axes)(POINTS[:, :2]), u(POINTS[:, :2]))
    for wrong in ([Y, X], [X]):
        with pytest.raises(ValueError, match="axes must be the 2 axes"):
            tn.load(path, axes=wrong)


def test_plain_numpy_reads_the_file(wave, saved):
    with np.load(saved, allow_pickle=False) as file:
        entries = dict(file)
    assert entries["version"] == 1
    assert np.allclose(entries["factor0"] @ entries["core"] @ entries["factor1"].T, wave.full())
    assert np.array_equal(entries["axis1/nodes"], Y.nodes)
    np.savez_compressed(saved, **entries, notes="a reader ignores other entries")
    assert np.array_equal(tn.load(saved).full(), wave.full())


@pytest.mark.parametrize("name", ["no suffix", "Schrödinger é 100%.dat", "a" * 250])
@pytest.mark.parametrize("kind", [str, Path, os.fsencode])
def test_paths_are_used_as_given(wave, tmp_path, name, kind):
    wave.save(kind(tmp_path / name))
    assert os.listdir(tmp_path) == [name]
    assert tn.load(kind(tmp_path / name)).residual == wave.residual


def test_bad_paths(wave, tmp_path):
    with pytest.raises(FileNotFoundError, match=r"missing.wave"):
        wave.save(tmp_path / "missing" / "wave")
    with pytest.raises(OSError, match=tmp_path.name):
        wave.save(tmp_path)
    with pytest.raises(FileNotFoundError):
        tn.load(tmp_path / "wave")
    for call in (wave.save, tn.load):
        with pytest.raises(TypeError, match="path must be a string"):
            call(3)
    assert not os.listdir(tmp_path)


@posix
def test_links_and_permissions_are_kept(wave, saved, tmp_path):
    (plain := tmp_path / "plain").write_bytes(b"")
    assert saved.stat().st_mode == plain.stat().st_mode
    plain.chmod(0o640)
    (link := tmp_path / "link").symlink_to(plain)
    wave.save(link)
    assert link.is_symlink()
    assert plain.read_bytes() == saved.read_bytes()
    assert stat.S_IMODE(plain.stat().st_mode) == 0o640


@posix
def test_a_pipe_is_written_to_and_not_replaced(wave, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    copy = tmp_path / "copy"
    reader = threading.Thread(target=lambda: copy.write_bytes(pipe.read_bytes()), daemon=True)
    reader.start()
    wave.save(pipe)
    reader.join()
    assert pipe.is_fifo()
    assert np.array_equal(tn.load(copy).full(), wave.full())


KILLED = """
import os, signal, sys, numpy as np, tnhelm as tn
u, write, written = tn.load(sys.argv[1]), np.lib.format.write_array, []
def write_and_die(*args, **options):
    written.append(write(*args, **options))
    if len(written) == 20:
        os.kill(os.getpid(), signal.SIGKILL)
np.lib.format.write_array = write_and_die
u.save(sys.argv[1])
"""


@posix
@pytest.mark.slow
def test_a_process_killed_during_a_save_leaves_the_earlier_file(saved):
    before = saved.read_bytes()
    assert subprocess.run([sys.executable, "-c", KILLED, saved]).returncode == -signal.SIGKILL
    assert saved.read_bytes() == before


@posix
def test_a_write_that_runs_out_of_room_leaves_the_earlier_file(wave, saved):
    import resource

    before, limits = saved.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) // 2, limits[1]))
    try:
        with pytest.raises(OSError, match=r"wave\.npz"):
            wave.save(saved)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert saved.read_bytes() == before
    assert os.listdir(saved.parent) == [saved.name]


def test_a_disk_that_is_full_only_when_flushed(saved, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space left"):
        CASES["line"]().save(saved)
    assert saved.read_bytes() == before
    assert os.listdir(saved.parent) == [saved.name]


@pytest.mark.parametrize("fraction", [0, 0.001, 0.5, 0.999])
def test_a_cut_off_file(saved, fraction):
    data = saved.read_bytes()
    saved.write_bytes(data[: int(fraction * len(data))])
    with pytest.raises(ValueError, match=r"wave\.npz.*cut off"):
        tn.load(saved)


def test_a_changed_byte_is_found_or_harmless(wave, saved, tmp_path):
    data, refused = saved.read_bytes(), 0
    for position in np.random.default_rng(0).integers(len(data), size=100):
        changed = bytearray(data)
        changed[position] ^= 0x55
        saved.write_bytes(changed)
        try:
            tn.load(saved).save(tmp_path / "again")
        except ValueError as error:
            refused += "wave.npz" in str(error)
        else:
            assert (tmp_path / "again").read_bytes() == data
    assert refused > 60


def test_foreign_files(tmp_path):
    (tmp_path / "text").write_text("x,y\n1,2\n")
    np.save(tmp_path / "array.npy", np.ones(3))
    np.savez(tmp_path / "other.npz", version=1, core=np.ones(3))
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match="not a tnhelm solution file"):
            tn.load(path)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 4, "core": None}, "newer tnhelm.*version 4.*upgrade"),
        ({"version": "one"}, "'version' holds"),
        ({"factor1": None}, "'factor1' is missing"),
        ({"format": "cp"}, "'format' is 'cp'"),
        ({"core": np.ones((1, 1))}, "'core' has the shape"),
        ({"core": np.array([{}], object)}, "'core' holds object"),
        ({"factor0": np.full((len(X), 2), np.nan)}, "'factor0' holds NaN"),
        ({"shape": [10**12, 10**12]}, "'axis0/nodes' has the shape"),
        ({"axis0/order": 10**9}, "claim .* nodes"),
        ({"axis0/layer/width": 1e12}, "claim .* nodes"),
        ({"axis0/layer/angle": 0.7}, "does not fit the axis's recipe"),
        ({"axis0/layer/angle": 30.0}, "angle must be in radians"),
        ({"k2/lines": [7]}, "'k2/lines' must list axes"),
        ({"source/pieces": 10**15}, "is missing"),
        ({"history/seconds": np.ones(99)}, "'history/seconds' has the shape"),
    ],
)
def test_inconsistent_files(saved, changes, message):
    rewrite(saved, changes)
    with pytest.raises(ValueError, match=message):
        tn.load(saved)


def test_a_huge_shape_is_refused_before_it_is_allocated(saved):
    header = io.BytesIO()
    claim = {"descr": "<c16", "fortran_order": False, "shape": (len(X), 10**12)}
    np.lib.format.write_array_header_1_0(header, claim)
    replace_member(saved, "factor0", header.getvalue() + bytes(64))
    with pytest.raises(ValueError, match=r"'factor0' claims the shape .* TB"):
        tn.load(saved)


def test_a_file_beyond_the_memory_limit(saved, monkeypatch):
    monkeypatch.setenv("TNHELM_MEMORY_GB", "1e-6")
    with pytest.raises(ValueError, match=r"would take .* kB of memory"):
        tn.load(saved)


# The files in tests/data are never rewritten. The values are from sparse direct solves.
@pytest.mark.parametrize(
    ("name", "ranks", "node", "value"),
    [
        ("tucker", (18, 18), (14, 8), -0.00244751 + 0.17885728j),
        ("tt", (1, 17, 12, 1), (14, 8, 8), -0.00015280 - 0.05821298j),
        ("full", (55, 31), (26, 14), -0.67288544 + 0.31988192j),
    ],
)
def test_version_1_files_still_load(name, ranks, node, value):
    u = tn.load(DATA / f"version1-{name}.npz")
    assert u.ranks == ranks
    assert u.converged
    assert u.history[-1].residual == u.residual
    assert u.full()[node] == pytest.approx(value, abs=2e-8)
    matrix, rhs = u.problem.to_scipy()
    assert np.linalg.norm(matrix @ u.full().ravel() - rhs) < 1e-4 * np.linalg.norm(rhs)
    assert getattr(u.problem, "energy", None) == (1 + 0.1j if name == "full" else None)
    assert u.problem.incident == (pytest.approx([0.6, 0.8]) if name == "tucker" else None)


# These boxes are tiny. The values are sums over the nodes of sparse direct solves.
@pytest.mark.filterwarnings("ignore::tnhelm.AccuracyWarning")
@pytest.mark.parametrize(
    ("name", "direction", "amplitude"),
    [("tucker", [2, -1], 0.12022259 + 0.11817354j), ("tt", [2, -1, 2], 0.12672266 - 0.09243522j)],
)
def test_version_1_files_give_their_far_field(name, direction, amplitude):
    u = tn.load(DATA / f"version1-{name}.npz")
    assert tn.far_field(u, [direction])[0] == pytest.approx(amplitude, abs=1e-6)
