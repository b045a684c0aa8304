"""Pointwise multiplication by a field, in the structure that the field has."""

import functools
from functools import cached_property

import numpy as np

from ..backend import Array, Backend, svd
from ..tensors.bases import EPS, kept
from ..tensors.contraction import contract, unfold
from ..tensors.formats import Tucker
from ..tensors.pieces import Chain, Piece, Products
from .network import Network, Operand


class Hadamard(Network):
    """x ↦ piece ∘ x on a grid of `modes` axes. Label k is mode k; higher labels are bonds."""

    def __init__(self, piece: Piece, modes: int, backend: Backend) -> None:
        self.piece, self.backend = piece, backend
        self._host = _operands(piece, modes)
        operands = [(backend.asarray(array), labels) for array, labels in self._host]
        super().__init__(operands, range(modes), range(modes))

    @cached_property
    def _peaks(self) -> list[Operand]:
        """Each operand's largest magnitude along its modes. Contracted, they bound the field."""
        modes, peaks = len(self.inputs), []
        for array, labels in self._host:
            along = tuple(i for i, label in enumerate(labels) if label < modes)
            peaks.append((np.abs(array).max(along), tuple(b for b in labels if b >= modes)))
        return peaks

    @cached_property
    def size(self) -> float:  # type: ignore[override]
        if isinstance(self.piece, Chain):
            return float(functools.reduce(np.dot, [peak for peak, _ in self._peaks]))
        return float(np.prod([peak for peak, _ in self._peaks], axis=0).sum())

    @cached_property
    def _profiles(self) -> dict[int, Array | None]:
        """For each mode, columns that span the field's fibres, as long as their share in it."""
        profiles: dict[int, Array | None] = {}
        for i, (array, labels) in enumerate(self._host):
            modes = [label for label in labels if label < len(self.inputs)]
            if len(modes) > 1:
                profiles.update(dict.fromkeys(modes))
                continue
            weighted = contract(labels, (array, labels), *self._peaks[:i], *self._peaks[i + 1 :])
            columns = unfold(weighted, labels.index(modes[0]))
            if isinstance(self.piece, Chain):
                u, s, _ = svd(columns)
                columns = (u * s)[:, : kept(s, EPS * s[0])]
            profiles[modes[0]] = self.backend.asarray(columns)
        return profiles

    def span(self, mode: int, columns: Array) -> Array | None:
        if mode not in self._profiles:
            return columns[:, :0]
        profile = self._profiles[mode]
        if profile is None:
            return None
        return (profile[:, :, None] * columns[:, None, :]).reshape(columns.shape[0], -1)

    def sites(self) -> dict[int, Array]:
        return {mode: self.backend.asarray(site) for mode, site in sites(self.piece).items()}


def _operands(piece: Piece, modes: int) -> list[Operand]:
    if isinstance(piece, Products) and len(piece.factors) > 1:
        return [(factor.T, (modes, mode)) for mode, factor in sorted(piece.factors.items())]
    if isinstance(piece, Products):
        return [(factor.sum(axis=1), (mode,)) for mode, factor in piece.factors.items()]
    if isinstance(piece, Chain):
        operands = [(core, (modes + k, k, modes + k + 1)) for k, core in enumerate(piece.cores)]
        operands[0] = operands[0][0][0], operands[0][1][1:]
        operands[-1] = operands[-1][0][..., 0], operands[-1][1][:-1]
        return list(operands)
    return [(piece.values, piece.modes)]


def sites(piece: Piece) -> dict[int, np.ndarray]:
    """The piece as a chain: (a, n, b) for a full site, and (s, n) for one that keeps its bond."""
    if isinstance(piece, Chain):
        return dict(enumerate(piece.cores))
    if isinstance(piece, Products):
        result = {mode: factor.T for mode, factor in sorted(piece.factors.items())}
        first, last = min(result), max(result)
        if first == last:
            return {first: result[first].sum(axis=0)[None, :, None]}
        return result | {first: result[first].T[None], last: result[last][:, :, None]}
    table = Tucker(piece.values.astype(complex), [None] * len(piece.modes))
    return dict(zip(piece.modes, table._train().cores, strict=True))
