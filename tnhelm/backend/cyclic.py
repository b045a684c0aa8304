"""Block cyclic reduction: a banded solve out of batched products, which every library has.

A matrix of bandwidth w is block tridiagonal in w × w blocks. Each level eliminates every other
block, for all shifts at once. There is no pivoting between blocks; the solves only precondition
GMRES, which repairs what is lost. Arrays are laid out as (blocks, shifts, w, w).
"""

import numpy as np
import scipy.sparse

from .libraries import Array, kernel, namespace

Level = tuple[Array, ...]


def blocks(matrix: scipy.sparse.coo_array, width: int) -> np.ndarray:
    """The lower, diagonal and upper blocks. Padding rows are uncoupled, and far from singular."""
    size = matrix.shape[0]
    count = -(-size // width)
    result = np.zeros((3, count, width, width), complex)
    (i, row), (j, column) = divmod(matrix.row, width), divmod(matrix.col, width)
    result[1 + j - i, i, row, column] = matrix.data
    padding = np.arange(size - (count - 1) * width, width)
    result[1, -1, padding, padding] = -1j * np.abs(matrix.data).max()
    return result


def _times(a: Array, b: Array) -> Array:
    return a * b if a.shape[-1] == 1 else a @ b


def _fit(x: Array, length: int, lead: int = 0) -> Array:
    """Put `lead` zero rows before `x`, then cut it or fill it with zeros to `length` rows."""
    xp = namespace(x)
    tail = length - lead - x.shape[0]
    if lead == 0 and tail <= 0:
        return x[:length]
    zero = xp.zeros_like(x[:1])
    return xp.concat([*[zero] * lead, x[: length - lead], *[zero] * tail])


@kernel()
def multiply(matrix: tuple[Array, ...], x: Array) -> Array:
    """The product of the block tridiagonal matrix with the columns of `x`."""
    lower, diagonal, upper = matrix
    count, width, _ = diagonal.shape
    padded = _fit(x, (count + 2) * width, width).reshape(count + 2, width, -1)
    product = (
        _times(lower, padded[:-2]) + _times(diagonal, padded[1:-1]) + _times(upper, padded[2:])
    )
    return product.reshape(count * width, -1)[: x.shape[0]]


@kernel()
def factorise(matrix: tuple[Array, ...], shifts: Array) -> list[Level]:
    """Eliminate the even blocks, level by level, until none is left."""
    xp = namespace(shifts)
    lower, diagonal, upper = (block[:, None] for block in matrix)
    identity = xp.triu(xp.tril(xp.ones_like(diagonal[0])))
    diagonal = diagonal + shifts[:, None, None] * identity
    levels: list[Level] = []
    while True:
        pivots = diagonal[::2]
        inverse = 1 / pivots if pivots.shape[-1] == 1 else xp.linalg.inv(pivots)
        kept = diagonal.shape[0] // 2
        if kept == 0:
            return [*levels, (inverse,)]
        down, up = _times(inverse, lower[::2]), _times(inverse, upper[::2])
        left, right = lower[1::2], upper[1::2]
        levels.append((inverse, down, up, left, right))
        diagonal = diagonal[1::2] - _times(left, up[:kept]) - _times(right, _next(down, kept))
        lower, upper = -_times(left, down[:kept]), -_times(right, _next(up, kept))


def _next(x: Array, kept: int) -> Array:
    """For each odd block, the even block after it, or zero if there is none."""
    return _fit(x, kept + 1)[1:]


@kernel()
def solve(b: Array, levels: list[Level]) -> Array:
    """Solve for the rows of `b`, one for each shift."""
    xp = namespace(b)
    shifts, size = b.shape
    width = levels[0][0].shape[-1]
    rhs = _fit(b.T, -(-size // width) * width).reshape(-1, width, shifts).mT[..., None]
    partial = []
    for inverse, _, _, left, right in levels[:-1]:
        even, kept = _times(inverse, rhs[::2]), left.shape[0]
        partial.append(even)
        rhs = rhs[1::2] - _times(left, even[:kept]) - _times(right, _next(even, kept))
    x = _times(levels[-1][0], rhs)
    for (_, down, up, _, _), even in zip(levels[-2::-1], partial[::-1], strict=True):
        count = even.shape[0]
        odd = _fit(x, count + 1, 1)
        even = even - _times(down, odd[:-1]) - _times(up, odd[1:])
        x = xp.stack([even, odd[1:]], axis=1).reshape(-1, *x.shape[1:])[: count + x.shape[0]]
    return x[..., 0].mT.reshape(-1, shifts)[:size].T
