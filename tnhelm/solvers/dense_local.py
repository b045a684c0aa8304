"""LU of a small local system, and the iterations that cost as much."""

import math
from typing import Any

import numpy as np
from scipy.linalg import lapack

from .._util import memory
from ..backend import Array, Backend, to_host
from ..operators import KroneckerSum, Operator
from ..operators.fitted import dense_matrix, is_readable
from .gmres import Map

_LARGEST = 5000
"""The most unknowns: their LU takes about ten seconds."""

_CALLS, _BASIS, _ASSEMBLY = 1.5e6, 16, 60
"""The time of an iteration's calls, of orthogonalising one entry against one vector, and of one
entry of one term's matrix. LU takes the cube of its size."""


def affordable_iterations(operator: Any, shape: tuple[int, ...]) -> int | None:
    """How many iterations of GMRES cost as much as LU; or None, if LU is of no use."""
    size = math.prod(shape)
    if not (isinstance(operator, Operator) and isinstance(operator.separable, KroneckerSum)):
        return None
    if not operator.terms or size > _LARGEST or not memory.fits(3 * size**2):
        return None
    work: float = size**3 + _ASSEMBLY * len(operator.terms) * size**2
    work += _CALLS * size * (not all(map(is_readable, operator.terms)))
    # The root of _CALLS m + _BASIS size m² = work.
    return int(2 * work / (_CALLS + math.sqrt(_CALLS**2 + 4 * _BASIS * size * work)))


def dense_inverse(operator: Operator, shift: complex, like: Array) -> Map:
    """The inverse of operator + shift. If that is singular, it gives zero."""
    backend = Backend.of(like)
    matrix = dense_matrix([operator.separable, *operator.terms], like.shape, backend)
    matrix[np.diag_indices(len(matrix))] += shift
    lu, pivots, is_singular = lapack.zgetrf(matrix.T, overwrite_a=True)

    def apply(b: Array) -> Array:
        if is_singular:
            return 0 * b
        x = lapack.zgetrs(lu, pivots, to_host(b).ravel() + 0j, trans=1)[0]
        return backend.asarray(x.reshape(like.shape))

    return apply
