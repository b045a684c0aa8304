"""Every method and format against a sparse direct solve."""

import numpy as np
import pytest
from helpers import bump, direct, distance, full_residual, small_axes, small_problem, source
from tensorly.tt_tensor import TTTensor, tt_to_tensor
from tensorly.tucker_tensor import TuckerTensor, tucker_to_tensor

import tnhelm as tn

pytestmark = pytest.mark.usefixtures("coarse_grids")

METHODS = {
    "adaptive": {},
    "tt": {"format": "tt"},
    "full": {"method": "full"},
    "v1": {"method": "v1", "rank": 40},
    "v2": {"method": "v2", "rank": 40},
    "v3": {"method": "v3", "rank": 40},
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", ["fd", "dvr"])
@pytest.mark.parametrize("d", [1, 2, 3, 4])
def test_agrees_with_a_direct_solve(d, kind, method):
    problem = small_problem(d, kind)
    u = tn.solve(problem, tol=1e-9, **METHODS[method])
    assert u.converged
    assert distance(u.full(), direct(problem)) < 1e-8
    assert full_residual(problem, u.full()) < 1e-9


@pytest.mark.parametrize("format", ["tucker", "tt"])
@pytest.mark.parametrize("method", ["adaptive", "full"])
def test_the_tensor_is_tensorlys_and_holds_nodal_values(format, method):
    problem = small_problem(3)
    u = tn.solve(problem, tol=1e-8, format=format, method=method)
    kind, expand = (TTTensor, tt_to_tensor) if format == "tt" else (TuckerTensor, tucker_to_tensor)
    assert isinstance(u.tensor, kind)
    assert (u.tensor.shape, u.tensor.rank, u.format) == (problem.shape, u.ranks, format)
    assert distance(expand(u.tensor), direct(problem)) < 1e-7


@pytest.fixture(scope="module")
def smooth():
    axes = [
        tn.fd_axis(-5, 6, 24),
        tn.dvr_axis([-5, -1, 2, 5], 7),
        tn.fd_axis(-4, 5, 20, absorb="left"),
    ]
    well = tn.separable(*[lambda t, c=c: np.exp(-((t - c) ** 2)) for c in (0.4, -0.3, 0.1)])
    return tn.Helmholtz(axes, 2 + (1 + 0.3j) * well + tn.pair(0, 2, bump), source)


@pytest.mark.parametrize("format", ["tucker", "tt"])
def test_the_residual_of_every_sweep_is_the_true_one(smooth, format):
    seen = []

    def check(u):
        seen.append(u.residual)
        assert u.residual == pytest.approx(full_residual(smooth, u.full()), rel=0.02)

    u = tn.solve(smooth, tol=1e-12, format=format, callback=check)
    assert seen == [record.residual for record in u.history]
    assert max(seen) > 1e-2 and u.residual < 1e-12


@pytest.mark.parametrize(
    ("options", "ranks"),
    [
        ({"rank": (5, 7, 6)}, (5, 7, 6)),
        ({"rank": 12}, (12, 12, 12)),
        ({"rank": 2}, (2, 2, 2)),
        ({"rank": 9, "method": "v1"}, (9, 9, 9)),
        ({"rank": 9, "method": "v2"}, (9, 9, 9)),
        ({"rank": 9, "method": "v3"}, (9, 9, 9)),
        ({"rank": (5, 12), "format": "tt"}, (1, 5, 12, 1)),
        ({"rank": (1, 14, 3, 1), "format": "tt"}, (1, 14, 3, 1)),
    ],
)
def test_fixed_ranks_are_kept_and_their_residual_is_true(smooth, options, ranks):
    u = tn.solve(smooth, sweeps=4, **options)
    assert u.converged and len(u.history) == 4
    assert u.ranks == ranks
    assert u.residual == pytest.approx(full_residual(smooth, u.full()), rel=0.02)


def test_each_mode_finds_its_own_rank():
    """With a standing wave along the walled axis, that mode has rank one."""
    axes = [tn.fd_axis(-5, 5, 40), tn.fd_axis(0, np.pi, 30, absorb=None), tn.fd_axis(-4, 5, 35)]
    problem = tn.Helmholtz(axes, 4, lambda x, y, z: np.exp(-x * x - z * z) * np.sin(y))
    ranks = tn.solve(problem).ranks
    assert ranks[1] == 1 and min(ranks[0], ranks[2]) > 5


@pytest.mark.parametrize("format", ["tucker", "tt"])
def test_parts_of_the_wave_that_symmetry_hides_from_every_open_mode_are_found(format):
    axes = [tn.fd_axis(-4, 4, n) for n in (21, 17, 19)]
    k2 = 2 + tn.separable(*[lambda x: 2 * x * np.exp(-x * x)] * 3)
    problem = tn.Helmholtz(axes, k2, tn.separable(*[lambda x: np.exp(-x * x)] * 3))
    assert full_residual(problem, tn.solve(problem, tol=1e-8, format=format).full()) < 1e-8


@pytest.mark.parametrize("format", ["tucker", "tt"])
def test_every_kind_of_term_at_once(format):
    axes = [*small_axes(4, "fd")[:3], tn.dvr_axis([-2, 0, 1], 3, absorb=None)]
    k2 = (
        1.5
        + 0.5j * tn.radial(lambda r: 1 / (1 + r * r) ** 2, center=(0.3, 0, -0.2, 0.1))
        + tn.pair(3, 0, lambda w, x: 0.4 * np.exp(-abs(x - 2 * w)))
        + tn.pair(1, 2, lambda y, z: 0.3 * np.exp(-((y + z) ** 2) / 9))
        + tn.separable(np.cos, 1, lambda z: z / 5, 1)
        + tn.separable(1, np.tanh, 1, 1)
    )
    f = tn.radial(lambda r: np.exp(-r * r) / (1 + r * r)) + 1j * tn.pair(0, 2, np.hypot)
    problem = tn.Helmholtz(axes, k2, f)
    u = tn.solve(problem, tol=1e-7, format=format)
    assert distance(u.full(), direct(problem)) < 1e-6
    assert u.residual == pytest.approx(full_residual(problem, u.full()), rel=0.02)


@pytest.mark.parametrize("format", ["tucker", "tt"])
@pytest.mark.parametrize("mode", [0, 1, 2])
def test_singular_values_are_those_of_the_nodal_values(format, mode):
    problem = small_problem(3, "dvr")
    unfolded = np.moveaxis(direct(problem), mode, 0).reshape(problem.shape[mode], -1)
    values = tn.solve(problem, tol=1e-9, format=format).singular_values(mode)
    np.testing.assert_allclose(values[:5], np.linalg.svd(unfolded, compute_uv=False)[:5], rtol=1e-6)


def test_history_describes_each_sweep():
    u = tn.solve(small_problem(3))
    assert u.history[-1].residual == u.residual and u.history[-1].ranks == u.ranks
    assert all(record.seconds > 0 and record.iterations > 0 for record in u.history)


def test_a_callback_can_end_the_solve():
    u = tn.solve(small_problem(3), tol=1e-12, callback=lambda u: len(u.history) == 2)
    assert len(u.history) == 2 and not u.converged


def test_progress_is_shown_on_request_only(capsys):
    tn.solve(small_problem(2))
    assert capsys.readouterr().err == ""
    tn.solve(small_problem(2), progress=True)
    assert "residual" in capsys.readouterr().err
