"""Closed forms for media with a density: stacks of layers, and Mie's series."""

import numpy as np
import scipy.special


def stack(k, rho, faces, along):
    """r and t of exp(i k_z z) on layers between the `faces`, both referred to z = 0."""
    normal = np.sqrt(np.asarray(k) ** 2 - along**2 + 0j)
    normal *= np.where(normal.imag < 0, -1, 1)
    y, amplitudes = normal / np.asarray(rho), np.array([1, 0j])
    for j, z in reversed(list(enumerate(faces))):
        up, down = amplitudes * np.exp([1j * normal[j + 1] * z, -1j * normal[j + 1] * z])
        value, flux = up + down, y[j + 1] / y[j] * (up - down)
        amplitudes = np.array([value + flux, value - flux]) / 2
        amplitudes *= np.exp([-1j * normal[j] * z, 1j * normal[j] * z])
    return amplitudes[1] / amplitudes[0], 1 / amplitudes[0], normal


def steps(values, faces):
    """The function of z that has these values between the faces."""
    return lambda z: np.asarray(values)[np.searchsorted(faces, z)]


def mie(k, index, rho, radius, dimension):
    """The orders n, and their coefficients of outgoing waves, for a disc or a ball."""
    n, x = np.arange(40), k * radius
    if dimension == 2:
        j, y = (lambda z, d=0, f=f: f(n, z, d) for f in (scipy.special.jvp, scipy.special.yvp))
    else:
        kinds = scipy.special.spherical_jn, scipy.special.spherical_yn
        j, y = (lambda z, d=0, f=f: f(n, z, d) for f in kinds)
    inner = index / rho * j(index * x, 1) / j(index * x)
    regular = j(x, 1) - inner * j(x)
    return n, -regular / (regular + 1j * (y(x, 1) - inner * y(x)))


def mie_far_field(k, index, rho, radius, dimension, angles):
    """The amplitude at these angles from the incident direction."""
    n, a = mie(k, index, rho, radius, dimension)
    if dimension == 2:
        return np.cos(np.outer(angles, n)) @ (a * (2 - (n == 0))) * np.sqrt(2 / (1j * np.pi * k))
    return scipy.special.eval_legendre(n, np.cos(angles)[:, None]) @ ((2 * n + 1) * a) / (1j * k)
