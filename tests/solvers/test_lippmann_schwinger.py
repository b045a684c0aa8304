"""The default method in 3D, against the assembled matrix and against partial waves."""

import numpy as np
import pytest
import scipy.special
from helpers import distance, full_residual

import tnhelm as tn
from tnhelm.extend import Adaptive
from tnhelm.solvers.steps import lippmann_schwinger

pytestmark = pytest.mark.usefixtures("coarse_grids")


def axes():
    return [
        tn.dvr_axis([-5, -1, 2, 5.5], 11, layer=tn.ECS(0.9, wavelength=4, reflection=1e-4)),
        tn.fd_axis(-4.5, 5, 22, layer=tn.PML()),
        tn.dvr_axis([-4, 0.5, 5], 13, absorb="right", layer=tn.ECS(width=4)),
    ]


def blob(x, y, z, centre=(0.7, -0.4, 0.6)):
    x, y, z = (t - c for t, c in zip((x, y, z), centre, strict=True))
    return np.cosh(np.sqrt(2 * x * x + y * y + 1.5 * z * z + x * (y + z))) ** -3


def soft(x, y, z):
    return 2.5 + (2 + 0.4j) * blob(x, y, z)


def with_a_speck(x, y, z):
    return soft(x, y, z) + 3 * ((abs(x + 3.6) < 0.3) & (abs(y - 3.7) < 0.25) & (abs(z + 2.5) < 0.3))


def source(x, y, z):
    return (1 - 2j + x * z) * np.exp(-((x + 2) ** 2) - 2 * (y - 1) ** 2 - (z + 1) ** 2)


def noise():
    rng, shape = np.random.default_rng(3), tuple(map(len, axes()))
    return 2.5 + 0.1j + rng.uniform(-0.5, 0.5, shape)


PROBLEMS = {
    "soft": lambda: tn.Helmholtz(axes(), soft, source),
    "plane wave": lambda: tn.Helmholtz(axes(), soft, incident=(1, -2, -2)),
    "a speck far away": lambda: tn.Helmholtz(axes(), with_a_speck, source),
    "points": lambda: tn.Helmholtz(axes(), soft, tn.point([-3, 2, 1]) - 2j * tn.point([4, 0, -2])),
    "strong and sharp": lambda: tn.Helmholtz(
        axes(), lambda x, y, z: 2.5 + 3 * ((x - 1) ** 2 + y * y + z * z < 5), source
    ),
    "radial in a well": lambda: tn.Helmholtz(
        axes(),
        2
        + tn.radial(lambda r: 1j / (1 + r * r) ** 2, (1, 0, -1))
        + tn.separable(1, lambda y: 2 * np.exp(-y * y), 1),
        source,
    ),
    "closed and lossy": lambda: tn.Helmholtz(
        [tn.fd_axis(-5, 5, n, absorb=None) for n in (33, 31, 29)],
        lambda *x: soft(*x) + 0.3j,
        source,
    ),
    "one long axis": lambda: tn.Helmholtz(
        [
            tn.fd_axis(-5, 5, n, layer=tn.ECS(1, wavelength=4, reflection=1e-2))
            for n in (22, 270, 20)
        ],
        soft,
        source,
    ),
    "noise": lambda: tn.Helmholtz(axes(), noise(), source),
}


@pytest.fixture
def sweeps(monkeypatch):
    """The goals of the sweeps for sources that were run."""
    goals, sweep = [], lippmann_schwinger.sweep
    monkeypatch.setattr(
        lippmann_schwinger, "sweep", lambda x, goal, run: goals.append(goal) or sweep(x, goal, run)
    )
    return goals


@pytest.mark.parametrize("name", PROBLEMS)
def test_each_sweep_reports_the_residual_of_the_assembled_matrix(name, sweeps):
    problem, waves = PROBLEMS[name](), []
    u = tn.solve(problem, tol=1e-7, callback=waves.append)
    assert sweeps and len(waves) <= 5
    for wave in waves:
        assert wave.residual == pytest.approx(full_residual(problem, wave.full()), rel=0.1)
    assert full_residual(problem, u.full()) <= 1e-7


def test_the_far_field_is_that_of_the_partial_waves(sweeps):
    """For V = 2/cosh²(r), s waves have the phase shift atan(1/k) on the half line."""
    k = 1.5
    axis = tn.dvr_axis([-9, -2.5, 0.4, 2.5, 9], 15, layer=tn.ECS(1, wavelength=2 * np.pi / k))
    problem = tn.Helmholtz(
        [axis] * 3, k * k + tn.radial(lambda r: 2 / np.cosh(r) ** 2), incident=(2, -1, 2)
    )
    cosines, weights = scipy.special.roots_legendre(20)
    across = np.array([1, 2, 0]) / 5**0.5
    directions = np.outer(cosines, problem.incident) + np.outer(np.sqrt(1 - cosines**2), across)
    s_wave = weights @ tn.far_field(tn.solve(problem), directions) / 2
    shift = np.arctan(1 / k)
    assert sweeps and s_wave == pytest.approx(np.exp(1j * shift) * np.sin(shift) / k, rel=2e-5)


def test_a_guess_saves_iterations_and_leaves_the_ranks_no_higher():
    problem = PROBLEMS["plane wave"]()
    first = again = tn.solve(problem, tol=1e-4)
    for _ in range(3):
        again = tn.solve(problem, tol=1e-4, guess=again)
    assert again.history[0].iterations < first.history[0].iterations / 2
    assert sum(again.ranks) <= sum(first.ranks) + 3


@pytest.mark.parametrize("name", ["soft", "noise"])
def test_a_cap_on_the_ranks_holds(name):
    with pytest.raises(tn.ConvergenceError) as caught:
        tn.solve(PROBLEMS[name](), max_rank=(7, 5, 6))
    assert caught.value.reason == "rank" and caught.value.solution.ranks == (7, 5, 6)


def test_the_galerkin_sweep_takes_over_from_one_that_fails(monkeypatch):
    monkeypatch.setattr(lippmann_schwinger, "sweep", lambda x, goal, run: x)
    problem = PROBLEMS["soft"]()
    assert full_residual(problem, tn.solve(problem, tol=1e-4).full()) <= 1e-4


def test_a_replaced_stage_is_used(sweeps):
    class Counting(Adaptive):
        cuts = 0

        def cut(self, x, run):
            self.cuts += 1
            return super().cut(x, run)

    u = tn.solve(PROBLEMS["soft"](), tol=1e-3, method=(step := Counting()))
    assert not sweeps and step.cuts == len(u.history)


def test_a_kink_in_two_dimensions_is_held_in_full_while_memory_allows():
    problem = tn.gallery.quadrant(points=90)
    u = tn.solve(problem)
    assert u.ranks == u.shape and full_residual(problem, u.full()) <= 1e-6
    assert max(tn.solve(problem, tol=0.05).ranks) < 40


@pytest.mark.extras
@pytest.mark.parametrize("backend", ["pytorch", "jax"])
def test_other_backends_agree(backend):
    if backend == "jax":
        pytest.importorskip("jax").config.update("jax_enable_x64", True)
    problem = PROBLEMS["plane wave"]()
    u = tn.solve(problem, tol=1e-4, backend=backend)
    assert u.residual == pytest.approx(full_residual(problem, np.asarray(u.full())), rel=0.1)
    assert distance(u.full(), tn.solve(problem, tol=1e-8).full()) < 1e-3
