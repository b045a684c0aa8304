"""A field on a grid, as a constant, terms of one axis, and low-rank pieces."""

import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..tensors.pieces import Chain, Piece, Products, Table
from .gauge import gauged
from .grid import Index, shape_of
from .values import values_at


@dataclass(frozen=True, eq=False)
class Expansion:
    """field = constant + Σₖ lines[k][iₖ] + Σ pieces, up to `error`.

    Attributes:
        constant: Zero for a source.
        lines: The terms of one axis. A source has none.
        pieces: The rest. Those of a source name all of the modes.
        error: The largest absolute error or, for a source, the relative error in the L2 norm.
        remedy: If the tolerance was missed, a sentence on what to use instead.
    """

    constant: complex = 0.0
    lines: dict[int, np.ndarray] = field(default_factory=dict)
    pieces: list[Piece] = field(default_factory=list)
    error: float = 0.0
    remedy: str = ""

    def sample(self, index: Index) -> np.ndarray:
        """The values at `index`, in an array that must not be written to."""
        parts = [line[index[k]] for k, line in self.lines.items()]
        parts += [values_at(piece, index) for piece in self.pieces]
        if self.constant or not parts:
            parts.insert(0, np.asarray(self.constant if self.constant.imag else self.constant.real))
        values, shape = functools.reduce(np.add, parts), shape_of(index)
        return values if values.shape == shape else np.broadcast_to(values, shape)

    def scaled(self, factor: complex) -> "Expansion":
        """The terms times a number. The error is left as it is."""
        return replace(
            self,
            constant=factor * self.constant,
            lines={k: factor * line for k, line in self.lines.items()},
            pieces=[_scaled(piece, factor) for piece in self.pieces],
        )

    def mapped(self, change: Callable[[int, np.ndarray, int], np.ndarray]) -> "Expansion":
        """Apply `change(mode, array, the array's dimension for that mode)` to every array."""
        lines = {k: change(k, line, 0) for k, line in self.lines.items()}
        return replace(self, lines=lines, pieces=[_mapped(p, change) for p in self.pieces])

    def gauged(self) -> "Expansion":
        """The same terms, with the size of each piece in its highest mode."""
        return replace(self, pieces=[new for piece in self.pieces for new in gauged(piece)])

    def placed(self, modes: Sequence[int]) -> "Expansion":
        """An expansion on two axes, moved to two `modes` of a larger grid."""
        pieces: list[Piece] = []
        for piece in self.pieces:
            if isinstance(piece, Table):
                values = piece.values if modes[0] < modes[1] else piece.values.T.copy()
                pieces.append(Table(tuple(sorted(modes)), values))
            else:
                assert isinstance(piece, Products), "a chain of two cores is gauged to products"
                pieces += gauged(Products({modes[k]: f for k, f in piece.factors.items()}))
        return replace(self, lines={modes[k]: v for k, v in self.lines.items()}, pieces=pieces)


def total(parts: Iterable[Expansion]) -> Expansion:
    """The sum, with the errors added, and sums of products on the same modes joined."""
    parts = list(parts)
    lines: dict[int, np.ndarray] = {}
    groups: dict[tuple[int, ...], list[Products]] = {}
    others: list[Piece] = []
    for part in parts:
        for k, line in part.lines.items():
            lines[k] = lines.get(k, 0) + line
        for piece in part.pieces:
            if isinstance(piece, Products):
                groups.setdefault(tuple(sorted(piece.factors)), []).append(piece)
            else:
                others.append(piece)
    joined = [
        Products({k: np.hstack([piece.factors[k] for piece in group]) for k in modes})
        for modes, group in groups.items()
    ]
    return Expansion(
        sum(part.constant for part in parts),
        {k: lines[k] for k in sorted(lines) if lines[k].any()},
        [*joined, *others],
        sum(part.error for part in parts),
        next((part.remedy for part in parts if part.remedy), ""),
    )


def from_products(factors: dict[int, np.ndarray], source: bool) -> Expansion:
    """An exact sum of products. Unless it is a source, constant factors are taken out."""
    pieces = gauged(Products(factors))
    if source or not pieces:
        return Expansion(pieces=list(pieces))
    factors = pieces[0].factors  # type: ignore[union-attr]
    varies = np.array([(factor != factor[0]).any(axis=0) for factor in factors.values()]).T
    parts = []
    for pattern in dict.fromkeys(map(tuple, varies)):
        terms = (varies == pattern).all(axis=1)
        kept = {k: f[:, terms] for (k, f), v in zip(factors.items(), pattern, strict=True) if v}
        weights = np.prod([f[0, terms] for k, f in factors.items() if k not in kept], axis=0)
        if not kept:
            parts.append(Expansion(weights.sum().item()))
            continue
        last = max(kept)
        kept[last] = kept[last] * weights
        if len(kept) == 1:
            parts.append(Expansion(lines={last: kept[last].sum(axis=1)}))
        else:
            parts.append(Expansion(pieces=[Products(kept)]))
    return total(parts)


def _scaled(piece: Piece, factor: complex) -> Piece:
    if isinstance(piece, Table):
        return Table(piece.modes, factor * piece.values)
    if isinstance(piece, Chain):
        return Chain([*piece.cores[:-1], factor * piece.cores[-1]])
    last = max(piece.factors)
    return Products({**piece.factors, last: factor * piece.factors[last]})


def _mapped(piece: Piece, change: Callable[[int, np.ndarray, int], np.ndarray]) -> Piece:
    if isinstance(piece, Products):
        return Products({k: change(k, factor, 0) for k, factor in piece.factors.items()})
    if isinstance(piece, Chain):
        return Chain([change(k, core, 1) for k, core in enumerate(piece.cores)])
    values = piece.values
    for along, k in enumerate(piece.modes):
        values = change(k, values, along)
    return Table(piece.modes, values)
