"""The scattering matrix between ports."""

import contextlib
import itertools
from collections.abc import Sequence

import numpy as np

from ..._util import checks
from ...accuracy.guards import unguarded
from ...accuracy.solve import solve
from ...backend import Backend, single_blas_thread
from ...problems.discretisation import compressed_system
from ...problems.port import Port
from ...problems.solution import Solution
from ...solvers.eigen.steps import STEPS

_SLIGHT = 1e-3  # of tol: residuals below it, as a direct solve leaves them, need no correction


def s_matrix(ports: Sequence[Port], *, tol: float = 1e-6) -> np.ndarray:
    """S[i, j]: the amplitude that leaves by `ports[i]` when `ports[j]` is sent in.

    Each port takes one solve, and all share one compression of the medium and, where the solver
    makes one, one factorisation. The little that a layer sends back into these ports is measured,
    and taken out. |S|² is a share of power, and phases count from the faces of the box. Without
    loss or radiation S is unitary. It is symmetric, but for a grating: there the transpose
    belongs to the opposite Bloch phase and the opposite orders.

    Args:
        ports: Some or all of those from one call of `ports`, in any order.
        tol: The relative residual of each solve.

    Returns:
        A complex (n, n) array.

    Raises:
        TypeError: `ports` is not a list of ports.
        ValueError: It is empty, or its ports come from different calls.
        ConvergenceError: A solve missed `tol`.

    Examples:
        A step from k = 2 to k = 3 reflects a fifth of the amplitude.

        >>> import tnhelm as tn
        >>> axis = tn.dvr_axis([0, 1, 2], 12, layer=tn.ECS(wavelength=(2, 4)))
        >>> abs(tn.s_matrix(tn.ports([axis], lambda z: 4 + 5 * (z > 1)))).round(4).tolist()
        [[0.2, 0.9798], [0.9798, 0.2]]
    """
    if not isinstance(ports, Sequence) or not all(isinstance(port, Port) for port in ports):
        raise TypeError("ports must be a list of ports, as ports(axes, k2) returns it")
    if len({id(port._problem._medium) for port in ports}) != 1:
        raise ValueError("s_matrix needs one or more ports, all from one call of ports(axes, k2)")
    tol, distinct = checks.positive("tol", tol), list(dict.fromkeys(ports))
    waves: list[Solution] = []
    for port in distinct:
        with unguarded() if waves else contextlib.nullcontext():  # the medium is the same
            waves.append(solve(port._problem.with_source(incident=port), tol=tol))
    leaving = np.array([[port.amplitude(u) for u in waves] for port in distinct])
    if max(u.residual for u in waves) > _SLIGHT * tol:
        with single_blas_thread():
            leaving += _corrections(distinct, waves)
    identity, mismatch = np.eye(len(distinct)), np.array([[port._mismatch] for port in distinct])
    arriving = identity - mismatch / (1 + mismatch) * (leaving + identity)
    order = [distinct.index(port) for port in ports]
    return np.linalg.solve(arriving.T, leaving.T).T[np.ix_(order, order)]


def _corrections(ports: Sequence[Port], waves: Sequence[Solution]) -> np.ndarray:
    """What the residuals r take from the amplitudes, to first order: about uᵢᵀ rⱼ.

    By reciprocity, the wave from a standing mode is the adjoint wave of its amplitude. Without
    this, the error would grow with the length of a guide. Other modes are left as they are.
    """
    problem, count = ports[0]._problem, len(ports)
    if problem._transposed is not problem:
        return np.zeros((count, count))
    operator = compressed_system(waves[0].problem, waves[0]._accuracy, Backend())[0].operator
    roots = [np.sqrt(axis.weights)[:, None] for axis in problem.axes]
    tested = [problem._medium.measure(k)[:, None] * root for k, root in enumerate(roots)]
    kets = [u._host._map_modes([r.__mul__ for r in roots])._orthonormal() for u in waves]
    bras = [
        u._host._map_modes([r.__mul__ for r in tested])._map(np.conj)._orthonormal() for u in waves
    ]
    squares, forms = np.array([port._square for port in ports]), np.zeros((count, count), complex)
    for i, j in itertools.combinations_with_replacement(range(count), 2):
        forms[i, j] = forms[j, i] = STEPS[kets[j].format].element(bras[i], operator, kets[j])
    driven = np.array([[port._driven(u._host) for port in ports] for u in waves])
    standing = np.abs(squares) > 0.99
    scales = (
        np.array([1 + port._mismatch for port in ports]) * standing / (-2j * (squares + ~standing))
    )
    return scales[:, None] * (driven - forms)
