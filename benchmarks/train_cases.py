"""Linear systems as the cores of a matrix and of a right-hand side, and a check of a solution."""

from typing import Any

import numpy as np

import tnhelm as tn
from tnhelm.extend import Train, TrainMatrix

from .harness import require

Cores = list[np.ndarray]


def line(n: int, flow: float = 0) -> np.ndarray:
    """-u″ + flow·u′ on n points between 0 and 1."""
    above, below = np.eye(n, k=1), np.eye(n, k=-1)
    return (n + 1) ** 2 * (2 * np.eye(n) - above - below) + flow * (n + 1) / 2 * (above - below)


def _repeated(blocks: list[list[np.ndarray]], d: int) -> Cores:
    core = np.array(blocks).transpose(0, 2, 3, 1)
    return [core[:1], *[core] * (d - 2), core[..., -1:]]


def poisson(d: int, n: int, flow: float = 0) -> Cores:
    """-Δ + flow Σ ∂ₖ on the unit cube."""
    one = np.eye(n)
    return _repeated([[one, line(n, flow)], [0 * one, one]], d)


def chain(d: int, n: int) -> Cores:
    """-Δ + 50 Σ xₖ xₖ₊₁, which is not separable."""
    one, x = np.eye(n), np.diag(np.arange(1, n + 1) / (n + 1))
    return _repeated([[one, 50 * x, line(n)], [0 * one, 0 * one, x], [0 * one, 0 * one, one]], d)


def quantised(bits: int, k2: complex) -> Cores:
    """-u″ - k² u on 2^bits points, highest bit first (Kazeev and Khoromskij, SIMAX 33, 2012)."""
    one, up, scale = np.eye(2), np.eye(2, k=1), (2**bits + 1) ** 2
    cores = _repeated([[one, up.T, up], [0 * up, up, 0 * up], [0 * up, 0 * up, up.T]], bits)
    last = [(2 * scale - k2) * one - scale * (up + up.T), -scale * up, -scale * up.T]
    return [*cores[:-1], np.array(last)[..., None]]


def ones(matrix: Cores) -> Cores:
    """The right-hand side 1."""
    return [np.ones((1, core.shape[1], 1)) for core in matrix]


def solved(matrix: Cores, **options: Any) -> Any:
    """Everything from the cores to the solution."""
    return tn.solve(
        tn.LinearSystem(TrainMatrix(matrix), Train(ones(matrix))), progress=False, **options
    )


def residual(matrix: Cores, x: Cores) -> float:
    """‖1 - A x‖ / ‖1‖, by a QR sweep over the train of the difference."""
    carry = np.array([[1.0, -1.0]])
    for a, core in zip(matrix, x, strict=True):
        n = core.shape[1]
        half = np.tensordot(carry[:, 1:].reshape(len(carry), len(a), -1), core, 1)
        image = np.einsum("tajs,aijb->tibs", half, a, optimize=True).reshape(len(carry) * n, -1)
        block = np.hstack([np.repeat(carry[:, :1], n, axis=0), image]) / n**0.5
        carry = np.linalg.qr(block, "r")
    return float(np.linalg.norm(carry.sum(axis=1)))


def within(matrix: Cores, tol: float, x: Any) -> dict[str, Any]:
    """Check a solution, or the cores of one."""
    cores = x if isinstance(x, list) else x.tensor.factors
    require((found := residual(matrix, cores)) <= 1.05 * tol, f"its residual is {found:.1e}")
    return {"rank": max(len(core) for core in cores), "residual": found}
