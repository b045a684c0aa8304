"""Exact waves in spherical and in layered media, in any dimension, by separation of variables.

Nothing here uses tnhelm. The equation is (-Δ - k²) u = f, with u → A exp(i k r) / r^((d-1)/2).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import eval_gegenbauer, gamma, h1vp, hankel1, jv, jvp

Profile = Callable[[np.ndarray], np.ndarray]
Values = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Exact:
    """A wave at rows of points, and its far field in rows of directions, where known."""

    wave: Values | None
    far_field: Values | None = None


def green(k: complex, d: int, r: np.ndarray) -> np.ndarray:
    """The free wave of a unit point source."""
    return 0.25j * (k / (2 * np.pi * r)) ** (d / 2 - 1) * hankel1(d / 2 - 1, k * r)


def green_far(k: complex, d: int) -> complex:
    """Its far field."""
    return 0.5j / k * np.sqrt(k / (2j * np.pi)) ** (d - 1)


def free_points(k: complex, positions: np.ndarray, strengths: np.ndarray) -> Exact:
    """Point sources in a uniform medium."""
    d = positions.shape[1]
    return Exact(
        lambda x: green(k, d, np.linalg.norm(x[:, None] - positions, axis=2)) @ strengths,
        lambda n: green_far(k, d) * np.exp(-1j * k * n @ positions.T) @ strengths,
    )


@dataclass(frozen=True)
class Ball:
    """k² = k² + contrast(|x - centre|). The contrast is smooth between `radii`, and ends there."""

    k: complex
    centre: np.ndarray
    contrast: Profile
    radii: Sequence[float]

    def plane_wave(self, direction: np.ndarray) -> Exact:
        """The scattered wave, as a sum of partial waves. It needs two dimensions or more."""
        k, edge, alpha = self.k, self.radii[-1], len(self.centre) / 2 - 1
        l = np.arange(int(abs(k) * edge + 6 * (abs(k) * edge) ** (1 / 3) + 8))[:, None]
        inner = self._integrated(l[:, 0])
        value, slope = inner(np.array([edge]))
        regular, outgoing = (self._free(f, l, edge) for f in ((jv, jvp), (hankel1, h1vp)))
        mismatch = outgoing[1] * value - outgoing[0] * slope
        scattered = (regular[0] * slope - regular[1] * value) / mismatch
        transmitted = (regular[0] * outgoing[1] - regular[1] * outgoing[0]) / mismatch
        phase = np.exp(1j * k * direction @ self.centre) * 1j**l

        def harmonics(cosines: np.ndarray) -> np.ndarray:
            if alpha == 0:
                return phase * np.where(l, 2, 1) * np.cos(l * np.arccos(np.clip(cosines, -1, 1)))
            return (
                phase * gamma(alpha) * 2**alpha * (l + alpha) * eval_gegenbauer(l, alpha, cosines)
            )

        def wave(x: np.ndarray) -> np.ndarray:
            r = np.linalg.norm(x - self.centre, axis=1)
            far, parts = r > edge, np.zeros((len(l), len(r)), complex)
            parts[:, far] = scattered * hankel1(l + alpha, k * r[far]) / (k * r[far]) ** alpha
            parts[:, ~far] = transmitted * inner(r[~far])[0]
            total = (parts * harmonics((x - self.centre) @ direction / r)).sum(axis=0)
            return total - ~far * np.exp(1j * k * x @ direction)

        def far_field(n: np.ndarray) -> np.ndarray:
            return (scattered * (-1j) ** l * harmonics(n @ direction)).sum(axis=0) * self._far(n)

        return Exact(wave, far_field)

    def source(self, f: Profile) -> Exact:
        """The wave of a source f(|x - centre|) that ends with the contrast."""
        edge, l = self.radii[-1], np.zeros(1, int)
        free, driven = self._integrated(l), self._integrated(l, f)
        (a, da), (b, db) = (np.ravel(w(np.array([edge]))) for w in (free, driven))
        out, slope = self._free((hankel1, h1vp), 0, edge)
        share, amplitude = np.linalg.solve([[-a, out], [-da, slope]], [b, db])

        def wave(x: np.ndarray) -> np.ndarray:
            r = np.linalg.norm(x - self.centre, axis=1)
            near = np.minimum(r, edge)
            outside = amplitude * self._free((hankel1, h1vp), 0, r)[0]
            return np.where(r > edge, outside, share * free(near)[0][0] + driven(near)[0][0])

        return Exact(wave, lambda n: amplitude * self._far(n))

    def _far(self, n: np.ndarray) -> np.ndarray:
        """The far field of H_α(kr) / (kr)^α about the centre."""
        d, k = len(self.centre), self.k
        unit = green_far(k, d) / (0.25j * (k / np.sqrt(2 * np.pi)) ** (d - 2))
        return unit * np.exp(-1j * k * n @ self.centre)

    def _free(self, bessel: tuple, l: np.ndarray | int, r: np.ndarray | float) -> tuple:
        """Z_(l+α)(kr) / (kr)^α and its slope."""
        alpha, x = len(self.centre) / 2 - 1, self.k * r
        value, slope = (f(l + alpha, x) / x**alpha for f in bessel)
        return value, self.k * slope - alpha * value / r

    def _integrated(self, l: np.ndarray, f: Profile | None = None) -> Callable:
        """u and u′ of the regular waves, or of the wave that f drives from u(0) = 0, by radius.

        The unknown is w = u / (r / edge)^l, which starts from a Taylor series.
        """
        d, edge, size = len(self.centre), self.radii[-1], len(l)
        first = 1e-6 * self.radii[0]

        def force(r: float, w: np.ndarray) -> np.ndarray:
            return (self.k**2 + self.contrast(r)) * w + (f(r) if f else 0)

        def rate(r: float, y: np.ndarray) -> np.ndarray:
            return np.r_[y[size:], -(2 * l + d - 1) / r * y[size:] - force(r, y[:size])]

        start = np.full(size, 0j if f else 1 + 0j)
        curvature = -force(first, start) / (2 * l + d)
        y, pieces = np.r_[start + curvature * first**2 / 2, curvature * first], []
        for a, b in pairwise([first, *self.radii]):
            span = a * (1 + 1e-14), b * (1 - 1e-14)
            path = solve_ivp(rate, span, y, "DOP853", dense_output=True, rtol=1e-12, atol=1e-40)
            y = path.y[:, -1]
            pieces.append(path.sol)

        def wave(r: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            y, which = np.zeros((2 * size, len(r)), complex), np.searchsorted(self.radii, r)
            for j in np.unique(which):
                y[:, which == j] = pieces[j](r[which == j])
            power = (r / edge) ** l[:, None]
            return power * y[:size], power * (y[size:] + l[:, None] / r * y[:size])

        return wave


@dataclass(frozen=True)
class Stack:
    """Uniform layers along the last axis: `k2[j]` holds below `faces[j]`, and `k2[-1]` on top."""

    faces: np.ndarray
    k2: np.ndarray

    def __call__(self, z: np.ndarray) -> np.ndarray:
        return self.k2[np.searchsorted(self.faces, z)]

    def plane_wave(self, direction: np.ndarray) -> Exact:
        """The total wave, for exp(i k n·x) coming up from below."""
        k = np.sqrt(self.k2[0])
        along = np.array([k**2 * (1 - direction[-1] ** 2)])

        def wave(x: np.ndarray) -> np.ndarray:
            z = x[:, -1]
            response = self._response(along, z)[0] * np.exp(1j * k * direction[-1] * self.faces[0])
            incident = np.where(z > self.faces[0], 0, np.exp(1j * k * direction[-1] * z))
            return (response + incident) * np.exp(1j * k * x[:, :-1] @ direction[:-1])

        return Exact(wave)

    def point(self, position: np.ndarray) -> Exact:
        """The wave of a unit source below the stack, by Sommerfeld's integral."""
        d, k, gap = len(position), np.sqrt(self.k2[0]), self.faces[0] - position[-1]

        def wave(x: np.ndarray) -> np.ndarray:
            rho, z = np.linalg.norm(x[:, :-1] - position[:-1], axis=1), x[:, -1]
            kappa, weights = np.zeros(1), np.ones((1, 1))
            if d > 1:
                kappa, steps = self._contour(gap, rho.max())
                order, column = (d - 3) / 2, kappa[:, None]
                weights = (
                    steps[:, None] * column * (column / rho) ** order * jv(order, column * rho)
                )
                weights /= (2 * np.pi) ** (order + 1)
            q = _root(k**2 - kappa**2)[:, None]
            waves = 0.5j / q * np.exp(1j * q * gap) * self._response(kappa**2, z)
            direct = green(k, d, np.linalg.norm(x - position, axis=1))
            return (weights * waves).sum(axis=0) + np.where(z > self.faces[0], 0, direct)

        return Exact(wave)

    def _contour(self, gap: float, reach: float) -> tuple[np.ndarray, np.ndarray]:
        """A rule that passes under the poles and branch points, and on until the waves are gone."""
        top = 1.2 * np.sqrt(np.abs(self.k2).max())
        dip = min(top / 4, 2 / reach)
        corners = [0, dip - 1j * dip, top - 1j * dip, top + dip, top + 30 / gap]
        steps = [dip / 2, dip, dip, min(4 / reach, 2 / gap, top)]
        edges = np.concatenate(
            [
                *(
                    np.linspace(a, b, int(abs(b - a) / step) + 2)[:-1]
                    for (a, b), step in zip(pairwise(corners), steps, strict=True)
                ),
                corners[-1:],
            ]
        )
        x, w = np.polynomial.legendre.leggauss(10)
        half = np.diff(edges)[:, None] / 2
        return (edges[:-1, None] + half * (x + 1)).ravel(), (half * w).ravel()

    def _response(self, along: np.ndarray, z: np.ndarray) -> np.ndarray:
        """For each squared wave number along the faces, what a unit wave on the first face gives.

        The incident wave itself is left out. Airy's recursion has only decaying exponentials.
        """
        q, faces = _root(self.k2[:, None] - along)[:, :, None], self.faces
        turns = [np.exp(1j * q[j + 1] * width) for j, width in enumerate(np.diff(faces))] + [0]
        ratios = [0] * len(self.k2)  # of the falling to the rising wave, at the top of each layer
        for j in reversed(range(len(faces))):
            fresnel, above = (q[j] - q[j + 1]) / (q[j] + q[j + 1]), ratios[j + 1] * turns[j] ** 2
            ratios[j] = (fresnel + above) / (1 + fresnel * above)
        layer, arriving = np.searchsorted(faces, z), 1.0
        values = np.zeros((len(along), len(z)), complex)
        values[:, layer == 0] = ratios[0] * np.exp(1j * q[0] * (faces[0] - z[layer == 0]))
        for j, face in enumerate(faces, 1):
            rising = arriving * (1 + ratios[j - 1]) / (1 + ratios[j] * turns[j - 1] ** 2)
            here, arriving = layer == j, rising * turns[j - 1]
            values[:, here] = rising * np.exp(1j * q[j] * (z[here] - face))
            if j < len(faces):
                values[:, here] += arriving * ratios[j] * np.exp(1j * q[j] * (faces[j] - z[here]))
        return values


def _root(k2: np.ndarray) -> np.ndarray:
    """The wave number that does not grow."""
    k = np.sqrt(k2 + 0j)
    return np.where(k.imag < 0, -k, k)
