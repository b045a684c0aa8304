"""Dense primitives, by the fastest route that each library has."""

import math
import sys

import numpy as np
import scipy.linalg
from scipy.linalg import blas, lapack

from .libraries import Array, kernel, namespace, to_host

_PANEL = 32  # columns in a block of the QR factorisation: wider ones spill from the cache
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


@kernel()
def qr(a: Array) -> tuple[Array, Array]:
    """The reduced QR factorisation. LAPACK's recursive one is much faster on thin matrices."""
    if not _suits_lapack(a):
        return namespace(a).linalg.qr(a)
    size, (geqrt, gemqrt) = min(a.shape), _QR[a.dtype.char]
    packed, reflectors, _ = geqrt(min(_PANEL, size), a)
    identity = np.eye(len(a), size, dtype=a.dtype, order="F")
    q, _ = gemqrt(packed[:, :size], reflectors, identity, overwrite_c=True)
    return q, np.triu(packed[:size])


@kernel()
def triangle(a: Array) -> Array:
    """The factor R of `qr(a)` alone."""
    if not _suits_lapack(a):
        return qr(a)[1]
    size = min(a.shape)
    return np.triu(_QR[a.dtype.char][0](min(_PANEL, size), a)[0][:size])


@kernel()
def svd(a: Array) -> tuple[Array, Array, Array]:
    """The reduced singular value decomposition."""
    if a.shape[1] > 2 * a.shape[0]:
        v, s, u = svd(a.T)
        return u.T, s, v.T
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
