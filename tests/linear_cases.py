"""Complex, unsymmetric systems with unequal mode sizes, and their dense matrices."""

import functools

import numpy as np

import tnhelm as tn
from tnhelm.backend import Backend
from tnhelm.extend import KroneckerProduct, Train, TrainMatrix, Tucker

SHAPES = {1: (7,), 2: (6, 9), 3: (5, 7, 4), 4: (3, 5, 2, 4)}


def noise(seed, *shape):
    return Backend().random(np.random.default_rng([seed, *shape]), *shape)


def kron(matrices, shape):
    pairs = zip(matrices, shape, strict=True)
    return functools.reduce(np.kron, [np.eye(n) if m is None else m for m, n in pairs])


def on_mode(matrix, mode, d):
    return [matrix if k == mode else None for k in range(d)]


def sum_as_cores(lines):
    """The cores of a Kronecker sum, of rank two."""
    cores = [np.array([[np.eye(len(a)), a], [0 * a, np.eye(len(a))]]) for a in lines]
    cores = [core.transpose(0, 2, 3, 1) for core in cores]
    cores[0] = cores[0][:1]
    cores[-1] = cores[-1][..., 1:]
    return cores


def scrambled(lines):
    """The same in other bases of the bonds, where no core shows an identity."""
    gauge, cores = np.array([[1, 0.3], [-0.5, 2]]), sum_as_cores(lines)
    cores[:-1] = [core @ gauge for core in cores[:-1]]
    return [cores[0], *(np.tensordot(np.linalg.inv(gauge), core, 1) for core in cores[1:])]


def cores_as_matrix(cores):
    matrix = np.ones((1, 1, 1))
    for core in cores:
        size = len(matrix) * core.shape[1]
        matrix = np.einsum("ija,aklb->ikjlb", matrix, core).reshape(size, size, -1)
    return matrix[..., 0]


def tensor(shape, format, seed=0, rank=2):
    d = len(shape)
    if format == "tucker":
        return Tucker(
            noise(seed, *[rank] * d), [noise(seed + k, n, rank) for k, n in enumerate(shape)]
        )
    bonds = [1, *[rank] * (d - 1), 1]
    return Train([noise(seed + k, bonds[k], n, bonds[k + 1]) for k, n in enumerate(shape)])


@functools.cache
def case(kind, shape):
    """The terms, and the matrices of all of them and of those that act on one mode."""
    d = len(shape)
    lines = [(2 + 1j) * np.eye(n) + noise(1, n, n) / n**0.5 for n in shape]
    bonds = [1, *[2] * (d - 1), 1]
    cores = [0.6 * noise(2, bonds[k], n, n, bonds[k + 1]) / n**0.5 for k, n in enumerate(shape)]
    singles = [on_mode(line, k, d) for k, line in enumerate(lines)]
    separable = sum(kron(matrices, shape) for matrices in singles)
    if kind == "sum":
        return list(map(KroneckerProduct, singles)), separable, separable
    if kind == "product":
        return [KroneckerProduct(lines)], kron(lines, shape), None
    if kind == "mixed":
        terms = [*map(KroneckerProduct, singles), TrainMatrix(cores)]
        return terms, separable + cores_as_matrix(cores), separable
    terms = [TrainMatrix(scrambled(lines)), TrainMatrix(cores)]
    return terms, separable + cores_as_matrix(cores), None


def solved(kind, shape, format="tt"):
    """A system, its matrix, and its solution by LU."""
    terms, matrix, _ = case(kind, shape)
    b = tensor(shape, format, 5)
    exact = np.linalg.solve(matrix, b.full().ravel()).reshape(shape)
    return tn.LinearSystem(terms, b), matrix, exact


def second_difference(n, flow=0.0):
    """-u″ + flow·u′ on n points between 0 and 1."""
    above, below = np.eye(n, k=1), np.eye(n, k=-1)
    return (n + 1) ** 2 * (2 * np.eye(n) - above - below) + flow * (n + 1) / 2 * (above - below)


def quantised_laplacian(bits, k2):
    """The cores of -u″ - k² u on 2^bits points between 0 and 1, with the highest bit first."""
    one, up = np.eye(2), np.eye(2, k=1)
    core = np.array([[one, up.T, up], [0 * up, up, 0 * up], [0 * up, 0 * up, up.T]])
    scale = (2**bits + 1) ** 2
    last = np.array(
        [[(2 * scale - k2) * one - scale * (up + up.T)], [-scale * up], [-scale * up.T]]
    )
    return [g.transpose(0, 2, 3, 1) for g in (core[:1], *[core] * (bits - 2), last)]
