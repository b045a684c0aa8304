"""Bound states as users see them."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
from tensorly.tucker_tensor import TuckerTensor

from ...grids import Axis
from ...tensors import Tucker
from .target import Target
from .wave import products

_SMALLEST = 1e-8
"""A state's tensor leaves out orbitals that weigh less, far below its own error."""


@dataclass(frozen=True, eq=False)
class BoundState:
    """A bound state, ψ = Σ_c u_c(r₁, …) 𝒴_c χ_c / (r₁ …), with norm one.

    Attributes:
        energy: In hartree.
        axis: The radial axis of all electrons.
        channels: The quantum numbers of each c. They are (l₁, l₂) for two electrons, and
            (l₁, l₂, l₃, L₁₂, S₁₂) for three, where the first two are coupled to L₁₂ and S₁₂.
        L: The total angular momentum. The parity is (-1)^L.
        spin: The total spin: 0, 1 or ½.
        n: The shell of the outermost electron, as in 1s nL.
    """

    energy: float
    axis: Axis
    _values: Tucker = field(repr=False)
    channels: tuple[tuple[int, ...], ...] = field(default=(), repr=False)
    L: int = 0
    spin: float = 0
    n: int = 1
    _atom: tuple[int, float, float] | None = field(default=None, repr=False)

    @classmethod
    def _of(cls, atom: Target) -> Self:
        x, axis = atom.state, atom.axis
        sector, pooled = x.sector, np.hstack([u * s for s, u in x.natural_orbitals()])
        vectors, values, _ = np.linalg.svd(pooled, full_matrices=False)
        factor = vectors[:, values > _SMALLEST]
        overlaps = [factor.T @ u for u in x.factors]
        core = np.concatenate(
            [
                products(sector.expanded(x.cores, ls), [overlaps[l] for l in ls])
                for ls in sector.ordered
            ]
        )
        channels = tuple(
            (*ls, momentum, spin) if len(ls) == 3 else ls
            for ls in sector.ordered
            for spin in range(sector.spins)
            for momentum in sector.pair_momenta(ls)
        )
        core *= np.sign(core.flat[abs(core).argmax()])
        nodal = factor / np.sqrt(axis.weights).real[:, None]
        tensor = Tucker(core, [None, *[nodal] * sector.electrons])
        spin, n = (sector.spin, atom.shell) if sector.electrons == 2 else (0.5, 2)
        owner = sector.electrons, atom.grid.charge, atom.grid.repulsion
        return cls(atom.energy, axis, tensor, channels, sector.total, spin, n, owner)

    @property
    def tensor(self) -> TuckerTensor:
        """The values of u_c at the nodes, with the modes (c, r₁, r₂, …)."""
        return self._values.to_tensorly()

    @property
    def ranks(self) -> tuple[int, ...]:
        """The ranks of `tensor`."""
        return self._values.ranks


class GroundState(BoundState):
    """The lowest state of an atom. See `BoundState`."""
