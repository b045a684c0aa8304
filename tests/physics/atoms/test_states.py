"""Excited states of two electrons, and photoionisation from them."""

import dataclasses

import numpy as np
import pytest
import scipy.constants
import scipy.integrate
import tensorly as tl

import tnhelm as tn
from tnhelm.physics.atoms import steps
from tnhelm.physics.atoms.axes import graded_axis
from tnhelm.units import eV

HELIUM = tn.TwoElectronAtom()
SMALL = tn.TwoElectronAtom(lmax=1, axis=graded_axis(2, 36, 5))


def state(atom, n, L, spin):
    return atom.states(L, spin, count=n - max(L, spin))[-1]


# Drake's tables.
@pytest.mark.parametrize(
    ("L", "spin", "exact"),
    [(0, 1, -2.175229378), (0, 0, -2.145974046), (1, 1, -2.133164191), (1, 0, -2.123843086)],
)
def test_heliums_second_shell(L, spin, exact):
    found = state(HELIUM, 2, L, spin)
    assert 0 < found.energy - exact < 3e-5
    assert (found.n, found.L, found.spin) == (2, L, spin)


def test_the_axis_grows_to_hold_a_rydberg_series():
    # The s-wave model's triplets: Draeger, Handke, Ihra and Friedrich, Phys. Rev. A 50, 3793.
    published = [-2.1742648, -2.06849012, -2.03643858, -2.02258364, -2.0153579, -2.01111794]
    states = tn.TwoElectronAtom(lmax=0).states(spin=1, count=6)
    assert [s.energy for s in states] == pytest.approx(published, abs=2e-7)
    roots = np.sqrt(states[0].axis.weights.real.clip(0))
    waves = np.array([tl.tucker_to_tensor(s.tensor)[0] * np.outer(roots, roots) for s in states])
    assert waves == pytest.approx(-waves.mT, abs=1e-7)
    assert np.tensordot(waves, waves, ((1, 2), (1, 2))) == pytest.approx(np.eye(6), abs=1e-4)


def test_a_state_may_have_more_angular_momentum_than_lmax():
    # A far electron polarises the ion, by -α⟨r⁻⁴⟩/2 with α = 9/32.
    n, L = 6, 5
    mean = (3 * n**2 - L * (L + 1)) / (2 * n**5 * np.prod(L + np.array([-0.5, 0, 0.5, 1, 1.5])))
    shift = tn.TwoElectronAtom(lmax=1).states(L)[0].energy + 2 + 1 / (2 * n**2)
    assert shift == pytest.approx(-9 / 64 * mean, rel=0.01)


def hydrogenic(charge, n, l, omega):
    """One electron's cross section: Stobbe's formulas for 1s, 2s and 2p."""
    ratio = omega / (charge**2 / (2 * n**2))
    if ratio < 1:
        return 0
    nu = n / np.sqrt(ratio - 1)
    shape = np.exp(-4 * nu * np.arctan(n / nu)) / -np.expm1(-2 * np.pi * nu) / ratio**4
    sizes = {(1, 0): 1, (2, 0): 32 * (1 + 3 / ratio), (2, 1): 32 * (3 + 8 / ratio) / (3 * ratio)}
    return 2**9 * sizes[n, l] * np.pi**2 * scipy.constants.alpha / (3 * charge**2) * shape


@pytest.mark.parametrize(
    ("L", "spin", "omega", "gauge"),
    [(0, 1, 0.9, "length"), (0, 0, 3.1, "velocity"), (1, 1, 3.1, "length"), (1, 0, 1, "velocity")],
)
def test_independent_electrons_are_hydrogenic(L, spin, omega, gauge):
    atom = tn.TwoElectronAtom(2.2, 1, axis=graded_axis(2.2, 24, 4), repulsion=0)
    result = atom.photoionization(omega, gauge, initial=state(atom, 2, L, spin))
    outer, inner = hydrogenic(2.2, 2, L, omega), hydrogenic(2.2, 1, 0, omega)
    assert result.total == pytest.approx(outer + inner, rel=min(2e-4, result.error))
    assert [result.single[1], result.single[2]] == pytest.approx([outer, inner], rel=2e-3)


@pytest.mark.parametrize(("spin", "energy"), [(1, 6), pytest.param(0, 20, marks=pytest.mark.slow)])
def test_the_gauges_agree_for_metastable_helium(spin, energy):
    initial = state(HELIUM, 2, 0, spin)
    velocity, length = (
        HELIUM.photoionization(energy * eV, gauge, initial=initial)
        for gauge in ("velocity", "length")
    )
    assert 0 < abs(length.total / velocity.total - 1) < 1e-3 < velocity.errors["total"] < 0.01
    assert HELIUM.photoionization(3.9 * eV, initial=initial).total == 0


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the angular distribution")
def test_double_ionisation_of_a_triplet_p_state():
    result = SMALL.photoionization(3.6, initial=state(SMALL, 2, 1, 1))
    cosines, rule = np.polynomial.legendre.leggauss(4)
    z, phi = (a.ravel() for a in np.meshgrid(cosines, np.arange(6) * np.pi / 3))
    vectors = np.stack([np.sqrt(1 - z**2) * np.cos(phi), np.sqrt(1 - z**2) * np.sin(phi), z], 1)
    weights, energy = np.tile(rule, 6) * np.pi / 3, 0.2 * result.excess_energy
    values = result.triple_differential(energy, vectors[:, None], vectors)
    assert weights @ values @ weights == pytest.approx(result.energy_sharing(energy), rel=1e-5)
    equal = result.triple_differential(result.excess_energy / 2, vectors[:, None], vectors)
    assert np.diag(equal).max() < 1e-10 * equal.max()  # Pauli's principle


@pytest.mark.slow
def test_double_ionisation_of_an_excited_atom_has_no_bound_until_lmax_is_high():
    initial = state(HELIUM, 2, 0, 1)
    low, high, highest = (
        tn.TwoElectronAtom(lmax=lmax, axis=SMALL.axis).photoionization(90 * eV, initial=initial)
        for lmax in (2, 5, 7)
    )
    assert highest.double > 1.5 * low.double
    assert low.errors["double"] == np.inf
    assert abs(highest.double / high.double - 1) < high.errors["double"] < 0.3


def test_the_ground_state_is_one_of_the_states():
    (first,) = SMALL.states()
    assert first.energy == SMALL.ground_state().energy
    results = [SMALL.photoionization(1.2, initial=s) for s in (None, first, SMALL.ground_state())]
    assert results[0] == results[1] == results[2]


def test_each_wave_of_a_p_state_resumes_from_the_checkpoint(tmp_path, monkeypatch):
    file, initial, gmres = tmp_path / "p.npz", state(SMALL, 2, 1, 0), steps.gmres

    def interrupted(*arguments):
        if file.exists() and any(key.startswith("waves/2") for key in np.load(file)):
            raise KeyboardInterrupt
        return gmres(*arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(steps, "gmres", interrupted)
        SMALL.photoionization(0.3, initial=initial, checkpoint=file)
    assert np.load(file)["version"] == 3
    totals = [SMALL.photoionization(0.3, initial=initial, checkpoint=c).total for c in (file, None)]
    assert totals[0] == pytest.approx(totals[1], rel=1e-3)
    for other in None, state(SMALL, 2, 1, 1):
        with pytest.raises(ValueError, match="belongs to another"):
            SMALL.photoionization(0.3, initial=other, checkpoint=file)


def test_an_axis_that_cuts_the_state_warns():
    with pytest.warns(tn.AccuracyWarning, match="too short for the state with n = 3"):
        SMALL.states(2)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: HELIUM.states(spin=2), ValueError, r"0 \(singlet\) or 1"),
        (lambda: HELIUM.states(L="P"), TypeError, "L must be an integer"),
        (lambda: HELIUM.states(count=0), ValueError, "count must be at least 1"),
        (lambda: HELIUM.states(count=10**6), ValueError, "lower count or L"),
        (lambda: tn.TwoElectronAtom(1).states(spin=1), ValueError, "binds no excited state"),
        (lambda: SMALL.states(7), ValueError, "does not bind the state with n = 8"),
        (lambda: SMALL.photoionization(1, initial=SMALL.states()), TypeError, "one state"),
        (
            lambda: dataclasses.replace(SMALL, charge=3).photoionization(
                1, initial=SMALL.states()[0]
            ),
            ValueError,
            "another atom",
        ),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()
