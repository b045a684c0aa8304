"""An operator times a low-rank tensor, rounded without being formed at its exact ranks."""

import math
from typing import Any

import numpy as np

from .._util import memory
from ..backend import Array, Backend, norm
from ..tensors import LowRank, Train, Tucker
from ..tensors.bases import column_basis, row_weighted, side_by_side
from ..tensors.contraction import unfold
from ..tensors.rounded import settled_tucker
from ..tensors.sketch import sketched_sum
from .environments import Blocks, TrainOperator, closed, tested
from .operator import Operator

_PROBES = 4  # random test vectors on each mode, for a first guess at the norm of an image


def image(operator: Operator, x: LowRank, tol: float) -> LowRank:
    """operator·x to the relative error `tol`, for an orthonormal tensor of moderate norm."""
    if isinstance(x, Train):
        summand = _Acted(TrainOperator.of(operator), x)
        return sketched_sum([summand], x.shape, [2 * rank for rank in x.ranks], tol)
    backend, rng = Backend.of(x.core), np.random.default_rng(0)
    probes = [backend.random(rng, n, _PROBES) / _PROBES**0.5 for n in x.shape]
    size = norm(operator.project(probes, x.factors).apply(x.core))
    found = settled_tucker(lambda error: _in_its_fibres(operator, x, error), size, tol / 2)
    return found._rounded(0.8 * tol, found.ranks)


def _in_its_fibres(operator: Operator, x: Tucker, error: float) -> Tucker:
    bases = [
        fibre_basis(operator, mode, factor, unfold(x.core, mode), error / len(x.ranks) ** 0.5)
        for mode, factor in enumerate(x.factors)
    ]
    ranks = tuple(n if u is None else u.shape[1] for n, u in zip(x.shape, bases, strict=True))
    remedy = "give a tol, use a Train, or give the terms a method span()"
    memory.require(4 * math.prod(ranks), f"a Tucker core of shape {ranks}", remedy)
    return Tucker(operator.project(bases, x.factors).apply(x.core), bases)


def fibre_basis(
    operator: Operator,
    mode: int,
    factor: Array | None,
    unfolded: Array,
    error: float,
    more: tuple[Array | None, ...] = (),
) -> Array | None:
    """A basis of the fibres of operator·x along `mode`, and of `more`; None for the whole axis.

    It begins with `factor`, where factor @ unfolded is x in orthonormal bases of the other modes.
    """
    if factor is None:
        return None
    weighted = row_weighted(factor, unfolded)
    blocks = [term.span(mode, weighted) for term in (operator.separable, *operator.terms)]
    if any(block is None for block in (*blocks, *more)):
        return None
    return column_basis(side_by_side([*blocks, *more]), error, factor)


class _Acted:
    """An operator times a train, as a summand of a sketch."""

    def __init__(self, operator: TrainOperator, x: Train) -> None:
        self._operator, self._x, self.edge = operator, x, operator.edge
        self.backend = operator.backend
        self.ranks = [bond * rank for bond, rank in zip(operator.ranks, x.ranks, strict=True)]

    def mirrored(self) -> "_Acted":
        return _Acted(self._operator.mirrored, self._x._mirrored())

    def absorb(self, mode: int, left: Blocks) -> Blocks:
        return self._operator.absorb(mode, left, self._x.cores[mode])

    def tested(self, absorbed: Blocks, core: Array) -> Any:
        return tested(absorbed, core)

    def closed(self, absorbed: Blocks, right: Blocks) -> Array:
        return closed(absorbed, right)
