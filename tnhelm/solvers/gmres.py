"""Flexible GMRES on arrays of any shape and library. SciPy's takes NumPy vectors only."""

import math
from collections.abc import Callable

from .._util import memory
from ..backend import Array, add_scaled, inner, norm
from ..tensors.bases import EPS

Map = Callable[[Array], Array]

_CYCLE_ENTRIES = 5_000_000
_CYCLES = 3


def gmres(
    apply: Map, precondition: Map, x: Array, residual: Array, target: float
) -> tuple[Array, int]:
    """Improve `x`, whose residual is given, until that is below `target`, or stops falling.

    Returns the new `x` and the number of iterations.
    """
    # Restarts can stall on an indefinite system, so cycles are as long as is affordable.
    size = math.prod(x.shape)
    longest = min(max(_CYCLE_ENTRIES // size, 150), 1000)
    length, iterations = max(4, min(longest, memory.limit() // (4 * memory.ITEM * size))), 0
    for _ in range(_CYCLES * longest // length):
        before = norm(residual)
        if not before > target:
            break
        correction, after, count = _cycle(apply, precondition, residual, before, target, length)
        x, iterations = x + correction, iterations + count
        if after <= target or not after < 0.9 * before:
            break
        residual = residual - apply(correction)
    return x, iterations


def _cycle(
    apply: Map, precondition: Map, residual: Array, size: float, target: float, length: int
) -> tuple[Array, float, int]:
    """Arnoldi, with the small least-squares problem kept triangular by Givens rotations."""
    basis, directions = [residual * (1 / size)], []
    columns: list[list[complex]] = []
    rotations: list[tuple[complex, complex]] = []
    rhs = [complex(size)]
    for _ in range(length):
        direction = precondition(basis[-1])
        w, column = apply(direction), []
        for v in basis:
            column.append(inner(v, w))
            w = add_scaled(w, -column[-1], v)
        below = norm(w)
        for i, (c, s) in enumerate(rotations):
            a, b = column[i : i + 2]
            column[i : i + 2] = c.conjugate() * a + s.conjugate() * b, c * b - s * a
        pivot = math.hypot(abs(column[-1]), below)
        if not EPS * max(map(abs, column)) < pivot < math.inf:
            break  # the system is singular in this direction
        c, s = column[-1] / pivot, complex(below / pivot)
        rotations.append((c, s))
        columns.append([*column[:-1], pivot])
        directions.append(direction)
        rhs[-1:] = c.conjugate() * rhs[-1], -s * rhs[-1]
        if abs(rhs[-1]) <= target or below <= EPS * pivot:
            break
        basis.append(w * (1 / below))
    correction = 0 * residual
    for j in reversed(range(len(columns))):
        weight = rhs[j] / columns[j][j]
        rhs[:j] = [
            value - weight * entry for value, entry in zip(rhs[:j], columns[j], strict=False)
        ]
        correction = add_scaled(correction, weight, directions[j])
    return correction, abs(rhs[-1]), len(columns)
