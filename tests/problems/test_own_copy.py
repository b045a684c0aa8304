"""What a caller does to the arrays of a solution leaves the solution as it was."""

import numpy as np
import pytest

import tnhelm as tn


@pytest.mark.parametrize("options", [{}, {"format": "tt"}, {"method": "full"}])
def test_a_solution_cannot_be_changed_through_its_arrays(options):
    u = tn.solve(tn.gallery.gaussian_2d(points=30), tol=1e-3, **options)
    before = u.full().copy()
    tensor = u.tensor
    for array in (*tensor.factors, getattr(tensor, "core", np.ones(1)), u.full()):
        array *= 2
    tensor.factors[0] = None
    assert np.array_equal(u.full(), before)
    assert np.allclose(u.tensor.to_tensor(), before)
