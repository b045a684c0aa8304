"""The Tucker tensor."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from tensorly.tucker_tensor import TuckerTensor

from .._util import memory
from ..backend import Array, device_of, inner, is_tracked, namespace, norm, qr, svd, triangle
from .arithmetic import Arithmetic, as_numbers
from .bases import EPS, leading, overlap, peak, pivot_rows, products, side_by_side
from .contraction import fold, mode_product, mode_products, unfold
from .cores import zeros
from .cp import CP
from .tensor import Index, Map, ModeMaps, Operand, Tensor, in_batches, is_mesh
from .train import Train


@dataclass(frozen=True, eq=False)
class Tucker(Arithmetic):
    """The Tucker tensor core ×₁ factors[0] ×₂ factors[1] …, with arithmetic.

    It has `+`, `-`, and `*` and `/` by a number. A solver's iterate has orthonormal factors, but
    no method here needs them. Rounding is the sequentially truncated HOSVD of Vannieuwenhoven,
    Vandebril and Meerbergen, SIAM J. Sci. Comput. 34 (2012).

    Args:
        core: An array of shape (r₁, …, r_d), from NumPy, PyTorch or JAX.
        factors: For each mode an (nₖ, rₖ) matrix from the same library, or None for the identity:
            that mode is held in full. Nothing is copied, and nothing must be written to.

    Raises:
        ValueError: If the shapes do not fit.
        TypeError: If these are not arrays of one library.

    Examples:
        >>> import numpy as np
        >>> from tnhelm.extend import Tucker
        >>> x = Tucker(np.ones((1, 1, 1)), [np.full((400, 1), 0.05)] * 3)
        >>> y = x + 2j * x
        >>> y.ranks, y.rounded(1e-12).ranks, round(y.norm() ** 2, 9)
        ((2, 2, 2), (1, 1, 1), 5.0)
    """

    format: ClassVar[str] = "tucker"
    core: Array
    factors: Sequence[Array | None]

    def __post_init__(self) -> None:
        if numbers := as_numbers(self._arrays(), "the core and factors of a Tucker"):
            rest = iter(numbers[1:])
            factors = [u if u is None else next(rest) for u in self.factors]
            vars(self).update(core=numbers[0], factors=factors)
        ranks, pairs = self.ranks, zip(self.factors, self.ranks, strict=False)
        fits = all(r and (u is None or u.shape[1:] == (r,)) for u, r in pairs)
        if not (fits and 0 < len(ranks) == len(self.factors)):
            raise ValueError(
                "the factors of a Tucker must fit its core: a matrix for each mode, with a column "
                f"for each of its ranks, or None; but the core has shape {ranks} and the factors "
                f"{[u if u is None else tuple(u.shape) for u in self.factors]}"
            )

    @property
    def ranks(self) -> tuple[int, ...]:
        """The shape of the core."""
        return tuple(self.core.shape)

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of entries along each mode."""
        pairs = zip(self.ranks, self.factors, strict=True)
        return tuple(rank if u is None else u.shape[0] for rank, u in pairs)

    def frame(self, mode: int) -> Sequence[Array | None]:
        """The factors, with `mode` left open."""
        return [None if k == mode else u for k, u in enumerate(self.factors)]

    def opened(self, mode: int) -> Array:
        """The core times the factor of `mode`: the tensor's coordinates in `frame(mode)`."""
        factor = self.factors[mode]
        return self.core if factor is None else mode_product(self.core, factor, mode=mode)

    def replaced(self, mode: int, factor: Array | None, core: Array) -> "Tucker":
        """The tensor with another factor for `mode`, and another core."""
        return Tucker(core, [factor if k == mode else u for k, u in enumerate(self.factors)])

    def refactored(self, mode: int, opened: Array, rank: int) -> "Tucker":
        """The tensor with coordinates `opened` in `frame(mode)`, cut to `rank` in that mode."""
        factor, rest = leading(unfold(opened, mode), rank)
        return self.replaced(mode, factor, fold(rest, mode, opened.shape))

    def full(self) -> Array:
        """All of the entries, as one array."""
        return mode_products(self.core, self.factors)

    def to_tensorly(self) -> TuckerTensor:
        """TensorLy's `TuckerTensor` of the same arrays, whatever its active backend is."""
        tensor = object.__new__(TuckerTensor)  # the constructor accepts only the active backend
        tensor.core, tensor.factors = self.core, [self._factor(k) for k in self.modes]
        tensor.shape, tensor.rank = self.shape, self.ranks
        return tensor

    def _factor(self, mode: int) -> Array:
        """The factor as a matrix, even if it is the identity."""
        factor = self.factors[mode]
        return _identity(self.core, self.ranks[mode]) if factor is None else factor

    def _combined(self, other: "Tucker", adding: bool) -> "Tucker":
        """The sum or the product. A mode whose rank would exceed its size is opened instead."""
        xp, a, b = namespace(self.core), self.core, other.core
        ranks = [r + s if adding else r * s for r, s in zip(a.shape, b.shape, strict=True)]
        shape = tuple(map(min, ranks, self.shape))
        memory.require(3 * math.prod(shape), f"a Tucker core of shape {shape}", "round first")
        factors: list[Array | None] = []
        for k, (u, v) in enumerate(zip(self.factors, other.factors, strict=True)):
            if u is None or v is None or ranks[k] > len(u):
                a, b = (g if w is None else mode_product(g, w, mode=k) for g, w in ((a, u), (b, v)))
                held = u is None or v is None
                factors.append(None if held else _identity(a, shape[k]))
            elif adding:
                after = zeros(a, *a.shape[:k], b.shape[k], *a.shape[k + 1 :])
                before = zeros(b, *b.shape[:k], a.shape[k], *b.shape[k + 1 :])
                a, b = xp.concat([a, after], axis=k), xp.concat([before, b], axis=k)
                factors.append(side_by_side([u, v]))
            else:
                a, b = xp.repeat(a, v.shape[1], axis=k), xp.concat([b] * u.shape[1], axis=k)
                factors.append((u[:, :, None] * v[:, None, :]).reshape(len(u), -1))
        return Tucker(a + b if adding else a * b, factors)

    def _plus(self, other: "Tucker") -> "Tucker":
        return self._combined(other, adding=True)

    def _pointwise(self, other: "Tucker") -> "Tucker":
        return self._combined(other, adding=False)

    def _inner(self, other: "Tucker") -> complex:
        return inner(self.core, self._projected(other))

    def _tracked_inner(self, other: "Tucker") -> Array:
        return (self.core.conj() * self._projected(other)).sum()

    def _projected(self, other: "Tucker") -> Array:
        pairs = zip(self.factors, other.factors, strict=True)
        overlaps = [overlap(u, v) if u is None or v is None else products(u, v) for u, v in pairs]
        return mode_products(other.core, overlaps)

    def _log_norm(self) -> float:
        core = self._orthonormal().core
        size = peak(core)
        return math.log(size) + math.log(norm(core / size)) if size else -math.inf

    def _rounded(self, tol: float, ranks: Sequence[int]) -> "Tucker":
        return self._truncated(ranks, max(tol / len(ranks) ** 0.5, 8 * self._precision))

    def _truncated(self, ranks: Sequence[int], error: float = EPS) -> "Tucker":
        """The HOSVD within `ranks`, less what is below the relative `error` in each mode."""
        x = self._orthonormal()
        x = x._times(1 / (unit := peak(x.core) or 1.0))
        for mode, (limit, factor) in enumerate(zip(ranks, x.factors, strict=True)):
            u, rest = leading(unfold(x.core, mode), limit, error * norm(x.core))
            x = x.replaced(mode, u if factor is None else factor @ u, fold(rest, mode, x.ranks))
        return x._times(unit)

    def _norm(self) -> float:
        """The norm of a tensor with orthonormal factors."""
        return norm(self.core)

    def _orthonormal(self) -> "Tucker":
        pairs = [(None, None) if u is None else qr(u) for u in self.factors]
        return Tucker(mode_products(self.core, [r for _, r in pairs]), [q for q, _ in pairs])

    def _unfoldings(self) -> Iterator[Array]:
        """For each mode, the unfolding in orthonormal bases of the other modes."""
        x = self._orthonormal()
        for mode, u in enumerate(x.factors):
            yield unfold(x.core, mode) if u is None else u @ triangle(unfold(x.core, mode).T).T

    def _singular_values(self, mode: int) -> Array:
        return svd(unfold(self._orthonormal().core, mode))[1]

    def _arrays(self) -> list[Array]:
        return [self.core, *(u for u in self.factors if u is not None)]

    def _entries(self) -> dict[str, Any]:
        factors = {f"factor{k}": u for k, u in enumerate(self.factors) if u is not None}
        return {"core": self.core, "factored": [u is not None for u in self.factors]} | factors

    def _rows(self, mode: int) -> Array:
        return unfold(self.core, mode) if self.factors[mode] is None else self.factors[mode]

    def _map(self, function: Map) -> "Tucker":
        return Tucker(function(self.core), [u if u is None else function(u) for u in self.factors])

    def _map_modes(self, functions: ModeMaps) -> "Tucker":
        core, factors = self.core, []
        for mode, factor in enumerate(self.factors):
            if factor is None:
                core = fold(functions[mode](unfold(core, mode)), mode, core.shape)
            factors.append(factor if factor is None else functions[mode](factor))
        return Tucker(core, factors)

    def _times(self, factor: complex) -> "Tucker":
        return Tucker(self.core * factor, self.factors)

    def _normalised(self) -> list[Tensor]:
        if len(self.factors) <= 2 or self.core.size == 1:
            return self._cp()._normalised()
        return [self] if all(array.any() for array in self._arrays()) else []

    def _cp(self) -> CP:
        *first, last = map(self._factor, self.modes)
        return CP(dict(enumerate([*first, last @ self.core.reshape(-1, last.shape[1]).T])))

    def _train(self, shape: Sequence[int] = ()) -> Train:
        cores, rest = [], self.core.reshape(1, -1)
        for rank in self.ranks[:-1]:
            matrix = rest.reshape(rest.shape[0] * rank, -1)
            # The derivative of a QR factorisation is wrong where columns are dependent.
            q, r = _trivially_split(matrix) if is_tracked(matrix) else qr(matrix)
            cores.append(q.reshape(rest.shape[0], rank, -1))
            rest = r
        pairs = zip([*cores, rest[:, :, None]], self.factors, strict=True)
        return Train([g if u is None else mode_product(g, u, mode=1) for g, u in pairs])

    def _tucker(self, shape: Sequence[int] = ()) -> "Tucker":
        return self

    def _operands(self, d: int) -> list[Operand]:
        labels = tuple(k if u is None else d + k for k, u in enumerate(self.factors))
        factors = [(u, (k, d + k)) for k, u in enumerate(self.factors) if u is not None]
        return [(self.core, labels), *factors]

    def _ranges(self) -> tuple[float, dict[int, np.ndarray | None]]:
        """Each column of a factor is weighted by its largest coefficient, at the others' pivots."""
        rows = [u if u is None else u[pivot_rows(u)] for u in self.factors]
        ranges: dict[int, np.ndarray | None] = dict.fromkeys(self.modes)
        for k, u in enumerate(self.factors):
            if u is not None:
                opened = mode_products(self.core, [*rows[:k], None, *rows[k + 1 :]])
                ranges[k] = u * np.abs(unfold(opened, k)).max(axis=1)
        return peak(mode_products(self.core, rows)), ranges

    def _fibres(self, points: np.ndarray) -> dict[int, np.ndarray]:
        factors = [self._factor(k) for k in self.modes]
        rows = [u[nodes] for u, nodes in zip(factors, points, strict=True)]
        return {
            k: _contracted(np.moveaxis(self.core, k, -1), rows[:k] + rows[k + 1 :]) @ u.T
            for k, u in enumerate(factors)
        }

    def _summits(self) -> np.ndarray:
        return self._train()._summits()

    def _at(self, index: Index) -> np.ndarray:
        def rows(index: Index) -> list[np.ndarray]:
            return [self._factor(k)[nodes.ravel()] for k, nodes in enumerate(index)]

        if is_mesh(index):
            return mode_products(self.core, rows(index))
        width = self.core.size // len(self.core)
        return in_batches(lambda nodes: _contracted(self.core, rows(nodes)), index, width)


def _trivially_split(matrix: Array) -> tuple[Array, Array]:
    identity = _identity(matrix, min(matrix.shape))
    return (identity, matrix) if matrix.shape[0] <= matrix.shape[1] else (matrix, identity)


def _identity(like: Array, size: int) -> Array:
    return namespace(like).eye(size, dtype=like.dtype, device=device_of(like))


def _contracted(core: np.ndarray, rows: Sequence[np.ndarray]) -> np.ndarray:
    """For each j, the leading modes of `core` contracted with rows[0][j], rows[1][j], …"""
    part = rows[0] @ core.reshape(len(core), -1)
    for row in rows[1:]:
        width = part.shape[1] // row.shape[1]
        part = (row[:, None, :] @ part.reshape(*row.shape, width))[:, 0]
    return part
