"""The eigenpairs of a sparse matrix that lie in a disc, however many they are."""

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs, splu

from .._util import memory

_DENSE = 400  # rows up to which all eigenvectors cost less than an iteration for a few
_ROUGH, _FINE = 1e-3, 1e-13  # of Arnoldi's method: while it counts them, and for the vectors


def nearest_eigenpairs(
    matrix: scipy.sparse.sparray, shift: complex, reach: float
) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues within `reach` of `shift`, perhaps with others; and their vectors."""
    size = matrix.shape[0]
    basis = None if size <= _DENSE else _invariant_basis(matrix, shift, reach)
    if basis is None:
        memory.require(4 * size**2, f"all eigenvectors of {size} nodes", "use fewer points")
        return scipy.linalg.eig(matrix.toarray())
    values, vectors = np.linalg.eig(basis.conj().T @ (matrix @ basis))
    return values, basis @ vectors


def _invariant_basis(
    matrix: scipy.sparse.sparray, shift: complex, reach: float
) -> np.ndarray | None:
    """An orthonormal basis of the eigenvectors within `reach` of `shift`; None if they are many.

    Arnoldi's method may miss a degenerate partner, so it starts again until it finds nothing new.
    """
    size, rng = matrix.shape[0], np.random.default_rng(0)
    shifted = scipy.sparse.csc_array(matrix - shift * scipy.sparse.eye_array(size))
    lu = splu(shifted, "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True})
    basis, count = np.zeros((size, 0), complex), 2

    def deflated(x: np.ndarray) -> np.ndarray:
        y = lu.solve(x - basis @ (x.conj() @ basis).conj())
        return y - basis @ (y.conj() @ basis).conj()

    def within(count: int, start: np.ndarray, tol: float) -> np.ndarray:
        inverse = LinearOperator((size, size), deflated, dtype=complex)
        try:
            values, vectors = eigs(
                inverse, count, v0=start, tol=tol, ncv=2 * count + 24, maxiter=50
            )
        except ArpackNoConvergence as partial:
            values, vectors = partial.eigenvalues, partial.eigenvectors
        return vectors[:, np.abs(values) * reach > 1]

    while 8 * (basis.shape[1] + count) < size:
        found = within(count, rng.standard_normal(size) + 0j, _ROUGH)
        if found.size:
            found = within(found.shape[1], found.sum(axis=1), _FINE)
        if not found.size:
            return basis
        basis = np.linalg.qr(np.hstack([basis, found]))[0]
        count = 2 * count if found.shape[1] == count else 1
    return None
