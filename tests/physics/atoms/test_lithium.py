"""Three-electron atoms against closed forms, published values and an independent calculation."""

import dataclasses
import functools
import itertools
import pickle

import numpy as np
import pytest
import scipy.constants
import tensorly as tl

import tnhelm as tn
from tnhelm.physics.atoms import ThreeElectronAtom, continuum, steps
from tnhelm.physics.atoms.axes import graded_axis
from tnhelm.units import barn, eV, kb

TINY = ThreeElectronAtom(5, 1, axis=graded_axis(5, 8.1, 1.8, electrons=3))
ABOVE = 26.0  # hartree, above TINY's threshold of triple ionisation

# From a separate program, which was not quite converged: energies by lmax, and at 300 eV with
# lmax = 1 in a box of 22.5 bohr, the total in kb and the triple in barn.
ENERGIES, EXACT = [-7.448665, -7.473834, -7.476765, -7.477503], -7.478060324
AT_300 = {"velocity": (93.27, 1.175), "length": (94.0, 1.2)}


@pytest.fixture(scope="module")
def tiny():
    return TINY.photoionization(ABOVE, tol=1e-2)


@pytest.mark.parametrize("lmax", [0, 1, *(pytest.param(l, marks=pytest.mark.slow) for l in (2, 3))])
def test_lithium_ground_state(lmax):
    energy = ThreeElectronAtom(lmax=lmax).ground_state().energy
    assert max(EXACT, ENERGIES[lmax] - 5e-5) < energy < ENERGIES[lmax] + 1e-5


def test_independent_electrons_fill_1s_1s_2s():
    state = dataclasses.replace(TINY, lmax=0, repulsion=0).ground_state()
    r = 5 * state.axis.nodes.real
    one, two = 2 * r * np.exp(-r), r * (1 - r / 2) * np.exp(-r / 2) / np.sqrt(2)
    u, weights = tl.tucker_to_tensor(state.tensor), state.axis.weights.real
    assert state.energy == pytest.approx(-9 / 8 * 25, abs=1e-6)
    assert state.channels == ((0, 0, 0, 0, 0), (0, 0, 0, 0, 1))
    assert np.einsum("cijk,i,j,k", u**2, weights, weights, weights).sum() == pytest.approx(1)
    triplet = np.einsum("i,j,k", one, two, one) - np.einsum("i,j,k", two, one, one)
    assert np.abs(u[1]) == pytest.approx(5**1.5 / 2 * np.abs(triplet), abs=2e-3)


def hydrogenic(charge, n, omega):
    """The cross section of one electron in the state ns, for n = 1 or 2 (Stobbe's formulas)."""
    ratio = omega / (charge**2 / (2 * n**2))
    nu = n / np.sqrt(ratio - 1)
    shape = np.exp(-4 * nu * np.arctan(n / nu)) / -np.expm1(-2 * np.pi * nu) / ratio**4
    size = 2**9 if n == 1 else 2**14 * (1 + 3 / ratio)
    return size * np.pi**2 * scipy.constants.alpha / (3 * charge**2) * shape


@pytest.mark.parametrize(("omega", "gauge"), [(7, "length"), (30, "velocity")])
def test_independent_electrons_are_hydrogenic(omega, gauge):
    atom = ThreeElectronAtom(5, 1, axis=graded_axis(5, 10, 1.4, electrons=3), repulsion=0)
    result = atom.photoionization(omega, gauge)
    exact = hydrogenic(5, 2, omega) + (2 * hydrogenic(5, 1, omega) if omega > 12.5 else 0)
    assert result.total == pytest.approx(exact, rel=min(3e-4, result.errors["total"]))
    assert result.single == pytest.approx(result.total, rel=1e-7)
    assert result.double + result.triple < 1e-7 * exact


@pytest.mark.slow
@pytest.mark.parametrize("gauge", AT_300)
def test_lithium_at_300_ev(gauge):
    result = ThreeElectronAtom(lmax=1).photoionization(300 * eV, gauge)
    total, triple = AT_300[gauge]
    assert result.total / kb == pytest.approx(total, rel=1e-3)
    assert result.triple / barn == pytest.approx(triple, rel=0.07)
    assert result.single + result.double + result.triple == pytest.approx(result.total)
    # That program gave 92.59 kb and 4.65 barn with lmax = 3.
    assert abs(92.59 * kb / result.total - 1) < result.errors["total"] < 0.03
    assert result.errors["triple"] == np.inf  # lmax = 7 gives seven times as much


@pytest.mark.slow
def test_double_and_triple_hardly_move_with_the_box():
    large = ThreeElectronAtom(lmax=1, axis=graded_axis(3, 35, 8 / 3, electrons=3))
    near, far = (
        atom.photoionization(250 * eV, tol=3e-3) for atom in (ThreeElectronAtom(lmax=1), large)
    )
    assert near.double == pytest.approx(far.double, rel=0.02)
    assert near.triple == pytest.approx(far.triple, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(("energy", "published"), [(175, (407.9, 397.3)), (500, (21.4, 20.9))])
def test_totals_against_the_published_ones(energy, published):
    # Henke, Gullikson and Davis (1993); Verner and Yakovlev (1995).
    result = ThreeElectronAtom(lmax=1).photoionization(energy * eV, tol=1e-2)
    assert [result.total / kb] * 2 == pytest.approx(published, rel=0.04)
    assert (result.triple > 0) == (energy > 203.5)


def test_energy_sharing_is_symmetric_and_integrates_to_the_triple(tiny):
    excess = tiny.excess_energy
    nodes, rule = np.polynomial.legendre.leggauss(30)
    first = excess * (1 + nodes[:, None]) / 2
    second = (excess - first) * (1 + nodes) / 2
    sharing = tiny.energy_sharing(first, second)
    integral = rule @ (sharing * (excess - first)) @ rule * excess / 4
    assert integral == pytest.approx(tiny.triple, rel=1e-3)
    energies = excess * np.array([0.1, 0.25, 0.65])
    values = [tiny.energy_sharing(*pair) for pair in itertools.permutations(energies, 2)]
    assert values == pytest.approx([values[0]] * 6, abs=0, rel=1e-9)
    assert tiny.energy_sharing(excess, 0) > tiny.energy_sharing(excess / 3, excess / 3) > 0
    with pytest.raises(ValueError, match="at most excess_energy"):
        tiny.energy_sharing(0.6 * excess, 0.6 * excess)


def test_closed_channels_are_zero():
    result = TINY.photoionization(1.0)
    assert (result.total, result.single, result.double, result.triple) == (0, 0, 0, 0)
    assert result.errors == {"total": 0, "double": 0, "triple": 0}
    result = TINY.photoionization(3.0, tol=1e-2)
    assert result.total == result.single > 0
    with pytest.raises(ValueError, match=r"threshold is at a photon energy of 637\."):
        result.energy_sharing(0, 0)


def test_results_are_small_and_survive_pickling(tiny):
    packed = pickle.dumps(tiny)
    assert len(packed) < 20_000
    assert pickle.loads(packed) == tiny
    assert f"triple {tiny.triple / barn:.3g} b (no bound)" in repr(tiny)


def test_an_interrupted_run_goes_on_from_its_checkpoint(tiny, tmp_path, monkeypatch):
    file, counts, gmres = tmp_path / "wave.npz", [], steps.gmres

    def counted(*arguments):
        if len(counts) == 1:
            counts.append(None)
            raise KeyboardInterrupt
        correction, count = gmres(*arguments)
        counts.append(count)
        return correction, count

    monkeypatch.setattr(steps, "gmres", counted)
    with pytest.raises(KeyboardInterrupt):
        TINY.photoionization(ABOVE, tol=1e-2, checkpoint=file)
    result = TINY.photoionization(ABOVE, tol=1e-2, checkpoint=file)
    assert counts[2] < counts[0]
    assert result.total == pytest.approx(tiny.total, rel=1e-3)
    assert result.triple == pytest.approx(tiny.triple, rel=0.05)
    kept = file.read_bytes()
    for other in [(ABOVE + 0.01,), (ABOVE, "length")]:
        with pytest.raises(ValueError, match="belongs to another"):
            TINY.photoionization(*other, checkpoint=file)
    assert file.read_bytes() == kept


def test_a_finished_checkpoint_takes_one_sweep_and_a_lost_one_only_warns(tmp_path, monkeypatch):
    atom, file = tn.TwoElectronAtom(lmax=1, axis=graded_axis(2, 21, 5)), tmp_path / "wave.npz"
    first, again = (atom.photoionization(1.5, checkpoint=file) for _ in range(2))
    assert again.ranks == first.ranks
    assert again.total == pytest.approx(first.total, rel=1e-5)

    def full(*arguments):
        raise OSError("No space left on device")

    monkeypatch.setattr("tnhelm.storage.archive.write", full)
    with pytest.warns(UserWarning, match="could not be written") as caught:
        assert atom.photoionization(1.5, checkpoint=tmp_path / "new.npz") == first
    assert len(caught) == 1


def test_a_stall_raises_at_once_with_the_result_so_far(monkeypatch, capsys):
    monkeypatch.setattr(steps, "_MOST_ITERATIONS", 1)
    with pytest.raises(tn.ConvergenceError, match="resonances") as caught:
        TINY.photoionization(ABOVE, progress=True)
    assert caught.value.solution.errors["total"] == np.inf
    assert "iterations" in capsys.readouterr().err


def test_the_triple_has_a_criterion_of_its_own(monkeypatch):
    monkeypatch.setattr(continuum, "_TRIPLE_TOL", 0)
    monkeypatch.setattr(continuum, "_NEGLIGIBLE", np.array([1, 0]))
    monkeypatch.setitem(continuum._MOST_SWEEPS, 3, 2)
    with pytest.raises(tn.ConvergenceError, match="triple ionisation still move"):
        TINY.photoionization(ABOVE, tol=0.1)


@pytest.mark.slow
def test_a_scan_gives_the_loops_results(tiny, tmp_path):
    function = functools.partial(TINY.photoionization, tol=1e-2)
    results = tn.scan(function, [ABOVE, 1.0], folder=tmp_path)
    assert results[0].triple == pytest.approx(tiny.triple, rel=1e-3)
    assert results[1].total == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ThreeElectronAtom(2), "binds no three-electron state"),
        (lambda: ThreeElectronAtom(2.05, 0, axis=TINY.axis).ground_state(), "binds no three"),
        (lambda: ThreeElectronAtom(lmax=40).photoionization(11), "memory"),
        (lambda: ThreeElectronAtom(lmax=400).ground_state(), "memory"),
        (lambda: ThreeElectronAtom(lmax=0).photoionization(11), "lmax of 1 or more"),
        (lambda: ThreeElectronAtom().photoionization(300), r"300 \* tnhelm.units.eV"),
        (
            lambda: TINY.photoionization(ABOVE, checkpoint="no/such/folder.npz"),
            "folder that exists",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
