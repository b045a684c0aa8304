"""Fields that are given by their nodal values: arrays and TensorLy tensors."""

import functools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from tensorly.cp_tensor import CPTensor
from tensorly.tt_tensor import TTTensor

from ..backend import Array, library_of, to_host
from ..tensors.bases import EPS
from ..tensors.formats import Train
from ..tensors.pieces import CP, Dense
from . import chains
from .calls import require_finite
from .compression.additive import additive_part
from .compression.compress import compress
from .compression.samples import Samples
from .compression.search import Search
from .expansion import Expansion, from_products, total
from .field import Field
from .grid import Grid, Index
from .scaling import normalised
from .values import values_at


def _copy(value: Any, name: str) -> np.ndarray:
    try:
        array = to_host(value)
    except ValueError as error:
        raise ValueError(f"{name} must be an array of nodal values, but its rows differ") from error
    if array.dtype.kind not in "biufc":
        raise TypeError(
            f"{name} must hold numbers, but its entries are of type {array.dtype}; pass a "
            "function or a state on its own, not in a list"
        )
    return np.array(array, complex if array.dtype.kind == "c" else float, order="C")


def _foreign(*arrays: Any) -> Array | None:
    return next((array for array in arrays if library_of(array) != "numpy"), None)


def _check_shape(shape: tuple[int, ...], grid: Grid) -> None:
    if len(shape) != len(grid.axes):
        raise ValueError(
            f"{grid.name} must have one mode for each of its {len(grid.axes)} axes, "
            f"but it has {len(shape)}, with shape {shape}"
        )
    if shape != grid.shape:
        raise ValueError(
            f"{grid.name} has shape {shape}, but its axes have {grid.shape} nodes; "
            "give a value for each of axis.nodes, layers included"
        )


@dataclass(frozen=True, eq=False)
class Nodal(Field):
    """An array with a value for every node."""

    values: np.ndarray
    finite: bool
    like: Array | None

    @classmethod
    def of(cls, array: Any, name: str) -> "Nodal":
        """Copy a user's array."""
        values = _copy(array, name)
        return cls(values, bool(np.isfinite(values).all()), _foreign(array))

    def check(self, grid: Grid) -> None:
        _check_shape(self.values.shape, grid)
        if not self.finite:
            require_finite(self.values, np.ix_(*(axis.nodes for axis in grid.axes)), grid.name)

    def sample(self, grid: Grid, index: Index) -> np.ndarray:
        self.check(grid)
        return self.values[tuple(index)]

    def template(self) -> Array | None:
        return self.like

    def _expand(self, grid: Grid, tol: float) -> Expansion:
        self.check(grid)
        samples = Samples.on(grid, None, lambda index: self.values[tuple(index)])
        return compress(replace(samples, held=True), tol).normalised()


@dataclass(frozen=True, eq=False)
class Factored(Field):
    """A CP tensor, or a Tucker tensor or a train as a chain."""

    piece: CP | Train
    like: Array | None

    @classmethod
    def of(cls, tensor: Any, name: str) -> "Factored":
        """Copy a TensorLy tensor."""
        factors = [_copy(factor, name) for factor in tensor.factors]
        like = _foreign(*tensor.factors)
        if isinstance(tensor, TTTensor):
            return cls(Train(factors), like)
        core = _copy(tensor.weights if isinstance(tensor, CPTensor) else tensor.core, name)
        if not np.isfinite(core).all():
            raise ValueError(f"{name} must be finite, but its core or weights hold NaN or infinity")
        with np.errstate(invalid="ignore"):
            if isinstance(tensor, CPTensor):
                factors = [factor.reshape(len(factor), -1) for factor in factors]
                return cls(CP(dict(enumerate([*factors[:-1], factors[-1] * core]))), like)
            cores = chains.as_cores(Dense(tuple(range(core.ndim)), core), core.shape)
            return cls(Train([u @ c for u, c in zip(factors, cores, strict=True)]), like)

    @functools.cached_property
    def _finite(self) -> list[np.ndarray]:
        """For each mode, the nodes at which its factor is finite."""
        if isinstance(self.piece, Train):
            return [np.isfinite(core).all(axis=(0, 2)) for core in self.piece.cores]
        return [np.isfinite(factor).all(axis=1) for factor in self.piece.factors.values()]

    def check(self, grid: Grid) -> None:
        _check_shape(tuple(len(finite) for finite in self._finite), grid)
        for mode, finite in enumerate(self._finite):
            if not finite.all():
                node = grid.axes[mode].nodes[finite.argmin()]
                raise ValueError(
                    f"{grid.name} must be finite, but its factor for axis {mode} holds NaN or "
                    f"infinity at {node if node.imag else node.real:.6g}"
                )

    def sample(self, grid: Grid, index: Index) -> np.ndarray:
        self.check(grid)
        return values_at(self.piece, [np.asarray(nodes) for nodes in index])

    def template(self) -> Array | None:
        return self.like

    def _expand(self, grid: Grid, tol: float) -> Expansion:
        self.check(grid)
        result = Expansion(tensors=normalised(self.piece))
        if result.tensors and isinstance(result.tensors[0], CP):
            result = from_products(result.tensors[0].factors, grid.source)
        if grid.source or result.constant or result.profiles or not result.tensors:
            return result
        search = Search(Samples.on(grid, None, lambda index: values_at(self.piece, index)))
        known = additive_part(search)
        if not (known.constant or known.profiles):
            return result
        opposite = _as_products(known.scaled(-1.0), grid.shape)
        if isinstance(self.piece, CP):
            return total([result, known, Expansion(tensors=normalised(opposite))])
        rest = chains.add(self.piece.cores, chains.as_cores(opposite, grid.shape))
        return total([known, _shortened(rest, tol * search.scale / 2)])


def _as_products(additive: Expansion, shape: tuple[int, ...]) -> CP:
    """A constant and lines as a sum of products on all of the modes."""
    lines = additive.profiles or {0: np.zeros(shape[0])}
    lines = lines | {min(lines): lines[min(lines)] + additive.constant}
    return CP(
        {
            k: np.column_stack([line if mode == k else np.ones(n) for mode, line in lines.items()])
            for k, n in enumerate(shape)
        }
    )


def _shortened(cores: chains.Cores, bound: float) -> Expansion:
    """Cut from a train as much as `bound` in the Frobenius norm, and so at any node."""
    unit, log_norm = chains.orthogonalize(cores)
    if log_norm <= math.log(bound):
        return Expansion(error=math.exp(log_norm))
    if log_norm > math.log(bound / EPS):
        return Expansion(tensors=normalised(Train(cores)))
    unit, lost = chains.truncate(unit, bound / math.exp(log_norm))
    pieces = normalised(Train([*unit[:-1], unit[-1] * math.exp(log_norm)]))
    return Expansion(tensors=pieces, error=lost * math.exp(log_norm))
