"""The atom's ingredients, each against an independent source."""

import itertools

import mpmath
import numpy as np
import pytest
import scipy.constants
import scipy.special
from sympy.physics import hydrogen, wigner

from tnhelm.physics.atoms import angular, axes, coulomb, experiment_fit, radial, sector
from tnhelm.units import Mb, barn, eV, kb


def test_units():
    hartree = scipy.constants.value("Hartree energy in eV")
    assert eV * hartree == pytest.approx(1, rel=1e-10)
    assert Mb * scipy.constants.value("Bohr radius") ** 2 == pytest.approx(1e-22, rel=1e-8, abs=0)
    assert [Mb / kb, kb / barn] == pytest.approx([1000, 1000])


def test_experiment_fit():
    # The fit of Verner et al. (1996), as evaluated by the program in mirochaj/sedop.
    values = experiment_fit(np.array([20, 30, 40, 99]) * eV) / Mb
    assert values == pytest.approx([0, 5.361, 3.159, 0.404], abs=6e-4)
    assert isinstance(experiment_fit(30 * eV), float)
    with pytest.raises(ValueError, match="photon_energy"):
        experiment_fit([1, -1])


def test_wigner_symbols():
    for a, b, c, m, n in itertools.product(range(4), range(4), range(6), range(-2, 3), (-1, 0, 2)):
        expected = float(wigner.wigner_3j(a, b, c, m, n, -m - n))
        assert angular.three_j(a, b, c, m, n) == pytest.approx(expected, abs=1e-14)
    for j in [*np.random.default_rng(0).integers(0, 5, (300, 6)).tolist(), [1, 20, 21, 30, 14, 15]]:
        assert angular.six_j(*j) == pytest.approx(float(wigner.wigner_6j(*j)), abs=1e-14)


@pytest.fixture(scope="module")
def spheres():
    """A quadrature over both directions, and the coupled harmonics from SymPy's coefficients."""
    cosines, rule = np.polynomial.legendre.leggauss(8)
    theta, phi = (a.ravel() for a in np.meshgrid(np.arccos(cosines), np.arange(14) * np.pi / 7))
    weights = np.tile(rule, 14) * np.pi / 7
    vectors = np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], 1)

    def harmonic(l1, l2, total):
        y = scipy.special.sph_harm_y
        return sum(
            float(wigner.clebsch_gordan(l1, l2, total, m, -m, 0))
            * np.outer(y(l1, m, theta, phi), y(l2, -m, theta, phi))
            for m in range(-min(l1, l2), min(l1, l2) + 1)
        )

    return vectors, np.outer(weights, weights), harmonic


@pytest.mark.parametrize("total", [0, 1])
def test_legendre_elements(spheres, total):
    vectors, weights, harmonic = spheres
    channels = [c for c in itertools.product(range(4), repeat=2) if abs(c[0] - c[1]) == total]
    waves = {channel: harmonic(*channel, total) for channel in channels}
    for order in range(7):
        kernel = weights * scipy.special.eval_legendre(order, vectors @ vectors.T)
        for bra, ket in itertools.product(channels, repeat=2):
            expected = np.vdot(waves[bra], kernel * waves[ket])
            actual = angular.legendre_element(order, bra, ket, total)
            assert actual == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(("final", "initial"), [(1, 0), (0, 1), (2, 1), (1, 2), (3, 2), (2, 3)])
def test_dipole_elements_and_coupled_harmonics(spheres, final, initial):
    vectors, weights, harmonic = spheres
    z, ket = vectors[:, 2], weights * harmonic(initial, initial, 0)
    actual = sector.dipole_coupling((final, initial), (initial, initial)).item()
    assert actual == pytest.approx(np.vdot(harmonic(final, initial, 1), z[:, None] * ket))
    assert actual == pytest.approx(np.vdot(harmonic(initial, final, 1), z * ket))
    ours = angular.coupled_harmonic((final, initial), 3 * vectors[:, None], vectors)
    assert ours == pytest.approx(harmonic(final, initial, 1), abs=1e-13)


@pytest.mark.parametrize("charge", [0.95, 2])
def test_coulomb_waves(charge):
    k, r = np.array([0.02, 0.6, 3.0]), np.array([0.01, 17.3, 40.0, 75.5])
    waves = coulomb.coulomb_waves(charge, 5, k, r)
    for l, i, j in itertools.product((0, 1, 5), (1, 2, 3), range(3)):
        expected = float(mpmath.coulombf(l, -charge / k[j], k[j] * r[i]))
        assert waves[l, i, j] == pytest.approx(np.sqrt(2 / np.pi / k[j]) * expected, abs=2e-6)
    phases = [scipy.special.loggamma(l + 1 - 1j * charge / k).imag for l in (0, 3)]
    assert coulomb.coulomb_phase(charge, 3, k) == pytest.approx(phases[1] - phases[0])


def test_coulomb_waves_inside_the_centrifugal_barrier():
    k, r = np.array([0.02, 0.6, 3.0]), np.array([0.01, 1.7, 9.0, 40.0])
    waves = coulomb.coulomb_waves(1, 25, k, r)
    for l, i, j in itertools.product((7, 25), range(4), range(3)):
        expected = float(mpmath.coulombf(l, -1 / k[j], k[j] * r[i]))
        assert waves[l, i, j] == pytest.approx(
            np.sqrt(2 / np.pi / k[j]) * expected, rel=1e-4, abs=0
        )


@pytest.mark.parametrize(("n", "l"), [(1, 0), (3, 1), (6, 3)])
def test_bound_states(n, l):
    r = np.array([0.3, 2.0, 11.0])
    expected = [x * float(hydrogen.R_nl(n, l, x, 1.5)) for x in r]
    assert coulomb.bound_state(1.5, n, l, r) == pytest.approx(expected)


def test_multipoles_give_slater_integrals():
    axis = axes.default_axis(1, 0)
    tables, r = radial.multipoles(axis, 1), axis.nodes
    s, p = (coulomb.bound_state(1, n, l, r) for n, l in ((1, 0), (2, 1)))
    for order, density, exact in (0, s * s, 5 / 8), (1, s * p, 112 / 2187), (2, p * p, 45 / 512):
        charges = axis.weights * density
        assert charges @ tables[order] @ charges == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("charge", [1, 2, 3.5])
def test_default_axes_carry_every_electron_of_their_band(charge):
    for top in 0.9199 * 2.0 ** np.arange(5) * charge**2:
        axis = axes.default_axis(charge, top)
        slowest = 0.02 if top < charge**2 else 0.2  # the first band holds every threshold
        for k in np.geomspace(slowest * charge, np.sqrt(2 * top - (charge - 1) ** 2), 12):
            assert axes.wave_error(axis, charge, charge - 1, k) < 5e-4


@pytest.mark.parametrize("charge", [3, 4.5])
def test_three_electron_axes_carry_every_electron_of_their_band(charge):
    for top in 1.2999 * 1.6 ** np.arange(5) * charge**2:
        axis = axes.three_electron_axis(charge, 1, top)
        for k in np.geomspace(0.03 * charge, np.sqrt(2 * top), 20):
            assert axes.wave_error(axis, charge, charge - 2, k) < 3e-3
