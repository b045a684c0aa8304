"""Algorithms on the list of a train's cores. Sizes travel as logarithms, so no d overflows."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import scipy.linalg

from ..backend import Array, device_of, namespace, norm, qr, svd
from .bases import EPS, kept, peak, pivot_rows, products
from .contraction import mode_product

Cores = Sequence[Array]


def mirrored(cores: Cores) -> list[Array]:
    """The cores of the train with its modes in reverse order."""
    return [namespace(g).permute_dims(g, (2, 1, 0)) for g in cores[::-1]]


def joined(cores: Cores) -> Array:
    """All the cores multiplied out to one."""
    if len(cores) == 1:
        return cores[0]
    left, right = joined(cores[: len(cores) // 2]), joined(cores[len(cores) // 2 :])
    product = left.reshape(-1, left.shape[2]) @ right.reshape(right.shape[0], -1)
    return product.reshape(left.shape[0], -1, right.shape[2])


def swept(
    cores: Cores, split: Callable[[Array], tuple[Array, Array]] = qr
) -> tuple[list[Array], float]:
    """Split each core in turn into orthonormal columns, and a rest that joins the next core.

    Also gives the logarithm of the factor that was taken out.
    """
    done, core, log_size = [], cores[0], 0.0
    for following in cores[1:]:
        q, rest = split(core.reshape(-1, core.shape[2]))
        done.append(q.reshape(*core.shape[:2], -1))
        size = peak(rest) or 1.0
        core = mode_product(following, rest / size, mode=0)
        log_size += math.log(size)
    return [*done, core], log_size


def unit(cores: Cores) -> tuple[list[Array], float]:
    """Left-orthogonal cores of norm 1, and the logarithm of the norm that was taken out."""
    (*left, last), log_size = swept(cores)
    if not (size := peak(last)):
        return [*left, last], -math.inf
    length = norm(last / size)
    return [*left, last / size / length], log_size + math.log(size) + math.log(length)


def truncated(cores: Cores, error: float, ranks: Sequence[int] = ()) -> tuple[list[Array], float]:
    """The TT-SVD of `unit` cores, cut by `error` at each bond and to `ranks`, and the norm lost.

    All cores but the first then have orthonormal rows.
    """
    limits, lost = iter(ranks[len(cores) - 1 : 0 : -1]), []

    def split(matrix: Array) -> tuple[Array, Array]:
        u, s, v = svd(matrix)
        size = norm(s)
        rank = min(next(limits, len(s)), kept(s, error * size))
        lost.append(norm(s[rank:]) / (size or 1.0))
        return u[:, :rank], s[:rank, None] * v[:rank]

    short, log_size = swept(mirrored(cores), split)
    return mirrored([*short[:-1], short[-1] * math.exp(log_size)]), math.hypot(*lost)


def decomposed(array: Array) -> list[Array]:
    """The TT-SVD of an array, less what is rounding."""
    cores, rest, size = [], array.reshape(1, -1), peak(array) or 1.0
    for length in array.shape[:-1]:
        u, s, v = svd(rest.reshape(len(rest) * length, -1))
        rank = kept(s / size, 4 * EPS * norm(s / size))
        cores.append(u[:, :rank].reshape(len(rest), length, rank))
        rest = s[:rank, None] * v[:rank]
    return [*cores, rest[:, :, None]]


def block_sum(first: Cores, second: Cores) -> list[Array]:
    """The cores of the sum, whose bonds add."""
    xp, cores = namespace(first[0]), []
    for k, (a, b) in enumerate(zip(first, second, strict=True)):
        if k > 0:
            a, b = (
                xp.concat([a, zeros(a, len(b), *a.shape[1:])], axis=0),
                xp.concat([zeros(b, len(a), *b.shape[1:]), b], axis=0),
            )
        cores.append(a + b if k == len(first) - 1 else xp.concat([a, b], axis=2))
    return cores


def carried(gram: Array, bra: Array, ket: Array) -> Array:
    """The inner products of two trains' left parts, one core further on."""
    half = mode_product(ket, gram, mode=0).reshape(-1, ket.shape[2])
    return products(bra.reshape(-1, bra.shape[2]), half)


def zeros(like: Array, *shape: int) -> Array:
    """Zeros of the type, and on the device, of `like`."""
    return namespace(like).zeros(shape, dtype=like.dtype, device=device_of(like))


def independent(block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Write a block as core @ carry, with as few columns as keep each of its own to rounding."""
    matrix = block.reshape(-1, block.shape[2])
    sizes = np.abs(matrix).max(axis=0)
    sizes[sizes < 1e-300] = 1.0
    q, r, order = scipy.linalg.qr(matrix / sizes, mode="economic", pivoting=True)
    rank = max(int((abs(r.diagonal()) > 8 * EPS * abs(r[0, 0])).sum()), 1)
    heights = np.abs(q[:, :rank]).max(axis=0)
    carry = heights[:, None] * r[:rank, np.argsort(order)] * sizes
    return (q[:, :rank] / heights).reshape(*block.shape[:2], rank), carry


def reduced_product(first: Cores, second: Cores) -> list[np.ndarray]:
    """The pointwise product on the host. Bonds multiply, less what is dependent on the left."""
    carry = np.ones((1, 1, 1))
    cores: list[np.ndarray] = []
    for a, b in zip(first, second, strict=True):
        half = np.tensordot(carry, a, (1, 0)).transpose(2, 0, 3, 1)
        block = half.reshape(len(half), -1, len(b)) @ b.swapaxes(0, 1)
        block = block.reshape(len(half), len(carry), -1).swapaxes(0, 1)
        if len(cores) < len(first) - 1:
            block, carry = independent(block)
            carry = carry.reshape(-1, a.shape[2], b.shape[2])
        cores.append(block)
    return cores


def left_pivots(cores: Cores) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """At each of the d + 1 bonds, leading nodes where the left parts are large, and their values.

    Both have a row for each node. The rows are linearly independent, so each separate feature
    has one, and each column of values comes near its largest magnitude.
    """
    nodes, rows = np.zeros((1, 0), int), np.ones((1, 1))
    for core in cores:
        yield nodes, rows
        rows = (rows @ core.reshape(len(core), -1)).reshape(-1, core.shape[2])
        best = pivot_rows(rows)
        old, new = np.divmod(best, core.shape[1])
        nodes, rows = np.column_stack([nodes[old], new]), rows[best]
    yield nodes, rows
