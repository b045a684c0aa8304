"""Every term's adjoint, whole and projected, against the conjugate transpose of its matrix."""

import math

import numpy as np
import pytest
import scipy.sparse

import tnhelm as tn
from tnhelm.backend import Backend
from tnhelm.extend import KroneckerProduct, Term
from tnhelm.problems.discretisation import compressed_system
from tnhelm.tensors.contraction import mode_products

SHAPE = (4, 6, 5)


def noise(seed, *shape):
    return Backend().random(np.random.default_rng(seed), *shape)


class OnlyApplied(Term):
    """A term with no more than a subclass must have."""

    def __init__(self, matrices):
        self.matrices = matrices

    def apply(self, x):
        return mode_products(x, self.matrices)

    def project(self, test, trial):
        right = [m if u is None else m @ u for m, u in zip(self.matrices, trial, strict=True)]
        pairs = zip(right, test, strict=True)
        return OnlyApplied([m if t is None else t.conj().T @ m for m, t in pairs])


class WithSites(OnlyApplied):
    def sites(self):
        first, _, last = self.matrices
        return {0: first[None, :, :, None], 2: np.diag(last)[None, :, None]}


def matrix_of(term, shape):
    units = np.eye(math.prod(shape), dtype=complex).reshape(-1, *shape)
    return np.array([term.apply(unit).ravel() for unit in units]).T


TERMS = {
    "fields alone": [],
    "product": [KroneckerProduct([scipy.sparse.csr_array(noise(1, 4, 4)), None, noise(2, 5, 5)])],
    "one axis": [KroneckerProduct([None, noise(3, 6, 6), None])],
    "only applied": [OnlyApplied([noise(n, n, n) for n in SHAPE])],
    "sites": [WithSites([noise(4, 4, 4), np.eye(6), np.diag(noise(5, 5))])],
}


@pytest.mark.parametrize("name", TERMS)
def test_the_adjoint_is_the_conjugate_transpose_in_any_frames(name):
    axes = [tn.fd_axis(-1, 2, n, absorb=None) for n in SHAPE]
    k2 = 2 + 1j + tn.separable(*(noise(n, n) for n in SHAPE)) + tn.pair(0, 2, lambda x, z: x + z**2)
    problem = tn.Helmholtz(axes, k2, 1, terms=TERMS[name])
    operator = compressed_system(problem, 1e-12, Backend())[0].operator
    adjoint = operator.adjoint()
    assert np.allclose(matrix_of(adjoint, SHAPE), matrix_of(operator, SHAPE).conj().T)

    test, trial = [noise(6, 4, 2), None, noise(7, 5, 3)], [None, noise(8, 6, 2), noise(9, 5, 4)]
    projected = operator.project(test, trial)
    expected = matrix_of(projected, (4, 2, 4)).conj().T
    assert np.allclose(matrix_of(adjoint.project(trial, test), (2, 6, 3)), expected)


def test_a_term_without_an_adjoint_says_so_on_a_large_grid():
    term = OnlyApplied([np.eye(60)] * 3)
    with pytest.raises(TypeError, match=r"OnlyApplied .* adjoint\(\), or sites\(\)"):
        term.adjoint().apply(np.ones((60, 60, 60)))
