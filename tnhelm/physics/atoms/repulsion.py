"""1/r₁₂ on a wave, through the exact tables of its multipoles.

The kink at r₁ = r₂ has no low rank, so the first two electrons go to the nodes, one n × n slice at
a time. The third stays in its core coordinates. The other pairs follow by antisymmetry.
"""

import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from .angular import Configuration, legendre_element
from .sector import Cores, Sector
from .wave import product, spectrum

_SLAB = 2**13
"""Nodal values in a slab: more make larger matrix products, and fewer stay in the cache."""

Block = tuple[int, list[Configuration], list[Configuration]]


@functools.cache
def blocks(sector: Sector) -> list[Block]:
    """What 1/r₁₂ couples: L₁₂, the pairs (l₁, l₂) of one parity, and the l of what looks on."""
    members: dict[tuple[int, int], list[Configuration]] = {}
    for ls in sector.ordered:
        for pair in sector.pair_momenta(ls):
            members.setdefault((pair, sum(ls[:2]) % 2), []).append(ls)
    return [
        (pair, sorted({ls[:2] for ls in group}), sorted({ls[2:] for ls in group}))
        for (pair, _), group in members.items()
    ]


class Repulsion:
    """V = Σ 1/rᵢⱼ between the waves that have given factors.

    Args:
        sector: The channels.
        tables: r_<^λ / r_>^(λ+1) on the nodes, for each λ that the sector needs. Their precision
            is that of the work.
        factors: The factor for each l.
        duals: The rows on which the image is tested.
    """

    def __init__(
        self,
        sector: Sector,
        tables: np.ndarray,
        factors: Sequence[np.ndarray],
        duals: Sequence[np.ndarray],
    ) -> None:
        self.sector, self.tables = sector, tables[: sector.orders]
        self.factors = [np.ascontiguousarray(u, tables.dtype) for u in factors]
        self.tests = [np.ascontiguousarray(rows.T, tables.dtype) for rows in duals]

    def apply(self, cores: Cores, error: float) -> Cores:
        """The projection of Vx on the factors, for an x that is within about `error` of `cores`.

        1/r₁₂ keeps S₁₂, and the singlet and the triplet differ in their symmetry under exchange.
        So it can act on their sum, and antisymmetrising the image tells them apart again.
        """
        sector, spins = self.sector, self.sector.spins
        sums = {ls: by_spin.sum(0, keepdims=True) for ls, by_spin in self._expanded(cores)}
        # With two electrons, the image in (l₂, l₁) is only the transpose of that in (l₁, l₂).
        wanted = sector.stored if sector.electrons == 2 else sector.ordered
        weights = {ls: len(set(ls)) if len(ls) == 2 else math.comb(len(ls), 2) for ls in wanted}
        images = self._images(sums, wanted, error, opened=False).items()
        return sector.collected(
            {ls: np.concatenate([weights[ls] * y[0]] * spins) for ls, y in images}
        )

    def opened(self, cores: Cores, error: float) -> Cores:
        """x / r₁₂ in all configurations, with the first electron on the nodes."""
        images = self._images(dict(self._expanded(cores)), self.sector.ordered, error, True)
        return {ls: image.reshape(-1, *image.shape[2:]) for ls, image in images.items()}

    def _expanded(self, cores: Cores) -> Iterator[tuple[Configuration, np.ndarray]]:
        """The arrays of all configurations, with the modes (S₁₂, L₁₂, electron 1, …)."""
        cores = {ls: core.astype(self.tables.dtype, copy=False) for ls, core in cores.items()}
        for ls in self.sector.ordered:
            array = self.sector.expanded(cores, ls)
            yield ls, array.reshape(self.sector.spins, -1, *array.shape[1:])

    def _images(
        self, arrays: Cores, wanted: list[Configuration], error: float, opened: bool
    ) -> Cores:
        sector, images = self.sector, {}
        for ls in wanted:
            spins, momenta, rank, *others = arrays[ls].shape
            rows = len(self.factors[0]) if opened else rank
            images[ls] = np.empty((spins, momenta, rows, *others), self.tables.dtype)

        def slices(source: Cores, ls: Configuration, momentum: int) -> np.ndarray:
            """A view with the modes (S₁₂, third electron, first, second)."""
            channel = source[ls][:, momentum - sector.pair_momenta(ls).start]
            return np.moveaxis(channel, 3, 1) if len(ls) == 3 else channel[:, None]

        for momentum, pairs, rests in blocks(sector):
            stacks = [
                np.concatenate([slices(arrays, pair + rest, momentum) for rest in rests], axis=1)
                for pair in pairs
            ]
            mixing, stacks = _compressed([s.reshape(-1, *s.shape[2:]) for s in stacks], error)
            bras = [pair for pair in pairs if pair + rests[0] in images]
            for pair, image in zip(bras, self._halves(momentum, bras, pairs, stacks), strict=True):
                if not opened:
                    image = product(image, self.tests[pair[0]].T, 0)
                views = [slices(images, pair + rest, momentum) for rest in rests]
                image = np.tensordot(mixing, image, 1).reshape(len(views[0]), -1, *image.shape[1:])
                starts = np.cumsum([view.shape[1] for view in views[:-1]], dtype=int)
                for view, part in zip(views, np.split(image, starts, axis=1), strict=True):
                    view[...] = part
        return images

    def _halves(
        self,
        momentum: int,
        bras: list[Configuration],
        kets: list[Configuration],
        stacks: list[np.ndarray],
    ) -> list[np.ndarray]:
        """For each bra, the image of each slice: nodes by coordinates of the second electron."""
        factors, tables = self.factors, self.tables
        count, n = len(stacks[0]), len(factors[0])
        halves = [np.empty((count, n, factors[l2].shape[1]), tables.dtype) for _, l2 in bras]
        wide = [product(s, factors[l2], 1) for s, (_, l2) in zip(stacks, kets, strict=True)]
        couplings = np.array(
            [_couplings(momentum, bra, ket, len(tables)) for bra in bras for ket in kets],
            tables.real.dtype,
        )
        height = math.ceil(n / math.ceil(n * n / _SLAB))
        for rows in (slice(first, first + height) for first in range(0, n, height)):
            reals = tables[:, rows].reshape(len(tables), -1).view(couplings.dtype)
            potentials = (couplings @ reals).view(tables.dtype).reshape(len(bras), len(kets), -1, n)
            values, terms = np.empty_like(potentials[0]), np.empty_like(potentials[0])
            for k in range(count):
                for (l1, _), source, value in zip(kets, wide, values, strict=True):
                    np.matmul(factors[l1][rows], source[k], out=value)
                for (_, l2), potential, half in zip(bras, potentials, halves, strict=True):
                    image, *others = np.multiply(potential, values, out=terms)
                    for other in others:
                        image += other
                    np.matmul(image, self.tests[l2], out=half[k, rows])
        return halves


def _compressed(stacks: list[np.ndarray], error: float) -> tuple[np.ndarray, list[np.ndarray]]:
    """M and fewer slices, such that M times those is each stack, up to `error` in all."""
    rows = [stack.reshape(len(stack), -1) for stack in stacks]
    # A Gram matrix holds only half the digits of its factors.
    fine = error**2 < np.finfo(rows[0].dtype).eps * sum(np.vdot(a, a).real for a in rows)
    precise = (a.astype(np.result_type(a, float)) if fine else a for a in rows)
    values, vectors = spectrum(np.sum([a @ a.conj().T for a in precise], axis=0))
    count = max(1, np.count_nonzero(np.cumsum(values[::-1] ** 2) >= error**2))
    mixing = vectors[:, :count].astype(rows[0].dtype)
    return mixing, [np.tensordot(mixing.conj().T, stack, 1) for stack in stacks]


@functools.cache
def _couplings(momentum: int, bra: Configuration, ket: Configuration, orders: int) -> list[float]:
    """⟨bra| P_λ |ket⟩ for each λ."""
    return [legendre_element(order, bra, ket, momentum) for order in range(orders)]
