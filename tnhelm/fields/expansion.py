"""A field on a grid, as a constant, terms of one axis, and low-rank pieces."""

import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..tensors.formats import Train
from ..tensors.pieces import CP, Dense, Piece
from .grid import Index, shape_of
from .scaling import normalised
from .values import values_at


@dataclass(frozen=True, eq=False)
class Expansion:
    """field = constant + Σₖ profiles[k][iₖ] + Σ tensors, up to `error`.

    Attributes:
        constant: Zero for a source.
        profiles: The terms of one axis. A source has none.
        tensors: The rest. Those of a source name all of the modes.
        error: The largest absolute error or, for a source, the relative error in the L2 norm.
        remedy: If the tolerance was missed, a sentence on what to use instead.
    """

    constant: complex = 0.0
    profiles: dict[int, np.ndarray] = field(default_factory=dict)
    tensors: list[Piece] = field(default_factory=list)
    error: float = 0.0
    remedy: str = ""

    def __setstate__(self, state: dict) -> None:
        """Read the pickles of version 0.1 too."""
        names = {"lines": "profiles", "pieces": "tensors"}
        vars(self).update({names.get(name, name): value for name, value in state.items()})

    def sample(self, index: Index) -> np.ndarray:
        """The values at `index`, in an array that must not be written to."""
        parts = [line[index[k]] for k, line in self.profiles.items()]
        parts += [values_at(piece, index) for piece in self.tensors]
        if self.constant or not parts:
            parts.insert(0, np.asarray(self.constant if self.constant.imag else self.constant.real))
        values, shape = functools.reduce(np.add, parts), shape_of(index)
        return values if values.shape == shape else np.broadcast_to(values, shape)

    def scaled(self, factor: complex) -> "Expansion":
        """The terms times a number. The error is left as it is."""
        return replace(
            self,
            constant=factor * self.constant,
            profiles={k: factor * line for k, line in self.profiles.items()},
            tensors=[_scaled(piece, factor) for piece in self.tensors],
        )

    def mapped(self, change: Callable[[int, np.ndarray, int], np.ndarray]) -> "Expansion":
        """Apply `change(mode, array, the array's dimension for that mode)` to every array."""
        lines = {k: change(k, line, 0) for k, line in self.profiles.items()}
        return replace(self, profiles=lines, tensors=[_mapped(p, change) for p in self.tensors])

    def normalised(self) -> "Expansion":
        """The same terms, with the size of each piece in its highest mode."""
        return replace(self, tensors=[new for piece in self.tensors for new in normalised(piece)])

    def embedded(self, modes: Sequence[int]) -> "Expansion":
        """An expansion on two axes, moved to two `modes` of a larger grid."""
        pieces: list[Piece] = []
        for piece in self.tensors:
            if isinstance(piece, Dense):
                values = piece.values if modes[0] < modes[1] else piece.values.T.copy()
                pieces.append(Dense(tuple(sorted(modes)), values))
            else:
                assert isinstance(piece, CP), "a chain of two cores is gauged to products"
                pieces += normalised(CP({modes[k]: f for k, f in piece.factors.items()}))
        return replace(
            self, profiles={modes[k]: v for k, v in self.profiles.items()}, tensors=pieces
        )


def total(parts: Iterable[Expansion]) -> Expansion:
    """The sum, with the errors added, and sums of products on the same modes joined."""
    parts = list(parts)
    lines: dict[int, np.ndarray] = {}
    groups: dict[tuple[int, ...], list[CP]] = {}
    others: list[Piece] = []
    for part in parts:
        for k, line in part.profiles.items():
            lines[k] = lines.get(k, 0) + line
        for piece in part.tensors:
            if isinstance(piece, CP):
                groups.setdefault(tuple(sorted(piece.factors)), []).append(piece)
            else:
                others.append(piece)
    joined = [
        CP({k: np.hstack([piece.factors[k] for piece in group]) for k in modes})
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
    pieces = normalised(CP(factors))
    if source or not pieces:
        return Expansion(tensors=list(pieces))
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
            parts.append(Expansion(profiles={last: kept[last].sum(axis=1)}))
        else:
            parts.append(Expansion(tensors=[CP(kept)]))
    return total(parts)


def _scaled(piece: Piece, factor: complex) -> Piece:
    if isinstance(piece, Dense):
        return Dense(piece.modes, factor * piece.values)
    if isinstance(piece, Train):
        return Train([*piece.cores[:-1], factor * piece.cores[-1]])
    last = max(piece.factors)
    return CP({**piece.factors, last: factor * piece.factors[last]})


def _mapped(piece: Piece, change: Callable[[int, np.ndarray, int], np.ndarray]) -> Piece:
    if isinstance(piece, CP):
        return CP({k: change(k, factor, 0) for k, factor in piece.factors.items()})
    if isinstance(piece, Train):
        return Train([change(k, core, 1) for k, core in enumerate(piece.cores)])
    values = piece.values
    for along, k in enumerate(piece.modes):
        values = change(k, values, along)
    return Dense(piece.modes, values)
