"""A preconditioner for any sum of terms, and the dense matrix of a small one. All on the host.

Tracing out all modes but one leaves a matrix Tₖ. In the eigenvectors of these, the operator is
replaced by its diagonal. That is exact for a Kronecker sum and for a Kronecker product, and it
keeps a Hermitian definite operator so. A long, banded mode is not diagonalised: each of its blocks
is replaced by the nearest α Tₖ + β.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import scipy.sparse

from ..backend import Array, Backend, namespace, to_host
from ..tensors.bases import EPS
from ..tensors.contraction import contract, mode_products, unfold
from .kronecker import KroneckerSum
from .mode_matrices import BandedMatrix, ModeMatrix
from .network import Network
from .product import ModeProduct
from .term import Term

Map = Callable[[Array], Array]
Operands = list[tuple[np.ndarray, tuple[Any, ...]]]
"""Those of a term's einsum. Mode k has the labels ("row", k) and ("column", k)."""

LONGEST = 2048
"""The most entries of a mode for which its matrices are held dense."""


def is_readable(term: Term) -> bool:
    """Whether the structure of a term is known."""
    return isinstance(term, ModeProduct | Network)


def readable(terms: Sequence[Term], shape: Sequence[int]) -> Iterator[Operands]:
    """The terms whose structure is known, each as an einsum. A user's own class is left out."""
    for term in terms:
        if isinstance(term, ModeProduct):
            pairs = enumerate(zip(term.matrices, shape, strict=True))
            yield [(np.eye(n) if m is None else to_host(m.matrix), _ends(k)) for k, (m, n) in pairs]
        elif isinstance(term, Network):
            names: dict[int, Any] = {label: ("row", k) for k, label in enumerate(term.outputs)}
            names |= {label: ("column", k) for k, label in enumerate(term.inputs)}
            diagonal = [k for k in range(len(shape)) if term.inputs[k] == term.outputs[k]]
            yield [(np.eye(shape[k]), _ends(k)) for k in diagonal] + [
                (to_host(array), tuple(names.get(label, label) for label in labels))
                for array, labels in term.operands
            ]


def _ends(mode: int) -> tuple[Any, Any]:
    return ("row", mode), ("column", mode)


def dense_matrix(terms: Sequence[Term], shape: Sequence[int], backend: Backend) -> np.ndarray:
    """The matrix of a sum of terms, for arrays in C order."""
    size, modes = math.prod(shape), range(len(shape))
    total = np.zeros((size, size), complex)
    labels = [(end, k) for end in ("row", "column") for k in modes]
    for term in terms:
        if isinstance(term, KroneckerSum):
            for k, line in enumerate(term.matrices):
                blocks = total.reshape(
                    (math.prod(shape[:k]), shape[k], math.prod(shape[k + 1 :])) * 2
                )
                np.einsum("aibajb->abij", blocks)[...] += to_host(line.matrix)
        elif operands := next(readable([term], shape), None):
            total.reshape(*shape, *shape)[...] += contract(labels, *operands)
        else:
            for j in range(size):
                unit = backend.asarray(np.eye(1, size, j).reshape(shape))
                total[:, j] += to_host(term.apply(unit)).ravel()
    return total


def partial_traces(terms: Sequence[Operands], shape: Sequence[int]) -> list[np.ndarray]:
    """For each mode the matrix that is left of the terms, in the mean over the other modes."""
    means = [(np.eye(n) / n, _ends(k)) for k, n in enumerate(shape)]
    return [
        sum(
            (contract(_ends(k), *term, *means[:k], *means[k + 1 :]) for term in terms),
            np.zeros((n, n), complex),
        )
        for k, n in enumerate(shape)
    ]


def fitted_inverse(separable: KroneckerSum, terms: Sequence[Term], shift: complex) -> Map:
    """An approximate inverse of separable + Σ terms + shift."""
    shape = [line.shape[0] for line in separable.matrices]
    backend, size, d = separable.matrices[0].backend, math.prod(shape), len(shape)
    known = list(readable(terms, shape))
    traces = partial_traces(known, shape)
    mean = np.trace(traces[0]) / shape[0]
    # The Kronecker sum of these is the nearest one to the terms.
    traces = [trace - (1 - 1 / d) * mean * np.eye(len(trace)) for trace in traces]
    matrices = [to_host(a.matrix) + t for a, t in zip(separable.matrices, traces, strict=True)]
    long = int(np.argmax(shape))
    banded = as_line(matrices[long], backend)
    if not banded.prefers_bands(size // shape[long]):
        long = -1
    eigs: Any = [(None,) * 3 if k == long else ModeMatrix(m).eig for k, m in enumerate(matrices)]
    values, vectors, inverses = zip(*eigs, strict=True)

    # Each mode is read by some functionals: the diagonal entries in its eigenvectors, or the
    # coefficients of the identity and of the long mode's matrix.
    caps: Operands = []
    identities, own, parts = [], [], []
    for k, trace in enumerate(traces):
        if k == long:
            duals = _duals(matrices[k])
            caps.append((duals, (("value", k), *_ends(k))))
            identities.append(np.array([1.0, 0.0]))
            own.append(np.array([0.0, 1.0]))
            parts.append(np.tensordot(duals, trace, 2))
        else:
            caps += [(inverses[k], (("value", k), ("row", k)))]
            caps += [(vectors[k], (("column", k), ("value", k)))]
            identities.append(np.ones(shape[k]))
            own.append(values[k])
            parts.append(np.einsum("ij,ji->i", inverses[k] @ trace, vectors[k]))
    labels = [("value", k) for k in range(d)]
    table = shift * math.prod(np.ix_(*identities)) + sum(
        math.prod(np.ix_(*identities[:k], own[k] - parts[k], *identities[k + 1 :]))
        for k in range(d)
    )
    table = table + sum(contract(labels, *term, *caps) for term in known)
    vectors, inverses = (
        [u if u is None else backend.asarray(u) for u in us] for us in (vectors, inverses)
    )
    if long < 0:
        scale = backend.asarray(1 / _off_zero(table))
        return lambda b: mode_products(mode_products(b, inverses) * scale, vectors)
    offsets, gains = unfold(table, long)
    gains = _off_zero(gains)
    solve = banded.banded.shifted_solver(backend.asarray(offsets / gains))
    scale = backend.asarray(1 / gains[:, None])

    def apply(b: Array) -> Array:
        x = solve(unfold(mode_products(b, inverses), long).T * scale)
        x = x.reshape(*shape[:long], *shape[long + 1 :], -1)
        return mode_products(namespace(x).moveaxis(x, -1, long), vectors)

    return apply


def as_line(matrix: np.ndarray, backend: Backend) -> BandedMatrix:
    """The matrix without the entries that are only rounding errors."""
    kept = abs(matrix) > 100 * EPS * abs(matrix).max()
    return BandedMatrix(scipy.sparse.csr_array(matrix * kept), backend)


def _duals(matrix: np.ndarray) -> np.ndarray:
    """Two arrays, whose sums with a matrix are β and α of the nearest β + α·matrix."""
    identity = np.eye(len(matrix))
    mean = np.trace(matrix) / len(matrix)
    rest = matrix - mean * identity
    if np.linalg.norm(rest) <= 100 * EPS * np.linalg.norm(matrix):
        return np.array([0 * identity, identity / (len(matrix) * (mean or 1))])
    alpha = rest.conj() / np.linalg.norm(rest) ** 2
    return np.array([identity / len(matrix) - mean * alpha, alpha])


def _off_zero(values: np.ndarray) -> np.ndarray:
    floor = EPS * abs(values).max() or 1.0
    return np.where(abs(values) < floor, floor, values)
