"""The far field of a plane wave on a spherical medium in 3D, from its partial waves."""

from collections.abc import Callable

import numpy as np
import scipy.integrate
import scipy.special


def far_field(k: float, profile: Callable, radius: float, cosines: np.ndarray) -> np.ndarray:
    """A(θ) for k² + profile(r), where the profile is smooth up to `radius` and zero beyond.

    Each regular wave is written a(r) jₗ(kr) + b(r) hₗ(kr), by variation of constants. Then
    t = b / a obeys t′ = i k r² V (jₗ + t hₗ)² from t(0) = 0, and |1 + 2t| ≤ 1 keeps it bounded.
    """
    l = np.arange(int(k * radius + 5 * (k * radius) ** (1 / 3)) + 6)

    def slope(r: float, t: np.ndarray) -> np.ndarray:
        j = scipy.special.spherical_jn(l, k * r)
        awake = np.abs(j) > 1e-12  # deep inside its centrifugal barrier a wave feels nothing
        y = scipy.special.spherical_yn(l * awake, k * r)
        return 1j * k * r**2 * profile(r) * awake * (j + t * (j + 1j * y)) ** 2

    span, start = (1e-4 / k, radius), np.zeros(len(l), complex)
    t = scipy.integrate.solve_ivp(slope, span, start, "DOP853", rtol=1e-10, atol=1e-30).y[:, -1]
    return scipy.special.eval_legendre(l, cosines[:, None]) @ ((2 * l + 1) * t) / (1j * k)


def wide_far_field(k: float, profile: Callable, radius: float, cosines: np.ndarray) -> np.ndarray:
    """The same for a real profile that is hundreds of wavelengths wide, by Numerov's rule.

    Each wave is followed by the ratio of its values on neighbouring nodes, which cannot overflow.
    """
    l, h = np.arange(int(k * radius)), 0.04 / k
    nodes = h * np.arange(1, int(radius / h) + 1)
    ratio, before = np.full(len(l), np.inf), 1.0
    for r, k2 in zip(nodes, k**2 + profile(nodes), strict=True):
        t = np.minimum(h * h / 12 * (l * (l + 1) / r**2 - k2), 0.9)
        last, ratio = ratio * before / (1 - t), (2 + 10 * t) / (1 - t) - 1 / ratio
        before = 1 - t
    x = k * nodes[-2:, None]
    j, y = x * scipy.special.spherical_jn(l, x), x * scipy.special.spherical_yn(l, x)
    shifts = np.arctan((j[1] - last * j[0]) / (y[1] - last * y[0]))
    terms = (2 * l + 1) * np.exp(1j * shifts) * np.sin(shifts) / k
    return np.polynomial.legendre.legval(cosines, terms)
