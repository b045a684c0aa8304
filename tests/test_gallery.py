"""The gallery's problems are the paper's, and solve quietly."""

import pickle

import numpy as np
import pytest

import tnhelm as tn
from tnhelm import gallery

# Snoeijer and Vanroose, the leading singular values of the quadrant model at 1000 points.
PAPER = {
    2: [25.2391, 14.7487, 7.08038, 3.19201, 1.34076, 0.559523, 0.290572, 0.184311],
    16: [15.6924, 15.0603, 13.8246, 11.4528, 6.56660, 2.67421, 0.886968, 0.265233],
}
SLOW = {"quadrant", "three-body", "temkin-poet"}


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n in SLOW)) for n in gallery.PROBLEMS]
)
def test_every_problem_solves_quietly_at_its_tolerance(name):
    entry = gallery.PROBLEMS[name]
    u = tn.solve(entry.build(), tol=entry.tol)
    assert u.residual <= entry.tol
    assert tn.flux(u) > 0


def test_the_grids_have_the_papers_sizes():
    assert gallery.gaussian_3d().shape == gallery.constant_3d().shape == (168,) * 3
    assert all(
        len(e.build(points=89).axes[0]) in range(119, 151) for e in gallery.PROBLEMS.values()
    )
    assert gallery.gaussian_2d().shape == (1668, 1668)
    assert [gallery.dvr_3d(order=order).shape[0] for order in (7, 14)] == [41, 90]


@pytest.mark.parametrize("energy", PAPER)
def test_quadrant_singular_values_follow_the_paper(energy):
    u = tn.solve(gallery.quadrant(energy, points=200), tol=1e-4, method="full")
    values = u.singular_values()[:8] * 1001 / 201  # nodal values grow with their number
    np.testing.assert_allclose(values, PAPER[energy], rtol=0.1)


def test_one_well_binds_at_the_stated_energy():
    levels = [
        tn.breakup(tn.solve(gallery.two_body(points=points), tol=1e-3)).channel(0).threshold
        for points in (199, 399)
    ]
    assert (4 * levels[1] - levels[0]) / 3 == pytest.approx(-1.020304, abs=2e-5)


@pytest.mark.filterwarnings("ignore::tnhelm.AccuracyWarning")
@pytest.mark.parametrize("name", gallery.PROBLEMS)
def test_problems_and_their_solutions_survive_plain_pickle(name):
    problem = gallery.PROBLEMS[name].build(points=12)
    copy = pickle.loads(pickle.dumps(problem))
    (matrix, rhs), (copied, copied_rhs) = problem.to_scipy(), copy.to_scipy()
    assert (matrix != copied).nnz == 0
    assert np.array_equal(rhs, copied_rhs)
    u = tn.solve(copy, rank=2, sweeps=1)
    assert np.array_equal(pickle.loads(pickle.dumps(u)).full(), u.full())
