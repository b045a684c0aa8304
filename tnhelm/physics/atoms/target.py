"""What every photon energy on one grid shares: the tables and the ground state."""

import functools
import threading
from dataclasses import dataclass, field

import numpy as np
import scipy.sparse

from ..._util.errors import ConvergenceError
from ...grids import Axis
from ...grids.axis import read_only
from ...solvers.eigen.eigenpair import Search, eigenpair
from ...tensors.formats import Tucker
from .angular import dipole_element
from .coulomb import threshold
from .radial import RadialGrid, multipoles

_RESIDUAL = 1e-6
_EXPONENTS = (1, 0.4, 0.15, 0.05, 2.5)
_CORE = 6
_GAP = 0.005
_SMALLEST = 1e-8
_KEPT_TARGETS = 6
_lock = threading.Lock()


@dataclass(frozen=True, eq=False)
class Target:
    """An atom on a grid, in its ground state.

    Attributes:
        axis: The axis.
        grid: The operators on it.
        energy: The energy of the ground state.
        state: Its real values times √weights, (l, r₁, r₂), on the nodes that it reaches.
    """

    axis: Axis
    grid: RadialGrid
    energy: float
    state: np.ndarray

    def error(self) -> float:
        """The relative error in a cross section that the ground state's residual may cause."""
        return 2 * _RESIDUAL * self.energy / (self.energy - threshold(self.grid.charge, 1))

    def tail(self) -> float:
        """The probability of an electron in the outer fifth of the box."""
        outer = self.grid.r[: self.state.shape[1]].real > 0.8 * self.axis.stop
        return 2 * float(np.sum(self.state[:, outer] ** 2))

    def dipole(self, gauge: str) -> Tucker:
        """(z₁ + z₂) ψ or (∂/∂z₁ + ∂/∂z₂) ψ, in the channels (l, l + 1)."""
        grid, state = self.grid.inner(self.state.shape[1]), self.state
        r = scipy.sparse.diags_array(grid.r.real)

        def raised(final: int, initial: int) -> np.ndarray:
            # ∂/∂z = [z, h], which any axis can give.
            before, after = grid.one_electron(initial).real, grid.one_electron(final).real
            radial = r if gauge == "length" else r @ before - after @ r
            return dipole_element(final, initial) * (radial @ state[initial])

        parts = [raised(l + 1, l).T + raised(l, l + 1) for l in range(grid.lmax)]
        return self.compressed(np.array(parts))

    def compressed(self, values: np.ndarray) -> Tucker:
        """Values on the inner nodes as a tensor on the whole axis, with its channels in full."""
        padding = np.eye(len(self.axis), values.shape[1])
        x = Tucker(values, [None] * 3)._truncated(values.shape, _SMALLEST)
        return Tucker(x.opened(0), [None, *(padding @ np.asarray(u) for u in x.factors[1:])])


@dataclass(frozen=True)
class _Key:
    charge: float
    lmax: int
    repulsion: float
    contour: bytes
    axis: Axis = field(compare=False)


def target(charge: float, lmax: int, repulsion: float, axis: Axis) -> Target:
    """Compute it, unless this process has lately done so for an equal atom on an equal axis."""
    contour = axis.nodes.tobytes() + axis.weights.tobytes() + axis.stiffness.data.tobytes()
    with _lock:
        return _computed(_Key(charge, lmax, repulsion, contour, axis))


@functools.lru_cache(_KEPT_TARGETS)
def _computed(key: _Key) -> Target:
    axis = key.axis
    tables = read_only(multipoles(axis, key.lmax))
    grid = RadialGrid(key.charge, key.repulsion, axis.nodes, axis._kinetic, tables)
    decay = max(key.charge - 0.85 * key.repulsion, 0.01 * key.charge)  # a lower bound, roughly
    box = axis.nodes[axis._box].real
    reach = int(np.count_nonzero(box < min(axis.stop, 20 / decay)))
    energy, state = _ground_state(grid.inner(reach), axis.weights[:reach].real)
    return Target(axis, grid, energy, read_only(state))


def _ground_state(grid: RadialGrid, weights: np.ndarray) -> tuple[float, np.ndarray]:
    """The lowest ¹S state, from an inner and an outer 1s orbital."""
    z, r = grid.charge, grid.r.real
    orbitals = (np.sqrt(weights) * r)[:, None] * np.exp(-z * np.outer(r, _EXPONENTS))
    core = np.zeros((grid.lmax + 1, len(_EXPONENTS), len(_EXPONENTS)), complex)
    core[0, 0, 1] = core[0, 1, 0] = 1
    start = Tucker(core, [None, orbitals + 0j, orbitals + 0j])._orthonormal()
    # Far out, an electron sees the other one at the nucleus. With that in the preconditioner, and
    # hardly a shift, weakly bound states converge as well.
    screening = grid.repulsion * r**3 / (r**4 + (_CORE / z) ** 4) + 0j
    search = Search(grid.hamiltonian(0, screening), floor=0, gap=_GAP * z**2)
    pair = eigenpair(search, start, _RESIDUAL)
    if pair.residual > 10 * _RESIDUAL and pair.value.real < threshold(z, 1):
        raise ConvergenceError(
            f"the ground state's residual stalled at {pair.residual:.1e}; the charge may be too "
            "near the critical one, or the axis too fine at the nucleus",
            reason=pair.reason,
        )
    values = pair.x.full()
    values = (values / values.flat[np.abs(values).argmax()]).real
    values = values + values.mT
    return pair.value.real, values / np.linalg.norm(values)
