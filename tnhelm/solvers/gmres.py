"""Flexible GMRES on arrays of any shape and library. SciPy's takes NumPy vectors only.

See Saad, "A flexible inner-outer preconditioned GMRES algorithm", SIAM J. Sci. Comput. 14, 1993.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from .._util import memory, progress
from ..backend import Array, add_scaled, inner, namespace, norm

Map = Callable[[Array], Array]

_CYCLE_ENTRIES = 5_000_000
_SHORTEST_CYCLE, _LONGEST_CYCLE = 150, 1000
"""A cycle's basis has about so many entries, within these lengths: restarts save memory and
orthogonalisation, but can stall on an indefinite system."""

_CYCLES = 3
"""More full cycles rescue a few hard systems, and delay the verdict on singular ones."""

_BLOCK_ENTRIES, _BLOCK_ROWS = 2**17, 32
"""The size of a block of basis vectors: larger saves calls, and falls out of the cache."""


def gmres(
    apply: Map, precondition: Map, x: Array, residual: Array, target: float, most: int | None = None
) -> tuple[Array, int]:
    """Improve `x`, whose residual is given, until that is below `target`, or stops falling.

    It works in the precision of `residual`, and does not write to its arguments.

    Returns:
        The new `x`, and the number of iterations, which does not exceed `most`.
    """
    size = math.prod(x.shape)
    longest = min(max(_CYCLE_ENTRIES // size, _SHORTEST_CYCLE), _LONGEST_CYCLE)
    length = max(4, min(longest, memory.limit() // (4 * memory.ITEM * size)))
    most, iterations = _CYCLES * longest if most is None else most, 0
    while iterations < most and (before := norm(residual)) > target:
        steps = min(length, most - iterations)
        correction, after, count = _cycle(apply, precondition, residual, before, target, steps)
        x, iterations = x + correction, iterations + count
        if after <= target or not after < 0.9 * before or iterations == most:
            break
        residual = residual - apply(correction)
    return x, iterations


def _cycle(
    apply: Map, precondition: Map, residual: Array, size: float, target: float, length: int
) -> tuple[Array, float, int]:
    """Arnoldi, with the small least-squares problem kept triangular by Givens rotations."""
    eps = float(namespace(residual).finfo(residual.dtype).eps)
    basis = _Rows(residual) if _Rows.suits(residual) else _Vectors()
    v, directions = basis.append(residual, 1 / size), []
    columns: list[list[complex]] = []
    rotations: list[tuple[complex, complex, float]] = []
    rhs = [complex(size)]
    for count in range(length):
        progress.report(
            f"iteration {count + 1}, {abs(rhs[-1]) / (target or size):.2g} times its goal"
        )
        direction = precondition(v)
        w, column = basis.orthogonalised(apply(direction))
        below, largest = norm(w), max(map(abs, column))
        if basis.is_classical and below * abs(rhs[-1]) < eps**0.33 * largest * size:
            # Classical Gram-Schmidt loses orthogonality as the square of the residual's fall.
            w, more = basis.orthogonalised(w)
            below, column = norm(w), [a + b for a, b in zip(column, more, strict=True)]
        a, rotated = column[0], []
        for (c, conjugate, s), b in zip(rotations, column[1:], strict=True):
            rotated.append(conjugate * a + s * b)
            a = c * b - s * a
        pivot = math.hypot(abs(a), below)
        if not eps * largest < pivot < math.inf:
            break  # the system is singular in this direction
        c, s = a / pivot, below / pivot
        rotations.append((c, c.conjugate(), s))
        columns.append([*rotated, pivot])
        directions.append(direction)
        rhs[-1:] = c.conjugate() * rhs[-1], -s * rhs[-1]
        if abs(rhs[-1]) <= target or below <= eps * pivot:
            break
        v = basis.append(w, 1 / below)
    correction = 0 * residual
    for weight, direction in zip(_back_substituted(columns, rhs), directions, strict=True):
        correction = _plus(correction, weight, direction)
    return correction, abs(rhs[-1]), len(columns)


def _back_substituted(columns: Sequence[list[complex]], rhs: list[complex]) -> list[complex]:
    weights = rhs[: len(columns)]
    for j in reversed(range(len(columns))):
        weights[j] = weight = weights[j] / columns[j][j]
        weights[:j] = [
            w - weight * entry for w, entry in zip(weights[:j], columns[j], strict=False)
        ]
    return weights


def _plus(y: Array, factor: complex, x: Array) -> Array:
    return y + factor * x if y.dtype.itemsize < memory.ITEM else add_scaled(y, factor, x)


class _Vectors:
    """An orthonormal basis in any library, by modified Gram-Schmidt."""

    is_classical = False

    def __init__(self) -> None:
        self._vectors: list[Array] = []

    def append(self, w: Array, scale: float) -> Array:
        self._vectors.append(w * scale)
        return self._vectors[-1]

    def orthogonalised(self, w: Array) -> tuple[Array, list[complex]]:
        column = []
        for v in self._vectors:
            column.append(inner(v, w))
            # `apply` may have returned an array that is still in use, so the first sum is a copy.
            w = w - column[0] * v if len(column) == 1 else _plus(w, -column[-1], v)
        return w, column


class _Rows:
    """An orthonormal basis as the rows of a few NumPy matrices, which are projected out whole."""

    is_classical = True

    @staticmethod
    def suits(like: Array) -> bool:
        """Whether vectors like this one are so short that the calls cost more than the sums."""
        return type(like) is np.ndarray and like.size * _BLOCK_ROWS <= _BLOCK_ENTRIES

    def __init__(self, like: np.ndarray) -> None:
        self._shape = _BLOCK_ROWS, like.size
        self._dtype = np.result_type(like, np.complex64)
        self._blocks: list[np.ndarray] = []
        self._count = 0

    def append(self, w: np.ndarray, scale: float) -> np.ndarray:
        if (row := self._count % self._shape[0]) == 0:
            self._room = np.empty(self._shape, self._dtype)
            self._blocks.append(self._room)
        self._blocks[-1], self._count = self._room[: row + 1], self._count + 1
        return np.multiply(w, scale, out=self._room[row].reshape(w.shape))

    def orthogonalised(self, w: np.ndarray) -> tuple[np.ndarray, list[complex]]:
        flat, column = w.reshape(-1), []
        for block in self._blocks:
            overlaps = (block @ flat.conj()).conj()
            flat = flat - overlaps @ block
            column += overlaps.tolist()
        return flat.reshape(w.shape), column
