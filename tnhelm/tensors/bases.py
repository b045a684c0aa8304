"""Orthonormal bases: finding, growing and cutting them."""

import math

import numpy as np
import scipy.linalg

from ..backend import (
    Array,
    Backend,
    kernel,
    later_columns,
    namespace,
    norm,
    qr,
    svd,
    to_host,
    triangle,
)

EPS = float(np.finfo(float).eps)
_BLOCK = 12  # random probes at a time: fewer mean more rounds, more mean wasted columns
_WORTH_SKETCHING = 80  # rows and columns, below which an SVD of all of them is faster


@kernel()
def adjoint(matrix: Array) -> Array:
    """The conjugate transpose."""
    return matrix.conj().T


@kernel()
def products(bra: Array, ket: Array) -> Array:
    """braᴴ·ket: the inner products of their columns."""
    return adjoint(bra) @ ket


def overlap(test: Array | None, trial: Array | None) -> Array | None:
    """testᴴ·trial, or None for the identity. A basis that plays both parts is orthonormal."""
    if test is trial:
        return None
    if test is None:
        return trial
    return adjoint(test) if trial is None else products(test, trial)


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
    return side_by_side([basis, later_columns(basis, directions)])


@kernel()
def row_weighted(factor: Array, unfolded: Array) -> Array:
    """Few columns with the same span and the same singular values as factor @ unfolded."""
    return factor @ triangle(unfolded.T).T


@kernel()
def row_split(factor: Array, unfolded: Array) -> tuple[Array, Array]:
    """Write factor @ unfolded as a matrix of few columns, times orthonormal rows."""
    q, r = qr(unfolded.T)
    return factor @ r.T, q.T


def principal(matrix: Array, allowance: float, least: int = 0) -> Array:
    """The leading left singular vectors times their values, less those within `allowance`."""
    if 2 * matrix.shape[1] > 3 * len(matrix):
        matrix = triangle(matrix.T).T
    if allowance > 1e-6 * norm(matrix):  # the Gram matrix is faster, but squares the precision
        squares, vectors = namespace(matrix).linalg.eigh(adjoint(matrix) @ matrix)
        count = max(least, int((np.cumsum(to_host(squares)) > allowance**2).sum()))
        return namespace(matrix).flip(matrix @ vectors[:, len(vectors) - count :], axis=1)
    u, s, _ = svd(matrix)
    count = max(least, int((np.cumsum(to_host(s)[::-1] ** 2) > allowance**2).sum()))
    return u[:, :count] * s[:count]


def dominant(matrix: Array, count: int, rng: np.random.Generator) -> Array:
    """At most `count` columns that nearly span the leading left singular vectors."""
    if matrix.shape[1] <= count:
        return matrix
    return _power_step(matrix, Backend.of(matrix).random(rng, matrix.shape[1], count))


@kernel()
def _power_step(matrix: Array, probes: Array) -> Array:
    q, _ = qr(matrix @ probes)
    return matrix @ adjoint(adjoint(q) @ matrix)


def column_basis(
    matrix: Array, error: float, basis: Array | None = None, most: int = 2**62
) -> Array:
    """Orthonormal columns, starting with `basis`, that leave about `error` of `matrix` out.

    Random combinations of the columns measure what is left out, and then supply what is missing.
    The search ends early once there are `most` columns or more.
    """
    backend, rng = Backend.of(matrix), np.random.default_rng(0)
    rows, columns = matrix.shape
    error = max(error, 10 * EPS * norm(matrix))
    basis = backend.zeros((rows, 0)) if basis is None else basis
    start, block = basis.shape[1], backend.bucket(_BLOCK)
    while (size := basis.shape[1]) < min(rows, start + columns, most):
        count = max(block, size - start)
        exact = 2 * count >= columns
        probes = None if exact else backend.random(rng, columns, count) / count**0.5
        rest = _probed(basis, matrix, probes)
        if size and norm(rest) <= error:
            break
        u, s, _ = svd(rest)
        needed = min(backend.bucket(kept(s, error if exact else error / 2)), rows - size)
        basis = _joined(basis, u[:, :needed])
        if exact:
            break
    return basis


@kernel()
def _probed(basis: Array, matrix: Array, probes: Array | None) -> Array:
    return outside(basis, outside(basis, matrix if probes is None else matrix @ probes))


def _joined(basis: Array, new: Array) -> Array:
    """Like `extended`, for orthonormal directions; cheap if they are orthogonal to `basis` too."""
    overlap = norm(products(basis, new))
    if overlap > 1e-8:
        return extended(basis, new)
    return side_by_side([basis, new if overlap < 10 * EPS else outside(basis, new)])


def leading(matrix: Array, rank: int, error: float | None = None) -> tuple[Array, Array]:
    """The best approximation U·C of that rank, with orthonormal columns in U.

    Given an `error`, the rank is the lowest that leaves no more out. A large matrix is then
    sketched first, and what that loses is measured and counted.
    """
    if error is not None and min(matrix.shape) > _WORTH_SKETCHING:
        basis = column_basis(matrix, error / 4, most=2 * rank + _BLOCK)
        small = products(basis, matrix)
        lost = norm(matrix - basis @ small)
        if lost <= error or basis.shape[1] > rank:
            u, rest = _exactly_leading(small, rank, math.sqrt(max(error**2 - lost**2, 0)))
            return basis @ u, rest
    return _exactly_leading(matrix, rank, error)


def _exactly_leading(matrix: Array, rank: int, error: float | None) -> tuple[Array, Array]:
    is_wide = matrix.shape[0] <= matrix.shape[1]  # the longer singular vectors are never formed
    u, s, rows = svd(triangle(matrix.T).T if is_wide else triangle(matrix))
    rank = rank if error is None else min(rank, kept(s, error))
    u = u[:, :rank] if is_wide else qr(matrix @ adjoint(rows[:rank]))[0]
    return u, products(u, matrix)


def kept(effects: Array, allowance: float) -> int:
    """How many leading terms to keep, so that the rest have a norm within `allowance`."""
    squares = np.array(effects.tolist()) ** 2
    return max(1, int(np.count_nonzero(np.cumsum(squares[::-1]) > allowance**2)))


def peak(values: Array) -> float:
    """The largest magnitude."""
    return float(abs(values).max()) if all(values.shape) else 0.0


def log_l2(values: np.ndarray, log_weights: np.ndarray | float) -> float:
    """log √(Σ weights · |values|²)."""
    with np.errstate(divide="ignore"):
        logs = 2 * np.log(np.abs(values)) + log_weights
    top = logs.max()
    return float(top + math.log(np.exp(logs - top).sum())) / 2 if top > -math.inf else -math.inf


def pivot_rows(matrix: np.ndarray) -> np.ndarray:
    """The rows that elimination with partial pivoting picks: large, and far from dependent."""
    (getrf,) = scipy.linalg.get_lapack_funcs(("getrf",), (matrix,))
    rows, swaps = np.arange(len(matrix)), getrf(matrix)[1].tolist()
    for i, j in enumerate(swaps):
        rows[i], rows[j] = rows[j], rows[i]
    return rows[: len(swaps)]


def local_maxima(values: np.ndarray, axis: int) -> np.ndarray:
    """Where real values rise and then do not, along an axis. A plateau counts at its start."""
    rises = np.diff(values, axis=axis, prepend=-np.inf, append=-np.inf) > 0
    head = (slice(None),) * axis
    return rises[*head, :-1] & ~rises[*head, 1:]
