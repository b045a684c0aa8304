"""A vector for each case of some parameters: in a table, or in a train if the cases are many."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from ..backend import svd, triangle
from . import cores as tt
from .bases import EPS, peak
from .contraction import fold, unfold
from .train import Train

Rows = Sequence[scipy.sparse.csr_array]
"""For each parameter, a matrix from its nodes to some values."""

_SPARE = 8  # samples beyond a rank, which show that it is enough
_MOST_RANK = 300  # of a train from samples, beyond which they take minutes


class Coefficients(ABC):
    """c[i, p₁, …, p_P], in NumPy arrays."""

    @abstractmethod
    def at(self, rows: Rows) -> np.ndarray:
        """The vectors at scattered cases, one in each row. All the matrices have so many rows."""

    @abstractmethod
    def section(self, left: np.ndarray, rows: Rows) -> np.ndarray:
        """left @ c, on the product of the parameters' lists of values."""

    @abstractmethod
    def mean(self, weights: Sequence[np.ndarray]) -> np.ndarray:
        """E c, for the weights of each parameter."""

    @abstractmethod
    def variance(self, weights: Sequence[np.ndarray]) -> Callable[[np.ndarray], np.ndarray]:
        """The function that gives E |a · (c - E c)|² for each row a of a matrix."""

    @abstractmethod
    def train(self, tol: float) -> Train:
        """The same, with the vector's index as mode 0."""

    @property
    @abstractmethod
    def entries(self) -> int:
        """How many numbers are held."""


@dataclass(frozen=True, eq=False)
class CaseTable(Coefficients):
    """A row for each case, in C order. It is sparse, since a case may have a wave of its own."""

    values: scipy.sparse.csr_array
    shape: tuple[int, ...]

    def at(self, rows: Rows) -> np.ndarray:
        owners = np.arange(count := rows[0].shape[0])
        cases, shares = np.zeros(count, int), np.ones(count)
        for matrix, size in zip(rows, self.shape, strict=True):
            own = matrix[owners]
            counts = np.diff(own.indptr)
            cases = cases.repeat(counts) * size + own.indices
            owners, shares = owners.repeat(counts), shares.repeat(counts) * own.data
        shape = count, self.values.shape[0]
        return (scipy.sparse.csr_array((shares, (owners, cases)), shape) @ self.values).toarray()

    def section(self, left: np.ndarray, rows: Rows) -> np.ndarray:
        picked = rows[0]
        for matrix in rows[1:]:
            picked = scipy.sparse.kron(picked, matrix, format="csr")
        table = picked @ self.values
        is_dense = 8 * table.nnz > math.prod(table.shape)
        values = left @ table.toarray().T if is_dense else (table @ left.T).T
        return values.reshape(len(left), *(matrix.shape[0] for matrix in rows))

    def mean(self, weights: Sequence[np.ndarray]) -> np.ndarray:
        return self.values.T @ _product(weights)

    def variance(self, weights: Sequence[np.ndarray]) -> Callable[[np.ndarray], np.ndarray]:
        shares, mean = _product(weights), self.mean(weights)
        if self.values.shape[0] > 2 * len(mean):
            spread = triangle(np.sqrt(shares)[:, None] * (self.values.toarray() - mean))
            return lambda left: _squares(left @ spread.T).sum(axis=1)
        return lambda left: shares @ _squares(self.values @ left.T - left @ mean)

    def train(self, tol: float) -> Train:
        cores, rest = [], self.values.toarray().T.reshape(1, -1)
        for size in (self.values.shape[1], *self.shape[:-1]):
            u, rest = _cut(rest.reshape(len(rest) * size, -1), tol)
            cores.append(u.reshape(-1, size, u.shape[1]))
        return Train([*cores, rest[:, :, None]])

    @property
    def entries(self) -> int:
        return self.values.nnz


@dataclass(frozen=True, eq=False)
class CaseTrain(Coefficients):
    """A train whose mode 0 is the vector's index, and whose mode j + 1 is parameter `order[j]`."""

    values: Train
    order: tuple[int, ...]

    def _ordered(self, items: Sequence[Any]) -> list[tuple[np.ndarray, Any]]:
        return [(core, items[j]) for core, j in zip(self.values.cores[1:], self.order, strict=True)]

    def at(self, rows: Rows) -> np.ndarray:
        part = np.ones((rows[0].shape[0], 1))
        for core, matrix in reversed(self._ordered(rows)):
            opened = (part @ core.reshape(-1, core.shape[2]).T).reshape(len(part), *core.shape[:2])
            part = (opened @ matrix.toarray()[:, :, None])[:, :, 0]
        return part @ self.values.cores[0][0].T

    def section(self, left: np.ndarray, rows: Rows) -> np.ndarray:
        cores = [fold(m @ unfold(core, 1), 1, core.shape) for core, m in self._ordered(rows)]
        values = Train([(left @ self.values.cores[0][0])[None], *cores]).full()
        return values.transpose(0, *(np.argsort(self.order) + 1))

    def mean(self, weights: Sequence[np.ndarray]) -> np.ndarray:
        return self.at([scipy.sparse.csr_array(w[None]) for w in weights])[0]

    def variance(self, weights: Sequence[np.ndarray]) -> Callable[[np.ndarray], np.ndarray]:
        """From the right, each core passes on its mean and a factor of its covariance."""
        mean, spread = np.ones(1), np.zeros((1, 0))
        for core, w in reversed(self._ordered(weights)):
            means = core @ mean
            mean = means @ w
            parts = np.concatenate([(means - mean[:, None])[:, :, None], core @ spread], axis=2)
            spread = triangle((parts * np.sqrt(w)[:, None]).reshape(len(core), -1).T).T
        spread = self.values.cores[0][0] @ spread
        return lambda left: _squares(left @ spread).sum(axis=1)

    def train(self, tol: float) -> Train:
        return reordered(self.values, [0, *(j + 1 for j in self.order)], tol)

    @property
    def entries(self) -> int:
        return sum(core.size for core in self.values.cores)


def _product(weights: Sequence[np.ndarray]) -> np.ndarray:
    return math.prod(np.ix_(*weights), start=np.ones(1)).ravel()


def _squares(values: np.ndarray) -> np.ndarray:
    return values.real**2 + values.imag**2


def _cut(matrix: np.ndarray, tol: float) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal columns and the rest, less the singular values below `tol` of the largest."""
    u, s, v = svd(matrix)
    rank = max(int((s > max(tol, EPS) * s[0]).sum()), 1)
    return u[:, :rank], s[:rank, None] * v[:rank]


def reordered(x: Train, targets: Sequence[int], tol: float) -> Train:
    """The train with mode k moved to place `targets[k]`, by exchanges of neighbours."""
    cores, places = list(x.cores), list(targets)
    while places != sorted(places):
        cores = tt.mirrored(tt.swept(tt.mirrored(cores), lambda m: _cut(m, 0))[0])
        size = math.exp(x._log_norm() - Train(cores)._log_norm()) if peak(cores[0]) else 0.0
        cores[0] = size * cores[0]
        for k in range(len(cores) - 1):
            both = np.tensordot(cores[k], cores[k + 1], 1)
            if places[k] > places[k + 1]:
                both, places[k : k + 2] = both.swapaxes(1, 2), (places[k + 1], places[k])
            u, rest = _cut(both.reshape(both.shape[0] * both.shape[1], -1), tol)
            cores[k : k + 2] = u.reshape(*both.shape[:2], -1), rest.reshape(-1, *both.shape[2:])
    return Train(cores)


def independent_columns(matrix: np.ndarray, error: float, most: int) -> np.ndarray | None:
    """Columns whose span leaves about `error` of each other one; or None, if over `most` would.

    They are the pivots of a QR of random combinations of the rows, with the largest first.
    """
    rng, count = np.random.default_rng(0), 4 * _SPARE
    while True:
        is_whole = 2 * count >= len(matrix)
        sketch = matrix if is_whole else rng.normal(0, count**-0.5, (count, len(matrix))) @ matrix
        upper, order = scipy.linalg.qr(sketch, mode="r", pivoting=True)
        if (rank := int((np.abs(upper.diagonal()) > error).sum())) > most:
            return None
        if is_whole or rank + _SPARE <= count:
            return order[:rank]
        count *= 2


def interpolation(columns: np.ndarray) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
    """Rows that determine a combination of the columns, and the way from them to its weights."""
    basis, upper = np.linalg.qr(columns)
    rows = scipy.linalg.qr(basis.T, mode="r", pivoting=True)[1][: columns.shape[1]]
    inverse = np.linalg.inv(basis[rows])
    return rows, lambda values: scipy.linalg.solve_triangular(upper, inverse @ values)


def sampled_train(
    function: Callable[[np.ndarray], np.ndarray],
    shape: Sequence[int],
    order: Sequence[int],
    tol: float,
) -> CaseTrain | None:
    """The train of a function from rows of node numbers to rows of values, unless its rank is high.

    It is one pass of a cross approximation, with random nodes on the right of each bond.
    """
    rng, places = np.random.default_rng(0), np.argsort(order)
    sizes = [shape[j] for j in order]
    width = function(np.zeros((1, len(sizes)), int)).shape[1]
    left = np.zeros((1, 0), int)  # rows of the vector's index and the first nodes
    cores: list[np.ndarray] = []
    for mode, size in enumerate([width, *sizes]):
        rows = np.column_stack([left.repeat(size, axis=0), np.tile(np.arange(size), len(left))])
        heads, owners = np.unique(rows[:, 1:], axis=0, return_inverse=True)
        count = 1 if mode == len(sizes) else 2 * max(len(left), width * (not mode)) + 2 * _SPARE
        while True:
            tails = rng.integers(sizes[mode:], size=(count, len(sizes) - mode))
            nodes = np.hstack([heads.repeat(count, axis=0), np.tile(tails, (len(heads), 1))])
            values = function(nodes[:, places]).reshape(len(heads), count, width)
            block = values[owners.ravel(), :, rows[:, 0]]
            if mode == len(sizes):
                return CaseTrain(Train([*cores, block.reshape(-1, size, 1) + 0j]), tuple(order))
            basis = _cut(block, tol)[0]
            if basis.shape[1] > _MOST_RANK:
                return None
            if 2 * basis.shape[1] + _SPARE <= count:
                break
            count *= 2
        chosen = interpolation(basis)[0]
        cores.append((basis @ np.linalg.inv(basis[chosen]) + 0j).reshape(len(left), size, -1))
        left = rows[chosen]
    raise AssertionError
