"""H = Σ hᵢ + Σ 1/rᵢⱼ, projected on the factors of a wave."""

import math
from collections.abc import Sequence

import numpy as np

from .radial import RadialGrid
from .repulsion import Repulsion
from .sector import Cores, Sector, swap
from .wave import Wave, product, products, shape

_SINGLE = 3e-6
"""Above this relative error, the repulsion runs in single precision, which halves its time."""


class Hamiltonian:
    """The Galerkin projection of H. Its vectors hold all the cores of a wave, end to end.

    Attributes:
        duals: For each l, the rows on which equations are tested; see `RadialGrid.dual`.
        matrices: For each l, the projection of h_l.
    """

    def __init__(self, grid: RadialGrid, sector: Sector, factors: Sequence[np.ndarray]) -> None:
        self.grid, self.sector, self.factors = grid, sector, factors
        self.duals = [grid.dual(u) for u in factors]
        self._images = [grid.one_electron(l) @ u for l, u in enumerate(factors)]
        self.matrices = [rows @ hu for rows, hu in zip(self.duals, self._images, strict=True)]
        ranks = [u.shape[1] for u in factors]
        self._shapes = {ls: shape(sector, ls, ranks) for ls in sector.stored}
        *self._starts, self.size = np.cumsum([math.prod(s) for s in self._shapes.values()]).tolist()

    def vector(self, cores: Cores) -> np.ndarray:
        """The cores as one vector."""
        return np.concatenate([cores[ls].ravel() for ls in self._shapes])

    def cores(self, vector: np.ndarray) -> Cores:
        """The cores that a vector holds, as views."""
        parts = zip(self._shapes.items(), np.split(vector.ravel(), self._starts), strict=True)
        return {ls: part.reshape(size) for (ls, size), part in parts}

    def apply(self, vector: np.ndarray, energy: float = 0, error: float = 0) -> np.ndarray:
        """(H - E) x. The repulsion may act on a vector within `error` of x, relative to it."""
        cores = self.cores(vector)
        images = self._repulsion(error).apply(cores, error * float(np.linalg.norm(vector)))
        result = self.vector(images).astype(vector.dtype, copy=False)
        result *= self.grid.repulsion
        share = energy / self.sector.electrons
        matrices = [(h - share * np.eye(len(h))).astype(vector.dtype) for h in self.matrices]
        for ls, image in self.cores(result).items():
            for electron, l in enumerate(ls):
                image += product(cores[ls], matrices[l], electron)
        return result

    def outside(self, x: Wave, source: Wave | None, error: float) -> Cores:
        """The part of f - Hx that the factors miss in the first electron, and in no other.

        That electron is on the nodes. Of two configurations that differ in the order of the
        others, only one is listed, times √2. `error` is as for `apply`.
        """
        sector, repulsion = self.sector, self._repulsion(error)
        repelled, dtype = repulsion.opened(x.cores, error * x.norm()), repulsion.tables.dtype
        swaps = [swap(1, k, sector.electrons) for k in range(2, sector.electrons)]
        residuals = {}
        for ls in (ls for ls in sector.ordered if ls[1:] == tuple(sorted(ls[1:]))):
            residual, l = repelled[ls], ls[0]
            for order in swaps:
                swapped = tuple(ls[k] for k in order)
                residual = residual + sector.permuted(repelled[swapped], swapped, order)
            residual = -self.grid.repulsion * residual
            if source is not None:
                matrices = [source.factors[l], *(self.duals[k] @ source.factors[k] for k in ls[1:])]
                core = sector.expanded(source.cores, ls).astype(dtype)
                residual += products(core, [matrix.astype(dtype) for matrix in matrices])
            inside = product(residual, self.duals[l].astype(dtype), 0)
            both = np.concatenate([inside, sector.expanded(x.cores, ls)], axis=1, dtype=dtype)
            leak = self._images[l] - self.factors[l] @ self.matrices[l]
            residual -= product(both, np.hstack([self.factors[l], leak], dtype=dtype), 0)
            residual *= math.sqrt(len(set(ls[1:])))
            residuals[ls] = residual
        return residuals

    def _repulsion(self, error: float) -> Repulsion:
        tables = self.grid.rough_multipoles if error >= _SINGLE else self.grid.multipoles
        return Repulsion(self.sector, tables, self.factors, self.duals)
