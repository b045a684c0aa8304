"""Tucker tensors and tensor trains as immutable values, with the same few methods."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..backend import Array, Backend, namespace, norm, qr, svd
from .bases import EPS, kept, leading
from .contraction import contract, fold, mode_product, mode_products, unfold


@dataclass(frozen=True, eq=False)
class Tucker:
    """core ×₁ factors[0] ×₂ … A factor of None is the identity: that mode is held in full."""

    core: Array
    factors: Sequence[Array | None]

    @property
    def ranks(self) -> tuple[int, ...]:
        """The shape of the core."""
        return tuple(self.core.shape)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the tensor."""
        pairs = zip(self.ranks, self.factors, strict=True)
        return tuple(rank if u is None else u.shape[0] for rank, u in pairs)

    def frame(self, mode: int) -> Sequence[Array | None]:
        """The factors, with `mode` left open."""
        return self.replaced(mode, None, self.core).factors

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
        """All of the entries."""
        return mode_products(self.core, self.factors)

    def _map(self, function: Callable[[Array], Array]) -> "Tucker":
        return Tucker(function(self.core), [u if u is None else function(u) for u in self.factors])

    def _map_modes(self, functions: Sequence[Callable[[Array], Array]]) -> "Tucker":
        """Apply to each mode a linear map that acts on the rows of a matrix."""
        core, factors = self.core, []
        for mode, (function, factor) in enumerate(zip(functions, self.factors, strict=True)):
            if factor is None:
                core = fold(function(unfold(core, mode)), mode, core.shape)
            factors.append(factor if factor is None else function(factor))
        return Tucker(core, factors)

    def _times(self, factor: complex) -> "Tucker":
        return Tucker(self.core * factor, self.factors)

    def _norm(self) -> float:
        """The norm of an orthonormal tensor."""
        return norm(self.core)

    def _orthonormal(self) -> "Tucker":
        pairs = [(None, None) if u is None else qr(u) for u in self.factors]
        return Tucker(mode_products(self.core, [r for _, r in pairs]), [q for q, _ in pairs])

    def _truncated(self, ranks: Sequence[int], error: float = EPS) -> "Tucker":
        """The HOSVD within `ranks`, less what is below the relative `error` in each mode."""
        x = self._orthonormal()
        allowance = error * x._norm()
        for mode, (limit, factor) in enumerate(zip(ranks, x.factors, strict=True)):
            u, s, v = svd(unfold(x.core, mode))
            rank = min(limit, kept(s, allowance))
            u = u[:, :rank] if factor is None else factor @ u[:, :rank]
            x = x.replaced(mode, u, fold(s[:rank, None] * v[:rank], mode, x.ranks))
        return x

    def _singular_values(self, mode: int) -> Array:
        return svd(unfold(self._orthonormal().core, mode))[1]

    def _tucker(self) -> "Tucker":
        return self

    def _train(self) -> "Train":
        cores, rest = [], self.core.reshape(1, -1)
        for rank in self.ranks[:-1]:
            q, r = qr(rest.reshape(rest.shape[0] * rank, -1))
            cores.append(q.reshape(rest.shape[0], rank, -1))
            rest = r
        pairs = zip([*cores, rest[:, :, None]], self.factors, strict=True)
        return Train([g if u is None else mode_product(g, u, mode=1) for g, u in pairs])


@dataclass(frozen=True, eq=False)
class Train:
    """Πₖ cores[k][:, iₖ, :]. It is orthonormal if every core but the first has orthonormal rows."""

    cores: Sequence[Array]

    @property
    def ranks(self) -> tuple[int, ...]:
        """The sizes of the d + 1 bonds. The first and the last are 1."""
        return (1, *(core.shape[2] for core in self.cores))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the tensor."""
        return tuple(core.shape[1] for core in self.cores)

    def full(self) -> Array:
        """All of the entries."""
        return _joined(self.cores).reshape(self.shape)

    def _map(self, function: Callable[[Array], Array]) -> "Train":
        return Train([function(core) for core in self.cores])

    def _map_modes(self, functions: Sequence[Callable[[Array], Array]]) -> "Train":
        pairs = zip(functions, self.cores, strict=True)
        return Train([fold(function(unfold(g, 1)), 1, g.shape) for function, g in pairs])

    def _times(self, factor: complex) -> "Train":
        return Train([self.cores[0] * factor, *self.cores[1:]])

    def _norm(self) -> float:
        return norm(self.cores[0])

    def _mirrored(self) -> "Train":
        """The train with its modes in reverse order."""
        return Train([namespace(g).permute_dims(g, (2, 1, 0)) for g in self.cores[::-1]])

    def _swept(self, split: Callable[[Array, int], tuple[Array, Array]]) -> tuple["Train", float]:
        """Split each core in turn into orthonormal columns, and a rest that joins the next core.

        The size is carried apart, as a logarithm, since a long product may overflow on the way.
        """
        cores, core, log_size = [], self.cores[0], 0.0
        for bond, following in enumerate(self.cores[1:], 1):
            q, rest = split(core.reshape(-1, core.shape[2]), bond)
            cores.append(q.reshape(*core.shape[:2], -1))
            size = float(abs(rest).max()) or 1.0
            core = mode_product(following, rest / size, mode=0)
            log_size += math.log(size)
        return Train([*cores, core]), log_size

    def _orthonormal(self) -> "Train":
        mirrored, log_size = self._mirrored()._swept(lambda matrix, _: qr(matrix))
        return mirrored._mirrored()._times(_exp(log_size))

    def _truncated(self, ranks: Sequence[int], error: float = EPS) -> "Train":
        """The TT-SVD within `ranks`, less what is below the relative `error` at each bond."""

        def split(matrix: Array, bond: int) -> tuple[Array, Array]:
            u, s, v = svd(matrix)
            rank = min(ranks[bond], kept(s, error * float(s[0])))
            return u[:, :rank], s[:rank, None] * v[:rank]

        rounded, log_size = self._orthonormal()._swept(split)
        return rounded._times(_exp(log_size))._orthonormal()

    def _centre(self, mode: int) -> tuple[Array, float]:
        """The core of `mode` when all the others are orthonormal, and the log of its scale."""
        left, log_left = Train(self.cores[: mode + 1])._swept(lambda matrix, _: qr(matrix))
        rest = Train([left.cores[-1], *self.cores[mode + 1 :]])._mirrored()
        right, log_right = rest._swept(lambda matrix, _: qr(matrix))
        return right.cores[-1], log_left + log_right

    def _singular_values(self, mode: int) -> Array:
        core, log_size = self._centre(mode)
        return svd(unfold(core, 1))[1] * _exp(log_size)

    def _tucker(self) -> Tucker:
        factors = []
        for mode in range(len(self.cores)):
            u, s, _ = svd(unfold(self._centre(mode)[0], 1))
            factors.append(u[:, : kept(s / (float(s[0]) or 1.0), 10 * EPS)])
        small = self._map_modes([u.conj().T.__matmul__ for u in factors])
        return Tucker(small.full(), factors)

    def _train(self) -> "Train":
        return self


LowRank = Tucker | Train


def _exp(logarithm: float) -> float:
    with np.errstate(over="ignore"):
        return float(np.exp(logarithm))


def _joined(cores: Sequence[Array]) -> Array:
    if len(cores) == 1:
        return cores[0]
    left, right = _joined(cores[: len(cores) // 2]), _joined(cores[len(cores) // 2 :])
    product = left.reshape(-1, left.shape[2]) @ right.reshape(right.shape[0], -1)
    return product.reshape(left.shape[0], -1, right.shape[2])


def backend_of(x: LowRank) -> Backend:
    """The library and the device that hold `x`."""
    return Backend.of(x.core if isinstance(x, Tucker) else x.cores[0])


def dot(bra: LowRank, ket: LowRank) -> complex:
    """Σ conj(bra)·ket over all entries."""
    gram = backend_of(ket).identity(1, 1)
    for a, b in zip(bra._train().cores, ket._train().cores, strict=True):
        gram = contract("cd", (gram, "ab"), (a.conj(), "anc"), (b, "bnd"))
    return complex(gram[0, 0])


def in_format(x: LowRank, format: str) -> LowRank:
    """`x` as a train for `"tt"`, and else as it is; but a vector becomes a factor of rank one."""
    if format == "tt":
        return x._train()
    return Tucker(backend_of(x).asarray([1]), [x.full()[:, None]]) if len(x.shape) == 1 else x
