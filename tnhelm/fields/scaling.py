"""Where a piece keeps its size: in its highest mode, so that all before it are of order 1."""

import numpy as np

from ..tensors.formats import Train
from ..tensors.pieces import CP, Dense, Piece
from . import chains
from .values import values_at

_SAFE_SIZE = 1e13  # on a smaller grid, orthogonalising costs a train no digits to speak of


def normalised(piece: Piece) -> list[Piece]:
    """The piece with its size in the highest mode, or nothing if it is zero."""
    if isinstance(piece, Dense):
        return [piece] if piece.values.any() else []
    if isinstance(piece, CP):
        return _products(piece.factors)
    cores = piece.cores
    if all(len(core) == 1 for core in cores):
        return _products({k: core[0] for k, core in enumerate(cores)})
    if len(cores) == 2:
        return _products({0: cores[0][0], 1: cores[1][:, :, 0].T})
    chain = Train(chains.rescale(*chains.orthogonalize(cores)))
    if all(len(core) == 1 for core in chain.cores):
        return normalised(chain)
    if sum(np.log(core.shape[1]) for core in cores) < np.log(_SAFE_SIZE):
        return [chain]
    # A peak that is a vanishing part of the norm can drown in the rounding of orthogonal cores.
    balanced, top = _balanced(cores)
    exact = values_at(balanced, top).item()
    return [chain if abs(values_at(chain, top).item() - exact) <= 1e-13 * abs(exact) else balanced]


def _products(factors: dict[int, np.ndarray]) -> list[Piece]:
    modes = sorted(factors)
    sizes = np.array([np.abs(factors[k]).max(axis=0) for k in modes])
    fractions, exponents = np.frexp(sizes)
    weights = np.ldexp(fractions.prod(axis=0), exponents.sum(axis=0))
    terms = (weights > 0) & (sizes > 1e-305).all(axis=0)
    scaled = {k: factors[k][:, terms] / s[terms] for k, s in zip(modes, sizes, strict=True)}
    scaled[modes[-1]] *= weights[terms]
    return [CP(scaled)] if terms.any() else []


def _balanced(cores: chains.Cores) -> tuple[Train, list[np.ndarray]]:
    """Scale each bond so that the left parts peak near 1. Also give a node with a large value."""
    left, sizes, paths, result = np.ones((1, 1)), np.ones(1), np.zeros((1, 0), int), []
    for core in cores:
        scaled = core * sizes[:, None, None]
        rows = np.tensordot(left, scaled, 1).reshape(-1, core.shape[2])
        best = np.abs(rows).argmax(axis=0)
        sizes = np.abs(rows[best].diagonal())
        sizes[sizes < 1e-300] = 1.0
        left = rows[best] / sizes
        paths = np.column_stack([paths[best // core.shape[1]], best % core.shape[1]])
        result.append(scaled / sizes)
    return Train([*result[:-1], scaled]), list(paths.T)
