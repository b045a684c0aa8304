"""A preconditioner for any sum of terms, and the dense matrix of a small one. All on the host.

Averaging over all modes but one, in two ways, leaves two matrices. In the eigenvectors of that
pencil, the operator is replaced by its diagonal. This is exact whenever each mode has no more than
two independent matrices: for a Kronecker sum, a Kronecker product, and finite elements with their
mass matrices. A long, sparse mode is not diagonalised, and keeps its blocks whole.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import splu

from ..backend import Array, Backend, to_host
from ..tensors.bases import EPS
from ..tensors.contraction import contract, fold, mode_products, unfold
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

_LONG, _SPARSE = 40, 0.15
"""A mode keeps its blocks if it has more entries, and they fill less: LU then beats eig."""

_DISTINCT = 1e-6
"""Matrices that differ by less count as one, and a mass matrix must have a better condition."""


def is_readable(term: Term) -> bool:
    """Whether the structure of a term is known."""
    return isinstance(term, ModeProduct | Network)


def readable(terms: Sequence[Term], shape: Sequence[int]) -> Iterator[Operands]:
    """The terms whose structure is known, each as an einsum. A user's own class is left out."""
    for term in terms:
        if isinstance(term, KroneckerSum):
            lines = [(k, line) for k, line in enumerate(term.matrices) if line.size]
            alone = ([line if j == k else None for j in range(len(shape))] for k, line in lines)
            yield from readable(list(map(ModeProduct, alone)), shape)
        elif isinstance(term, ModeProduct):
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


def partial_traces(
    terms: Sequence[Operands], shape: Sequence[int], is_random: bool = False
) -> list[np.ndarray]:
    """For each mode the matrix that is left of the terms, in a mean over the other modes."""
    rng = np.random.default_rng(0)
    vectors = [rng.random(n) for n in shape]
    weights = [np.outer(v, v) if is_random else np.eye(len(v)) for v in vectors]
    means = [(w / np.trace(w), _ends(k)) for k, w in enumerate(weights)]
    return [
        sum(
            (contract(_ends(k), *term, *means[:k], *means[k + 1 :]) for term in terms),
            np.zeros((n, n), complex),
        )
        for k, n in enumerate(shape)
    ]


def fitted_inverse(separable: KroneckerSum, terms: Sequence[Term], shift: complex) -> Map:
    """An approximate inverse of separable + Σ terms + shift.

    Raises:
        RuntimeError: The approximation is singular.
    """
    shape, backend = [line.shape[0] for line in separable.matrices], separable.matrices[0].backend
    known = list(readable([separable, *terms], shape))
    if shift:
        known.append([(np.eye(n) * (1 if k else shift), _ends(k)) for k, n in enumerate(shape)])
    pencils = list(zip(*(partial_traces(known, shape, way) for way in (False, True)), strict=True))
    long = int(np.argmax(shape))
    rows, columns = as_line(sum(map(abs, pencils[long])), Backend()).to_scipy().nonzero()
    if shape[long] <= _LONG or len(rows) > _SPARSE * shape[long] ** 2:
        long = -1
    pairs = [(None, None) if k == long else _bases(*pencil) for k, pencil in enumerate(pencils)]
    lefts, rights = zip(*pairs, strict=True)
    caps: Operands = []
    for k in set(range(len(shape))) - {long}:
        caps += [(lefts[k], (("value", k), ("row", k))), (rights[k], (("column", k), ("value", k)))]
    labels = [("value", k) for k in range(len(shape))]
    picked = ([_entries(operand, long, rows, columns) for operand in term] for term in known)
    table: Any = sum(contract(labels, *term, *caps) for term in picked)
    if not np.any(table):
        raise RuntimeError("no term can be read")
    solve = _divider(table) if long < 0 else _block_solver(table, long, rows, columns, shape)
    return lambda b: backend.asarray(mode_products(solve(mode_products(to_host(b), lefts)), rights))


def _bases(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """W and V, such that W·first·V and W·second·V are diagonal, if that is possible."""
    span = np.stack([first.ravel(), second.ravel()], axis=1)
    weights, _, rank, _ = np.linalg.lstsq(span, np.eye(len(first)).ravel(), _DISTINCT)
    mass = weights[0] * first + weights[1] * second  # the member that is nearest the identity
    if rank < 2 or not np.linalg.cond(mass, 1) < 1 / _DISTINCT:
        mass = np.eye(len(first))
    inverse = np.linalg.inv(mass)
    other = first if abs(weights[0]) <= abs(weights[1]) or rank < 2 else second
    _, vectors, back = ModeMatrix(inverse @ other).eig
    return back @ inverse, vectors


def _entries(operand: Any, mode: int, rows: np.ndarray, columns: np.ndarray) -> Any:
    """An operand with one index for those entries of a mode, in place of its rows and columns."""
    (array, labels), picks = operand, dict(zip(_ends(mode), (rows, columns), strict=True))
    if not (own := [label for label in labels if label in picks]):
        return operand
    moved = np.moveaxis(array, list(map(labels.index, own)), range(len(own)))
    rest = [label for label in labels if label not in picks]
    return moved[tuple(picks[label] for label in own)], (("value", mode), *rest)


def _divider(table: np.ndarray) -> Map:
    floor = EPS * abs(table).max()
    scale = 1 / np.where(abs(table) < floor, floor, table)
    return lambda b: b * scale


def _block_solver(
    table: np.ndarray, mode: int, rows: np.ndarray, columns: np.ndarray, shape: Sequence[int]
) -> Map:
    """All the blocks stand along the diagonal of one sparse matrix."""
    values = unfold(table, mode).T
    starts = shape[mode] * np.arange(len(values))[:, None]
    where = (starts + rows).ravel(), (starts + columns).ravel()
    lu = splu(scipy.sparse.csc_array((values.ravel(), where), (math.prod(shape),) * 2))
    return lambda b: fold(
        lu.solve(unfold(b, mode).T.ravel()).reshape(len(values), -1).T, mode, shape
    )


def as_line(matrix: np.ndarray, backend: Backend) -> BandedMatrix:
    """The matrix without the entries that are only rounding errors."""
    kept = abs(matrix) > 100 * EPS * abs(matrix).max()
    return BandedMatrix(scipy.sparse.csr_array(matrix * kept), backend)
