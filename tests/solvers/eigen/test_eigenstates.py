"""Eigenstates against closed forms, published values and dense diagonalisation."""

import numpy as np
import pytest
import scipy.sparse.linalg
from helpers import distance, root_weights

import tnhelm as tn
from tnhelm.backend import library_of, to_host

OSCILLATOR = tn.dvr_axis(np.linspace(-7, 7, 6), 13, absorb=None)


def energies(*arguments, **options):
    return np.array([state.energy for state in tn.eigenstates(*arguments, **options)])


def test_one_dimensional_hydrogen():
    axis = tn.dvr_axis(np.linspace(-40, 40, 41), 12, absorb=None)
    (state,) = tn.eigenstates(tn.Hamiltonian([axis], lambda x: -1 / np.sqrt(1 + x * x)))
    assert state.energy == pytest.approx(-0.669777138, abs=1e-9)
    assert isinstance(state.energy, float)
    assert axis.weights @ state.full() ** 2 == pytest.approx(1)


@pytest.mark.parametrize("format", ["tucker", "tt"])
def test_degenerate_levels_come_with_their_multiplicity(format):
    h = tn.Hamiltonian([OSCILLATOR] * 3, lambda x, y, z: (x * x + y * y + z * z) / 2)
    states = tn.eigenstates(h, 10, format=format)
    np.testing.assert_allclose([s.energy for s in states], [1.5] + [2.5] * 3 + [3.5] * 6, atol=1e-7)
    vectors = np.array([(root_weights(h) * s.full()).ravel() for s in states])
    np.testing.assert_allclose(vectors.conj() @ vectors.T, np.eye(10), atol=1e-5)


def test_the_oscillator_in_ten_dimensions():
    (state,) = tn.eigenstates(tn.Hamiltonian([OSCILLATOR] * 10, tn.radial(lambda r: r * r / 2)))
    assert state.energy == pytest.approx(5, abs=1e-8)
    assert abs(state([[0.3] * 10])[0]) == pytest.approx(np.exp(-0.45) / np.pi**2.5, rel=1e-6)


@pytest.mark.parametrize(("d", "format"), [(3, "tucker"), (5, "tt")])
def test_coupled_oscillators_have_their_normal_modes(d, format):
    stiffness = np.diag(1 + 0.15 * np.arange(d))
    stiffness[0, d - 1] = stiffness[d - 1, 0] = 0.3
    potential = tn.pair(0, d - 1, lambda x, y: 0.3 * x * y)
    for k in range(d):
        potential += tn.separable(
            *[(lambda x, c=stiffness[k, k]: c * x * x / 2) if j == k else 1 for j in range(d)]
        )
    modes = np.sqrt(np.linalg.eigvalsh(stiffness))
    found = energies(tn.Hamiltonian([OSCILLATOR] * d, potential), 3, format=format, tol=1e-5)
    np.testing.assert_allclose(found, modes.sum() / 2 + np.r_[0, modes[:2]], atol=1e-7)


def s_wave_helium(axis):
    """With the repulsion from the radial Poisson equation, which is exact for the DVR."""
    r, end = axis.nodes, axis.ends[1]
    table = np.linalg.inv(axis.stiffness.toarray()) / np.outer(r, r) + 1 / end
    nuclear = tn.separable(lambda r: -2 / r, 1) + tn.separable(1, lambda r: -2 / r)
    return tn.Hamiltonian([axis] * 2, tn.analytic(nuclear) + tn.pair(0, 1, table))


def test_s_wave_helium_ground_state():
    """Goldman (1994) gives -2.879028767315."""
    axis = tn.dvr_axis([0, 0.5, 1.5, 3, 6, 10, 15], 11, absorb=None)
    assert energies(s_wave_helium(axis))[0] == pytest.approx(-2.879028767315, abs=1e-6)


def test_s_wave_helium_resonance():
    """The 2s² state, which quantumGrid (McCurdy et al.) puts at -0.7228 - 0.001199i."""
    axis = tn.dvr_axis([0, 1, 3, 6, 11, 18, 25], 10, absorb="right", layer=tn.ECS(width=21))
    found = energies(s_wave_helium(axis), near=-0.72, tol=1e-5)
    assert found[0] == pytest.approx(-0.7228 - 0.001199j, abs=1e-4)


def test_coulomb_terms_in_a_plain_callable_go_into_the_preconditioner():
    axis = tn.dvr_axis([0, 0.5, 1.5, 3, 6, 10], 8, absorb=None)
    h = tn.Hamiltonian([axis] * 2, lambda x, y: -2 / x - 2 / y + 1 / np.maximum(x, y))
    assert set(h._potential.expand(h._grid, 1e-9).profiles) == {0, 1}
    matrix = h.driven(0, 1).to_scipy()[0].tocsc()
    expected = scipy.sparse.linalg.eigs(matrix, 1, sigma=-3)[0][0]
    assert energies(h)[0] == pytest.approx(expected, abs=1e-9)


@pytest.mark.slow
def test_an_ill_conditioned_state_of_the_rotated_continuum():
    def potential(x, y):
        return -4.5 * (np.exp(-x * x) + np.exp(-y * y)) + 2 * np.exp(-0.1 * (x + y) ** 2)

    h = tn.Hamiltonian([tn.fd_axis(0, 20, 100, absorb="right")] * 2, potential)
    expected = scipy.sparse.linalg.eigs(h.driven(0, 1).to_scipy()[0].tocsc(), 1, sigma=-0.6)[0]
    assert energies(h, near=-0.6) == pytest.approx(expected, abs=1e-8)


@pytest.fixture(scope="module")
def lossy():
    axes = [
        tn.fd_axis(-2, 2, 5, absorb="right"),
        tn.fd_axis(-1, 2, 4, absorb=None),
        tn.dvr_axis([-1, 1], 5, absorb=None),
    ]
    return tn.Hamiltonian(axes, lambda x, y, z: -(3 + 0.6j) * np.exp(-((x - y) ** 2) - 0.2 * x * z))


@pytest.mark.parametrize("format", ["tucker", "tt"])
@pytest.mark.parametrize("near", [None, 9 - 1j])
def test_a_complex_problem_against_dense_diagonalisation(lossy, format, near):
    matrix = lossy.driven(0, 1).to_scipy()[0].toarray()
    values = np.linalg.eigvals(matrix)
    expected = values[np.argsort(values.real if near is None else abs(values - near))][:4]
    states = tn.eigenstates(lossy, 4, near=near, format=format)
    np.testing.assert_allclose([state.energy for state in states], expected, atol=1e-8)
    for state in states:
        assert distance(matrix @ state.full().ravel(), state.energy * state.full().ravel()) < 1e-5


def test_every_state_of_a_tiny_grid():
    h = tn.Hamiltonian([tn.fd_axis(0, 1, n, absorb=None) for n in (3, 2)], lambda x, y: 9 * x * y)
    expected = np.linalg.eigvalsh(h.driven(0, 1).to_scipy()[0].toarray())
    np.testing.assert_allclose(energies(h, 6), expected, rtol=1e-9)
    with pytest.raises(ValueError, match="holds only 6 states"):
        tn.eigenstates(h, 7)


def test_a_state_times_a_dipole_is_a_source():
    """For the oscillator, x times the ground state is the first excited state."""
    h = tn.Hamiltonian([OSCILLATOR] * 2, lambda x, y: (x * x + y * y) / 2)
    (ground,) = tn.eigenstates(h)
    u = tn.solve(h.driven(0.4, ground * (lambda x, y: x)))
    point = [[0.7, -0.2]]
    assert u(point)[0] == pytest.approx(0.7 * ground(point)[0] / (2 - 0.4), rel=1e-5)


def test_a_rank_cap_is_reported_with_the_states_so_far():
    h = tn.Hamiltonian([OSCILLATOR] * 2, lambda x, y: (x * x + y * y + x * y) / 2)
    with pytest.raises(tn.ConvergenceError, match="rank cap") as caught:
        tn.eigenstates(h, max_rank=3)
    assert caught.value.solution[0].energy == pytest.approx((1.5**0.5 + 0.5**0.5) / 2, abs=1e-3)


@pytest.mark.extras
@pytest.mark.parametrize(
    ("backend", "format", "count", "near"),
    [
        ("pytorch", "tucker", 3, None),
        ("pytorch", "tt", 3, None),
        ("pytorch", "tucker", 1, 9 - 1j),
        ("pytorch", "tt", 1, 9 - 1j),
        ("jax", "tucker", 1, None),
    ],
)
def test_each_backend_gives_the_states_in_its_own_arrays(lossy, backend, format, count, near):
    import jax

    matrix = lossy.driven(0, 1).to_scipy()[0].toarray()
    values = np.linalg.eigvals(matrix)
    expected = values[np.argsort(values.real if near is None else abs(values - near))]
    with jax.enable_x64():
        states = tn.eigenstates(lossy, count, near=near, format=format, backend=backend)
        for state, energy in zip(states, expected[:count], strict=True):
            assert {library_of(factor) for factor in state.tensor.factors} == {backend}
            assert state.energy == pytest.approx(energy, abs=1e-8)
            vector = to_host(state.full()).ravel()
            assert distance(matrix @ vector, energy * vector) < 1e-5
