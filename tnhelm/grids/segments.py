"""Rows of elements of one order: the box, and each layer."""

import math
from typing import NamedTuple

import numpy as np

from .growing import difference_scheme
from .lagrange import lobatto
from .layers import Layer, demands


class Segment(NamedTuple):
    """Elements that share their end nodes.

    Attributes:
        nodes: An (elements, order) array.
        weights: Each element's share of the weights, in the same shape.
        stiffness: Each element's (order, order) matrix of ∫ φᵢ′ φⱼ′ dz.
    """

    nodes: np.ndarray
    weights: np.ndarray
    stiffness: np.ndarray

    def after(self, edge: float) -> "Segment":
        """A layer that starts at zero, moved to the right of `edge`."""
        return self._replace(nodes=edge + self.nodes)

    def before(self, edge: float) -> "Segment":
        """A layer that starts at zero, mirrored to the left of `edge`."""
        nodes, weights, stiffness = map(np.flip, self)
        return Segment(edge - nodes, weights, stiffness)

    def impedance(self, k2: complex) -> complex:
        """-u′/u at the first node, if -u″ = k² u and u vanishes at the last."""
        order = self.nodes.shape[1]
        matrix = self.stiffness - k2 * self.weights[:, :, None] * np.eye(order)
        ends, inner = slice(None, None, order - 1), slice(1, -1)
        condensed = matrix[:, ends, ends]
        if order > 2:
            response = np.linalg.solve(matrix[:, inner, inner], matrix[:, inner, ends])
            condensed = condensed - matrix[:, ends, inner] @ response
        rows = condensed.reshape(-1, 4).tolist()
        impedance = rows.pop()[0]
        for near, coupling, _, far in reversed(rows):
            impedance = near - coupling**2 / (far + impedance)
        return impedance


def lobatto_segment(nodes: np.ndarray) -> Segment:
    """Lagrange elements on these nodes, with the mass matrix lumped by Lobatto quadrature."""
    _, rule, derivative = lobatto(nodes.shape[1])
    jacobian = (nodes - nodes[:, :1]) @ derivative.T
    stiffness = derivative.T * (rule / jacobian)[:, None] @ derivative
    return Segment(nodes, rule * jacobian, stiffness)


def repeats(width: float, size: float) -> int:
    """How many elements of that size cover the width."""
    return math.ceil(width / size * (1 - 1e-9))


def even_layer(layer: Layer, width: float, size: float, order: int) -> Segment:
    """A layer that repeats the box's last element, which has that size and order."""
    count = repeats(width, size)
    fractions = (np.arange(count)[:, None] + lobatto(order)[0]) / count
    return lobatto_segment(count * size * layer.path(fractions))


def growing_layer(layer: Layer, size: float, order: int) -> Segment:
    """A layer whose steps grow, next to an element of that size and order."""
    chord = complex(layer.path(np.ones(1))[0])
    steps, masses = difference_scheme(chord / abs(chord), *demands(layer), size * (order == 2))
    # Next to coarse differences a step may point back. The nodes must go on outward all the same.
    depths = np.concatenate([[0], np.cumsum(np.abs(steps.real) + 1j * np.abs(steps.imag))])
    return Segment(
        np.stack([depths[:-1], depths[1:]], axis=1),
        masses[:, None] * [1, 0],
        np.array([[1, -1], [-1, 1]]) / steps[:, None, None],
    )
