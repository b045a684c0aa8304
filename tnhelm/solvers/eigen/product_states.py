"""Where to start the search for an eigenstate: products of one-axis states of nearby energy."""

import heapq
from collections.abc import Sequence

import numpy as np
import scipy.linalg

from ...backend import Backend
from ...grids import Axis
from ...tensors import LowRank, Train, Tucker
from ...tensors.bases import column_basis

_MOST_PRODUCTS = 20_000  # listed on the way up to an energy: more reach higher, and take longer


class ProductStates:
    """The spectrum of Σₖ (-d²/dxₖ² + potentials[k]), with a wall where a layer begins."""

    def __init__(self, axes: Sequence[Axis], potentials: Sequence[np.ndarray], count: int) -> None:
        pairs = [one_axis(axis, v, count) for axis, v in zip(axes, potentials, strict=True)]
        self.values, self.vectors = zip(*pairs, strict=True)

    def lowest(self, count: int, beyond: float = -np.inf) -> list[tuple[float, tuple[int, ...]]]:
        """Energies and quantum numbers in rising order, until `count` lie above `beyond`."""
        first = (0,) * len(self.values)
        queue = [(float(sum(values[0] for values in self.values)), first, 0)]
        found: list[tuple[float, tuple[int, ...]]] = []
        while queue and count > 0 and len(found) < _MOST_PRODUCTS:
            energy, numbers, last = heapq.heappop(queue)
            found.append((energy, numbers))
            count -= energy > beyond
            # Raising only the modes from the last raised one onward reaches each state once.
            for k in range(last, len(numbers)):
                if numbers[k] + 1 < len(self.values[k]):
                    raised = (*numbers[:k], numbers[k] + 1, *numbers[k + 1 :])
                    step = self.values[k][raised[k]] - self.values[k][numbers[k]]
                    heapq.heappush(queue, (energy + step, raised, k))
        return found

    def factors(self, count: int, near: float | None) -> list[np.ndarray]:
        """The CP factors of the `count` lowest states, or of those on each side of `near`."""
        states = self.lowest(count) if near is None else self.lowest(count, near)[-3 * count :]
        numbers = np.array([numbers for _, numbers in states])
        return [vectors[:, column] for vectors, column in zip(self.vectors, numbers.T, strict=True)]


def one_axis(axis: Axis, potential: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The lowest states of one axis, as unit vectors of values scaled by √weights."""
    real = np.flatnonzero(axis.weights[axis._box].imag == 0) + axis._box.start
    nodes = real if real.size else np.arange(len(axis))
    matrix = axis._kinetic[nodes][:, nodes].real
    diagonal, last = matrix.diagonal() + potential[nodes].real, min(count, len(nodes)) - 1
    if matrix.nnz <= 3 * len(nodes) - 2 and len(nodes) > 2:
        values, states = scipy.linalg.eigh_tridiagonal(
            diagonal, matrix.diagonal(1), select="i", select_range=(0, last)
        )
    else:
        dense = matrix.toarray() + np.diag(potential[nodes].real)
        values, states = scipy.linalg.eigh(dense, subset_by_index=(0, last))
    vectors = np.zeros((len(axis), last + 1), complex)
    vectors[nodes] = states
    return values, vectors


def mixture(factors: Sequence[np.ndarray], format: str, rng: np.random.Generator) -> LowRank:
    """A random tensor whose frames hold every term of a CP tensor."""
    terms = factors[0].shape[1]
    if len(factors) == 1:
        return Tucker(factors[0] @ Backend().random(rng, terms), [None])
    if format == "tucker":
        bases = [column_basis(factor, 1e-3) for factor in factors]
        return Tucker(Backend().random(rng, *(u.shape[1] for u in bases)), bases)
    # Rounding would keep the sum, but not its terms: d single excitations add up to rank two.
    cores = [factor * np.eye(terms)[:, None] for factor in factors]
    cores[0] = (factors[0] * Backend().random(rng, terms))[None]
    cores[-1] = factors[-1].T[:, :, None]
    return Train(cores)
