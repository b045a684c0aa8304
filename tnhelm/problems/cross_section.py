"""The medium beyond an end of the box, as an eigenproblem for the modes that run along it."""

import functools
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.sparse
from scipy.sparse import diags_array

from .._util import memory
from ..backend.nearest import nearest_eigenpairs
from ..fields.density import Density
from ..operators import kronecker_sum
from ..operators.divergence import parts_of
from .medium import Medium

CUTOFF = 1e-8
"""The share of k² within which β² counts as zero, and two modes as degenerate."""

_OUTSIDE = 0.5  # the share of a mode in the side layers from which it is one of their own
_FADED = 5  # the decay over the box's length from which a mode below its cutoff is not looked at

_LEAKY = 0.3
"""The `leaks` from which an eigenvalue belongs to the side layers, and not to a guide."""


class CrossSection:
    """A φ = β² φ, for the nodal values φ of the waves φ exp(iβz) along the axis `mode`.

    Args:
        medium: The medium.
        mode: The axis along which the waves run.
        ends: For that axis and any other, the end beyond which the medium is read: 0 or 1.

    Attributes:
        free: The other axes, across which the modes have their profile.
        shape: That of a profile, with 1 for each axis in `ends`.
        inverse_density: 1/ρ on the nodes, as the derivative along `mode` has it.
        matrix: A.
    """

    def __init__(self, medium: Medium, mode: int, ends: dict[int, int]) -> None:
        self.medium, self.mode, self.ends, axes = medium, mode, ends, medium.grid.axes
        self.free = [k for k in range(len(axes)) if k not in ends]
        self.shape = tuple(1 if k in ends else len(axis) for k, axis in enumerate(axes))
        memory.require(200 * math.prod(self.shape), "a port's cross-section", "use fewer points")
        beyond = {k: (axes[k]._box.start - 1, axes[k]._box.stop)[end] for k, end in ends.items()}
        self._mesh = np.ix_(
            *([beyond[k]] if k in ends else range(n) for k, n in enumerate(self.shape))
        )
        self._k2 = self._flat(medium.k2.sample(medium.grid, self._mesh))
        layers = self._flat(math.prod(medium.measure(k)[i] for k, i in enumerate(self._mesh)))
        k2 = self._flat(medium.weighted.sample(medium.grid, self._mesh))
        matrix = diags_array(k2, format="csr")
        lines = [medium.lines[k] for k in self.free]
        if lines:
            matrix -= kronecker_sum([diags_array(1 / a.weights) @ a.stiffness for a in lines])
        self.inverse_density = layers
        if medium.density is not None:
            terms, rest = self._beside_layers(medium.density)
            matrix, mean = matrix - sum(terms), layers + rest
            self.inverse_density = np.where(mean == 0, CUTOFF * np.abs(layers).max(), mean)
        self.matrix = scipy.sparse.csc_array(diags_array(layers / self.inverse_density) @ matrix)

    def _flat(self, values: np.ndarray | float) -> np.ndarray:
        return np.broadcast_to(values, self.shape).ravel() + 0j

    def _beside_layers(self, density: Density) -> tuple[list[scipy.sparse.sparray], np.ndarray]:
        """The matrices of what 1/ρ has beside its layers, and its mean on the nodes."""
        coefficients, matrices = density.beyond(self.ends), []
        for outer, field, into in parts_of(density, coefficients):
            if all(into[k] is None for k in self.ends):
                pairs = zip(into, self._mesh, strict=True)
                rows = np.ix_(*(i.ravel() if m is None else range(m.shape[0]) for m, i in pairs))
                inner = diags_array(field.sample(rows).ravel())
                matrices.append(self._whole(outer) @ inner @ self._whole(into))
        means = density.beside_layers(coefficients, (self.mode, self.mode))
        return matrices, self._flat(means.sample(self._mesh))

    def _whole(self, matrices: Sequence[scipy.sparse.csr_array | None]) -> scipy.sparse.sparray:
        """The product of a matrix for each axis. Along one of `ends` it is diagonal."""
        parts = []
        for k, (matrix, nodes) in enumerate(zip(matrices, self._mesh, strict=True)):
            if matrix is None:
                parts.append(scipy.sparse.eye_array(nodes.size))
            else:
                parts.append(
                    diags_array(matrix.diagonal()[nodes.ravel()]) if k in self.ends else matrix
                )
        return functools.reduce(functools.partial(scipy.sparse.kron, format="csr"), parts)

    def outer(self, lines: Sequence[np.ndarray]) -> np.ndarray:
        """The product of a line for each free axis, on all nodes."""
        return functools.reduce(np.kron, lines, np.ones(1))

    @cached_property
    def weights(self) -> np.ndarray:
        """The complex weights of the nodes."""
        return self.outer([self.medium.grid.axes[k].weights for k in self.free])

    @cached_property
    def box_weights(self) -> np.ndarray:
        """The box's own share of them."""
        axes = (self.medium.grid.axes[k] for k in self.free)
        return self.outer(
            [np.pad(a._box_weights, (a._box.start, len(a) - a._box.stop)) for a in axes]
        )

    @cached_property
    def is_lossless(self) -> bool:
        """Whether k² and ρ are real."""
        inside = self.box_weights == self.weights
        values = self._k2[inside], self.inverse_density[inside]
        return all(
            np.abs(v.imag).max(initial=0) <= 1e-13 * np.abs(v).max(initial=0) for v in values
        )

    @cached_property
    def largest(self) -> complex:
        """k² where waves are slowest."""
        return complex(self._k2[self._k2.real.argmax()])

    @cached_property
    def threshold(self) -> float:
        """The β² below which a wave leaks into a layer at the side, or zero if none can."""
        tops = [0.0]
        for k in self.free:
            for end in self.medium.grid.axes[k]._open_sides:
                rim = CrossSection(self.medium, self.mode, self.ends | {k: end.side})
                tops += [rim.threshold, *rim.eigenpairs(rim.matrix)[0].real]
        return max(tops)

    def eigenpairs(self, matrix: scipy.sparse.csc_array) -> tuple[np.ndarray, np.ndarray]:
        """Those of A or its like with β² above the threshold, or just below 0, by falling β."""
        axis, size = self.medium.grid.axes[self.mode], abs(self.largest)
        slow = min((_FADED / (axis.stop - axis.start)) ** 2, size / 4)
        floor = self.threshold + CUTOFF * size if self.threshold else -slow
        is_plasmonic = (self.inverse_density.real < 0).any()  # then β may exceed every k
        reach = self.largest.real - floor + is_plasmonic * abs(self.largest)
        if reach <= 0:
            return np.zeros(0), np.zeros((matrix.shape[0], 0))
        values, vectors = nearest_eigenpairs(matrix, self.largest + 0.01 * reach, 1.01 * reach)
        sizes = np.abs(vectors) ** 2
        kept = self.box_weights @ sizes > (1 - _OUTSIDE) * (np.abs(self.weights) @ sizes)
        # A node on which a metal nearly cancels 1/ρ has an eigenvalue of the size of the grid's.
        kept &= (values.real > floor) & (abs(values) < 8 * (reach + abs(self.largest)))
        order = np.flatnonzero(kept)[np.argsort(-values.real[kept], kind="stable")]
        order = order[self.leaks(values[order], vectors[:, order]) < _LEAKY]
        return values[order], vectors[:, order]

    def leaks(self, values: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """What the side layers add to each Im β², over the mode's height above the threshold."""
        inside = self.box_weights == self.weights
        if not self.threshold or self.inverse_density[inside].imag.any():
            return np.zeros(len(values))
        sizes = (self.box_weights * self.inverse_density.real)[:, None] * np.abs(vectors) ** 2
        absorbed = self._k2.imag @ sizes / sizes.sum(axis=0)
        return np.abs(values.imag - absorbed) / (values.real - self.threshold + abs(absorbed))
