"""The cross-section of a long medium in given factors: its modes, and the medium between them.

In a frame that holds the long axis in full, L = A_z + H + C(z). H is diagonalised. It is the
Kronecker sum of the other axes, and for a guide it takes in a typical slice of the medium too.
What is left, C(z), acts on a skeleton of nodes.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np

from ....backend import to_host
from ....operators import KroneckerSum, ModeMatrix
from ....operators.term import Frame
from ....tensors import SLAB
from ....tensors.contraction import mode_products
from ....tensors.skeleton import product_skeleton
from .course import Course

SINGLE = np.complex64
"""The medium only preconditions, so it acts in single precision, which is twice as fast."""

_ERROR = 1e-3
"""The skeleton's error, beside the medium's size: less costs nodes, and more costs iterations."""


class Section:
    """Arrays have the long axis first, and one index for all of the cross-section.

    Attributes:
        levels: The eigenvalues of H, by which each mode shifts A_z.
        medium: C at each node of the long axis, on the skeleton.
    """

    def __init__(self, course: Course, frame: Frame, is_guided: bool) -> None:
        self._mode, across = course.mode, course.across
        matrices = course.system.operator.separable.matrices
        lines = [
            ModeMatrix(to_host(matrices[k].project(frame[k], frame[k]).matrix)) for k in across
        ]
        self._ranks = tuple(line.shape[0] for line in lines)
        nodes = [np.arange(matrix.shape[0]) for matrix in matrices]
        to_nodes, from_nodes = [], []
        for k in across:
            u = np.eye(len(nodes[k])) if frame[k] is None else to_host(frame[k])
            nodes[k], fit = _skeleton(course, k, u)
            to_nodes.append(u[nodes[k]])
            from_nodes.append(fit)
        self.medium = _sampled(course, nodes)
        self._dense: tuple[np.ndarray, np.ndarray] | None = None
        if is_guided:
            typical = _typical_slice(self.medium)
            self.medium = self.medium - typical
            matrix = KroneckerSum(lines).to_scipy().toarray()
            matrix += _projected(typical, from_nodes, to_nodes)
            self.levels, vectors, inverse = ModeMatrix(matrix).eig
            self._vectors, self._inverses = [vectors], [inverse]
            self._dense = vectors.T.astype(SINGLE), inverse.T.astype(SINGLE)
        else:
            levels, self._vectors, self._inverses = map(
                list, zip(*(a.eig for a in lines), strict=True)
            )
            self.levels = functools.reduce(np.add.outer, levels).ravel()
            to_nodes = list(map(np.matmul, to_nodes, self._vectors))
            from_nodes = list(map(np.matmul, self._inverses, from_nodes))
        self._to_nodes = [matrix.astype(SINGLE) for matrix in to_nodes]
        self._from_nodes = [matrix.astype(SINGLE) for matrix in from_nodes]

    def into_modes(self, x: np.ndarray) -> np.ndarray:
        """From the unknown of the local system to the amplitudes of the modes."""
        return _across(np.moveaxis(x, self._mode, 0), self._inverses)

    def from_modes(self, amplitudes: np.ndarray) -> np.ndarray:
        """Undo `into_modes`."""
        x = _across(amplitudes, self._vectors).reshape(-1, *self._ranks)
        return np.ascontiguousarray(np.moveaxis(x, 0, self._mode))

    def times(self, medium: np.ndarray, amplitudes: np.ndarray, mask: np.ndarray) -> np.ndarray:
        """Some rows of `medium` times the amplitudes there, of the modes in `mask` alone."""
        x = amplitudes.astype(SINGLE)
        x *= mask
        x = x if self._dense is None else x @ self._dense[0]
        values = _across(x, self._to_nodes)
        values *= medium
        x = _across(values, self._from_nodes)
        return x if self._dense is None else x @ self._dense[1]


def _across(x: np.ndarray, matrices: Sequence[np.ndarray]) -> np.ndarray:
    """Each row of `x` times the Kronecker product of one matrix or two."""
    *first, last = matrices
    rows, x = len(x), x.reshape(-1, last.shape[1]) @ last.T
    if first:
        x = first[0] @ x.reshape(rows, first[0].shape[1], -1)
    return x.reshape(rows, -1)


def _skeleton(course: Course, mode: int, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Nodes, and the matrix from values of the medium times a wave there to coordinates in `u`."""
    if u.shape[1] == len(u) or (fibres := course.fibres(mode)) is None:
        return np.arange(len(u)), u.conj().T
    nodes, matrix = product_skeleton(fibres, u, _ERROR * course.contrast.max())
    return nodes, u.conj().T if matrix is None else u.conj().T @ matrix


def _sampled(course: Course, nodes: list[np.ndarray]) -> np.ndarray:
    size, width = len(nodes[course.mode]), math.prod(len(nodes[k]) for k in course.across)
    medium, step = np.empty((size, width), SINGLE), max(1, 8 * SLAB // width)
    for rows in (slice(start, start + step) for start in range(0, size, step)):
        medium[rows] = course.at([n[rows] if k == course.mode else n for k, n in enumerate(nodes)])
    return medium


def _typical_slice(medium: np.ndarray) -> np.ndarray:
    """The slice that is nearest to the median of them all."""
    some = medium[:: 1 + len(medium) // 200]
    median = np.median(some.real, axis=0) + 1j * np.median(some.imag, axis=0)
    return some[np.argmin(np.abs(some - median).sum(axis=1))].copy()


def _projected(
    values: np.ndarray, from_nodes: Sequence[np.ndarray], to_nodes: Sequence[np.ndarray]
) -> np.ndarray:
    """The dense matrix of a product with these values on the skeleton."""
    pairs = [
        (a[:, None, :] * b.T).reshape(-1, len(b)) for a, b in zip(from_nodes, to_nodes, strict=True)
    ]
    ranks = [len(a) for a in from_nodes]
    matrix = mode_products(values.reshape([len(b) for b in to_nodes]).astype(complex), pairs)
    matrix = matrix.reshape(np.repeat(ranks, 2))
    order = [*range(0, matrix.ndim, 2), *range(1, matrix.ndim, 2)]
    return matrix.transpose(order).reshape(math.prod(ranks), -1)
