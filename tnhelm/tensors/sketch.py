"""A sum of trains that are never formed, rounded by a random sketch.

The sum is projected on a random train from the right, which shows the range at each bond, and is
then orthogonalised from the left (Al Daas et al., "Randomized algorithms for rounding in the
tensor-train format", SIAM J. Sci. Comput. 45, 2023). Spare columns measure what each range misses.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, Protocol

import numpy as np

from ..backend import Array, Backend, namespace, norm, qr
from .bases import EPS, products
from .contraction import mode_product
from .cores import mirrored
from .train import Train

_SPARE = 8  # columns that measure what a sketch misses: more cost time, and fewer scatter more
_SLAB = 2**20  # entries of a product held at once: more take memory, and fewer take more calls


class Summand(Protocol):
    """A train that is known by its environments: its left part, projected on test cores."""

    backend: Backend

    @property
    def ranks(self) -> Sequence[int]:
        """The most that each of the d + 1 bonds can be."""

    @property
    def edge(self) -> Any:
        """The environment before the first core."""

    def mirrored(self) -> "Summand":
        """The same, read from right to left."""

    def absorb(self, mode: int, left: Any) -> Any:
        """The environment times the core of `mode`."""

    def tested(self, absorbed: Any, core: Array) -> Any:
        """The next environment, for that test core."""

    def closed(self, absorbed: Any, right: Any) -> Array:
        """The core's coordinates between the test frames, given the mirrored environment."""


class Product:
    """The pointwise product of two trains; or one train alone, if `field` is None."""

    def __init__(self, field: Sequence[Array] | None, cores: Sequence[Array]) -> None:
        self._field, self._cores = field, cores
        bonds = [1] * len(cores) if field is None else [core.shape[2] for core in field]
        self.ranks = [1, *(bond * core.shape[2] for bond, core in zip(bonds, cores, strict=True))]
        self.backend = Backend.of(cores[0])
        self.edge = self.backend.identity(1, 1)

    def mirrored(self) -> "Product":
        return Product(self._field and mirrored(self._field), mirrored(self._cores))

    def absorb(self, mode: int, left: Array) -> Any:
        """A function that gives the slabs. If there are several, they are formed at each call."""
        size = self._cores[mode].shape[1]
        step = max(1, _SLAB // (len(left) * max(self.ranks[mode : mode + 2])))
        if step < size:
            return lambda: self._slabs(mode, left, step)
        whole = list(self._slabs(mode, left, size))
        return lambda: whole

    def _slabs(self, mode: int, left: Array, step: int) -> Iterator[tuple[slice, Array]]:
        core, xp = self._cores[mode], namespace(left)
        for start in range(0, core.shape[1], step):
            nodes = slice(start, start + step)
            part = left.reshape(-1, len(core)) @ core[:, nodes].reshape(len(core), -1)
            part = part.reshape(len(left), -1, core[:, nodes].shape[1], core.shape[2])
            if self._field is not None:  # one small product for each node
                field = xp.permute_dims(self._field[mode][:, nodes], (1, 2, 0))
                field = field.reshape(-1).reshape(field.shape)  # in C order, for BLAS
                part = field @ xp.permute_dims(part, (0, 2, 1, 3))
            yield nodes, part.reshape(len(left), -1, self.ranks[mode + 1])

    def tested(self, absorbed: Any, core: Array) -> Array:
        return sum(products(_columns(core[:, nodes]), _columns(part)) for nodes, part in absorbed())

    def closed(self, absorbed: Any, right: Array) -> Array:
        parts = [mode_product(part, right, mode=2) for _, part in absorbed()]
        return namespace(right).concat(parts, axis=1)


def _columns(core: Array) -> Array:
    return core.reshape(-1, core.shape[2])


def sketched_sum(
    summands: Sequence[Summand],
    shape: Sequence[int],
    guess: Sequence[int],
    tol: float,
    limits: Sequence[int] = (),
) -> Train:
    """The sum to the relative error `tol`.

    Args:
        summands: Their environments must stay of moderate size, as those of orthonormal trains do.
        shape: That of each.
        guess: The ranks to try first.
        tol: The relative error.
        limits: The most for each rank. They go before `tol`.
    """
    limits = limits or [2**62] * len(guess)
    bonds = [sum(sizes) for sizes in zip(*(summand.ranks for summand in summands), strict=True)]
    most = [min(bond, 2 * limit + _SPARE) for bond, limit in zip(bonds, limits, strict=True)]
    widths = list(map(min, guess, most))
    allowed = max(0.4 * tol / math.sqrt(len(shape)), 30 * EPS)
    while True:
        cores, missed = _projected(summands, shape, widths)
        wider = [
            min(2 * width + 2, limit) if miss > allowed else width
            for width, limit, miss in zip(widths, most, missed, strict=True)
        ]
        if wider == widths:
            return Train(cores)._rounded(0.8 * tol, limits)
        widths = wider


def _projected(
    summands: Sequence[Summand], shape: Sequence[int], widths: Sequence[int]
) -> tuple[list[Array], list[float]]:
    """The sum in left frames of those widths, and the share that each bond would have missed."""
    backend, rng = summands[0].backend, np.random.default_rng(0)
    backward, d = [summand.mirrored() for summand in summands], len(shape)
    sketches, before = [[summand.edge for summand in backward]], 1
    for step, mode in enumerate(range(d - 1, 0, -1)):
        count = backend.bucket(widths[mode] + _SPARE)
        probes = backend.random(rng, before, shape[mode], count) / count**0.5
        pairs = zip(backward, sketches[-1], strict=True)
        sketches.append([s.tested(s.absorb(step, right), probes) for s, right in pairs])
        before = count
    lefts, cores, missed = [summand.edge for summand in summands], [], [0.0]
    for mode, rights in enumerate(reversed(sketches)):
        absorbed = [s.absorb(mode, left) for s, left in zip(summands, lefts, strict=True)]
        core: Any = sum(s.closed(a, r) for s, a, r in zip(summands, absorbed, rights, strict=True))
        if mode == d - 1:
            break
        q, r = qr(_columns(core))
        spare = r[:, -_SPARE:]
        missed.append(norm(spare[r.shape[1] - _SPARE :]) / (norm(spare) or 1.0))
        cores.append(q.reshape(*core.shape[:2], -1))
        lefts = [s.tested(a, cores[-1]) for s, a in zip(summands, absorbed, strict=True)]
    return [*cores, core], [*missed, 0.0]
