"""Dense primitives, by the fastest route that each library has."""

import functools
import math
import sys

import numpy as np
import scipy.linalg
from scipy.linalg import blas, lapack

from .libraries import Array, kernel, namespace, to_host

_PANEL = 16  # columns in a block of the QR factorisation: wider ones spill from the cache
_QR = {"d": (lapack.dgeqrt, lapack.dgemqrt), "D": (lapack.zgeqrt, lapack.zgemqrt)}


def linalg_errors() -> tuple[type[Exception], ...]:
    """What a failed factorisation raises in the libraries that are loaded, for `except`."""
    torch = sys.modules.get("torch")
    return (np.linalg.LinAlgError, *([torch.linalg.LinAlgError] if torch else []))


@kernel()
def _vdot(a: Array, b: Array) -> Array:
    return a.reshape(-1).conj() @ b.reshape(-1)


def inner(a: Array, b: Array) -> complex:
    """Σ conj(a)·b over all entries."""
    return complex(np.vdot(a, b) if type(a) is np.ndarray else _vdot(a, b))


def norm(a: Array) -> float:
    """The Frobenius norm."""
    if type(a) is np.ndarray:
        a = a.ravel(order="K")
    return math.sqrt(inner(a, a).real)


@kernel()
def add_scaled(y: Array, factor: complex, x: Array) -> Array:
    """y + factor·x. It may overwrite `y`."""
    if type(y) is np.ndarray:
        return blas.zaxpy(x.reshape(-1), y.reshape(-1), a=factor).reshape(y.shape)
    return y + factor * x


def _suits_lapack(a: Array) -> bool:
    return type(a) is np.ndarray and a.dtype.char in _QR and min(a.shape) > 1


class _Householder:
    """The QR factorisation by LAPACK's recursive routine, which is much faster on thin matrices."""

    def __init__(self, a: np.ndarray, overwrite: bool = False) -> None:
        self.size, (geqrt, self._gemqrt) = min(a.shape), _QR[a.dtype.char]
        self._packed, self._blocks, _ = geqrt(min(_PANEL, self.size), a, overwrite_a=overwrite)

    def r(self) -> np.ndarray:
        top = self._packed[: self.size]
        return np.where(_upper(*top.shape), top, 0)

    def q_times(self, matrix: np.ndarray) -> np.ndarray:
        padded = np.zeros((len(self._packed), matrix.shape[1]), self._packed.dtype, order="F")
        padded[: self.size] = matrix
        return self._gemqrt(self._packed[:, : self.size], self._blocks, padded, overwrite_c=True)[0]


@functools.lru_cache(maxsize=64)
def _upper(rows: int, columns: int) -> np.ndarray:
    return ~np.tri(rows, columns, -1, bool)


@kernel()
def qr(a: Array) -> tuple[Array, Array]:
    """The reduced QR factorisation."""
    if not _suits_lapack(a):
        return namespace(a).linalg.qr(a)
    factors = _Householder(a)
    return factors.q_times(np.eye(factors.size)), factors.r()


@kernel()
def triangle(a: Array) -> Array:
    """The factor R of `qr(a)` alone."""
    return _Householder(a).r() if _suits_lapack(a) else qr(a)[1]


@kernel()
def later_columns(first: Array, second: Array) -> Array:
    """For two matrices side by side, the columns of their Q that belong to the second."""
    known = first.shape[1]
    if type(first) is not np.ndarray or not (0 < known < len(first) and second.shape[1]):
        return qr(namespace(first).concat([first, second], axis=1))[0][:, known:]
    shape, dtype = (len(first), known + second.shape[1]), np.result_type(first, second, float)
    joined = np.concatenate([first, second], axis=1, out=np.empty(shape, dtype, order="F"))
    factors = _Householder(joined, overwrite=True)
    return factors.q_times(np.eye(factors.size)[:, known:])


@kernel()
def svd(a: Array) -> tuple[Array, Array, Array]:
    """The reduced singular value decomposition."""
    if a.shape[1] > 2 * a.shape[0]:
        v, s, u = svd(a.T)
        return u.T, s, v.T
    if a.shape[0] > 2 * a.shape[1] and _suits_lapack(a):
        factors = _Householder(a)
        u, s, v = svd(factors.r())
        return factors.q_times(u), s, v
    if a.shape[0] > 2 * a.shape[1]:
        q, r = qr(a)
        u, s, v = svd(r)
        return q @ u, s, v
    try:
        return namespace(a).linalg.svd(a, full_matrices=False)
    except linalg_errors():  # divide and conquer fails on rare, strongly graded matrices
        parts = scipy.linalg.svd(to_host(a), False, check_finite=False, lapack_driver="gesvd")
        u, s, v = (namespace(a).asarray(part, device=a.device) for part in parts)
        return u, s, v
