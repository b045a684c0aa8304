"""The medium beyond an end of the box, as an eigenproblem for the modes that run along it."""

import functools
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs, splu

from .._util import memory
from ..operators import kronecker_sum
from ..operators.divergence import parts_of
from .medium import Medium

CUTOFF = 1e-8
"""The share of k² within which β² counts as zero, and two modes as degenerate."""

_DENSE = 400  # nodes up to which all eigenvectors cost less than an iteration for a few
_ROUGH, _FINE = 1e-3, 1e-13  # of Arnoldi's method: while it counts the modes, and for the modes
_OUTSIDE = 0.5  # the share of a mode in the side layers from which it is one of their own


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
        lines = [medium.lines[k] for k in self.free]
        second = [scipy.sparse.diags_array(1 / line.weights) @ line.stiffness for line in lines]
        matrix = scipy.sparse.diags_array(
            self._flat(medium.weighted.sample(medium.grid, self._mesh))
        )
        matrix = matrix - kronecker_sum(second) if second else matrix
        layers = self._flat(math.prod(medium.measure(k)[i] for k, i in enumerate(self._mesh)))
        self.inverse_density = layers
        if medium.density is not None:
            coefficients = medium.density.beyond(ends)
            for outer, field, into in parts_of(medium.density, coefficients):
                if all(into[k] is None for k in ends):
                    matrix = matrix - self._assembled(outer, field, into)
            rest = coefficients.get((mode, mode), coefficients[()])
            rest = rest.mapped(lambda k, a: medium.density.rows[k].means @ a)  # type: ignore[union-attr]
            self.inverse_density = layers + self._flat(rest.sample(self._mesh))
            self.inverse_density[self.inverse_density == 0] = CUTOFF * np.abs(layers).max()
        scale = scipy.sparse.diags_array(layers / self.inverse_density)
        self.matrix = scipy.sparse.csc_array(scale @ matrix)

    def _flat(self, values: np.ndarray) -> np.ndarray:
        return np.broadcast_to(values, self.shape).ravel() + 0j

    def _assembled(self, outer: Sequence, field, into: Sequence) -> scipy.sparse.csr_array:  # type: ignore[no-untyped-def]
        def whole(matrices: Sequence) -> scipy.sparse.csr_array:
            pairs = zip(matrices, self._mesh, self.shape, strict=True)
            parts = [
                scipy.sparse.eye_array(n)
                if m is None
                else m
                if n > 1
                else m[i.ravel()][:, i.ravel()]
                for m, i, n in pairs
            ]
            return functools.reduce(functools.partial(scipy.sparse.kron, format="csr"), parts)

        rows = [
            i.ravel() if m is None else range(m.shape[0])
            for m, i in zip(into, self._mesh, strict=True)
        ]
        values = field.sample(np.ix_(*rows)).ravel()
        return whole(outer) @ scipy.sparse.diags_array(values) @ whole(into)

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
        """Those of A or its like whose β² is above the threshold, or at zero, by falling β."""
        margin = CUTOFF * abs(self.largest)
        floor = self.threshold + margin if self.threshold else -100 * margin
        is_plasmonic = (self.inverse_density.real < 0).any()  # then β may exceed every k
        reach = self.largest.real - floor + is_plasmonic * abs(self.largest)
        if reach <= 0:
            return np.zeros(0), np.zeros((matrix.shape[0], 0))
        shift = self.largest + 0.01 * reach
        basis = None if matrix.shape[0] <= _DENSE else _nearest(matrix, shift, 1.01 * reach)
        if basis is None:
            memory.require(4 * matrix.shape[0] ** 2, "the modes of a port", "use fewer points")
        values, vectors = (
            scipy.linalg.eig(
                matrix.toarray() if basis is None else basis.conj().T @ (matrix @ basis)
            )
            if basis is None or basis.size
            else (np.zeros(0), np.zeros((0, 0)))
        )
        vectors = vectors if basis is None else basis @ vectors
        sizes = np.abs(vectors) ** 2
        inside = self.box_weights @ sizes > (1 - _OUTSIDE) * (np.abs(self.weights) @ sizes)
        kept = np.flatnonzero(
            inside & (values.real > floor) & (abs(values - shift) < 4 * (reach + abs(shift)))
        )
        kept = kept[np.argsort(-values.real[kept], kind="stable")]
        return values[kept], vectors[:, kept]


def _nearest(matrix: scipy.sparse.csc_array, shift: complex, reach: float) -> np.ndarray | None:
    """An orthonormal basis of the eigenvectors within `reach` of `shift`; None if they are many.

    Arnoldi's method may miss a degenerate partner, so it starts again until it finds nothing new.
    """
    size, rng = matrix.shape[0], np.random.default_rng(0)
    shifted = scipy.sparse.csc_array(matrix - shift * scipy.sparse.eye_array(size))
    lu = splu(shifted, "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True})
    basis, count = np.zeros((size, 0), complex), 2

    def deflated(x: np.ndarray) -> np.ndarray:
        y = lu.solve(x - basis @ (x.conj() @ basis).conj())
        return y - basis @ (y.conj() @ basis).conj()

    def within(count: int, start: np.ndarray, tol: float) -> np.ndarray:
        inverse = LinearOperator((size, size), deflated, dtype=complex)
        try:
            values, vectors = eigs(
                inverse, count, v0=start, tol=tol, ncv=2 * count + 24, maxiter=50
            )
        except ArpackNoConvergence as partial:
            values, vectors = partial.eigenvalues, partial.eigenvectors
        return vectors[:, np.abs(values) * reach > 1]

    while 8 * (basis.shape[1] + count) < size:
        found = within(count, rng.standard_normal(size) + 0j, _ROUGH)
        if found.size:
            found = within(found.shape[1], found.sum(axis=1), _FINE)
        if not found.size:
            return basis
        basis = np.linalg.qr(np.hstack([basis, found]))[0]
        count = 2 * count if found.shape[1] == count else 1
    return None
