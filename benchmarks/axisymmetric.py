"""The wave of a medium with an axis of symmetry, by spectral elements in r and z and sparse LU.

It shares no code with tnhelm, so it is an independent answer for long 3D media.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from numpy.polynomial import legendre

K = 2 * np.pi
DEGREE = 9
LAYER = np.exp(1j) * np.geomspace(0.4, 40, 5)
"""The ends of the elements beyond the box, on a ray into the complex plane."""


def elements(edges: np.ndarray, power: int) -> tuple[np.ndarray, np.ndarray, scipy.sparse.sparray]:
    """Nodes, the lumped mass and the stiffness, for the measure tᵖᵒʷᵉʳ dt."""
    top = np.eye(DEGREE + 1)[-1]
    t = np.concatenate([[-1], legendre.legroots(legendre.legder(top)), [1]])
    weights = 2 / (DEGREE * (DEGREE + 1) * legendre.legval(t, top) ** 2)
    cardinal = np.linalg.inv(legendre.legvander(t, DEGREE))
    slopes = legendre.legval(t, legendre.legder(cardinal)).T
    halves = np.diff(edges)[:, None] / 2
    points = edges[:-1, None] + halves * (1 + t)
    measure = weights * points**power
    blocks = np.einsum("qi,eq,qj->eij", slopes, measure / halves, slopes)
    index = DEGREE * np.arange(len(halves))[:, None] + np.arange(DEGREE + 1)
    join = scipy.sparse.csr_array((np.ones(index.size), (index.ravel(), np.arange(index.size))))
    stiffness = join @ scipy.sparse.block_diag(blocks) @ join.T
    return np.append(points[:, :-1], edges[-1]), join @ (measure * halves).ravel(), stiffness


def wave(
    contrast: Callable, source: Callable, radius: float, span: tuple, nodes: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray]:
    """Points (r, 0, z) in the box, and the wave there, on about so many nodes in r and z.

    The equation is -Δu - K² (1 + contrast) u = source, where both take x, y and z.
    """
    across = np.linspace(0, radius, nodes[0] // DEGREE + 2)
    along = np.linspace(*span, nodes[1] // DEGREE + 2)
    r, r_mass, r_stiffness = elements(np.r_[across, radius + LAYER], 1)
    z, z_mass, z_stiffness = elements(np.r_[span[0] - LAYER[::-1], along, span[1] + LAYER], 0)
    in_box = np.outer(abs(r.imag) < 1e-9, abs(z.imag) < 1e-9)
    r, z = np.broadcast_arrays(np.minimum(r.real, radius)[:, None], np.clip(z.real, *span))
    mass, diagonal = np.outer(r_mass, z_mass), scipy.sparse.diags_array
    matrix = (
        scipy.sparse.kron(r_stiffness, diagonal(z_mass))
        + scipy.sparse.kron(diagonal(r_mass), z_stiffness)
        - diagonal((K**2 * mass * (1 + contrast(r, 0, z))).ravel())
    ).tocsc()
    options = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    lu = scipy.sparse.linalg.splu(matrix, "MMD_AT_PLUS_A", **options)
    rhs = (mass * in_box * source(r, 0, z)).ravel()
    values = lu.solve(rhs)
    values += lu.solve(rhs - matrix @ values)
    return np.stack([r, 0 * r, z], axis=-1)[in_box], values.reshape(r.shape)[in_box]
