"""The scattering matrix between ports."""

import contextlib
from collections.abc import Sequence

import numpy as np

from ..._util import checks
from ...accuracy.guards import unguarded
from ...accuracy.solve import solve
from ...problems.port import Port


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
    leaving = np.zeros((len(distinct),) * 2, complex)
    for column, port in enumerate(distinct):
        with unguarded() if column else contextlib.nullcontext():  # the medium is the same
            u = solve(port._problem.with_source(incident=port), tol=tol)
        leaving[:, column] = [each.amplitude(u) for each in distinct]
    identity, mismatch = np.eye(len(distinct)), np.array([[port._mismatch] for port in distinct])
    arriving = identity - mismatch / (1 + mismatch) * (leaving + identity)
    order = [distinct.index(port) for port in ports]
    return np.linalg.solve(arriving.T, leaving.T).T[np.ix_(order, order)]
