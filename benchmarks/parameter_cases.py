"""The problems of `parameters`, each as a function from its parameters or their values."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import tnhelm as tn


class Sweep(NamedTuple):
    """One parameter: the problem of all its values, that of one, and the tolerance."""

    values: np.ndarray
    whole: Callable[[], tn.Helmholtz]
    single: Callable[[float], tn.Helmholtz]
    tol: float


def _bell(centre, width=1.0):
    return lambda x: np.exp(-(((x - centre) / width) ** 2))


def _octave_axes(d):
    return [
        tn.dvr_axis(np.linspace(-4, 4, 5), 12, layer=tn.ECS(wavelength=(np.pi / 2.4, np.pi)))
    ] * d


def _tilted(x, y, z):
    return np.exp(-((x + 0.4 * y) ** 2) - (y - 0.3 * z) ** 2 - 1.2 * z**2)


def product_medium(count):
    """A source beside a Gaussian lens that is a product, for k from 2 to 4."""
    axes, values = _octave_axes(3), np.linspace(2, 4, count)
    lens, source = [_bell(0.0)] * 3, [_bell(c, 0.8) for c in (-0.8, 0.3, 0.0)]

    def whole():
        k2 = tn.separable(1, 1, 1, np.square) + 0.5 * tn.separable(*lens, np.square)
        return tn.Helmholtz([*axes, tn.parameter(values)], k2, tn.separable(*source, 1))

    def single(k):
        return tn.Helmholtz(axes, k**2 + 0.5 * k**2 * tn.separable(*lens), tn.separable(*source))

    return Sweep(values, whole, single, 1e-5)


def callable_medium(count, plane_wave=False):
    """The same with a tilted lens as a callable, and the source or a plane wave."""
    axes, values = _octave_axes(3), np.linspace(2, 4, count)
    source = [_bell(c, 0.8) for c in (-0.8, 0.3, 0.0)]

    def k2(x, y, z, k):
        return k**2 * (1 + 0.5 * _tilted(x, y, z))

    def drive(*factors):
        return (
            {"incident": (0, 0, 1)} if plane_wave else {"source": tn.separable(*source, *factors)}
        )

    def whole():
        return tn.Helmholtz([*axes, tn.parameter(values)], k2, **drive(1))

    def single(k):
        return tn.Helmholtz(axes, lambda x, y, z: k2(x, y, z, k), **drive())

    return Sweep(values, whole, single, 1e-5)


def angles(count):
    """A flat lens in a box of five wavelengths, lit from all around. The loop keeps its medium."""
    axes = [tn.dvr_axis(np.linspace(-2.5, 2.5, 6), 10, layer=tn.ECS(wavelength=1))] * 3
    values, k = np.linspace(0, 2 * np.pi, count, endpoint=False), 2 * np.pi
    lens = [_bell(0.0, 0.7), _bell(0.1, 0.7), _bell(0.0, 0.45)]

    def direction(angle):
        return np.sin(angle), 0, np.cos(angle)

    def whole():
        k2 = k**2 + 0.3 * k**2 * tn.separable(*lens, 1)
        return tn.Helmholtz([*axes, tn.parameter(values)], k2, incident=direction)

    first = tn.Helmholtz(axes, k**2 + 0.3 * k**2 * tn.separable(*lens), incident=(0, 0, 1))
    return Sweep(values, whole, lambda angle: first.with_source(incident=direction(angle)), 1e-4)


def cavity(count):
    """A source inside a rectangle of thick, smooth walls, which has sharp resonances."""
    layer = tn.ECS(wavelength=(1.0, 2.5))
    axes = [tn.dvr_axis(np.linspace(-a, a, 9), 10, layer=layer) for a in (3.6, 3.1)]
    values, source = np.linspace(2.6, 4.6, count), [_bell(0.5, 0.3), _bell(-0.35, 0.3)]

    def wall(x, y):
        return 70 * np.exp(-((((x / 2.3) ** 4 + (y / 1.9) ** 4) ** 0.25 - 1) ** 2) / 0.025)

    def whole():
        modes = [*axes, tn.parameter(values)]
        return tn.Helmholtz(modes, lambda x, y, k: k**2 - wall(x, y), tn.separable(*source, 1))

    def single(k):
        return tn.Helmholtz(axes, lambda x, y: k**2 - wall(x, y), tn.separable(*source))

    return Sweep(values, whole, single, 1e-6)


def random_medium(terms, d=3, values=None):
    """A lens with decaying ripples of random strengths in [-1, 1]; or one case of it."""
    axes = [tn.dvr_axis(np.linspace(-4, 4, 5), 10, layer=tn.ECS(wavelength=np.pi / 1.5))] * d
    waves = sorted(np.ndindex(*[6] * d), key=lambda n: (sum(m * m for m in n), n))[:terms]
    others = [] if values is not None else [tn.uniform(-1, 1, 8)] * terms
    k2 = 9 + 3 * tn.separable(*[_bell(0.0, 1.2)] * d, *[1] * len(others))
    for j, wave in enumerate(waves):
        ripple = [lambda x, m=m: _bell(0.0, 1.2)(x) * np.cos(m * (x + 1.3)) for m in wave]
        own = [np.positive if i == j else 1 for i in range(len(others))]
        k2 += (1 if others else values[j]) * 1.5 / (j + 1) * tn.separable(*ripple, *own)
    source = tn.separable(*(_bell(c, 0.7) for c in (-1.0, 0.3, 0.0)[:d]), *[1] * len(others))
    return tn.Helmholtz([*axes, *others], k2, source)
