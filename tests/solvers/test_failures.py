"""Bad input, missed tolerances, limits and interruptions: each names its cause."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from helpers import direct, distance, full_residual, small_axes, small_problem, source

import tnhelm as tn

pytestmark = pytest.mark.usefixtures("coarse_grids")

AXES = small_axes(3, "fd")
both_formats = pytest.mark.parametrize("format", ["tucker", "tt"])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tn.ECS(angle=30), r"angle .*radians.*math.radians\(30\)"),
        (lambda: tn.ECS(width=-1), "width must be positive"),
        (lambda: tn.PML(strength=np.nan), "strength must be finite"),
        (lambda: tn.fd_axis(3, -3, 10), "start must be less than stop"),
        (lambda: tn.fd_axis(0, 1, 0), "points must be at least 1"),
        (lambda: tn.fd_axis(0, 1, 2.5), "points must be an integer"),
        (lambda: tn.fd_axis(0, 1, 10**12), "would take .* of memory"),
        (lambda: tn.fd_axis(0, 1, 9, absorb="top"), "unknown absorb 'top'; use one of 'both'"),
        (lambda: tn.fd_axis(0, 1, 9, layer="pml"), r"layer must be ECS\(...\) or PML"),
        (lambda: tn.dvr_axis([0, 2, 1], 5), "increasing, but 2 is followed by 1; sort"),
        (lambda: tn.dvr_axis([0], 5), "at least two edges"),
        (lambda: tn.dvr_axis([0, 1], 2, absorb=None), "no node between its walls"),
        (lambda: tn.Helmholtz(AXES[0], 2, 1), r"such as \[axis\] \* 3"),
        (lambda: tn.Helmholtz(AXES, 2), "give a source"),
        (lambda: tn.Helmholtz(AXES, np.ones((3, 3, 3)), 1), "k2.*shape"),
        (lambda: tn.Helmholtz(AXES, lambda x, y: x, 1), "k2.*3"),
        (lambda: tn.Helmholtz(AXES, 2, tn.separable(np.sin, np.cos)), "source.*3"),
        (lambda: tn.Helmholtz(AXES, np.inf, 1), "k2.*(finite|inf)"),
        (
            lambda: tn.solve(tn.Helmholtz(AXES, 2, lambda x, y, z: np.where(x > 2, np.nan, y))),
            r"source.*nan.*2\.",
        ),
        (lambda: tn.solve(tn.Hamiltonian(AXES, 1)), r"Hamiltonian.driven\(energy, source\)"),
        (lambda: tn.solve(small_problem(2))([[0, 2.6]]), "coordinate 1 of point 0 is 2.6, outside"),
        (lambda: tn.solve(small_problem(2))([[0, 1, 2]]), r"points must have shape \(m, 2\)"),
        (lambda: tn.solve(small_problem(2))([[0, np.nan]]), "points must be finite"),
        (lambda: tn.solve(small_problem(2)).singular_values(2), "mode must be between 0 and 1"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tol": -1e-6}, "tol must be positive"),
        ({"tol": 2}, "tol .* below 1"),
        ({"tol": "1e-6"}, "tol must be a number"),
        ({"method": "v4"}, "unknown method 'v4'; use one of 'adaptive', 'v1'"),
        ({"method": object()}, r"method sweep\(x, run\)"),
        ({"format": "cp"}, "unknown format 'cp'"),
        ({"backend": "torch"}, "unknown backend 'torch'; use one of .*'pytorch'"),
        ({"rank": 0}, "rank must be at least 1"),
        ({"rank": (3, 3)}, "rank must be one integer, or 3 of them"),
        ({"rank": 5, "max_rank": 3}, "give only one"),
        ({"method": "v1"}, "works at fixed rank; give rank="),
        ({"method": "full", "rank": 3}, "has no ranks"),
        ({"method": "v2", "rank": 3, "format": "tt"}, "use format='tucker'"),
        ({"sweeps": 0}, "sweeps must be at least 1"),
        ({"seed": -1}, "seed must be at least 0"),
        ({"callback": 3}, "callback must be a function"),
        ({"guess": np.ones((2, 2, 2))}, r"guess has shape \(2, 2, 2\)"),
        ({"guess": "wave.npz"}, "guess must be a Solution"),
        ({"guess": np.full(small_problem(3).shape, np.nan)}, "guess must be finite"),
        ({"checkpoint": "no/such/folder/u.npz"}, "folder that exists"),
    ],
)
def test_bad_options_are_refused_before_any_field_is_sampled(options, message):
    calls = []
    problem = tn.Helmholtz(AXES, lambda *x: calls.append(x) or 2, source)
    calls.clear()
    with pytest.raises((ValueError, TypeError), match=message):
        tn.solve(problem, **options)
    assert not calls


def failure(problem, reason, message, **options):
    with pytest.raises(tn.ConvergenceError, match=message) as caught:
        tn.solve(problem, **options)
    best = caught.value.solution
    assert caught.value.reason == reason and not best.converged
    assert best.residual == min(record.residual for record in best.history)
    assert len(best.history) <= 15
    return best


@both_formats
def test_the_rank_cap(format):
    best = failure(
        small_problem(3), "rank", "cap of 4 .* raise max_rank", max_rank=4, format=format
    )
    assert max(best.ranks) == 4
    assert best.residual == pytest.approx(full_residual(small_problem(3), best.full()), rel=0.1)


@pytest.mark.parametrize("method", ["adaptive", "v1", "v2", "v3"])
def test_a_fixed_rank_that_cannot_meet_a_given_tolerance(method):
    failure(small_problem(3), "rank", "raise rank", rank=3, tol=1e-8, method=method)


@both_formats
def test_too_few_sweeps(format):
    failure(small_problem(3), "sweeps", "raise sweeps", sweeps=1, format=format)


@pytest.mark.parametrize("way", [{}, {"format": "tt"}, {"method": "full"}], ids=str)
def test_the_rounding_floor(way):
    assert failure(small_problem(3), "rounding", "rounding", tol=1e-18, **way).residual < 1e-13


@pytest.mark.slow
def test_the_rounding_floor_of_a_fine_grid():
    bump = tn.separable(*[lambda x: np.exp(-x * x)] * 2)
    problem = tn.Helmholtz([tn.fd_axis(-10, 10, 3000)] * 2, 2 + bump, bump)
    assert max(failure(problem, "rounding", "use fewer points", tol=1e-14).ranks) < 60


@pytest.mark.parametrize(
    "way", [{}, {"format": "tt"}, {"method": "full"}, {"method": "v1", "rank": 4}], ids=str
)
def test_a_closed_box_at_resonance(way):
    axes = [tn.fd_axis(0, np.pi, n, absorb=None) for n in (30, 26, 20)]
    lowest = sum((2 - 2 * np.cos(h)) / h**2 for h in np.pi / np.array([31, 27, 21]))
    with pytest.raises(tn.ConvergenceError, match="resonance") as caught:
        tn.solve(tn.Helmholtz(axes, lowest, source), tol=1e-6, **way)
    assert len(caught.value.solution.history) <= 15


def test_without_strict_the_best_solution_comes_with_a_warning():
    with pytest.warns(tn.AccuracyWarning, match="rank cap") as caught:
        u = tn.solve(small_problem(3), max_rank=3, strict=False)
    assert not u.converged and caught[-1].filename == __file__


def test_the_error_survives_pickling():
    error = pickle.loads(pickle.dumps(tn.ConvergenceError("why", [1], "rank")))
    assert (str(error), error.solution, error.reason) == ("why", [1], "rank")


@pytest.mark.parametrize(
    ("d", "call", "remedy"),
    [
        (12, lambda p: tn.solve(p, format="tucker"), "format='tt'"),
        (12, lambda p: tn.solve(p, method="v1", rank=10), "format='tt'"),
        (12, lambda p: tn.solve(p, rank=10**5), "lower rank"),
        (6, lambda p: tn.solve(p, method="full"), "method='adaptive'"),
        (6, lambda p: p.to_scipy(), "never forms it"),
        (200, lambda p: p.to_scipy(), "never forms it"),
    ],
)
def test_a_job_that_cannot_fit_is_refused(d, call, remedy):
    with pytest.raises(ValueError, match=f"would take .*B of memory.*{remedy}"):
        call(tn.Helmholtz([tn.fd_axis(-10, 10, 100)] * d, 2, 1))


def test_ranks_that_outgrow_the_memory_end_the_solve(monkeypatch):
    monkeypatch.setenv("TNHELM_MEMORY_GB", "0.005")
    failure(tn.gallery.gaussian_3d(), "memory", "would not fit in memory", tol=1e-10)


@both_formats
def test_ctrl_c_keeps_the_best_solution(format):
    def interrupt(u):
        if len(u.history) == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        tn.solve(small_problem(3), tol=1e-12, format=format, callback=interrupt)
    best = caught.value.solution
    assert best.residual == pytest.approx(full_residual(small_problem(3), best.full()), rel=0.1)


KILLED = """
import os, sys, warnings
import tnhelm as tn
sys.path.insert(0, sys.argv[1])
from helpers import small_problem
warnings.simplefilter("ignore")
tn.solve(small_problem(3), tol=1e-12, format=sys.argv[3], checkpoint=sys.argv[2],
         callback=lambda u: u.residual < 1e-2 and os._exit(9))
"""


@both_formats
@pytest.mark.slow
def test_a_killed_solve_goes_on_from_its_checkpoint(tmp_path, request, format):
    path, problem = tmp_path / "état 1.npz", small_problem(3)
    command = [sys.executable, "-c", KILLED, request.path.parent.parent, path, format]
    assert subprocess.run(command).returncode == 9
    saved = tn.load(path)
    u = tn.solve(problem, tol=1e-9, format=format, checkpoint=path)
    assert not saved.converged and u.history[0].residual < saved.residual < 1e-2
    assert distance(tn.load(path).full(), direct(problem)) < 1e-7
    with pytest.raises(ValueError, match="another grid"):
        tn.solve(small_problem(2), checkpoint=path)


@pytest.mark.parametrize("reduce", [np.linalg.norm, np.max, np.sum])
def test_a_callable_that_reduces_over_its_points_is_refused(reduce):
    def well(x, y):
        return 2 + np.cos(x) * np.exp(-(reduce([x, y]) ** 2))

    with pytest.raises(ValueError, match=r"k2 gives other values for an array.*np\.vectorize"):
        tn.Helmholtz(AXES[:2], well, source)
    tn.Helmholtz(AXES[:2], np.vectorize(well), source)


def test_a_wave_from_another_grid_of_the_same_size_is_no_source():
    near, far = ([tn.fd_axis(-edge, edge, 12)] * 2 for edge in (3, 6))
    u = tn.solve(tn.Helmholtz(near, 2, source))
    for field in (u, u * tn.separable(np.sin, 1)):
        with pytest.raises(ValueError, match="source holds a wave from another grid"):
            tn.Helmholtz(far, 2, field)


def test_a_slope_that_runs_on_under_a_plane_wave_is_cut_off():
    with pytest.warns(tn.findings.CutOffWarning, match="cuts off the scatterer"):
        tn.solve(tn.Helmholtz([tn.fd_axis(-8, 8, 80)], lambda x: 3 + x / 8, incident=[1]))
