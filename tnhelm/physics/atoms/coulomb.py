"""The states of one electron in the field -Z/r, as r times their radial function."""

import math

import numpy as np
import scipy.integrate
import scipy.special

_SERIES_TERMS = 24

_FRACTION_TERMS = 30
"""The continued fraction starts so far above the highest l: enough for 12 digits up to l = 40."""


def threshold(charge: float, n: int) -> float:
    """The energy of shell n."""
    return -(charge**2) / (2 * n**2)


def bound_state(charge: float, n: int, l: int, r: np.ndarray) -> np.ndarray:
    """The normalised state of shell n."""
    x = 2 * charge * r / n
    norm = math.sqrt(charge / math.prod(range(n - l, n + l + 1))) / n
    laguerre = scipy.special.eval_genlaguerre(n - l - 1, 2 * l + 1, x)
    return norm * x ** (l + 1) * np.exp(-x / 2) * laguerre


def coulomb_waves(charge: float, lmax: int, k: np.ndarray, r: np.ndarray) -> np.ndarray:
    """The energy-normalised regular waves √(2/πk) F_l(-Z/k, kr), indexed by l, r and k.

    The wave for l = 0 is integrated outwards from its power series. The others follow from the
    ladder operators. Those are unstable inside the centrifugal barrier, where the ratios of
    successive waves come from their continued fraction.

    Args:
        charge: Z.
        lmax: The highest l.
        k: Positive momenta.
        r: Increasing radii.
    """
    start = min(0.5 * r[0], 1 / (charge + k.max()))

    def slope(x: float, y: np.ndarray) -> np.ndarray:
        return np.concatenate([y[len(k) :], (-2 * charge / x - k**2) * y[: len(k)]])

    path = scipy.integrate.solve_ivp(
        slope, (start, r[-1]), _series(charge, k, start), "DOP853", r, rtol=1e-8, atol=1e-10
    )
    wave, derivative = np.split(path.y.T, 2, axis=1)
    steps = range(1, lmax + _FRACTION_TERMS)
    rungs = {l: (l / r - charge / l)[:, None] for l in steps}
    sizes = {l: np.hypot(k, charge / l) for l in steps}
    waves, ratios = [wave], {steps[-1]: np.zeros_like(wave)}
    for l in reversed(steps[:-1]):
        ratios[l] = sizes[l] / (rungs[l] + rungs[l + 1] - sizes[l + 1] * ratios[l + 1])
    for l in range(1, lmax + 1):
        is_inside = l * (l + 1) > np.outer(r, k) ** 2 + 2 * charge * r[:, None]
        raised = (rungs[l] * waves[-1] - derivative) / sizes[l]
        waves.append(np.where(is_inside, ratios[l] * waves[-1], raised))
        derivative = sizes[l] * waves[-2] - rungs[l] * waves[-1]
    return np.array(waves) * np.sqrt(-4 * charge / np.expm1(-2 * np.pi * charge / k))


def _series(charge: float, k: np.ndarray, r: float) -> np.ndarray:
    """The s wave that starts as r, followed by its derivative."""
    terms = [np.zeros_like(k), np.full_like(k, r)]
    for j in range(2, _SERIES_TERMS):
        terms.append(-(2 * charge * r * terms[-1] + (k * r) ** 2 * terms[-2]) / (j * (j - 1)))
    return np.concatenate([np.sum(terms, axis=0), np.arange(_SERIES_TERMS) @ terms / r])


def coulomb_phase(charge: float, l: int, k: np.ndarray) -> np.ndarray:
    """σ_l - σ₀, where σ_l = arg Γ(l + 1 - iZ/k). Unlike σ_l itself, it has a limit at k = 0."""
    return -sum((np.arctan2(charge, j * k) for j in range(1, l + 1)), np.zeros_like(k))
