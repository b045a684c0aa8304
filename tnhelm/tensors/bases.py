"""Orthonormal bases: finding, growing and cutting them."""

import numpy as np

from ..backend import Array, Backend, kernel, namespace, norm, qr, svd, triangle

EPS = float(np.finfo(float).eps)
_BLOCK = 12


@kernel()
def adjoint(matrix: Array) -> Array:
    """The conjugate transpose."""
    return matrix.conj().T


@kernel()
def products(bra: Array, ket: Array) -> Array:
    """braᴴ·ket: the inner products of their columns."""
    return adjoint(bra) @ ket


def side_by_side(blocks: list[Array]) -> Array:
    """The matrix with the columns of all the blocks."""
    return blocks[0] if len(blocks) == 1 else namespace(blocks[0]).concat(blocks, axis=1)


@kernel()
def outside(basis: Array, columns: Array) -> Array:
    """The part of `columns` that is orthogonal to `basis`."""
    return columns - basis @ (adjoint(basis) @ columns)


@kernel()
def extended(basis: Array, directions: Array) -> Array:
    """`basis`, followed by one orthonormal column for each direction, as far as there is room.

    Householder QR keeps the new columns orthogonal even if the directions are dependent or zero.
    """
    q, _ = qr(side_by_side([basis, directions]))
    return side_by_side([basis, q[:, basis.shape[1] :]])


@kernel()
def row_split(factor: Array, unfolded: Array) -> tuple[Array, Array]:
    """Write factor @ unfolded as a matrix of few columns, times orthonormal rows."""
    q, r = qr(unfolded.T)
    return factor @ r.T, q.T


def dominant(matrix: Array, count: int, rng: np.random.Generator) -> Array:
    """At most `count` columns that nearly span the leading left singular vectors."""
    if matrix.shape[1] <= count:
        return matrix
    return _power_step(matrix, Backend.of(matrix).random(rng, matrix.shape[1], count))


@kernel()
def _power_step(matrix: Array, probes: Array) -> Array:
    q, _ = qr(matrix @ probes)
    return matrix @ adjoint(adjoint(q) @ matrix)


def column_basis(matrix: Array, error: float, basis: Array | None = None) -> Array:
    """Orthonormal columns, starting with `basis`, that leave at most `error` of `matrix` out.

    They are found by random probing, but what they leave out is measured, not estimated.
    """
    backend, rng = Backend.of(matrix), np.random.default_rng(0)
    rows, columns = matrix.shape
    error = max(error, 4 * EPS * norm(matrix))
    if basis is None:
        basis = qr(matrix @ backend.random(rng, columns, min(columns, backend.bucket(_BLOCK))))[0]
    start, rest = basis.shape[1], outside(basis, matrix)
    left = norm(rest)
    while (size := basis.shape[1]) < min(rows, start + columns) and left > error:
        count = min(max(backend.bucket(_BLOCK), size - start), columns)
        probed = rest if count == columns else rest @ backend.random(rng, columns, count)
        new, found, rest = _probe(basis, probed, rest)
        left = 0 if count == columns else norm(rest)
        if left < error and count > backend.bucket(_BLOCK):  # this block may be more than enough
            u, s, _ = svd(triangle(found.T).T)
            new = new @ u[:, : backend.bucket(kept(s, (error**2 - left**2) ** 0.5))]
        basis = side_by_side([basis, new])
    return basis


@kernel()
def _probe(basis: Array, probed: Array, rest: Array) -> tuple[Array, Array, Array]:
    new = extended(basis, probed)[:, basis.shape[1] :]
    found = adjoint(new) @ rest
    return new, found, rest - new @ found


@kernel("rank")
def leading(matrix: Array, rank: int) -> tuple[Array, Array]:
    """The best approximation U·C of that rank, with orthonormal columns in U."""
    u, s, v = svd(matrix)
    return u[:, :rank], s[:rank, None] * v[:rank]


def kept(effects: Array, allowance: float) -> int:
    """How many leading terms to keep, so that the others' effects have a norm within `allowance`."""
    squares = np.array(effects.tolist()) ** 2
    return max(1, int(np.count_nonzero(np.cumsum(squares[::-1]) > allowance**2)))
