"""The command, as a person at a terminal meets it."""

import io
import os
import subprocess
import sys

import matplotlib
import numpy as np
import pytest
import scipy.sparse.linalg

import tnhelm as tn
from tnhelm import cli

SMALL = ("solve", "gaussian-2d", "--points", "40")


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run in an empty folder, and return the status, the output and the lines of complaint."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        try:
            status = cli.main(arguments)
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return status, out, err.splitlines()

    return run


@pytest.fixture
def no_work(monkeypatch):
    def refuse(*_, **__):
        pytest.fail("the long work began")

    monkeypatch.setattr(cli.solve, "solve", refuse)
    monkeypatch.setattr(cli.spectrum, "scan", refuse)


def test_solve_save_plot_and_info(command, tmp_path):
    status, out, err = command(*SMALL, "--tol", "1e-9", "--save", "é w", "--plot", "w.svg")
    assert (status, err) == (0, [])
    u = tn.load("é w")
    exact = scipy.sparse.linalg.spsolve(*tn.gallery.gaussian_2d(points=40).to_scipy())
    assert u.full().ravel() == pytest.approx(exact, abs=1e-8)
    assert "<svg" in (tmp_path / "w.svg").read_text(encoding="utf-8")
    status, described, _ = command("info", "é w")
    assert status == 0
    for text in ("68 × 68", str(u.ranks), f"{u.residual:.1e}", "sweeps"):
        assert text in out
        assert text in described


@pytest.mark.parametrize(
    ("flags", "ranks"),
    [
        ("--method v2 --rank 3 --sweeps 2", (3, 3)),
        ("--format tt --rank 4", (1, 4, 1)),
        ("--method full", (68, 68)),
    ],
)
def test_flags_reach_the_solver(command, flags, ranks):
    status, out, _ = command(*SMALL, *flags.split())
    assert status == 0
    assert str(ranks) in out


def test_help_and_version(command):
    status, out, _ = command("solve", "--help")
    assert status == 0
    assert all(name in out for name in tn.gallery.PROBLEMS)
    assert command("--version")[:2] == (0, f"tnhelm {tn.__version__}\n")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "required"),
        ("sovle", "invalid choice"),
        ("solve nothing", "gaussian-3d"),
        ("solve quadrant --points many", "--points"),
        ("solve quadrant --points 0", "points must be at least 1"),
        ("solve quadrant --colour red", "--colour"),
        ("solve quadrant --tol -1", "tol must be positive"),
        ("solve quadrant --tol nan", "tol must be finite"),
        ("solve quadrant --method v1", "give --rank"),
        ("solve gaussian-3d --points 5000 --method full", "memory"),
        ("info missing.npz", "missing.npz"),
        ("helium", "ENERGY"),
        ("hydrogen 20 --gauge length", "--gauge"),
        ("lithium 300 --lmax -1", "lmax"),
        ("helium 30 -5", "must be positive"),
        ("helium 30 --lmax -1", "lmax"),
        ("helium 30 --gauge coulomb", "velocity"),
    ],
)
def test_bad_input_is_one_line(command, line, cause):
    status, out, (complaint,) = command(*line.split())
    assert (status, out) == (2, "")
    assert cause in complaint


def test_foreign_file(command, tmp_path):
    (tmp_path / "notes.npz").write_text("not a wave")
    status, _, (complaint,) = command("info", "notes.npz")
    assert status == 2
    assert "notes.npz" in complaint


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve quadrant --save nowhere/w.npz", "no folder"),
        ("solve quadrant --checkpoint nowhere/w.npz", "no folder"),
        ("solve quadrant --save .", "is a folder"),
        ("solve quadrant --plot w.doc", ".doc"),
        ("solve quadrant --plot w --save ./w", "its own file"),
        ("helium 30 --csv nowhere/t.csv", "no folder"),
        ("helium 30 --plot t.csv", ".csv"),
    ],
)
def test_outputs_are_checked_first(command, no_work, line, cause):
    status, _, (complaint,) = command(*line.split())
    assert status == 2
    assert cause in complaint


def test_missing_matplotlib_is_found_first(command, no_work, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.delitem(sys.modules, "tnhelm.plot", raising=False)
    status, _, (complaint,) = command(*SMALL, "--plot", "w.png")
    assert status == 2
    assert "pip install matplotlib" in complaint


def test_warning_is_one_line(command):
    status, _, complaints = command("solve", "gaussian-2d", "--points", "8")
    assert status == 0
    assert {line.split(" ", 2)[1] for line in complaints} == {"warning:"}


def test_missed_tolerance_still_saves_and_draws(command, tmp_path):
    files = ("--save", "w.npz", "--plot", "w.svg")
    status, _, (complaint,) = command(*SMALL, "--max-rank", "3", *files)
    assert status == 1
    assert "NOT converged" in (tmp_path / "w.svg").read_text(encoding="utf-8")
    assert "--max-rank" in complaint
    u = tn.load("w.npz")
    assert (u.ranks, u.converged) == ((3, 3), False)


def test_ctrl_c_still_saves(command, monkeypatch):
    def press(u):
        if len(u.history) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(cli.solve, "solve", lambda *a, **k: tn.solve(*a, **k, callback=press))
    status, _, (complaint,) = command(*SMALL, "--tol", "1e-12", "--save", "w.npz")
    assert (status, complaint) == (130, "tnhelm: interrupted")
    assert len(tn.load("w.npz").history) == 2


def test_checkpoint_goes_on(command):
    assert command(*SMALL, "--sweeps", "2", "--checkpoint", "c.npz")[0] == 1
    fresh = tn.load("c.npz").history
    assert command(*SMALL, "--checkpoint", "c.npz", "--save", "w.npz")[0] == 0
    assert tn.load("w.npz").history[0].residual < min(sweep.residual for sweep in fresh)


@pytest.mark.slow
def test_no_display_and_a_closed_pipe(tmp_path):
    env = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    env |= {"HOME": str(tmp_path), "MPLBACKEND": "TkAgg", "MPLCONFIGDIR": matplotlib.get_cachedir()}
    reading, writing = os.pipe()
    os.close(reading)
    line = [sys.executable, "-m", "tnhelm", *SMALL, "--plot=~/wave", "--save=~/wave.npz"]
    done = subprocess.run(line, env=env, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")
    assert (tmp_path / "wave").read_bytes().startswith(b"\x89PNG")
    assert tn.load(tmp_path / "wave.npz").converged


@pytest.mark.parametrize(("encoding", "shape"), [("ascii", "68 x 68"), ("cp1252", "68 × 68")])
def test_a_console_with_few_characters(command, monkeypatch, encoding, shape):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(raw := io.BytesIO(), encoding))
    for line in (SMALL, ("solve", "--help"), ("helium", "--help")):
        assert command(*line)[0] == 0
    text = raw.getvalue().decode(encoding)
    assert shape in text
    assert "?" not in text


@pytest.mark.slow
def test_files_that_go_to_a_log_are_appended(tmp_path):
    (log := tmp_path / "log").write_bytes(b"earlier\n")
    with open(log, "ab") as stream:
        cli.outputs.write_csv([{"a": 0.1, "b": 2.0}], f"/dev/fd/{stream.fileno()}")
        line = [sys.executable, "-m", "tnhelm", *SMALL, "--save", "/dev/stdout"]
        assert b"residual" in subprocess.run(line, stdout=stream, stderr=subprocess.PIPE).stderr
    before, after = log.read_bytes().split(b"2.0\n", 1)
    assert before == b"earlier\na,b\n0.1,"
    (tmp_path / "wave").write_bytes(after)
    assert tn.load(tmp_path / "wave").converged


def test_one_file_that_fails_costs_no_other(command, monkeypatch, tmp_path):
    def full(u, path):
        raise OSError(28, "No space left on device", path)

    monkeypatch.setattr(tn.Solution, "save", full)
    status, _, (complaint,) = command(*SMALL, "--save", "w.npz", "--plot", "w.svg")
    assert (status, complaint) == (2, "tnhelm: error: w.npz: No space left on device")
    assert (tmp_path / "w.svg").exists()


@pytest.mark.slow
def test_lithium_prints_writes_and_draws(command, tmp_path):
    status, out, _ = command(
        "lithium", "300", "4", "--lmax", "1", "--csv", "t.csv", "--plot", "t.png"
    )
    table = np.genfromtxt("t.csv", delimiter=",", names=True)
    assert status == 0
    assert table["published_kb"] == pytest.approx([94.6, np.nan], nan_ok=True)  # Henke et al.
    assert table["total_kb"] == pytest.approx([94.6, 0], rel=0.02)
    assert f"{table['triple_barn'][0]:.4g}" in out
    assert (tmp_path / "t.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_hydrogen_prints_writes_and_draws(command, tmp_path):
    line = ("hydrogen", "55.2", "5", "--lmax", "0", "--csv", "t.csv", "--plot", "t.png")
    status, out, _ = command(*line)
    table = np.genfromtxt("t.csv", delimiter=",", names=True)
    expected = tn.TwoElectronAtom(1, 0).electron_impact(55.2 * tn.units.eV).ionization
    assert status == 0
    assert table["experiment_Mb"] == pytest.approx([62.1, np.nan], nan_ok=True)  # Shah et al.
    assert table["ionization_Mb"] == pytest.approx([expected / tn.units.Mb, 0])
    assert "no bound" in out
    assert (tmp_path / "t.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_helium_keeps_finished_energies(command, tmp_path):
    line = ("helium", "40", "1e7", "20", "--lmax", "2", "--csv", "t.csv", "--resume", "kept")
    status, out, (complaint,) = command(*line, "--plot", "t.pdf")
    assert status == 1
    assert "1 of 3" in complaint
    table = np.genfromtxt("t.csv", delimiter=",", names=True)
    assert list(table["energy_eV"]) == [40, 20]
    assert table["experiment_Mb"] == pytest.approx([3.159, 0], rel=1e-3)  # Verner et al. 1996
    assert table["total_Mb"] == pytest.approx([3.159, 0], rel=0.05)
    assert f"{table['total_Mb'][0]:.4g}" in out
    assert (tmp_path / "t.pdf").read_bytes().startswith(b"%PDF")

    kept = {file: file.stat().st_mtime_ns for file in (tmp_path / "kept").iterdir()}
    status, again, _ = command("helium", "20", "40", "--lmax", "2", "--resume", "kept")
    assert status == 0
    assert f"{table['total_Mb'][0]:.4g}" in again
    assert {file: file.stat().st_mtime_ns for file in (tmp_path / "kept").iterdir()} == kept
