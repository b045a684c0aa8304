"""What every format can do, so that no other part has to ask which one it has."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, Self

import numpy as np

from ..backend import Array

Index = Sequence[np.ndarray]
"""One array of node numbers for each axis. The arrays broadcast against each other."""

Map = Callable[[Array], Array]
Operand = tuple[Array, tuple[int, ...]]

SLAB = 2**16
"""The number of values worked on at once: enough to hide Python, few enough for the cache."""

FORMATS: dict[str, Any] = {}
"""The classes by their `format`. Through it, two formats convert to each other."""


class ModeMaps(Protocol):
    """A function for each mode, in a list or a dict."""

    def __getitem__(self, mode: int, /) -> Map: ...


class Tensor(ABC):
    """An immutable tensor in CP, Tucker, train or dense format.

    It is constant along the modes that are not in `modes`. What takes or gives node numbers
    needs NumPy arrays, which fields always have.
    """

    format: ClassVar[str]

    def __init_subclass__(cls) -> None:
        if "format" in vars(cls):
            FORMATS[cls.format] = cls

    if TYPE_CHECKING:

        @property
        def modes(self) -> tuple[int, ...]: ...

    @abstractmethod
    def _arrays(self) -> list[Array]:
        """The arrays that hold it."""

    @abstractmethod
    def _entries(self) -> dict[str, Any]:
        """All that describes it, by name, for a file."""

    @abstractmethod
    def _rows(self, mode: int) -> Array:
        """The array that holds `mode`, as a matrix with a row for each node."""

    @abstractmethod
    def _map(self, function: Map) -> Self:
        """Apply a function to each array."""

    @abstractmethod
    def _map_modes(self, functions: ModeMaps) -> Self:
        """Apply to each mode k a linear map, `functions[k]`, that acts on the rows of a matrix."""

    @abstractmethod
    def _times(self, factor: complex) -> Self:
        """The multiple. An orthonormal tensor stays so."""

    def _scaled(self, factor: complex) -> Self:
        """The multiple. A normalised tensor stays so."""
        return self._times(factor)

    @abstractmethod
    def _normalised(self) -> list["Tensor"]:
        """The tensor with its size in the highest mode or the core, or nothing if it is zero.

        What is one product, or has two modes and low rank, becomes a CP tensor.
        """

    def _separated(self) -> tuple[complex, dict[int, np.ndarray], list["Tensor"]]:
        """The constant and the terms of one mode that the format shows, and the rest."""
        return 0.0, {}, [self]

    def _relabelled(self, modes: Sequence[int]) -> "Tensor":
        """A tensor on modes 0 and 1, moved to two other `modes`."""
        return self._cp()._relabelled(modes)

    @abstractmethod
    def _cp(self) -> Any:
        """A CP tensor, or one of two modes, as a `CP`."""

    @abstractmethod
    def _train(self, shape: Sequence[int] = ()) -> Any:
        """The same as a `Train`. CP and dense tensors need the `shape` of the whole grid."""

    def _tucker(self, shape: Sequence[int] = ()) -> Any:
        """The same as a `Tucker`."""
        return self._train(shape)._tucker()

    def _in(self, format: str) -> Any:
        """The same as a `Train` for `"tt"`, and else as a `Tucker`."""
        return self._train() if format == "tt" else self._tucker()

    def _low_rank(self, shape: Sequence[int] = ()) -> Any:
        """The same as a `Tucker` or a `Train`, whichever is nearer."""
        return self._tucker(shape) if self.format in ("tucker", "dense") else self._train(shape)

    def _sites(self) -> dict[int, np.ndarray]:
        """For each mode a core (a, n, b), or (s, n) for one that is diagonal in its bonds."""
        return dict(enumerate(self._train().cores))

    @abstractmethod
    def _operands(self, d: int) -> list[Operand]:
        """The operands of an einsum that gives it. Label k < d is mode k; the rest are bonds."""

    @abstractmethod
    def _ranges(self) -> tuple[float, dict[int, np.ndarray | None]]:
        """About its largest magnitude, and columns that span each mode's fibres at their size.

        A mode that is held in full has None.
        """

    @abstractmethod
    def _fibres(self, points: np.ndarray) -> dict[int, np.ndarray]:
        """For each mode, the (m, nodes) values on the lines through (d, m) `points`."""

    @abstractmethod
    def _summits(self) -> np.ndarray:
        """Nodes, as (len(modes), m) numbers, with one or more on each separate feature."""

    @abstractmethod
    def _at(self, index: Index) -> np.ndarray:
        """The values at `index`, not to be written to. They broadcast to the shape of `index`."""


def shape_of(index: Index) -> tuple[int, ...]:
    """The shape to which the arrays of `index` broadcast."""
    if len(index) <= 32:
        return np.broadcast(*index).shape
    return np.broadcast_shapes(*{nodes.shape for nodes in index})


def is_mesh(index: Index) -> bool:
    """Whether `index` is an open mesh, as from `np.ix_`."""
    return all(i.ndim == len(index) and i.size == i.shape[k] for k, i in enumerate(index))


def in_batches(at: Callable[[Index], np.ndarray], index: Index, width: int) -> np.ndarray:
    """`at` on flat lists of the nodes of `index`, if it holds `width` numbers for each node."""
    shape = shape_of(index)
    columns = [(i if i.shape == shape else np.broadcast_to(i, shape)).ravel() for i in index]
    step = max(16 * SLAB // width, 16)
    starts = range(0, max(math.prod(shape), 1), step)
    return np.concatenate([at([c[i : i + step] for c in columns]) for i in starts]).reshape(shape)
