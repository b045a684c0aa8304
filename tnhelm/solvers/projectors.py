"""The projection operators with which Snoeijer and Vanroose describe a sweep."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.sparse.linalg import LinearOperator

from .._util import memory
from ..backend import Backend, qr, to_host
from ..problems.discretisation import compressed_system
from ..problems.helmholtz import Helmholtz
from ..problems.medium import FINEST
from ..tensors.bases import adjoint
from ..tensors.contraction import mode_products
from .controls import Controls
from .local import LocalSystem


def projector(problem: Helmholtz, factors: Sequence[np.ndarray | None]) -> LinearOperator:
    """P = I - L E (E* L E)⁻¹ E*, which takes a residual to what a solve in the frame E leaves.

    E is the Kronecker product of the factors, and E* its adjoint in the quadrature inner product.
    `[None, V]` gives the paper's P_V, `[U, None]` its P_U, and `[None, U2, U3]` its P₂₃. See
    Snoeijer and Vanroose, "Solving for the low-rank tensor components of a scattering wave
    function".

    Args:
        problem: The problem whose operator is L.
        factors: For each mode, columns of nodal values, or None to leave the mode open.

    Returns:
        An operator on full vectors of nodal values in C order, so it suits small grids.

    Raises:
        ValueError: The factors do not fit the grid, or a few full vectors do not fit in memory.

    Examples:
        >>> import numpy as np, tnhelm as tn
        >>> from tnhelm.extend import projector
        >>> problem = tn.gallery.gaussian_2d(points=60)
        >>> _, (U, V) = tn.solve(problem, rank=4, sweeps=1).tensor
        >>> P, f = projector(problem, [None, V]), problem.to_scipy()[1]
        >>> np.allclose(P @ (P @ f), P @ f)
        True
    """
    shape, size = problem.shape, math.prod(problem.shape)
    memory.require(8 * size, "a projector's vectors", "use fewer points")
    rows = [n if u is None else len(u) for n, u in zip(shape, factors, strict=False)]
    if len(factors) != len(shape) or tuple(rows) != shape:
        raise ValueError(f"factors must hold None or a matrix for each axis, with {shape} rows")
    system, _ = compressed_system(problem, FINEST, Backend())
    roots = [np.sqrt(axis.weights) for axis in problem.axes]
    frame = [
        None if u is None else qr(root[:, None] * to_host(u))[0]
        for root, u in zip(roots, factors, strict=True)
    ]
    bras = [None if u is None else adjoint(u) for u in frame]
    local = system.operator.project(frame, frame)
    scale = math.prod(np.ix_(*roots))
    run = Controls.of(shape).begin(system)

    def apply(vector: np.ndarray) -> np.ndarray:
        residual = vector.reshape(shape) * scale
        solved = LocalSystem(local, mode_products(residual, bras), run).solve(rtol=1e-14)
        return ((residual - system.operator.apply(mode_products(solved, frame))) / scale).ravel()

    return LinearOperator((size, size), matvec=apply, dtype=complex)
