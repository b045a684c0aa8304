"""The coupled-channel model."""

import numpy as np
import pytest
import scipy.linalg

import tnhelm as tn
from tnhelm.extend import Tucker, wide_update

AXES = [
    tn.fd_axis(0, 12, 47, absorb="right", layer=tn.ECS(width=8)),
    tn.fd_axis(0, 14, 51, absorb="right", layer=tn.ECS(width=8)),
]
WELLS = [lambda x: -9 * np.exp(-(x**2)), lambda y: -6 * np.exp(-(y**2))]


def repulsion(x, y):
    return np.exp(-0.2 * (x + 1.2 * y) ** 2)


def source(x, y):
    return x * y * np.exp(-(x**2) - y**2 + 0.5j * x * y)


def problem(energy=0.5):
    wells = tn.separable(WELLS[0], 1) + tn.separable(1, WELLS[1])
    return tn.Hamiltonian(AXES, wells + tn.pair(0, 1, repulsion)).driven(energy, source)


def states(mode, count):
    """Levels and orthonormal states of the three-point Hamiltonian, zero outside the box."""
    axis = AXES[mode]
    x = axis.nodes[(axis.nodes.imag == 0) & (axis.nodes.real < axis.stop)].real
    side = np.full(len(x) - 1, -0.5 / x[0] ** 2)
    levels, vectors = scipy.linalg.eigh_tridiagonal(1 / x[0] ** 2 + WELLS[mode](x), side)
    return levels[:count], np.pad(vectors[:, :count], ((0, len(axis) - len(x)), (0, 0)))


def test_one_sum_solves_the_coupled_channel_equations():
    """(h₂ + μₘ - E) Aₘ + Σₗ Vₘₗ Aₗ = ⟨φₘ|s⟩, which is also half a sweep with φ as the factor."""
    levels, phi = states(0, 4)
    x, y = (np.minimum(axis.nodes.real, axis.stop) for axis in AXES)
    h2 = AXES[1].stiffness.toarray() / AXES[1].weights[:, None] / 2 + np.diag(WELLS[1](y))
    coupling = np.einsum("xm,xy,xl,yz->mylz", phi, repulsion(x[:, None], y), phi, np.eye(len(y)))
    matrix = np.kron(np.eye(4), h2) + np.kron(np.diag(levels - 0.5), np.eye(len(y)))
    matrix += coupling.reshape(matrix.shape)
    waves = np.linalg.solve(matrix, (phi.T @ source(x[:, None], y)).ravel())
    expected = phi @ waves.reshape(4, -1)
    np.testing.assert_allclose(tn.coupled_channels(problem(), (4, 0)).full(), expected, atol=1e-8)

    class HalfSweep:
        def sweep(self, x, run):
            start = Tucker(0 * x.core, [phi + 0j, x.factors[1]])
            for _ in range(30):  # each update is only as accurate as a sweep needs
                start = wide_update(start, 1, run)
            return start

    half = tn.solve(problem(), method=HalfSweep(), rank=4, sweeps=1)
    np.testing.assert_allclose(half.full(), expected, atol=1e-8)


@pytest.mark.parametrize("counts", [(0, 3), (2, 3)])
def test_the_residual_is_orthogonal_to_the_states_and_is_reported(counts):
    u = tn.coupled_channels(problem(), counts)
    matrix, rhs = problem().to_scipy()
    residual = (rhs - matrix @ u.full().ravel()).reshape(u.shape)
    phi, chi = (states(mode, count)[1] for mode, count in enumerate(counts))
    assert np.abs(phi.T @ residual).max(initial=0) < 1e-8 and np.abs(residual @ chi).max() < 1e-8
    outside = u.full() - phi @ phi.T @ u.full()
    np.testing.assert_allclose(outside, outside @ chi @ chi.T, atol=1e-12)
    weights = np.abs(np.outer(AXES[0].weights, AXES[1].weights)).ravel()
    true = np.sqrt(weights @ np.abs(residual.ravel()) ** 2 / (weights @ np.abs(rhs) ** 2))
    assert u.residual == pytest.approx(true, rel=0.05)


def test_below_break_up_the_model_converges_to_the_full_answer():
    exact = tn.flux(tn.solve(problem(-0.8)))
    errors = [abs(tn.flux(tn.coupled_channels(problem(-0.8), n)) / exact - 1) for n in (1, 20)]
    assert errors[1] < 1e-4 < errors[0]


@pytest.mark.parametrize(
    ("counts", "message"),
    [(0, "not both 0"), ((1, 2, 3), "one count or two"), (-1, "at least 0"), (48, "only 47")],
)
def test_bad_counts(counts, message):
    with pytest.raises(ValueError, match=message):
        tn.coupled_channels(problem(), counts)


@pytest.mark.parametrize("counts", [(2, 0), (2, 3)])
def test_equations_that_were_not_solved_are_refused(counts, monkeypatch):
    monkeypatch.setattr("tnhelm.solvers.local.gmres", lambda apply, inverse, x, *rest: (x, 1))
    with pytest.raises(tn.ConvergenceError, match="coupled-channel equations stalled"):
        tn.coupled_channels(problem(), counts)
