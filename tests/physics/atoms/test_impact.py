"""Electron impact on hydrogen, against closed forms, another solver and measurements."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
import scipy.integrate

import tnhelm as tn
from tnhelm.physics.atoms import collision, impact
from tnhelm.physics.atoms.axes import graded_axis, impact_axis
from tnhelm.physics.atoms.born import FinalStates
from tnhelm.physics.atoms.collision import Collision, Scattering, Setting
from tnhelm.physics.atoms.experiment import hydrogen_ionization
from tnhelm.units import Mb, eV

AXIS = graded_axis(1, 30, 6.5)
HYDROGEN, SMALL = tn.TwoElectronAtom(charge=1), tn.TwoElectronAtom(1, 1, axis=AXIS)
S_WAVE = tn.TwoElectronAtom(1, 0, axis=AXIS)


@pytest.fixture(scope="module")
def here():
    with ThreadPoolExecutor(1) as executor:
        yield executor


@pytest.fixture(scope="module")
def kept(tmp_path_factory):
    return tmp_path_factory.mktemp("waves")


@pytest.fixture(scope="module")
def rough(here, kept):
    with pytest.warns(tn.findings.PartialWaveWarning, match="ionisation may be off.*raise lmax"):
        return SMALL.electron_impact(25.6 * eV, executor=here, checkpoint=kept)


def test_a_rough_result_is_within_its_errors_of_the_measurement(rough):
    assert hydrogen_ionization(25.6 * eV) / Mb == pytest.approx(44.4)
    assert abs(44.4 * Mb / rough.ionization - 1) < min(0.15, rough.errors["ionization"])


@pytest.mark.parametrize(("energy", "L", "spin"), [(17.6, 1, 0), (55.2, 9, 1)])
def test_the_parts_of_a_wave_add_up_to_the_optical_theorems_total(energy, L, spin):
    wave = Scattering(Collision(L, energy * eV, 2, 3e-3, impact_axis(np.sqrt(2 * energy * eV))))
    equation = wave.equation(spin, Setting(2))
    x, fluxes, *_ = equation.solve(3e-3)
    tally = wave.tally(equation, x, fluxes.total / equation.size**2)
    assert 0 < abs(tally[-1]) < 0.005 * tally.sum()


def test_the_waves_that_were_solved_for_hold_most_of_the_total(rough):
    solved = sum(wave.total for wave in rough.partial_waves.values())
    assert 0.95 * rough.total < solved < rough.total


def test_energy_sharing_is_symmetric_and_integrates_to_the_ionisation(rough):
    energies = np.linspace(0, rough.excess_energy, 401)
    sharing = rough.energy_sharing(energies)
    assert sharing == pytest.approx(sharing[::-1], rel=1e-6)
    assert np.trapezoid(sharing, energies) == pytest.approx(rough.ionization, rel=1e-3)
    with pytest.raises(ValueError, match="between 0 and excess_energy"):
        rough.energy_sharing(1)


def test_results_survive_pickling_and_explain_missing_states(rough):
    assert pickle.loads(pickle.dumps(rough)) == rough
    assert f"ionization {rough.ionization / Mb:.4g} Mb" in repr(rough)
    assert rough.excitation.errors.keys() == rough.excitation.keys()
    for level, message in [((3, 2), "lmax=2"), ((1, 0), "n ≥ 2"), ((99, 0), "n⁻³"), (2, "two")]:
        with pytest.raises(KeyError, match=message):
            rough.excitation[level]


@pytest.mark.filterwarnings("ignore:ionisation may be off")
def test_a_checkpoint_leaves_only_the_missing_waves(rough, here, kept, monkeypatch, capsys):
    solved, original = [], Scattering.__init__
    monkeypatch.setattr(
        Scattering, "__init__", lambda *given: solved.append(given[1].L) or original(*given)
    )
    settings = {"executor": here, "checkpoint": kept}
    assert SMALL.electron_impact(25.6 * eV, **settings) == rough
    count = len(rough.partial_waves) // 2
    more = SMALL.electron_impact(25.6 * eV, partial_waves=count + 1, progress=True, **settings)
    assert solved == [count]
    assert more.total == pytest.approx(rough.total, rel=2e-3)
    assert "1/1" in capsys.readouterr().err


def test_lmax_zero_is_the_s_wave_model_of_the_general_solver():
    energy = 2.0
    edges = [0, 0.5, 1, 1.6, 2.3, 3.1, 4, 5.3, 7, 10, *range(14, 51, 4)]
    axis, k = tn.dvr_axis(edges, 11, absorb="right", layer=tn.ECS(width=30)), np.sqrt(2 * energy)
    result = tn.TwoElectronAtom(1, 0).electron_impact(energy)

    def potential(x, y):
        return -1 / np.where(x.real < y.real, x, y)

    def direct(x, y):
        return np.maximum(1 / y - 1 / x, 0) * 2 * x * np.exp(-x) * np.sin(k * y) / np.sqrt(2)

    hamiltonian = tn.Hamiltonian([axis] * 2, tn.analytic(potential))
    for spin, sign, weight in (0, 1, 0.25), (1, -1, 0.75):
        problem = hamiltonian.driven(
            energy - 0.5, lambda x, y, s=sign: direct(x, y) + s * direct(y, x)
        )
        u = tn.solve(problem, tol=1e-4)
        parts, wave = tn.breakup(u), result.partial_waves[0, spin]
        fluxes = np.array([2 * parts.channel(0).flux, parts.double, tn.flux(u)])
        ours = [wave.elastic, wave.ionization, wave.total]
        assert ours == pytest.approx(weight * 4 * np.pi / k**3 * fluxes, rel=0.01)
    assert result.errors["ionization"] == np.inf


def test_borns_sum_has_bethes_closed_forms():
    states = FinalStates(AXIS, 2, 40 * eV)
    tally, k = states.born_sum(), states.momentum

    def section(form, level):
        after = np.sqrt(2 * (states.energy - level))
        return (
            8
            * np.pi
            / k**2
            * scipy.integrate.quad(lambda q: form(q) / q**3, k - after, k + after)[0]
        )

    two_s = section(lambda q: 2**17 * q**4 / (4 * q**2 + 9) ** 6, -1 / 8)
    two_p = section(lambda q: 2**15 * 9 * q**2 / (4 * q**2 + 9) ** 6, -1 / 8)
    assert tally[1:3] == pytest.approx([two_s, two_p], rel=1e-4)
    p = np.sqrt(2 * states.energy) * np.sin(states.angles[-5])

    def ejection(q):
        phase = np.exp(-2 / p * np.arctan2(2 * p, q**2 - p**2 + 1)) / -np.expm1(-2 * np.pi / p)
        poles = (((q + p) ** 2 + 1) * ((q - p) ** 2 + 1)) ** 3
        return 2**8 * q**2 * (q**2 + (1 + p**2) / 3) * phase / poles

    density = (tally[states.free] / states.widths)[-5]
    assert density == pytest.approx(section(ejection, p**2 / 2), rel=1e-3)


def test_borns_partial_waves_add_up_to_his_sum():
    waves = [Scattering(Collision(L, 13 * eV, 1, 1, AXIS)) for L in range(8)]
    ours = sum(wave.born(Setting(1)) for wave in waves)
    assert ours[1:3] == pytest.approx(waves[0].states.born_sum()[1:3], rel=0.01)


def test_outgoing_waves_of_real_and_imaginary_order():
    strengths, z = np.array([-20, -0.25, 0, 6, 420.0]), np.array([0.7, 12, 90])
    for a, waves in zip(strengths, collision.outgoing(strengths, z), strict=True):
        order = mpmath.sqrt(a + 0.25)
        phase = mpmath.expjpi(order / 2 + 0.25)
        expected = [
            complex(phase * mpmath.sqrt(np.pi * x / 2) * mpmath.hankel1(order, x)) for x in z
        ]
        assert waves == pytest.approx(expected, rel=1e-6)


def test_slow_electrons_only_scatter_and_far_ones_feel_the_polarisation(here):
    k = 0.3
    atom = tn.TwoElectronAtom(1, 2, axis=graded_axis(1, 65, 9))
    result = atom.electron_impact(k**2 / 2, partial_waves=4, executor=here)
    assert result.ionization == result.excitation[2, 1] == result.spin_asymmetry == 0
    assert result.errors["ionization"] == result.errors["excitation"] == 0
    assert result.elastic == pytest.approx(result.total, rel=1e-3)
    shift = np.pi * 4.5 * k**2 / (9 * 7 * 5)  # of L = 3, in the potential -α/2r⁴ with α = 9/2
    ours = result.partial_waves[3, 0].total + result.partial_waves[3, 1].total
    assert np.sqrt(ours * k**2 / (28 * np.pi)) == pytest.approx(shift, rel=0.06)
    with pytest.raises(ValueError, match=r"threshold is at 13\.61 eV"):
        result.energy_sharing(0)


def test_the_mixing_of_2s_and_2p_does_not_depend_on_the_box():
    ratios = []
    for box in 38, 74:
        wave = Scattering(Collision(1, 11 * eV, 2, 1e-3, graded_axis(1, box, 9)))
        equation = wave.equation(1, Setting(2))
        _, two_s, two_p, _ = wave.tally(equation, equation.solve(1e-3).x, 0)
        ratios.append(two_s / two_p)
    assert ratios[0] == pytest.approx(ratios[1], rel=0.015)  # at the edge of the box, 4 % apart


@pytest.mark.slow
def test_ionisation_in_processes_against_the_measurement(rough):
    result = tn.TwoElectronAtom(1, 2, axis=graded_axis(1, 44, 8)).electron_impact(25.6 * eV)
    assert result.ionization / Mb == pytest.approx(44.4, rel=0.07)  # Shah et al. (1987)
    parts = result.elastic + sum(result.excitation.values()) + result.ionization
    assert parts == pytest.approx(result.total, rel=0.01)
    for kind in "ionization", "elastic", "total", "spin_asymmetry":
        assert abs(getattr(result, kind) / getattr(rough, kind) - 1) < rough.errors[kind]
    for level in (2, 0), (2, 1), (3, 1), (9, 0):
        off = abs(result.excitation[level] / rough.excitation[level] - 1)
        assert off < rough.excitation.errors[level]


def test_inside_a_worker_no_further_processes_start(here, monkeypatch):
    executors = []
    monkeypatch.setattr(impact, "scan", lambda *given, executor, **_: executors.append(executor))
    here.submit(impact.solved_waves, [0, 1], None, None, None).result()
    impact.solved_waves([0, 1], None, None, None)
    assert isinstance(executors[0], ThreadPoolExecutor)
    assert executors[1] is None


def test_a_poor_layer_warns():
    axis = tn.dvr_axis([0, 1, 3, 7, 12, 18], 10, absorb="right", layer=tn.ECS(width=3))
    with pytest.warns(tn.findings.ReflectionWarning, match="layer is too short"):
        tn.TwoElectronAtom(1, 0, axis=axis).electron_impact(3 * eV)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tn.TwoElectronAtom().electron_impact(2), "Coulomb wave"),
        (lambda: tn.TwoElectronAtom(1, repulsion=0.5).electron_impact(2), "Coulomb wave"),
        (lambda: HYDROGEN.electron_impact(0), "energy must be positive"),
        (lambda: HYDROGEN.electron_impact(55), r"55 \* tnhelm.units.eV"),
        (lambda: SMALL.electron_impact(55), r"55 \* tnhelm.units.eV"),
        (lambda: HYDROGEN.electron_impact(2, partial_waves=1), "at least 2"),
        (lambda: HYDROGEN.electron_impact(2, partial_waves=10**6), "memory"),
        (lambda: tn.TwoElectronAtom(1, 10**4).electron_impact(2), "memory"),
        (lambda: S_WAVE.electron_impact(1, partial_waves=3), "s-wave model"),
        (lambda: HYDROGEN.electron_impact(2, checkpoint=__file__), "must name a folder"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
