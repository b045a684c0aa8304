"""Gauss-Lobatto quadrature and Lagrange polynomials."""

import functools

import numpy as np
import scipy.special


@functools.cache
def lobatto(order: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes, weights and differentiation matrix of the `order`-point rule on [0, 1]."""
    inner = scipy.special.roots_jacobi(order - 2, 1, 1)[0] if order > 2 else []
    x = np.r_[-1.0, inner, 1.0]
    legendre = scipy.special.eval_legendre(order - 1, x)
    weights = 1 / (order * (order - 1) * legendre**2)
    nodes = (x + 1) / 2
    derivative = legendre[:, None] / legendre / (nodes[:, None] - nodes + np.eye(order))
    derivative -= np.diag(derivative.sum(axis=1))
    return nodes, weights, derivative


def cardinal(stencils: np.ndarray, points: np.ndarray) -> np.ndarray:
    """For each point, the values of the Lagrange polynomials of its row of `stencils`."""
    values = np.ones(stencils.shape)
    for j in range(stencils.shape[1]):
        gaps = stencils - stencils[:, j, None]
        gaps[:, j] = 1
        factors = (points - stencils[:, j])[:, None] / gaps
        factors[:, j] = 1
        values *= factors
    return values
