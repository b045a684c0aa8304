"""What a user's term inherits for thin updates."""

import numpy as np
import pytest

from tnhelm.operators import Term


class Matrix(Term):
    def __init__(self, matrix):
        self.matrix = matrix

    def apply(self, x):
        return (self.matrix @ x.ravel()).reshape(x.shape)

    def project(self, test, trial):
        raise AssertionError("merging needs no projection")


@pytest.mark.parametrize("mode", range(3))
def test_merging_is_the_galerkin_projection_on_complex_rows(mode):
    rng, shape = np.random.default_rng(mode), (4, 3, 5)

    def random(*sizes):
        return rng.normal(size=sizes) + 1j * rng.normal(size=sizes)

    matrix, x = random(60, 60), random(shape[mode], 2)
    rows = np.linalg.qr(random(60 // shape[mode], 2))[0].T
    basis = np.kron(np.eye(shape[mode]), rows.T).reshape(shape[mode], *np.delete(shape, mode), -1)
    basis = np.moveaxis(basis, 0, mode).reshape(60, -1)
    merged = Matrix(matrix).merge(mode, rows, shape).apply(x)
    np.testing.assert_allclose(merged.ravel(), basis.conj().T @ matrix @ basis @ x.ravel())
