"""The tensor train."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from tensorly.tt_tensor import TTTensor

from .._util import memory
from ..backend import Array, norm, svd, triangle
from . import cores as tt
from .arithmetic import Arithmetic, as_numbers, exp, refuse_tracked
from .bases import EPS, adjoint, kept, peak
from .contraction import fold, mode_product, unfold
from .tensor import FORMATS, Index, Map, ModeMaps, Operand, Tensor, in_batches, is_mesh

_SAFE_SIZE = 1e13  # on a smaller grid, orthogonalising costs a train no digits to speak of


@dataclass(frozen=True, eq=False)
class Train(Arithmetic):
    """The tensor train `x[i₁, …, i_d] = Πₖ cores[k][:, iₖ, :]`, with arithmetic.

    It has `+`, `-`, and `*` and `/` by a number, at a cost linear in d. A solver's iterate is
    orthonormal: every core but the first has orthonormal rows. See Oseledets, "Tensor-train
    decomposition", SIAM J. Sci. Comput. 33 (2011).

    Args:
        cores: Arrays of shape (rₖ, nₖ, rₖ₊₁), all from NumPy, PyTorch or JAX. The first and the
            last rank are 1. They are not copied, and must not be written to.

    Raises:
        ValueError: If the shapes do not fit.
        TypeError: If the cores are not arrays of one library.

    Examples:
        >>> import numpy as np
        >>> from tnhelm.tensors import Train
        >>> x = Train([np.full((1, 4, 1), 0.5)] * 100)
        >>> y = x + 2j * x
        >>> max(y.ranks), max(y.rounded(1e-12).ranks), round(y.norm() ** 2, 9)
        (2, 1, 5.0)
    """

    format: ClassVar[str] = "tt"
    cores: Sequence[Array]

    def __post_init__(self) -> None:
        if numbers := as_numbers(self.cores, "the cores of a Train"):
            object.__setattr__(self, "cores", numbers)
        shapes = [core.shape for core in self.cores]
        fits = shapes and all(len(shape) == 3 and all(shape) for shape in shapes)
        if not fits or [s[0] for s in shapes] + [1] != [1] + [s[2] for s in shapes]:
            raise ValueError(
                "the cores of a Train must have shapes (1, n₁, r₁), (r₁, n₂, r₂), …, (r, n, 1), "
                f"but they have {list(map(tuple, shapes))}"
            )

    @property
    def ranks(self) -> tuple[int, ...]:
        """The sizes of the d + 1 bonds. The first and the last are 1."""
        return (1, *(core.shape[2] for core in self.cores))

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of entries along each mode."""
        return tuple(core.shape[1] for core in self.cores)

    def full(self) -> Array:
        """All of the entries, as one array."""
        return tt.joined(self.cores).reshape(self.shape)

    def to_tensorly(self) -> TTTensor:
        """TensorLy's `TTTensor` of the same arrays, whatever its active backend is."""
        tensor = object.__new__(TTTensor)  # the constructor accepts only the active backend
        tensor.factors, tensor.shape, tensor.rank = list(self.cores), self.shape, self.ranks
        return tensor

    def _plus(self, other: "Train") -> "Train":
        return Train(tt.block_sum(self.cores, other.cores))

    def _pointwise(self, other: "Train") -> "Train":
        pairs = zip(self.cores, other.cores, strict=True)
        blocks = [a[:, None, :, :, None] * b[None, :, :, None, :] for a, b in pairs]
        return Train([g.reshape(g.shape[0] * g.shape[1], g.shape[2], -1) for g in blocks])

    def _inner(self, other: "Train") -> complex:
        gram, log_size = tt.zeros(other.cores[0], 1, 1) + 1, 0.0
        for a, b in zip(self.cores, other.cores, strict=True):
            if not (size := peak(gram := tt.carried(gram, a, b))):
                return 0j
            gram, log_size = gram / size, log_size + math.log(size)
        return complex(gram[0, 0]) * exp(log_size)

    def _tracked_inner(self, other: "Train") -> Array:
        gram = tt.zeros(other.cores[0], 1, 1) + 1
        for a, b in zip(self.cores, other.cores, strict=True):
            gram = tt.carried(gram, a, b)
        return gram[0, 0]

    def _log_norm(self) -> float:
        return tt.unit(self.cores)[1]

    def _rounded(self, tol: float, ranks: Sequence[int]) -> "Train":
        d, (cores, log_norm) = len(self.cores), tt.unit(self.cores)
        error = max(tol / max(d - 1, 1) ** 0.5, 4 * self._precision * d**0.5)
        return Train(tt.truncated(cores, error, ranks)[0])._grown(log_norm)

    def _truncated(self, ranks: Sequence[int], error: float = EPS) -> "Train":
        """The TT-SVD within `ranks`, less what is below the relative `error` at each bond."""
        cores, log_norm = tt.unit(self.cores)
        return Train(tt.truncated(cores, error, ranks)[0])._times(exp(log_norm))

    def _norm(self) -> float:
        """The norm of an orthonormal train."""
        return norm(self.cores[0])

    def _mirrored(self) -> "Train":
        return Train(tt.mirrored(self.cores))

    def _orthonormal(self) -> "Train":
        cores, log_size = tt.swept(tt.mirrored(self.cores))
        return Train(tt.mirrored(cores))._times(exp(log_size))

    def _centre(self, mode: int) -> tuple[Array, float]:
        """The core of `mode` when all the others are orthonormal, and the log of its scale."""
        left, log_left = tt.swept(self.cores[: mode + 1])
        right, log_right = tt.swept(tt.mirrored([left[-1], *self.cores[mode + 1 :]]))
        return right[-1], log_left + log_right

    def _unfoldings(self) -> Iterator[Array]:
        """For each mode, the unfolding in orthonormal bases of the other modes."""
        carry = None
        for core in self._orthonormal().cores:
            core = core if carry is None else mode_product(core, carry, mode=0)
            yield unfold(core, 1)
            carry = triangle(core.reshape(-1, core.shape[2]))

    def _singular_values(self, mode: int) -> Array:
        core, log_size = self._centre(mode)
        return svd(unfold(core, 1))[1] * exp(log_size)

    def _arrays(self) -> list[Array]:
        return list(self.cores)

    def _entries(self) -> dict[str, Any]:
        return {f"core{k}": core for k, core in enumerate(self.cores)}

    def _rows(self, mode: int) -> Array:
        return unfold(self.cores[mode], 1)

    def _map(self, function: Map) -> "Train":
        return Train([function(core) for core in self.cores])

    def _map_modes(self, functions: ModeMaps) -> "Train":
        cores = enumerate(self.cores)
        return Train([fold(functions[k](unfold(g, 1)), 1, g.shape) for k, g in cores])

    def _times(self, factor: complex) -> "Train":
        return Train([self.cores[0] * factor, *self.cores[1:]])

    def _scaled(self, factor: complex) -> "Train":
        return Train([*self.cores[:-1], self.cores[-1] * factor])

    def _normalised(self) -> list[Tensor]:
        if len(self.cores) == 2 or max(self.ranks) == 1:
            return self._cp()._normalised()
        cores, log_norm = tt.unit(self.cores)
        if log_norm == -math.inf:
            return []
        sizes = [peak(core) for core in cores[:-1]]
        if (growth := -sum(map(math.log, sizes))) > 100:  # the norm could overflow
            cores[:-1] = [core / size for core, size in zip(cores, sizes, strict=False)]
            log_norm -= growth
        train = Train(cores)._scaled(math.exp(log_norm))
        if max(train.ranks) == 1:
            return train._normalised()
        if sum(map(math.log, self.shape)) < math.log(_SAFE_SIZE):
            return [train]
        # A peak that is a vanishing part of the norm can drown in the rounding of orthogonal cores.
        *bonds, (top, exact) = tt.left_pivots(self.cores)
        if abs(train._at(list(top.T)) - exact).item() <= 1e-13 * abs(exact).item():
            return [train]
        scales = [np.abs(rows).max(axis=0) for _, rows in bonds]
        scales = [*(np.where(s < 1e-300, 1.0, s) for s in scales), np.ones(1)]
        cores = [g * scales[k][:, None, None] / scales[k + 1] for k, g in enumerate(self.cores)]
        return [Train(cores)]

    def _cp(self) -> Any:
        *first, last = self.cores
        return FORMATS["cp"](dict(enumerate([*(core[0] for core in first), last[:, :, 0].T])))

    def _train(self, shape: Sequence[int] = ()) -> "Train":
        return self

    def _tucker(self, shape: Sequence[int] = ()) -> Any:
        refuse_tracked(self._arrays(), "converted to a Tucker tensor")
        factors = []
        for unfolding in Train(tt.unit(self.cores)[0])._unfoldings():
            u, s, _ = svd(unfolding)
            factors.append(u[:, : kept(s, 10 * self._precision * float(s[0]))])
        ranks = tuple(u.shape[1] for u in factors)
        memory.require(math.prod(ranks), f"a Tucker core of shape {ranks}", "keep it as a train")
        small = self._map_modes([adjoint(u).__matmul__ for u in factors])
        return FORMATS["tucker"](small.full(), factors)

    def _operands(self, d: int) -> list[Operand]:
        operands: list[Operand] = [(g, (d + k, k, d + k + 1)) for k, g in enumerate(self.cores)]
        operands[0] = operands[0][0][0], operands[0][1][1:]
        operands[-1] = operands[-1][0][..., 0], operands[-1][1][:-1]
        return operands

    def _ranges(self) -> tuple[float, dict[int, np.ndarray | None]]:
        lefts, rights = (
            [np.abs(rows).max(axis=0) for _, rows in tt.left_pivots(cores)]
            for cores in (self.cores, tt.mirrored(self.cores))
        )
        rights.reverse()
        ranges: dict[int, np.ndarray | None] = {}
        for mode, core in enumerate(self.cores):
            u, s, _ = svd(unfold(lefts[mode][:, None, None] * core * rights[mode + 1], 1))
            ranges[mode] = (u * s)[:, : kept(s, EPS * s[0])]
        return max(float(left @ right) for left, right in zip(lefts, rights, strict=True)), ranges

    def _fibres(self, points: np.ndarray) -> dict[int, np.ndarray]:
        right = [np.ones((points.shape[1], 1, 1))]
        for core, nodes in zip(self.cores[:0:-1], points[:0:-1], strict=True):
            right.append(core[:, nodes].swapaxes(0, 1) @ right[-1])
        left, values = np.ones((points.shape[1], 1)), {}
        for mode, core in enumerate(self.cores):
            opened = (left @ core.reshape(len(core), -1)).reshape(len(left), *core.shape[1:])
            values[mode] = (opened @ right.pop())[:, :, 0]
            left = opened[np.arange(len(left)), points[mode]]
        return values

    def _summits(self) -> np.ndarray:
        """At each bond, each left pivot with the right pivot that makes the value largest."""
        rights = list(tt.left_pivots(tt.mirrored(self.cores)))[::-1]
        found = [
            np.hstack([before, after[np.abs(left @ right.T).argmax(axis=1), ::-1]])
            for (before, left), (after, right) in zip(
                tt.left_pivots(self.cores), rights, strict=True
            )
        ]
        return np.unique(np.vstack(found), axis=0).T

    def _at(self, index: Index) -> np.ndarray:
        if not is_mesh(index):
            return in_batches(self._at_points, index, max(self.ranks) ** 2)
        left = np.ones((1, 1))
        for core, nodes in zip(self.cores, index, strict=True):
            left = left.reshape(-1, len(core)).dot(core[:, nodes.ravel()].reshape(len(core), -1))
        return left.reshape([nodes.size for nodes in index])

    def _at_points(self, columns: Index) -> np.ndarray:
        left = np.ones((len(columns[0]), 1))
        for core, nodes in zip(self.cores, columns, strict=True):
            left = np.einsum("pa,pab->pb", left, core.swapaxes(0, 1)[nodes])
        return left[:, 0]
