"""Two-electron atoms against closed forms, published values and an independent calculation."""

import dataclasses
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.constants
import scipy.optimize
import tensorly as tl

import tnhelm as tn
from tnhelm.physics.atoms import experiment_fit, target
from tnhelm.physics.atoms.axes import graded_axis
from tnhelm.physics.atoms.continuum import DrivenEquation, Stage
from tnhelm.units import Mb, eV

HELIUM = tn.TwoElectronAtom()
SMALL = tn.TwoElectronAtom(lmax=1, axis=graded_axis(2, 21, 5))

# In Mb, from a separate full-grid FEM-DVR program: lmax = 3, velocity form, a box of 76 bohr.
TOTALS = {30: 5.382, 40: 3.180, 99: 0.4216}
SINGLES, DOUBLE = [0.3760, 0.0272, 0.00485], 0.00897


@pytest.fixture(scope="module")
def at_99():
    return HELIUM.photoionization(99 * eV)


def sections(result):
    return np.array([result.total, *result.single.values(), result.double])


# Goldman (1994) for lmax = 0; Phys. Rev. A 41, 3481 for the others.
@pytest.mark.parametrize(
    ("lmax", "energy"), list(enumerate([-2.879028767, -2.900516088, -2.902766775, -2.903320252]))
)
def test_helium_ground_state(lmax, energy):
    assert tn.TwoElectronAtom(2, lmax).ground_state().energy == pytest.approx(energy, abs=2e-6)


def test_ground_state_tensor_is_the_normalised_symmetric_wave():
    state = HELIUM.ground_state()
    u, weights = tl.tucker_to_tensor(state.tensor), state.axis.weights.real
    assert np.sum(u**2 * np.outer(weights, weights)) == pytest.approx(1)
    assert u == pytest.approx(u.mT, abs=1e-7)
    assert state.ranks[0] == 4
    assert max(state.ranks) < 50
    state = tn.TwoElectronAtom(1.5, 0, repulsion=0).ground_state()
    r = state.axis.nodes.real
    orbital = 2 * 1.5**1.5 * r * np.exp(-1.5 * r)
    assert state.energy == pytest.approx(-2.25, abs=1e-9)
    assert tl.tucker_to_tensor(state.tensor)[0] == pytest.approx(
        np.outer(orbital, orbital), abs=1e-5
    )


def test_a_weak_repulsion_follows_perturbation_theory():
    atom = tn.TwoElectronAtom(3.3, 1, repulsion=0.01)
    assert atom.ground_state().energy == pytest.approx(-(3.3**2) + 0.01 * 3.3 * 5 / 8, abs=2e-5)


def test_cross_sections_at_99_ev(at_99):
    assert at_99.total / Mb == pytest.approx(TOTALS[99], rel=3e-4)
    assert [at_99.single[n] / Mb for n in (1, 2, 3)] == pytest.approx(SINGLES, rel=2e-3)
    assert at_99.double / Mb == pytest.approx(DOUBLE, rel=3e-3)
    assert sum(at_99.single.values()) + at_99.double == pytest.approx(at_99.total, rel=3e-3)
    assert at_99.error < 1e-3
    assert max(at_99.ranks) < 80


@pytest.mark.parametrize(
    "energy", [30, *(pytest.param(e, marks=pytest.mark.slow) for e in (40, 99))]
)
def test_totals_in_both_gauges(energy):
    velocity = HELIUM.photoionization(energy * eV)
    length = HELIUM.photoionization(energy * eV, gauge="length")
    assert velocity.total / Mb == pytest.approx(TOTALS[energy], rel=3e-4)
    # The fit itself lies 4 % below all calculations at 99 eV.
    fit = experiment_fit(energy * eV)
    assert velocity.total == pytest.approx(fit, rel=0.045 if energy == 99 else 0.008)
    assert length.total == pytest.approx(velocity.total, rel=1.2e-3)
    assert length.total != velocity.total


def test_energy_sharing_is_symmetric_and_integrates_to_the_double(at_99):
    excess = at_99.excess_energy
    assert excess / eV == pytest.approx(20, abs=0.01)
    energies = np.linspace(0, excess, 401)
    sharing = at_99.energy_sharing(energies)
    assert sharing == pytest.approx(sharing[::-1], rel=1e-6)
    assert np.trapezoid(sharing, energies) == pytest.approx(at_99.double, rel=1e-4)
    # Across the threshold, the two ends of dσ/dE₁ continue the Rydberg series σₙ / (dEₙ/dn).
    assert 2 * sharing[0] == pytest.approx(at_99.single[6] * 6**3 / 4, rel=0.1)


@pytest.mark.filterwarnings("ignore:the angular distribution")
@pytest.mark.parametrize("share", [0, 0.15, 0.5])
def test_triple_differential_integrates_to_the_energy_sharing(at_99, share):
    cosines, rule = np.polynomial.legendre.leggauss(5)
    z, phi = (a.ravel() for a in np.meshgrid(cosines, np.arange(8) * np.pi / 4))
    vectors = np.stack([np.sqrt(1 - z**2) * np.cos(phi), np.sqrt(1 - z**2) * np.sin(phi), z], 1)
    weights, energy = np.tile(rule, 8) * np.pi / 4, share * at_99.excess_energy
    values = at_99.triple_differential(energy, vectors[:, None], vectors)
    assert weights @ values @ weights == pytest.approx(at_99.energy_sharing(energy), rel=1e-10)


@pytest.mark.filterwarnings("ignore:the angular distribution")
def test_selection_rules_and_repulsion_shape_the_angles(at_99):
    half, tdcs = at_99.excess_energy / 2, at_99.triple_differential
    angles = np.radians(np.arange(181))
    values = tdcs(half, [0, 0, 1], np.stack([np.sin(angles), 0 * angles, np.cos(angles)], 1))
    assert 100 < values.argmax() < 130
    assert values[:30].max() < 0.1 * values.max()  # the electrons avoid each other
    n = np.array([0.3, -0.5, 0.8])
    assert tdcs(half, n, -n) < 1e-20 * values.max()
    assert tdcs(0.2 * half, n, -n) > 0.01 * values.max()
    assert tdcs(0.2 * half, [1, 0, 0], [1, 2, 0]) < 1e-20 * values.max()
    assert tdcs(0.2 * half, n, [1, 2, -3]) == pytest.approx(tdcs(1.8 * half, [1, 2, -3], n))


@pytest.mark.parametrize(
    ("charge", "ratio", "gauge"),
    [(1, 1.0001, "length"), (2, 1.7, "velocity"), (2.6, 2.5, "length")],
)
def test_independent_electrons_are_hydrogenic(charge, ratio, gauge):
    result = tn.TwoElectronAtom(charge, 1, repulsion=0).photoionization(
        ratio * charge**2 / 2, gauge
    )
    e = np.sqrt(ratio - 1)
    edge = 2**9 * np.pi**2 * scipy.constants.alpha / (3 * np.e**4 * charge**2)
    one = edge * ratio**-4 * np.exp(4 - 4 * np.arctan(e) / e) / -np.expm1(-2 * np.pi / e)
    assert result.total == pytest.approx(2 * one, rel=1e-4)
    assert result.total == pytest.approx(2 * one, rel=result.error)
    assert result.single[1] == pytest.approx(2 * one, rel=1e-4)
    assert result.single[2] + result.double < 1e-7 * one


def test_the_error_covers_the_distance_to_the_full_grid():
    atom, omega = tn.TwoElectronAtom(lmax=2, axis=graded_axis(2, 36, 5)), 90 * eV
    on_grid = atom._target(atom.axis)
    equation = DrivenEquation(on_grid, on_grid.energy + omega, "velocity")
    full = equation.first_stage(1).x.projected([np.eye(len(atom.axis), dtype=complex)] * 3)
    exact = equation.solve(1e-8, Stage(full, 1e-8, np.array(np.inf))).fluxes
    for tol in (1e-2, 1e-5):
        outcome = equation.solve(tol)
        assert np.abs(outcome.fluxes.all - exact.all).max() / exact.total < outcome.error <= tol


# McLaughlin, Stancil, Sadeghpour and Forrey, J. Phys. B 50, 114001 (2017), in Mb.
@pytest.mark.parametrize("lmax", [1, 3])
def test_the_hydrogen_anion_near_threshold_warns_and_its_error_covers_lmax(lmax):
    with pytest.warns(tn.AccuracyWarning, match=f"lmax={lmax} shifts"):
        result = tn.TwoElectronAtom(1, lmax).photoionization(0.8005 * eV)
    off = abs(4.211 * Mb / result.total - 1)
    assert result.error < 0.05 * off
    assert off < result.errors["total"] < 7 * off


@pytest.mark.slow
@pytest.mark.parametrize(
    ("energy", "published"), [(1.4998, 39.46), (3.0005, 23.81), (6.0006, 9.961)]
)
def test_the_hydrogen_anion_above_threshold(energy, published):
    result = tn.TwoElectronAtom(1).photoionization(energy * eV)
    assert abs(published * Mb / result.total - 1) < result.errors["total"] < 0.03


@pytest.mark.slow
@pytest.mark.parametrize(("charge", "energy"), [(1, 13.5), (2, 75)])
def test_dense_resonances_take_few_iterations(charge, energy):
    atom, ticks = tn.TwoElectronAtom(charge), []
    on_grid = atom._target(atom._axis(0))
    equation = DrivenEquation(
        on_grid, on_grid.energy + energy * eV, "velocity", lambda: ticks.append(1)
    )
    assert equation.solve(1e-3).reason == "converged"
    assert len(ticks) < 55  # an ordinary energy takes 17


@pytest.mark.slow
def test_errors_cover_a_higher_lmax(at_99):
    better = tn.TwoElectronAtom(lmax=5).photoionization(99 * eV)
    circle = [[np.sin(angle), 0, np.cos(angle)] for angle in np.radians(np.arange(181))]
    pattern = better.triple_differential(better.excess_energy / 2, [0, 0, 1], circle)  # no warning
    for result in (at_99, *(tn.TwoElectronAtom(lmax=l).photoionization(99 * eV) for l in (1, 2))):
        for kind in ("total", "double"):
            off = abs(getattr(better, kind) / getattr(result, kind) - 1)
            assert off < result.errors[kind]
        assert result.errors["triple"] == 0
        half = result.excess_energy / 2
        with pytest.warns(tn.AccuracyWarning, match="highest peak; raise lmax"):
            ours = result.triple_differential(half, [0, 0, 1], circle)
        assert 0.1 < np.abs(ours - pattern).max() / ours.max() < result.angular_error(half)
    assert at_99.errors["total"] < 0.005
    assert at_99.errors["double"] < 0.05


def test_angular_results_warn_of_their_own_error(at_99):
    half = at_99.excess_energy / 2
    with pytest.warns(tn.findings.PartialWaveWarning, match="highest peak; raise lmax"):
        at_99.triple_differential([0.9 * half, half], [0, 0, 1], [1, 0, -0.5])
    assert 0.13 < at_99.angular_error(half) < 0.5  # lmax = 9 moves a peak by 13 %


def test_closed_channels_are_zero():
    for energy in (0, 24 * eV):
        result = HELIUM.photoionization(energy)
        assert not sections(result).any()
    result = SMALL.photoionization(40 * eV)
    assert result.single[1] == pytest.approx(result.total, rel=1e-3)
    assert result.single[2] == result.single[50] == result.double == 0
    with pytest.raises(ValueError, match=r"threshold is at a photon energy of 78\.9"):
        result.energy_sharing(0)


def test_results_are_small_and_immutable(at_99):
    packed = pickle.dumps(at_99)
    copy = pickle.loads(packed)
    assert len(packed) < 20_000
    assert copy == at_99
    assert copy.energy_sharing(0.1) == at_99.energy_sharing(0.1)
    assert "0.421" in repr(copy)
    with pytest.raises(dataclasses.FrozenInstanceError):
        at_99.total = 0
    with pytest.raises(TypeError):
        at_99.single[1] = 0


def test_threads_and_pickled_copies_share_one_ground_state(monkeypatch):
    calls, original = [], target.multipoles
    monkeypatch.setattr(target, "multipoles", lambda *args: calls.append(1) or original(*args))
    atom = dataclasses.replace(SMALL, charge=2.01)
    packed, energies = pickle.dumps(atom.photoionization), [1.2, 1.3, 1.4]
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda energy: pickle.loads(packed)(energy), energies))
    assert results == [atom.photoionization(energy) for energy in energies]
    assert len(calls) == 1


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: tn.TwoElectronAtom(0.5), ValueError, "binds no two-electron state"),
        (lambda: tn.TwoElectronAtom(0.92, 0).ground_state(), ValueError, "binds no two-electron"),
        (lambda: tn.TwoElectronAtom(-2), ValueError, "charge must be positive"),
        (lambda: tn.TwoElectronAtom("He"), TypeError, "charge must be a number"),
        (lambda: tn.TwoElectronAtom(2, 1.5), TypeError, "lmax must be an integer"),
        (lambda: tn.TwoElectronAtom(2, 10**6).ground_state(), ValueError, "memory"),
        (lambda: tn.TwoElectronAtom(repulsion=-1), ValueError, "repulsion"),
        (lambda: tn.TwoElectronAtom(axis=[0, 1]), TypeError, "axis must be"),
        (lambda: tn.TwoElectronAtom(axis=tn.fd_axis(0, 9, 50)), ValueError, "wall at r = 0"),
        (lambda: tn.TwoElectronAtom(lmax=0).photoionization(2), ValueError, "lmax of 1 or more"),
        (lambda: HELIUM.photoionization(-1), ValueError, "must not be negative"),
        (lambda: HELIUM.photoionization(np.nan), ValueError, "must be finite"),
        (lambda: HELIUM.photoionization(99), ValueError, r"99 \* tnhelm.units.eV"),
        (lambda: SMALL.photoionization(99), ValueError, r"99 \* tnhelm.units.eV"),
        (lambda: HELIUM.photoionization(2, "Coulomb"), ValueError, "'velocity', 'length'"),
        (lambda: HELIUM.photoionization(2, tol=0), ValueError, "tol must be positive"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_bad_questions_to_a_result(at_99):
    with pytest.raises(ValueError, match="between 0 and excess_energy"):
        at_99.energy_sharing(10)
    with pytest.raises(ValueError, match=r"second must have shape \(3,\)"):
        at_99.triple_differential(0.1, [0, 0, 1], [1, 0])
    with pytest.raises(ValueError, match="zero"):
        at_99.triple_differential(0.1, [0, 0, 0], [1, 0, 0])
    with pytest.raises(KeyError, match="longer axis"):
        at_99.single[8]


def test_an_axis_without_a_layer_serves_the_ground_state_only():
    atom = tn.TwoElectronAtom(lmax=0, axis=tn.dvr_axis([0, 1, 3, 7, 12], 12, absorb=None))
    assert atom.ground_state().energy == pytest.approx(-2.879028767, abs=2e-6)
    with pytest.raises(ValueError, match="absorb='right'"):
        dataclasses.replace(atom, lmax=1).photoionization(2)


@pytest.mark.parametrize(
    ("edges", "order", "width", "energy", "message"),
    [
        ([0, 1, 3, 7, 11, 13], 10, 2, 27, "layer is too short"),
        ([0, 1, 3, 10, 17], 9, 14, 57, "too far apart"),
        ([0, 1, 2, 4], 10, 16, 40, "too short for the ground state"),
        ([0, 1, 3, 6, 9], 10, 12, 90, "too short to tell them apart"),
        ([0, 4, 8, 12, 16], 6, 16, 27, "too coarse at the nucleus"),
    ],
)
def test_poor_axes_warn(edges, order, width, energy, message):
    axis = tn.dvr_axis(edges, order, absorb="right", layer=tn.ECS(width=width))
    with pytest.warns(tn.AccuracyWarning) as caught:
        tn.TwoElectronAtom(lmax=1, axis=axis).photoionization(energy * eV)
    assert any(message in str(warning.message) for warning in caught)


def test_an_unreachable_tolerance_warns():
    with pytest.warns(tn.AccuracyWarning, match="settled to"):
        SMALL.photoionization(40 * eV, tol=1e-18)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*lmax=3 shifts")
def test_the_2s2p_resonance_has_fanos_profile():
    pole = -0.692815 - 0.000686j  # by complex scaling in the separate program, with lmax = 3
    energies = pole.real + pole.imag * np.array([8, 3, 1.5, 0.7, 0, -0.4, -1, -2.8, -8])
    ground = HELIUM.ground_state().energy
    totals = [HELIUM.photoionization(energy - ground).total / Mb for energy in energies]

    def fano(energy, position, width, q, size, slope):
        e = 2 * (energy - position) / width
        return (size + slope * e) * (q + e) ** 2 / (1 + e**2)

    fit, _ = scipy.optimize.curve_fit(fano, energies, totals, [-0.693, 0.001, -2, 1, 0])
    assert fit[0] == pytest.approx(pole.real, abs=1e-5)
    assert fit[1] == pytest.approx(-2 * pole.imag, rel=0.01)
    assert fano(energies, *fit) == pytest.approx(totals, abs=0.01)
    assert min(totals) < 0.01 * max(totals)


@pytest.mark.slow
def test_the_hydrogen_anion_obeys_wigners_threshold_law():
    atom = tn.TwoElectronAtom(1, 2)
    binding = -0.5 - atom.ground_state().energy
    with pytest.warns(tn.AccuracyWarning, match="over 100%"):
        low, high = (atom.photoionization(binding + excess) for excess in (1e-4, 2e-4))
    assert high.total / low.total == pytest.approx(2**1.5, rel=0.02)
    assert low.single[1] == pytest.approx(low.total, rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("charge", "energy"), [(1, 1.5), (1, 25), (1.5, 20), (3, 250), (2, 500)])
def test_the_gauges_and_the_parts_agree_for_other_atoms(charge, energy):
    atom = tn.TwoElectronAtom(charge)
    velocity, length = (atom.photoionization(energy * eV, g) for g in ("velocity", "length"))
    assert length.total == pytest.approx(
        velocity.total, rel=velocity.errors["total"] + length.errors["total"]
    )
    assert length.total == pytest.approx(velocity.total, rel=0.005)
    assert sections(velocity)[1:].sum() == pytest.approx(velocity.total, rel=0.007)


@pytest.mark.slow
def test_a_change_of_grid_leaves_no_step():
    below, above = (HELIUM.photoionization(3.68 + step) for step in (-1e-9, 1e-9))
    assert above.total != pytest.approx(below.total, rel=1e-7)
    assert above.total == pytest.approx(below.total, rel=below.error + above.error)
    assert sections(above) == pytest.approx(sections(below), rel=0.005)


def test_rydberg_states_that_outgrow_the_box_warn():
    just_below = -0.501 - SMALL.ground_state().energy
    with pytest.warns(tn.AccuracyWarning, match="averages over resonances"):
        result = SMALL.photoionization(just_below)
    assert result.single[2] == 0
    assert result.error > 0.02


@pytest.mark.slow
def test_the_total_is_continuous_across_the_double_threshold():
    edge = -HELIUM.ground_state().energy
    below, above = (HELIUM.photoionization(edge + step * eV) for step in (-0.02, 0.02))
    assert below.total == pytest.approx(above.total, rel=3e-3)
    assert below.double == 0 < above.double < 1e-4 * above.total
