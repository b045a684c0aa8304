"""The results of Snoeijer and Vanroose, "Solving for the low-rank tensor components of a
scattering wave function". The figures are the data behind its plots."""

import numpy as np
import pytest
from helpers import distance, small_problem

import tnhelm as tn
from tnhelm import gallery
from tnhelm.extend import projector

RESIDUALS = {  # absolute, after ten sweeps of the 3D constant problem, by rank
    "v1": {12: 2.96e-3, 18: 1.98e-5, 24: 8.50e-10},
    "v2": {12: 1.41e-2, 18: 7.44e-6, 24: 1.14e-9},
    "v3": {12: 4.55e-3, 18: 3.85e-6, 24: 1.46e-9},
}
SINGULAR_VALUES = (91.56, 74.64, 29.3, 6.842, 1.434)


def test_singular_values_of_the_2d_problem():
    values = tn.solve(gallery.gaussian_2d()).singular_values()
    np.testing.assert_allclose(values[:5], SINGULAR_VALUES, rtol=0.1)
    # An independent full-grid solve on this very grid gave:
    np.testing.assert_allclose(values[:5], [86.505, 70.768, 28.040, 6.616, 1.417], rtol=1e-3)


def absolute_residual(u):
    """The Frobenius norm of f - L u over all nodes, from the full grid."""
    axis, values = u.axes[0], u.full()
    second = axis.stiffness.toarray() / axis.weights[:, None]
    line = np.where(axis.nodes.imag == 0, np.exp(-(axis.nodes.real**2)), 0)
    residual = np.einsum("i,j,k->ijk", line, line, line) - 4 * values
    for mode in range(3):
        residual += np.moveaxis(np.tensordot(second, values, (1, mode)), 0, mode)
    return np.linalg.norm(residual)


RANKS = [12, pytest.param(18, marks=pytest.mark.slow), pytest.param(24, marks=pytest.mark.slow)]


@pytest.mark.parametrize("method", ["v1", "v3"])
@pytest.mark.parametrize("rank", RANKS)
@pytest.mark.slow
def test_ten_sweeps_with_wide_updates_beat_the_paper(method, rank):
    """They keep the leading singular vectors, where the paper keeps the first columns."""
    u = tn.solve(gallery.constant_3d(), method=method, rank=rank, sweeps=10)
    assert absolute_residual(u) < (0.12 if rank == 12 else 0.005) * RESIDUALS[method][rank]


@pytest.mark.slow
def test_ten_sweeps_of_thin_updates_match_the_paper():
    """They keep the random start's core, whose luck moves one figure by 3, so take the mean."""
    ratios = [
        absolute_residual(tn.solve(gallery.constant_3d(), method="v2", rank=rank, sweeps=10)) / goal
        for rank, goal in RESIDUALS["v2"].items()
    ]
    assert 0.25 < np.prod(ratios) ** (1 / 3) < 2.5


def test_a_tight_tolerance_is_reached():
    assert tn.solve(gallery.gaussian_3d(), tol=1e-10).residual < 1e-10


@pytest.mark.usefixtures("coarse_grids")
class TestProjectors:
    FRAMES = ((2, 0), (2, 1), (3, 0), (3, 1), (3, 2))

    @pytest.mark.parametrize(("d", "mode"), FRAMES)
    def test_they_are_the_papers_projectors(self, d, mode):
        problem, rng = small_problem(d, "dvr"), np.random.default_rng(mode)
        factors = [
            None if k == mode else rng.normal(size=(n, 6)).view(complex)
            for k, n in enumerate(problem.shape)
        ]
        matrix, _ = problem.to_scipy()
        frame, weights = np.ones((1, 1)), np.ones(1)
        for axis, factor in zip(problem.axes, factors, strict=True):
            frame = np.kron(frame, np.eye(len(axis)) if factor is None else factor)
            weights = np.kron(weights, abs(axis.weights))
        vector = rng.normal(size=2 * len(weights)).view(complex)
        adjoint, image = frame.conj().T * weights, matrix @ frame
        expected = vector - image @ np.linalg.solve(adjoint @ image, adjoint @ vector)

        p = projector(problem, factors)
        assert distance(p @ vector, expected) < 1e-10
        assert distance(p @ expected, expected) < 1e-10

    @pytest.mark.parametrize("d", [2, 3])
    def test_each_half_step_projects_the_residual(self, d):
        """R = P F after any open-mode solve; in 2D, where nothing is cut, also R = P R_before."""
        problem = small_problem(d)
        matrix, source = problem.to_scipy()
        roots = [np.sqrt(axis.weights)[:, None] for axis in problem.axes]
        steps = []

        class Watched:
            def sweep(self, x, run):
                for mode in range(d):
                    frame = x.frame(mode)
                    opened = run.local(frame).solve(rtol=1e-14)
                    nodal = run.system.to_nodal(x.replaced(mode, None, opened)).full()
                    factors = [u if u is None else u / w for u, w in zip(frame, roots, strict=True)]
                    steps.append((projector(problem, factors), source - matrix @ nodal.ravel()))
                    x = x.refactored(mode, opened, 3)
                return x

        tn.solve(problem, method=Watched(), rank=3, sweeps=2)
        before = source
        for p, residual in steps:
            assert distance(p @ source, residual) < 1e-9
            assert d > 2 or distance(p @ before, residual) < 1e-9
            before = residual

    @pytest.mark.parametrize("method", ["v1", "v2", "v3"])
    def test_algorithm_1_leaves_the_residual_in_the_range_of_p_u(self, method):
        """The callback ends the sweeps before v2 solves for its core."""
        problem = small_problem(2)
        u = tn.solve(
            problem, method=method, rank=4, sweeps=30, callback=lambda u: len(u.history) == 29
        )
        matrix, source = problem.to_scipy()
        p_u = projector(problem, [u.tensor.factors[0], None])
        assert distance(p_u @ source, source - matrix @ u.full().ravel()) < 1e-3
