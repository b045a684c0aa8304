"""The photon's action on a bound state."""

import numpy as np
import scipy.sparse

from .radial import RadialGrid
from .sector import Cores, Sector, dipole_coupling
from .wave import Wave, product, products


def dipole(
    grid: RadialGrid, state: Wave, gauge: str, threshold: float, final: Sector | None = None
) -> Wave:
    """Σ zᵢ ψ (length) or Σ ∂ψ/∂zᵢ (velocity), without orbitals that weigh less than `threshold`.

    ψ is real. The sum is N times the antisymmetric part of its first term. The result is its part
    in the sector `final`, which needs no naming if ψ has L = 0.
    """
    weights, orbitals = zip(*state.natural_orbitals(), strict=True)
    state, r = state.projected(orbitals), scipy.sparse.diags_array(grid.r.real)
    initial, final = state.sector, final or state.sector.after_photon[0]

    def image(after: int, before: int) -> np.ndarray:
        # ∂/∂z = [z, h], which any axis can give.
        commutator = r @ grid.one_electron(before).real - grid.one_electron(after).real @ r
        return (r if gauge == "length" else commutator) @ state.factors[before]

    momenta = initial.momenta
    images = {(a, b): image(a, b) for a in momenta for b in momenta if abs(a - b) == 1}
    factors = []
    for l, u in enumerate(state.factors):
        columns = [u * weights[l], *(images[a, b] * weights[b] for a, b in images if a == l)]
        vectors, values, _ = np.linalg.svd(np.hstack(columns), full_matrices=False)
        factors.append(vectors[:, : max(1, np.count_nonzero(values > threshold))])
    arrays: Cores = {}
    for ls in initial.ordered:
        overlaps = [factors[l].T @ state.factors[l] for l in ls[1:]]
        core = initial.electrons * products(initial.expanded(state.cores, ls), [None, *overlaps])
        for after in ((ls[0] + change, *ls[1:]) for change in (-1, 1)):
            if after in final.ordered:
                raised = product(core, factors[after[0]].T @ images[after[0], ls[0]], 0)
                term = np.tensordot(
                    dipole_coupling(after, ls, final.total, initial.total), raised, 1
                )
                arrays[after] = arrays.get(after, 0) + term
    return Wave(final, factors, final.collected(arrays)).truncated(threshold)
