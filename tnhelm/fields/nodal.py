"""Fields that are given by their nodal values: arrays and TensorLy tensors."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from tensorly.cp_tensor import CPTensor
from tensorly.tt_tensor import TTTensor

from .._util.arrays import refuse_mask
from ..backend import Array, library_of, to_host
from ..tensors import CP, Dense, Index, Tensor, Train, Tucker
from ..tensors.algebra import added_within
from .calls import require_finite
from .compression.additive import additive_part
from .compression.compress import compress
from .compression.samples import Samples, precision_of
from .compression.search import Search
from .expansion import Expansion, from_tensor, total
from .field import Field
from .grid import Grid


def _copy(value: Any, name: str) -> np.ndarray:
    refuse_mask(value, name)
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
    precision: float = 0.0

    @classmethod
    def of(cls, array: Any, name: str) -> "Nodal":
        """Copy a user's array."""
        values = _copy(array, name)
        precision = precision_of(to_host(array).dtype)
        return cls(values, bool(np.isfinite(values).all()), _foreign(array), precision)

    def check(self, grid: Grid) -> None:
        _check_shape(self.values.shape, grid)
        if not self.finite:
            require_finite(self.values, np.ix_(*(axis.nodes for axis in grid.axes)), grid.name)

    def sample(self, grid: Grid, index: Index) -> np.ndarray:
        self.check(grid)
        return self.values[tuple(index)]

    def _summits(self, grid: Grid) -> np.ndarray:
        """Every node is known: the one that stands out most, and the least imaginary part."""
        values = self.values[tuple(grid.spans)]
        sizes = np.abs(values - (0 if grid.source else values.flat[-1]))
        nodes = np.unique([sizes.argmax(), values.imag.argmin()][: 1 + np.iscomplexobj(values)])
        index = np.unravel_index(nodes, values.shape)
        return np.transpose([x[i] for x, i in zip(grid.points, index, strict=True)])

    def template(self) -> Array | None:
        return self.like

    def _expand(self, grid: Grid, tol: float) -> Expansion:
        self.check(grid)
        samples = Samples.on(grid, Dense(tuple(range(self.values.ndim)), self.values)._at)
        return compress(replace(samples, held=True, precision=self.precision), tol).normalised()


@dataclass(frozen=True, eq=False)
class Factored(Field):
    """A CP tensor, or a Tucker tensor or a train as a train."""

    nodal: Tensor
    like: Array | None

    def __setstate__(self, state: dict) -> None:
        """Read the pickles of version 0.1 too."""
        vars(self).update({"nodal" if name == "piece" else name: v for name, v in state.items()})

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
            return cls(Tucker(core, factors)._train(), like)

    @functools.cached_property
    def _finite(self) -> list[np.ndarray]:
        """For each mode, the nodes at which its factor is finite."""
        return [np.isfinite(self.nodal._rows(k)).all(axis=1) for k in self.nodal.modes]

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
        return self.nodal._at([np.asarray(nodes) for nodes in index])

    def template(self) -> Array | None:
        return self.like

    def _expand(self, grid: Grid, tol: float) -> Expansion:
        self.check(grid)
        result = from_tensor(self.nodal, grid.source)
        if grid.source or result.constant or result.profiles or not result.tensors:
            return result
        search = Search(Samples.on(grid, self.nodal._at))
        known = additive_part(search)
        if not (known.constant or known.profiles):
            return result
        opposite = _as_products(known.scaled(-1.0), grid.shape)
        rest, error = added_within(self.nodal, opposite, tol * search.scale / 2)
        return total([known, Expansion(tensors=rest, error=error).normalised()])


def _as_products(additive: Expansion, shape: tuple[int, ...]) -> CP:
    """A constant and profiles as a sum of products on all of the modes."""
    terms = additive.profiles or {0: np.zeros(shape[0])}
    terms = terms | {min(terms): terms[min(terms)] + additive.constant}
    return CP(
        {
            k: np.column_stack([v if mode == k else np.ones(n) for mode, v in terms.items()])
            for k, n in enumerate(shape)
        }
    )
