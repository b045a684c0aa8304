"""The operator as one sparse matrix, for solvers that work on the full grid."""

import functools
import math
from collections.abc import Sequence

import numpy as np
import scipy.sparse
from scipy.sparse import diags_array

from ..grids import Axis
from ..operators import Term, kronecker_sum


def sparse_entries(axes: Sequence[Axis], terms: Sequence[Term]) -> int:
    """How many entries the matrix has at most."""
    shape = tuple(map(len, axes))
    second = sum(math.prod(shape) * axis.stiffness.nnz // len(axis) for axis in axes)
    return second + sum(term._sparse_entries(shape) for term in terms)


def sparse_operator(
    axes: Sequence[Axis], k2: np.ndarray, terms: Sequence[Term]
) -> scipy.sparse.csr_array:
    """-Δ - k² + Σ terms, as it acts on nodal values in C order."""
    second = [diags_array(1 / axis.weights) @ axis.stiffness for axis in axes]
    matrix = kronecker_sum(second) - diags_array(k2.ravel())
    if terms:
        root = functools.reduce(np.kron, [np.sqrt(axis.weights) for axis in axes])
        scaled = sum(term._sparse_matrix(k2.shape) for term in terms)
        matrix = matrix + diags_array(1 / root) @ scaled @ diags_array(root)
    return scipy.sparse.csr_array(matrix)
