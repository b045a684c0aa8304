"""The residual that is reported is that of the user's fields, not of their compressed forms."""

import pytest
from helpers import full_residual, small_problem

import tnhelm as tn


@pytest.mark.usefixtures("coarse_grids")
def test_what_compression_loses_counts_in_every_residual(monkeypatch):
    monkeypatch.setattr("tnhelm.solvers.driver._FIELD_SHARE", 1e4)
    problem, seen = small_problem.__wrapped__(2), []
    u = tn.solve(problem, tol=1e-6, callback=seen.append)
    for wave in [*seen, u]:
        assert full_residual(problem, wave.full()) < 1.05 * wave.residual
    assert u.residual <= 1e-6
