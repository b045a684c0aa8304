"""The paper's route to a low-rank wave number: CP-ALS at a chosen rank."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from tensorly.cp_tensor import CPTensor
from tensorly.decomposition import parafac

from .. import checks, memory
from ..backend import get, single_blas_thread, to_host
from ..grids import Axis
from ..tensors.pieces import Piece, Products
from . import chains
from .convert import as_field
from .grid import Grid
from .values import values_at

_FIELD_TOL = 1e-12
_SWEEPS = 300


class CPApproximation(NamedTuple):
    """A CP tensor of nodal values, and its relative error in the Frobenius norm."""

    tensor: CPTensor
    error: float


def cp_approximation(
    field: Any, axes: Sequence[Axis], rank: int, *, seed: int = 0
) -> CPApproximation:
    """Approximate a wave number or potential by `rank` products, with alternating least squares.

    The field is first compressed to a Tucker tensor, and only its core is decomposed, so the
    full grid is never formed. The tensor is in TensorLy's active backend.

    Args:
        field: Any field.
        axes: The axes on whose nodes it is evaluated.
        rank: The number of products.
        seed: Sets the random part of the starting guess.
    """
    rank = checks.integer("rank", rank)
    rng = np.random.default_rng(checks.integer("seed", seed, 0))
    if not isinstance(axes, Sequence) or not axes or not all(isinstance(a, Axis) for a in axes):
        raise TypeError("axes must be a list of axes, such as [fd_axis(-10, 10, 100)] * 3")
    grid = Grid(tuple(axes), "field", source=False)
    field = as_field(field, "field")
    field.check(grid)
    expansion = field.expand(grid, _FIELD_TOL)
    pieces: list[Piece] = [Products({0: np.full((grid.shape[0], 1), expansion.constant)})]
    pieces += [Products({k: line[:, None]}) for k, line in expansion.lines.items()]
    ones = [np.ones(size) for size in grid.shape]
    with single_blas_thread():
        train, log_norm = chains.orthogonalize(chains.joined(pieces + expansion.pieces, ones))
        core, bases = _tucker(train)
        factors, error = _alternate(core, rank, rng)
    factors = [basis @ factor for basis, factor in zip(bases, factors, strict=True)]
    if expansion.error and np.isfinite(log_norm):
        error += expansion.error * np.exp(np.log(grid.shape).sum() / 2 - log_norm)
    backend = get(None)
    weights = backend.asarray(np.full(rank, np.exp(log_norm)))
    return CPApproximation(CPTensor((weights, [backend.asarray(f) for f in factors])), float(error))


def _tucker(train: chains.Cores) -> tuple[np.ndarray, list[np.ndarray]]:
    """The core and the orthonormal factors of a left-orthogonal train of norm 1."""
    carry, small, bases = np.ones((1, 1)), [], []
    for core in reversed(train):
        centre = core @ carry
        u, s, _ = np.linalg.svd(centre.swapaxes(0, 1).reshape(core.shape[1], -1), False)
        bases.append(u[:, : max(int((s > 1e-14).sum()), 1)])
        small.append(bases[-1].conj().T @ core)
        carry = np.linalg.qr(centre.reshape(len(core), -1).T, mode="r").T
    shape = [basis.shape[1] for basis in reversed(bases)]
    memory.require(
        8 * int(np.prod(shape, dtype=object)),
        f"the Tucker core of field, of shape {tuple(shape)},",
        "pass the field itself, without cp_approximation",
    )
    dense = np.ones((1, 1))
    for core in reversed(small):
        dense = dense.reshape(-1, len(core)) @ core.reshape(len(core), -1)
    return dense.reshape(shape), bases[::-1]


def _alternate(
    core: np.ndarray, rank: int, rng: np.random.Generator
) -> tuple[list[np.ndarray], float]:
    """CP factors of a core of norm 1, and their error."""
    long = [k for k, size in enumerate(core.shape) if size > 1]
    widest = int(np.argmax(core.shape))
    if rank * core.shape[widest] >= core.size or len(long) <= 2:
        factors = _fibres(core, widest, rank)
    else:
        backend = get(None)
        start = [np.eye(n, rank) + 0.1 * rng.standard_normal((n, rank)) for n in core.shape]
        guess = CPTensor((backend.asarray(np.ones(rank)), [backend.asarray(f) for f in start]))
        weights, found = parafac(
            backend.asarray(core), rank, n_iter_max=_SWEEPS, init=guess, tol=0, l2_reg=1e-14
        )
        factors = [to_host(f) for f in found]
        factors[0] = factors[0] * to_host(weights)
    mesh = np.ix_(*(np.arange(n) for n in core.shape))
    return factors, float(
        np.linalg.norm(core - values_at(Products(dict(enumerate(factors))), mesh))
    )


def _fibres(core: np.ndarray, mode: int, rank: int) -> list[np.ndarray]:
    """One product for each of the largest fibres: exact with all, and optimal for a matrix."""
    fibres = np.moveaxis(core, mode, 0).reshape(core.shape[mode], -1)
    order = np.argsort(-np.linalg.norm(fibres, axis=0))[:rank]
    where = np.unravel_index(order, core.shape[:mode] + (1,) + core.shape[mode + 1 :])
    factors = [np.eye(n)[:, nodes] for n, nodes in zip(core.shape, where, strict=True)]
    factors[mode] = fibres[:, order]
    return [np.pad(factor, ((0, 0), (0, rank - len(order)))) for factor in factors]
