"""The ground state as users see it."""

from dataclasses import dataclass, field

import numpy as np
from tensorly.tucker_tensor import TuckerTensor

from ...grids import Axis
from ...tensors import Tucker
from .wave import Wave, products

_SMALLEST = 1e-8
"""The ground state's tensor leaves out orbitals that weigh less, far below its own error."""


@dataclass(frozen=True, eq=False)
class GroundState:
    """The lowest S state, ψ = Σ_c u_c(r₁, …) 𝒴_c χ_c / (r₁ …), with norm one.

    Attributes:
        energy: In hartree.
        axis: The radial axis of all electrons.
        channels: The quantum numbers of each c. They are (l, l) for two electrons, and
            (l₁, l₂, l₃, L₁₂, S₁₂) for three, where the first two are coupled to L₁₂ and S₁₂.
    """

    energy: float
    axis: Axis
    _values: Tucker = field(repr=False)
    channels: tuple[tuple[int, ...], ...] = field(default=(), repr=False)

    @classmethod
    def _of(cls, energy: float, axis: Axis, x: Wave) -> "GroundState":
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
        return cls(energy, axis, Tucker(core, [None, *[nodal] * sector.electrons]), channels)

    @property
    def tensor(self) -> TuckerTensor:
        """The values of u_c at the nodes, with the modes (c, r₁, r₂, …)."""
        return self._values.to_tensorly()

    @property
    def ranks(self) -> tuple[int, ...]:
        """The ranks of `tensor`."""
        return self._values.ranks
