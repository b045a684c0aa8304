"""How well elements of a given order carry a wave."""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import jv


def wave_error(order: ArrayLike, phase: ArrayLike, elements: ArrayLike = 0) -> np.ndarray:
    """The relative L2 error of exp(ikx) on elements of length h, with `phase` = k h.

    An element cannot hold the wave's Legendre term of degree `order`, and the phase drifts over
    a path of so many `elements`. The drift is that of Ainsworth and Wajid (SIAM J. Numer. Anal. 47,
    2009), with their power of kh replaced by the Bessel function that it approximates. The
    factors are fitted to direct solves in one dimension, for errors below a tenth.
    """
    order, phase = np.asarray(order), np.asarray(phase)
    drift = _legendre_term(order - 1, phase) ** 2 * phase * elements / (order - 1)
    return 1.6 * _legendre_term(order, phase) + 0.6 * drift


@functools.lru_cache
def points_for(order: int, error: float) -> float:
    """The nodes in a wavelength with which one element of this order makes that error."""
    phase = brentq(lambda phase: wave_error(order, phase) - error, 0, 2 * order, rtol=1e-3)
    return 2 * math.pi * (order - 1) / phase


def _legendre_term(degree: np.ndarray, phase: np.ndarray) -> np.ndarray:
    """The rms of the wave's term of that degree. Where it would oscillate, it is taken as one."""
    z = np.maximum(phase / 2, 1e-30)
    return np.where(z < degree, np.sqrt(np.pi * (degree + 0.5) / z) * jv(degree + 0.5, z), 1.0)
