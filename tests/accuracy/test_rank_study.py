"""An observable against rank, by truncating and by solving."""

import numpy as np
import pytest
from helpers import full_residual

import tnhelm as tn
from tnhelm import gallery


@pytest.mark.parametrize("format", ["tucker", "tt"])
def test_rank_study_truncates_and_solves(format):
    u = tn.solve(gallery.gaussian_2d(points=60), tol=1e-8, format=format)
    points, seen = [[1.0, 2.0], [-3.0, 0.5]], []
    study = tn.rank_study(u, lambda w: seen.append(w) or w(points), [8, 2, 4])
    assert study.ranks == (2, 4, 8)
    np.testing.assert_array_equal(study.reference, u(points))
    np.testing.assert_allclose(study.solved[1], tn.solve(u.problem, rank=4, format=format)(points))
    left, sizes, right = np.linalg.svd(u.full())
    truncated = [w for w in seen if not w.history]
    for rank, wave in zip(study.ranks, truncated, strict=True):
        best = left[:, :rank] * sizes[:rank] @ right[:rank]
        assert wave.residual == pytest.approx(full_residual(u.problem, wave.full()), rel=1e-3)
        assert np.abs(wave.full() - best).max() < 0.05 * sizes[rank]
    for errors in (study.truncated_errors, study.solved_errors):
        assert errors[0] > 0.05 > errors[1] and errors[2] < 1e-3
    assert str(study).splitlines()[1].split()[0] == "2"


def test_rank_study_checks_its_input():
    u = tn.solve(gallery.gaussian_2d(points=60), tol=1e-2)
    with pytest.raises(TypeError, match="observable must be a function"):
        tn.rank_study(u, "flux", [1])
    with pytest.raises(TypeError, match="must list the ranks"):
        tn.rank_study(u, tn.flux, 5)
    with pytest.raises(ValueError, match="empty"):
        tn.rank_study(u, tn.flux, [])
    with pytest.raises(ValueError, match="drop max_rank"):
        tn.rank_study(u, tn.flux, [1], max_rank=3)
