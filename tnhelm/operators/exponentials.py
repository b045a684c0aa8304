"""The inverse of a definite Kronecker sum, as a sum of Kronecker products.

1/z = ∫ exp(-t z) dt, and exp(-t K) is the product of the exponentials of K's matrices (Grasedyck,
Computing 72, 2004). The trapezoidal rule in log t converges exponentially, as long as the spectrum
lies in a sector of less than half the plane.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..backend import Array, Backend, namespace, norm, to_host
from ..tensors import Train
from ..tensors.bases import EPS, column_basis, products
from ..tensors.contraction import unfold
from ..tensors.factored import SHORT_AXIS
from ..tensors.sketch import Product, sketched_sum
from .kronecker import KroneckerSum

_LONGEST, _WORST = 400, 1e6
"""The most entries of a mode, whose eigenvectors cost their cube, and their worst condition."""

_NARROWEST = math.pi / 4
"""The least angle by which the sector falls short of half the plane. Less takes too many terms."""


class Spectrum(NamedTuple):
    """A Kronecker sum's eigenvalues and eigenvectors, turned so that all real parts are positive.

    Attributes:
        modes: For each mode the values, the vectors and their inverse.
        phase: The sum is this times the turned one.
        slack: The angle between the turned spectrum and the imaginary axis.
        condition: The worst of the vectors'.
    """

    modes: list[tuple[np.ndarray, np.ndarray, np.ndarray]]
    phase: complex
    slack: float
    condition: float

    @classmethod
    def of(cls, separable: KroneckerSum) -> "Spectrum | None":
        """None if exponentials do not suit the sum."""
        if max(line.shape[0] for line in separable.matrices) > _LONGEST:
            return None
        matrices = [to_host(line.matrix) for line in separable.matrices]
        distinct = {matrix.tobytes(): matrix for matrix in matrices}
        # The diagonal lies in the field of values, so it can rule a sum out at no cost.
        if _sector([np.diag(matrix) for matrix in matrices]) is None:
            return None
        found = {key: _diagonalised(matrix) for key, matrix in distinct.items()}
        modes = [found[matrix.tobytes()] for matrix in matrices]
        sector = _sector([values for values, *_ in modes])
        if sector is None or not (condition := max(mode[3] for mode in modes)) < _WORST:
            return None
        turned = [(values / sector[0], v, w) for values, v, w, _ in modes]
        return cls(turned, *sector, condition)

    @property
    def lowest(self) -> float:
        """The least real part."""
        return sum(float(values.real.min()) for values, _, _ in self.modes)

    def inverse_times(self, b: Train, tol: float, rounding: float) -> Train:
        """K⁻¹ b by a rule that leaves the relative residual `tol`, rounded by `rounding`."""
        digits = math.log(self.condition / max(tol, EPS)) + 1
        highest = sum(float(abs(values).max()) for values, _, _ in self.modes)
        step = 5.3 * self.slack / digits
        # t = exp(s - exp(-s)) squeezes the many short times, on which nothing happens.
        s = np.arange(-math.log(digits), math.log(digits * highest / self.lowest) + step, step)
        times = np.exp(s - np.exp(-s)) / highest
        weights = step * times * (1 + np.exp(-s)) * np.exp(-times * self.lowest) / self.phase
        backend, stacks, bases = Backend.of(b.cores[0]), [], []
        for core, (values, vectors, inverse) in zip(b.cores, self.modes, strict=True):
            decays = np.exp(-(values - values.real.min())[:, None] * times)
            modal = inverse @ unfold(to_host(core), 1)
            stack = vectors @ (decays[:, :, None] * modal[:, None]).reshape(len(values), -1)
            basis = np.eye(len(stack))
            if len(stack) > SHORT_AXIS:
                basis = column_basis(stack, 0.1 * rounding * norm(modal) / len(self.modes))
                stack = products(basis, stack)
            stacks.append(stack.reshape(-1, len(times), *core.shape[::2]).transpose(1, 2, 0, 3))
            bases.append(backend.asarray(basis).__matmul__)
        stacks[0] = stacks[0] * weights[:, None, None, None]
        terms = _Stacked([backend.asarray(np.ascontiguousarray(stack)) for stack in stacks])
        guess = [rank + round(0.1 * digits * math.log(highest / self.lowest)) for rank in b.ranks]
        shape = [stack.shape[2] for stack in stacks]
        return sketched_sum([terms], shape, guess, rounding)._map_modes(bases)


class _Stacked(Product):
    """A sum of trains of equal ranks, whose cores are stacked as (term, rank, node, rank)."""

    def __init__(self, stacks: Sequence[Array]) -> None:
        super().__init__(None, [stack[0] for stack in stacks])
        self._stacks = stacks
        self.ranks = [1, *(len(stack) * stack.shape[3] for stack in stacks[:-1]), 1]

    def mirrored(self) -> "_Stacked":
        return _Stacked([namespace(s).permute_dims(s, (0, 3, 2, 1)) for s in self._stacks[::-1]])

    def _slabs(self, mode: int, left: Array, step: int) -> Iterator[tuple[slice, Array]]:
        stack, xp = self._stacks[mode], namespace(left)
        rows = xp.permute_dims(left.reshape(len(left), -1, stack.shape[1]), (1, 0, 2))
        for start in range(0, stack.shape[2], step):
            slab = stack[:, :, (nodes := slice(start, start + step))]
            flat = slab.reshape(*slab.shape[:2], -1)
            part = rows * flat if stack.shape[1] == 1 else rows @ flat
            part = xp.permute_dims(
                part.reshape(len(part), len(left), *slab.shape[2:]), (1, 2, 0, 3)
            )
            part = xp.sum(part, axis=2) if mode == len(self._stacks) - 1 else part
            yield nodes, part.reshape(len(left), slab.shape[2], -1)


def _diagonalised(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    matrix = matrix if matrix.imag.any() else matrix.real
    if np.array_equal(matrix, matrix.conj().T):
        values, vectors = np.linalg.eigh(matrix)
        return values, vectors, vectors.conj().T, 1.0
    values, vectors = np.linalg.eig(matrix)
    if not (condition := float(np.linalg.cond(vectors))) < _WORST:
        return values, vectors, vectors, math.inf
    return values, vectors, np.linalg.inv(vectors), condition


def _sector(values: Sequence[np.ndarray]) -> tuple[complex, float] | None:
    """The middle of the directions along which every sum of values is positive, and half their
    range; or None, if that is too narrow."""
    turns = np.exp(2j * np.pi * np.arange(120) / 120)
    least = sum((v[:, None] / turns).real.min(axis=0) for v in values)
    positive = turns[least > 1e3 * EPS * sum(abs(v).max() for v in values)]
    if (width := 2 * math.pi * len(positive) / len(turns)) < _NARROWEST:
        return None
    return complex(positive.sum() / abs(positive.sum())), width / 2
