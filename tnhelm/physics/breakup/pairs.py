"""The bound states of two particles that stay behind."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from .particle import Particle, first_peak

_TILT = 1e-6  # splits degenerate levels, so that their states are real; it mixes others this much
_ACCURACY = 1e-9  # of the eigensolver: enough to resolve that split, and costlier if lower
_NARROW = 0.01  # a bound level's width, as a share of its binding: layers that end leave some


def bound_pairs(
    particles: Sequence[Particle], potential: np.ndarray, weakest: float
) -> tuple[np.ndarray, np.ndarray]:
    """The levels of H₂ = T₁ + T₂ + potential below its continuum, and their states.

    They are eigenpairs on the pair's whole grid, since a projection on the wave's own factors
    has levels that do not exist, and lacks those that the wave hardly excites.

    Args:
        particles: The two particles.
        potential: Their whole potential, on the nodes of both axes.
        weakest: The least value of their interaction.

    Returns:
        The energies from the lowest up, and an array (state, n₁, n₂) with Σ φ² = 1.
    """
    first, second = particles
    threshold = min(particle.bound.min(initial=0) for particle in particles)
    # All bound levels lie in the disc between a lower bound and the threshold.
    radius = (threshold - first.floor - second.floor - weakest) / 2
    if radius <= 0:
        return np.zeros(0), np.zeros((0, *potential.shape))
    tilt = _TILT * radius * np.linspace(0, 1, potential.size)
    kinetic = scipy.sparse.kronsum(second.axis._kinetic, first.axis._kinetic) / 2
    diagonal = potential.ravel() + tilt - (threshold - radius)
    expected = len(first.bound) * len(second.bound)
    values, vectors = _within(kinetic + scipy.sparse.diags_array(diagonal + 0j), radius, expected)

    states = vectors.T / np.sqrt((vectors**2).sum(axis=0))[:, None]
    levels = values + threshold - radius - states**2 @ tilt
    bound = np.flatnonzero(np.abs(levels.imag) < _NARROW * (threshold - levels.real))
    bound = bound[np.argsort(levels[bound].real)]
    states = states[bound] * np.sign(first_peak(states[bound]).real)[:, None]
    return levels[bound].real, states.reshape(-1, *potential.shape)


def _within(
    matrix: scipy.sparse.sparray, radius: float, expected: int
) -> tuple[np.ndarray, np.ndarray]:
    """All eigenpairs of a complex symmetric matrix with |λ| < radius, and a few more."""
    size = matrix.shape[0]
    factors = scipy.sparse.linalg.splu(
        matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True}
    )
    inverse = scipy.sparse.linalg.LinearOperator(matrix.shape, factors.solve, dtype=complex)
    start, count = np.random.default_rng(0).normal(size=size), min(expected, 8) + 1
    while count < size // 2:
        reciprocals, vectors = scipy.sparse.linalg.eigs(inverse, count, v0=start, tol=_ACCURACY)
        if np.abs(reciprocals).min() * radius < 1:
            return 1 / reciprocals, vectors
        count *= 2
    return np.linalg.eig(matrix.toarray())
