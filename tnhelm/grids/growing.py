"""Three-point layers whose steps grow, and which reflect exponentially little in their number.

A linear element of complex length ℓ, integrated at its midpoint, has the impedance of the half
line whatever ℓ is. So a row of them reflects only Π ((2 + ikℓ) / (2 - ikℓ))², from the wall
behind it (Guddati and Lim, "Continued fraction absorbing boundary conditions for convex polygonal
domains", 2006). Its mass matrix is not diagonal, but the Lanczos process turns it into a difference
scheme with the same impedance (Druskin and Knizhnerman, "Gaussian spectral rules for the
three-point second differences", 1999).
"""

import functools

import numpy as np

GRAZING = 0.3
"""The least cosine of incidence for which the reflection is met: nodes against flat boxes."""
_SPAN = 0.2, 1.6
"""The wave numbers that the elements absorb best, in those of the longest and the shortest wave.
A wider span costs nodes, and serves grazing and evanescent waves better."""
_COARSEST = 7
"""Steps to the shortest wave that a layer is made for. With fewer, its weights grow erratic."""
_MOST_STEPS = 200  # more would mean a slip in the angle or the wavelengths


def element_lengths(
    direction: complex, shortest: float, longest: float, reflection: float
) -> np.ndarray:
    """The fewest lengths, in geometric progression, that reflect so little of these wavelengths."""
    k = 2 * np.pi * _geometric(GRAZING / longest, 1 / shortest, 32)[:, None]
    for count in range(2, _MOST_STEPS):
        lengths = direction / np.pi * _geometric(shortest / _SPAN[1], longest / _SPAN[0], count)
        phases = 1j * k * lengths
        if np.abs((2 + phases) / (2 - phases)).prod(axis=1).max() ** 2 <= reflection:
            return lengths
    raise ValueError(
        f"a layer would need over {_MOST_STEPS} nodes to reflect only {reflection:g}; use a "
        "steeper angle, a narrower range of wavelengths or a larger reflection"
    )


def _geometric(first: float, last: float, count: int) -> np.ndarray:
    return first * (last / first) ** (np.arange(count) / (count - 1))


@functools.lru_cache(maxsize=64)
def difference_scheme(
    direction: complex, shortest: float, longest: float, reflection: float, step: float
) -> tuple[np.ndarray, np.ndarray]:
    """The steps from the box to the wall, and the weight of the node before each.

    Args:
        direction: The unit complex number along which the layer leaves the box.
        shortest: The shortest wavelength.
        longest: The longest wavelength.
        reflection: The most that may come back.
        step: That of the differences in the box, whose impedance is matched, or zero.
    """
    shortest = max(shortest, _COARSEST * step)
    lengths = element_lengths(direction, shortest, max(longest, shortest), reflection)
    stiffness = _assembled(1 / lengths, -1 / lengths)
    mass = _assembled((lengths + step**2 / lengths) / 4, (lengths - step**2 / lengths) / 4)
    inverse = np.linalg.inv(mass)
    matrix, basis, vector = inverse @ stiffness, np.zeros_like(mass), inverse[0]
    for row in range(len(basis)):
        for _ in range(2):
            vector = vector - (basis @ (mass @ vector)) @ basis
        basis[row] = vector / np.sqrt(vector @ mass @ vector)
        vector = matrix @ basis[row]
    tridiagonal = basis @ stiffness @ basis.T
    roots = np.linalg.inv(tridiagonal)[-1]  # a constant has no second difference before the wall
    roots /= roots[0] * basis[0, 0]
    fluxes = -np.diag(tridiagonal, 1) * roots[1:] * roots[:-1]
    return 1 / np.r_[fluxes, roots[-1] * (tridiagonal[-1] @ roots)], roots**2


def _assembled(diagonal: np.ndarray, coupling: np.ndarray) -> np.ndarray:
    """The matrix of a row of two-node elements, without the node on the wall."""
    above = np.diag(coupling[:-1], 1)
    return np.diag(diagonal + np.r_[0, diagonal[:-1]]) + above + above.T
