"""Pointwise multiplication by a field, in the structure that the field has."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..backend import Array, Backend, kernel, svd
from ..tensors.bases import EPS, kept
from ..tensors.contraction import unfold
from ..tensors.formats import Train, Tucker
from ..tensors.pieces import CP, Dense, Piece
from .network import Network, Operand


class Hadamard(Network):
    """x ↦ piece ∘ x on a grid of `modes` axes. Label k is mode k; higher labels are bonds."""

    def __init__(self, piece: Piece, modes: int, backend: Backend) -> None:
        self.piece, self.backend = piece, backend
        operands = [(backend.asarray(array), labels) for array, labels in _operands(piece, modes)]
        super().__init__(operands, range(modes), range(modes))

    @cached_property
    def _weighted(self) -> tuple[float, dict[int, np.ndarray | None]]:
        """About the field's largest magnitude, and for each mode its fibres at their full size."""
        if isinstance(self.piece, Dense):
            return float(np.abs(self.piece.values).max()), dict.fromkeys(self.piece.modes)
        if isinstance(self.piece, CP):
            peaks = {k: np.abs(factor).max(axis=0) for k, factor in self.piece.factors.items()}
            sizes = np.prod(list(peaks.values()), axis=0)
            scaled = {k: f * (sizes / (peaks[k] + 1e-300)) for k, f in self.piece.factors.items()}
            return float(sizes.sum()), dict(scaled)
        cores = self.piece.cores
        lefts, rights = _peaks(cores), _peaks([core.T for core in cores[::-1]])[::-1]
        fibres: dict[int, np.ndarray | None] = {}
        for mode, core in enumerate(cores):
            u, s, _ = svd(unfold(lefts[mode][:, None, None] * core * rights[mode + 1], 1))
            fibres[mode] = (u * s)[:, : kept(s, EPS * s[0])]
        return max(float(left @ right) for left, right in zip(lefts, rights, strict=True)), fibres

    @property
    def size(self) -> float:  # type: ignore[override]
        return self._weighted[0]

    @cached_property
    def _profiles(self) -> dict[int, Array | None]:
        return {
            k: f if f is None else self.backend.asarray(f) for k, f in self._weighted[1].items()
        }

    def span(self, mode: int, columns: Array) -> Array | None:
        if mode not in self._profiles:
            return columns[:, :0]
        profile = self._profiles[mode]
        if profile is None:
            return None
        return _pairwise(profile, columns)

    def sites(self) -> dict[int, Array]:
        return {mode: self.backend.asarray(site) for mode, site in sites(self.piece).items()}


@kernel()
def _pairwise(a: Array, b: Array) -> Array:
    return (a[:, :, None] * b[:, None, :]).reshape(len(a), -1)


def _peaks(cores: Sequence[np.ndarray]) -> list[np.ndarray]:
    """At each bond, about the largest magnitude of the part on its left, for each bond index.

    Each index follows the nodes at which it has been largest so far.
    """
    rows = np.ones((1, 1))
    peaks = [rows[0]]
    for core in cores:
        rows = (rows @ core.reshape(len(core), -1)).reshape(-1, core.shape[2])
        rows = rows[np.abs(rows).argmax(axis=0)]
        peaks.append(np.abs(rows.diagonal()))
    return peaks


def _operands(piece: Piece, modes: int) -> list[Operand]:
    if isinstance(piece, CP) and len(piece.factors) > 1:
        return [(factor.T, (modes, mode)) for mode, factor in sorted(piece.factors.items())]
    if isinstance(piece, CP):
        return [(factor.sum(axis=1), (mode,)) for mode, factor in piece.factors.items()]
    if isinstance(piece, Train):
        operands: list[Operand] = [
            (core, (modes + k, k, modes + k + 1)) for k, core in enumerate(piece.cores)
        ]
        operands[0] = operands[0][0][0], operands[0][1][1:]
        operands[-1] = operands[-1][0][..., 0], operands[-1][1][:-1]
        return operands
    return [(piece.values, piece.modes)]


def sites(piece: Piece) -> dict[int, np.ndarray]:
    """The piece as a chain: (a, n, b) for a full site, and (s, n) for one that keeps its bond."""
    if isinstance(piece, Train):
        return dict(enumerate(piece.cores))
    if isinstance(piece, CP):
        result = {mode: factor.T for mode, factor in sorted(piece.factors.items())}
        first, last = min(result), max(result)
        if first == last:
            return {first: result[first].sum(axis=0)[None, :, None]}
        return result | {first: result[first].T[None], last: result[last][:, :, None]}
    table = Tucker(piece.values.astype(complex), [None] * len(piece.modes))
    return dict(zip(piece.modes, table._train().cores, strict=True))
