"""Sums, products and rounding of tensor trains on the host, safe from overflow at large d."""

import functools
import math
from collections.abc import Sequence

import numpy as np
import scipy.linalg

from ..tensors.bases import EPS
from ..tensors.formats import Train
from ..tensors.pieces import CP, Dense, Piece

Cores = Sequence[np.ndarray]


def peak(values: np.ndarray) -> float:
    """The largest magnitude."""
    return float(np.abs(values).max(initial=0.0))


def log_l2(values: np.ndarray, log_weights: np.ndarray | float) -> float:
    """log √(Σ weights · |values|²)."""
    with np.errstate(divide="ignore"):
        logs = 2 * np.log(np.abs(values)) + log_weights
    top = logs.max()
    return float(top + math.log(np.exp(logs - top).sum())) / 2 if top > -math.inf else -math.inf


def as_cores(piece: Piece, shape: Sequence[int]) -> Cores:
    """Any piece as a train on all of the modes, exactly."""
    if isinstance(piece, Train):
        return piece.cores
    if isinstance(piece, Dense) and len(piece.modes) == len(shape):
        return _unfold(piece.values)
    factors = as_products(piece).factors
    carry = np.ones((1, next(iter(factors.values())).shape[1]))
    cores: list[np.ndarray] = []
    for mode, size in enumerate(shape):
        block = carry[:, None, :] * factors.get(mode, np.ones((size, 1)))
        if mode == len(shape) - 1:
            return [*cores, block.sum(axis=2, keepdims=True)]
        core, carry = _split(block)
        cores.append(core)
    raise AssertionError("a grid has at least one axis")


def as_products(piece: CP | Dense) -> CP:
    """A table on two modes as a sum of products, one for each node of its shorter axis."""
    if isinstance(piece, CP):
        return piece
    (i, j), (rows, columns) = piece.modes, piece.values.shape
    if rows <= columns:
        return CP({i: np.eye(rows), j: piece.values.T})
    return CP({i: piece.values, j: np.eye(columns)})


def add(first: Cores, second: Cores) -> Cores:
    """The sum of two trains, whose bonds add."""
    cores = []
    for a, b in zip(first, second, strict=True):
        core = np.zeros(
            (len(a) + len(b), a.shape[1], a.shape[2] + b.shape[2]), np.result_type(a, b)
        )
        core[: len(a), :, : a.shape[2]], core[len(a) :, :, a.shape[2] :] = a, b
        cores.append(core)
    cores[0] = cores[0].sum(axis=0, keepdims=True)
    cores[-1] = cores[-1].sum(axis=2, keepdims=True)
    return cores


def multiply(first: Cores, second: Cores) -> Cores:
    """The pointwise product. Bonds multiply, less what is linearly dependent on the left."""
    carry = np.ones((1, 1, 1))
    cores: list[np.ndarray] = []
    for a, b in zip(first, second, strict=True):
        half = np.tensordot(carry, a, (1, 0)).transpose(2, 0, 3, 1)
        block = half.reshape(len(half), -1, len(b)) @ b.swapaxes(0, 1)
        block = block.reshape(len(half), len(carry), -1).swapaxes(0, 1)
        if len(cores) == len(first) - 1:
            return [*cores, block]
        core, carry = _split(block)
        carry = carry.reshape(-1, a.shape[2], b.shape[2])
        cores.append(core)
    raise AssertionError("a train has at least one core")


def orthogonalize(cores: Cores) -> tuple[Cores, float]:
    """Left-orthogonal cores of norm 1, and the logarithm of the norm that was taken out."""
    carry, result, log_size = np.ones((1, 1)), [], 0.0
    for core in cores:
        block = carry @ core.reshape(len(core), -1)
        size = peak(block)
        if size == 0:
            return [np.zeros((1, core.shape[1], 1)) for core in cores], -math.inf
        basis, carry = _qr(block.reshape(-1, core.shape[2]) / size)
        result.append(basis.reshape(-1, core.shape[1], basis.shape[1]))
        log_size += math.log(size)
    result[-1] = result[-1] * (carry / abs(carry))
    return result, log_size + math.log(abs(carry.item()))


def rescale(cores: Cores, log_size: float) -> Cores:
    """Undo `orthogonalize`. The last core takes the norm, unless that could overflow."""
    sizes = np.array([peak(core) or 1.0 for core in cores[:-1]])
    growth = -np.log(sizes).sum()
    if growth < 100:
        return [*cores[:-1], cores[-1] * math.exp(log_size)]
    left = [core / size for core, size in zip(cores[:-1], sizes, strict=True)]
    return [*left, cores[-1] * math.exp(log_size - growth)]


def truncate(cores: Cores, tol: float) -> tuple[Cores, float]:
    """Shorten the bonds of left-orthogonal cores of norm 1, and give the norm of what was cut."""
    cores, lost = list(cores), 0.0
    for k in range(len(cores) - 1, 0, -1):
        core = cores[k]
        u, s, vh = scipy.linalg.svd(core.reshape(len(core), -1), False, lapack_driver="gesvd")
        tails = np.r_[np.cumsum(s[::-1] ** 2)[::-1], 0.0]
        rank = max(int((tails > tol**2 / (len(cores) - 1)).sum()), 1)
        lost += tails[rank]
        cores[k] = vh[:rank].reshape(rank, *core.shape[1:])
        cores[k - 1] = cores[k - 1] @ (u[:, :rank] * s[:rank])
    return cores, math.sqrt(lost)


def weigh(cores: Cores, weights: Sequence[np.ndarray], power: float) -> Cores:
    """Multiply by a power of the weights, each axis's scaled to a largest weight of 1."""
    return [c * (w[:, None] / w.max()) ** power for c, w in zip(cores, weights, strict=True)]


def rounded(cores: Cores, weights: Sequence[np.ndarray], tol: float) -> tuple[Cores, float]:
    """The shortest train within `tol`, and its error, both relative in the weighted L2 norm."""
    unit, log_size = orthogonalize(weigh(cores, weights, 0.5))
    short, error = truncate(unit, max(tol, 4 * EPS * len(cores)))
    unit, log_rest = orthogonalize(weigh(short, weights, -0.5))
    return rescale(unit, log_size + log_rest), error


def joined(pieces: Sequence[Piece], weights: Sequence[np.ndarray]) -> Cores:
    """A sum of pieces as one train, to rounding in the weighted L2 norm."""
    trains = [as_cores(piece, [len(w) for w in weights]) for piece in pieces]
    return functools.reduce(lambda a, b: rounded(add(a, b), weights, 0.0)[0], trains)


def log_norm(pieces: Sequence[Piece], weights: Sequence[np.ndarray]) -> float:
    """The logarithm of the weighted L2 norm of a sum of pieces."""
    if not pieces:
        return -math.inf
    unit = sum(math.log(w.max()) for w in weights) / 2
    return unit + orthogonalize(weigh(joined(pieces, weights), weights, 0.5))[1]


def _qr(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """QR. A large, well-conditioned matrix gets two passes of Cholesky, which is all products."""
    if matrix.size < 10**4 or len(matrix) < 4 * matrix.shape[1]:
        return np.linalg.qr(matrix)
    triangle = np.eye(matrix.shape[1])
    for _ in range(2):
        gram = matrix.conj().T @ matrix
        low, high = np.linalg.eigvalsh(gram)[[0, -1]]
        if low <= 1e-6 * high:
            basis, factor = np.linalg.qr(matrix)
            return basis, factor @ triangle
        factor = np.linalg.cholesky(gram).conj().T
        matrix, triangle = matrix @ np.linalg.inv(factor), factor @ triangle
    return matrix, triangle


def _split(block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Write a block as core @ carry, with as few columns as keep each of its own to rounding."""
    matrix = block.reshape(-1, block.shape[2])
    sizes = np.abs(matrix).max(axis=0)
    sizes[sizes < 1e-300] = 1.0
    q, r, order = scipy.linalg.qr(matrix / sizes, mode="economic", pivoting=True)
    rank = max(int((abs(r.diagonal()) > 8 * EPS * abs(r[0, 0])).sum()), 1)
    heights = np.abs(q[:, :rank]).max(axis=0)
    carry = heights[:, None] * r[:rank, np.argsort(order)] * sizes
    return (q[:, :rank] / heights).reshape(*block.shape[:2], rank), carry


def _unfold(values: np.ndarray) -> Cores:
    carry, cores = values.reshape(1, -1), []
    for size in values.shape[:-1]:
        basis, rest = np.linalg.qr(carry.reshape(len(carry) * size, -1))
        cores.append(basis.reshape(len(carry), size, -1))
        carry = rest
    return [*cores, carry[:, :, None]]
