"""A banded matrix A cut into elements, for solves with A + λ at many shifts λ.

Two elements share one node, their joint. Each interior is diagonalised once, for all shifts. What
is left is tridiagonal, on the joints, so a solve takes no more memory than its right side.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

_SHORTEST, _LONGEST = 10, 64
"""Nodes in an element. Shorter ones are merged, which saves calls; longer ones would cost more
than the bands do."""

_NEAREST = 1e-9
"""How near a shift may come to an interior's eigenvalue: nearer loses digits to rounding."""


def joints_of(matrix: scipy.sparse.sparray) -> np.ndarray:
    """The inner nodes that no entry reaches across, but for those in the first row and column.

    Those close a periodic axis into a ring.
    """
    size, (rows, columns) = matrix.shape[0], matrix.nonzero()
    low, high = np.minimum(rows, columns), np.maximum(rows, columns)
    is_spanning = (high > low + 1) & (low > 0)
    begun, ended = (np.bincount(at[is_spanning], minlength=size) for at in (low + 1, high))
    return np.flatnonzero(np.cumsum(begun - ended)[1:-1] == 0) + 1


@dataclass(frozen=True, eq=False)
class Elements:
    """The matrix's elements, padded to one size. The first index of each array is the element.

    Attributes:
        nodes: Its interior's nodes and then its right joint. The matrix's size stands for no node.
        levels: The eigenvalues of its interior.
        vectors: The eigenvectors.
        inverse: Their inverse.
        inward: The columns of A for its left and right joint, in those eigenvectors.
        outward: The rows of A for them.
        direct: The entries of A between the two, with the right joint's diagonal.
    """

    nodes: np.ndarray
    levels: np.ndarray
    vectors: np.ndarray
    inverse: np.ndarray
    inward: np.ndarray
    outward: np.ndarray
    direct: np.ndarray

    @classmethod
    def of(cls, matrix: scipy.sparse.csr_array) -> "Elements | None":
        """Cut the matrix, if it has joints that are near enough to each other."""
        size, joints = matrix.shape[0], [-1]
        reach = matrix[[0]].nonzero()[1].max(initial=0), matrix[:, [0]].nonzero()[0].max(initial=0)
        for joint in joints_of(matrix).tolist():
            if joint >= max(joints[-1] + _SHORTEST, *reach):
                joints.append(joint)
        left, right = np.array(joints)[:, None], np.array([*joints[1:], size])[:, None]
        if (longest := int((right - left).max())) > _LONGEST:
            return None
        inside = left + np.arange(1, longest)
        is_padding = inside >= right
        nodes = np.hstack([left % (size + 1), np.where(is_padding, size, inside), right])
        padded = scipy.sparse.block_diag([matrix, [[0]]], format="csr")
        rows, columns = np.broadcast_arrays(nodes[:, :, None], nodes[:, None, :])
        blocks = np.asarray(padded[rows.ravel(), columns.ravel()], complex).reshape(rows.shape)
        interior, ends = blocks[:, 1:-1, 1:-1], [0, -1]
        scale = np.abs(blocks).max()
        interior += 4 * longest * scale * is_padding[:, None] * np.eye(longest - 1)
        levels, vectors, inverse = _diagonalised(interior)
        direct = blocks[:, ends][:, :, ends]
        direct[:, 0, 0] = 0
        inward, outward = inverse @ blocks[:, 1:-1, ends], blocks[:, ends, 1:-1] @ vectors
        return cls(nodes[:, 1:], levels, vectors, inverse, inward, outward, direct)

    def condensed(self, shifts: np.ndarray) -> tuple[np.ndarray, ...]:
        """The interiors' Green's functions, and the three diagonals of the system on the joints.

        The last index is the shift. The joints include the two ends, where the wave is zero.
        """
        poles = self.levels[:, :, None] + shifts
        # At an interior's own resonance, terms of the size of its pole cancel.
        floors = np.broadcast_to(_NEAREST * np.abs(self.levels)[:, :, None] + 1e-300, poles.shape)
        np.copyto(poles, floors, where=np.abs(poles) < floors)
        np.reciprocal(poles, out=poles)
        weights = self.outward[:, :, None, :] * self.inward.mT[:, None, :, :]
        blocks = self.direct[..., None] - weights @ poles[:, None]
        diagonal = np.ones((len(poles) + 1, len(shifts)), complex)
        diagonal[1:-1] = blocks[:-1, 1, 1] + blocks[1:, 0, 0] + shifts
        return poles, blocks[:, 1, 0], diagonal, blocks[:, 0, 1]


def _diagonalised(blocks: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Eigenvalues, eigenvectors and their inverse. Most blocks are real symmetric, but shifted."""
    loss = 1j * blocks[:, :1, 0].imag
    rest = blocks - loss[:, :, None] * np.eye(blocks.shape[1])
    defects = np.abs(rest - rest.real.mT).max(axis=(1, 2))
    is_real = defects <= 1e-14 * np.abs(blocks).max(axis=(1, 2))
    levels, vectors = np.empty(blocks.shape[:2], complex), np.empty(blocks.shape, complex)
    levels[is_real], vectors[is_real] = np.linalg.eigh(rest[is_real].real)
    levels[~is_real], vectors[~is_real] = np.linalg.eig(rest[~is_real])
    inverse = vectors.mT.copy()
    inverse[~is_real] = np.linalg.inv(vectors[~is_real])
    return levels + loss, vectors, inverse
