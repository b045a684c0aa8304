"""A field on a grid, as a constant, terms of one axis, and low-rank tensors."""

import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..tensors import CP, Index, Tensor, shape_of
from ..tensors.algebra import gathered, product, product_of_sums
from .grid import Grid


@dataclass(frozen=True, eq=False)
class Expansion:
    """field = constant + Σₖ profiles[k][iₖ] + Σ tensors, up to `error`.

    Attributes:
        constant: Zero for a source.
        profiles: The terms of one axis. A source has none.
        tensors: The rest. Those of a source name all of the modes.
        error: The largest absolute error or, for a source, the relative error in the L2 norm.
        remedy: If the tolerance was missed, a sentence on what to use instead.
        rounding: How far the terms are from values that were given in single precision, relative
            to their size. Such values stand for any field that they could have been rounded
            from, so this is no part of `error`.
    """

    constant: complex = 0.0
    profiles: dict[int, np.ndarray] = field(default_factory=dict)
    tensors: list[Tensor] = field(default_factory=list)
    error: float = 0.0
    remedy: str = ""
    rounding: float = 0.0

    def __setstate__(self, state: dict) -> None:
        """Read the pickles of version 0.1 too."""
        names = {"lines": "profiles", "pieces": "tensors"}
        vars(self).update({names.get(name, name): value for name, value in state.items()})

    def sample(self, index: Index) -> np.ndarray:
        """The values at `index`, in an array that must not be written to."""
        parts = [profile[index[k]] for k, profile in self.profiles.items()]
        parts += [x._at(index) for x in self.tensors]
        if self.constant or not parts:
            parts.insert(0, np.asarray(self.constant if self.constant.imag else self.constant.real))
        values, shape = functools.reduce(np.add, parts), shape_of(index)
        return values if values.shape == shape else np.broadcast_to(values, shape)

    def scaled(self, factor: complex) -> "Expansion":
        """The terms times a number. The error is left as it is."""
        return replace(
            self,
            constant=factor * self.constant,
            profiles={k: factor * profile for k, profile in self.profiles.items()},
            tensors=[x._scaled(factor) for x in self.tensors],
        )

    def mapped(self, change: Callable[[int, np.ndarray], np.ndarray]) -> "Expansion":
        """Apply to each mode a linear map, `change(mode, array)`, that acts on an array's rows."""
        profiles = {k: change(k, profile[:, None])[:, 0] for k, profile in self.profiles.items()}
        tensors = [
            x._map_modes({k: functools.partial(change, k) for k in x.modes}) for x in self.tensors
        ]
        return replace(self, profiles=profiles, tensors=tensors)

    def normalised(self) -> "Expansion":
        """The same terms, with the size of each tensor in its highest mode or its core."""
        return replace(self, tensors=[new for x in self.tensors for new in x._normalised()])

    def embedded(self, modes: Sequence[int]) -> "Expansion":
        """An expansion on two axes, moved to two `modes` of a larger grid."""
        profiles = {modes[k]: profile for k, profile in self.profiles.items()}
        tensors = [x._relabelled(modes) for x in self.tensors]
        return replace(self, profiles=profiles, tensors=tensors).normalised()

    def terms(self) -> list[Tensor]:
        """The profiles as tensors, and then the others. The constant is left out."""
        return [*(CP({k: v[:, None]}) for k, v in self.profiles.items()), *self.tensors]

    def times(self, other: "Expansion", grid: Grid) -> "Expansion":
        """The pointwise product of the terms, to rounding."""
        if grid.source:
            tensors = product_of_sums(self.tensors, other.tensors, grid.weights)
        else:
            tensors = [product(a, b, grid.shape) for a in self.terms() for b in other.terms()]
        parts = [Expansion(rounding=max(self.rounding, other.rounding))]
        parts += [from_tensor(x, grid.source) for x in tensors]
        if self.constant:
            parts.append(Expansion(0.0, other.profiles, other.tensors).scaled(self.constant))
        if other.constant:
            parts.append(replace(self, error=0.0, remedy="").scaled(other.constant))
        return total(parts)


def total(parts: Iterable[Expansion]) -> Expansion:
    """The sum, with the errors added, and sums of products on the same modes joined."""
    parts = list(parts)
    profiles: dict[int, np.ndarray] = {}
    for part in parts:
        for k, profile in part.profiles.items():
            profiles[k] = profiles.get(k, 0) + profile
    return Expansion(
        sum(part.constant for part in parts),
        {k: profiles[k] for k in sorted(profiles) if profiles[k].any()},
        gathered(x for part in parts for x in part.tensors),
        sum(part.error for part in parts),
        next((part.remedy for part in parts if part.remedy), ""),
        max((part.rounding for part in parts), default=0.0),
    )


def from_tensor(tensor: Tensor, source: bool) -> Expansion:
    """One exact tensor. Unless it is a source, constant factors of products are taken out."""
    tensors = tensor._normalised()
    if source or not tensors:
        return Expansion(tensors=tensors)
    return total([Expansion(*tensors[0]._separated())])


def from_products(factors: dict[int, np.ndarray], source: bool) -> Expansion:
    """An exact sum of products, with a column of each factor for each."""
    return from_tensor(CP(factors), source)
