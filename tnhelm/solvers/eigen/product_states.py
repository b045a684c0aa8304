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


class Line:
    """The kinetic matrix of an axis, with a wall where a layer begins."""

    def __init__(self, axis: Axis) -> None:
        real = np.flatnonzero(axis.weights[axis._box].imag == 0) + axis._box.start
        self.axis, self._nodes = axis, real if real.size else np.arange(len(axis))
        matrix = axis._kinetic[self._nodes][:, self._nodes]
        matrix = matrix if axis._sides[0].phase.imag else matrix.real
        self._bands = matrix.diagonal().real, matrix.diagonal(1).real
        is_tridiagonal = matrix.nnz <= 3 * len(self._nodes) - 2 and len(self._nodes) > 2
        self._dense = None if is_tridiagonal else matrix.toarray()

    def lowest(self, potential: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Its lowest states in a potential, as unit vectors of values scaled by √weights."""
        inside, wanted = potential[self._nodes].real, (0, min(count, len(self._nodes)) - 1)
        if self._dense is None:
            values, states = scipy.linalg.eigh_tridiagonal(
                self._bands[0] + inside, self._bands[1], select="i", select_range=wanted
            )
        else:
            values, states = scipy.linalg.eigh(
                self._dense + np.diag(inside), subset_by_index=wanted
            )
        vectors = np.zeros((len(self.axis), len(values)), complex)
        vectors[self._nodes] = states
        return values, vectors


class ProductStates:
    """The spectrum of Σₖ (-d²/dxₖ² + potentials[k])."""

    def __init__(self, lines: Sequence[Line], potentials: Sequence[np.ndarray], count: int) -> None:
        pairs = [line.lowest(v, count) for line, v in zip(lines, potentials, strict=True)]
        self.lines = lines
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
