"""A seeded family of problems in 1D and 2D, of the kinds that users bring.

Lengths are in wavelengths of the background. Each kind is a function of a random generator.
"""

from collections.abc import Callable

import numpy as np

import tnhelm as tn

K = 2 * np.pi
Rng = np.random.Generator
KINDS: dict[str, Callable[[Rng], tn.Helmholtz]] = {}


def kind(function: Callable[[Rng], tn.Helmholtz]) -> Callable[[Rng], tn.Helmholtz]:
    KINDS[function.__name__] = function
    return function


def problem(name: str, seed: int) -> tn.Helmholtz:
    return KINDS[name](np.random.default_rng([seed, *name.encode()]))


def axes(rng: Rng, *spans: tuple[float, float], index: float = 1, ends: tuple = ()) -> list:
    """Axes for a refractive index up to `index`: spectral elements, or differences 1 time in 4."""
    order, differences = int(rng.integers(7, 14)), rng.random() < 0.25
    layer, found = tn.ECS(np.pi / 4, wavelength=1, reflection=1e-4), []
    for mode, (start, stop) in enumerate(spans):
        options = {"layer": layer} | (ends[mode] if mode < len(ends) else {})
        waves = (stop - start) * index
        if differences:
            found.append(tn.fd_axis(start, stop, round(12 * waves), **options))
        else:
            edges = np.linspace(start, stop, round(5.5 * waves / order) + 2)
            found.append(tn.dvr_axis(edges, order, **options))
    return found


def step(t: np.ndarray, width: float = 0.05) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(t / width)


def spot(x0: float, y0: float, width: float = 0.3) -> Callable:
    return lambda x, y: np.exp(-((x - x0) ** 2 + (y - y0) ** 2) / width**2)


def slanted(rng: Rng) -> tuple[float, float]:
    return 1, rng.uniform(-0.8, 0.8)


@kind
def stack(rng: Rng) -> tn.Helmholtz:
    edges, values = np.sort(rng.uniform(0, 200, 150)), np.r_[1, rng.uniform(1, 4, 149), 1]
    k2 = lambda x: K**2 * values[np.searchsorted(edges, x)]  # noqa: E731
    return tn.Helmholtz(axes(rng, (-3, 203), index=2), k2, tn.point([-1.0]))


@kind
def chirped_mirror(rng: Rng) -> tn.Helmholtz:
    length, depth = rng.uniform(300, 1500), rng.uniform(0.02, 0.2)

    def k2(x):
        phase = 2 * K * x * (1 + 0.02 * x / length)
        return K**2 * (1 + depth * np.cos(phase) * np.exp(-((1.6 * x / length) ** 8)))

    return tn.Helmholtz(axes(rng, (-length, length), index=1.2), k2, incident=(1,))


@kind
def rod(rng: Rng) -> tn.Helmholtz:
    radius, index = rng.uniform(1, 2.5), rng.uniform(1.5, 3.5)
    k2 = lambda x, y: K**2 * np.where((x - 0.2) ** 2 + 1.2 * y**2 < radius**2, index**2, 1)  # noqa: E731
    span = -radius - 1, radius + 1.3
    return tn.Helmholtz(axes(rng, span, span, index=index), k2, incident=slanted(rng))


@kind
def bent_guide(rng: Rng) -> tn.Helmholtz:
    length, shift, contrast = rng.uniform(15, 35), rng.uniform(2, 5), rng.uniform(0.5, 2)

    def k2(x, y):
        centre = shift * step(x - length / 2, length / 8)
        return K**2 * (1 + contrast * np.exp(-(((y - centre) / 0.35) ** 4)))

    grid = axes(rng, (0, length), (-3, shift + 3), index=(1 + contrast) ** 0.5)
    return tn.Helmholtz(grid, k2, spot(1.5, 0))


@kind
def tapered_guide(rng: Rng) -> tn.Helmholtz:
    length, contrast = rng.uniform(20, 60), rng.uniform(0.2, 1.5)

    def k2(x, y):
        return K**2 * (1 + contrast * step(1.5 - 1.2 * step(x - length / 2, length / 6) - abs(y)))

    grid = axes(rng, (0, length), (-3.5, 4), index=(1 + contrast) ** 0.5)
    return tn.Helmholtz(grid, k2, spot(1.5, 0.2))


@kind
def ring(rng: Rng) -> tn.Helmholtz:
    radius, contrast = rng.uniform(2, 4.5), rng.uniform(1, 3)

    def k2(x, y):
        cores = step(0.2 - abs(np.hypot(x, y) - radius)) + step(0.2 - abs(y + radius + 0.55))
        return K**2 * (1 + contrast * cores)

    spans = (-radius - 2.5, radius + 2), (-radius - 2.5, radius + 1.5)
    grid = axes(rng, *spans, index=(1 + contrast) ** 0.5)
    return tn.Helmholtz(grid, k2, spot(-radius - 1, -radius - 0.55))


@kind
def crystal(rng: Rng) -> tn.Helmholtz:
    pitch, cells = rng.uniform(0.3, 0.45), int(rng.integers(4, 9))

    def k2(x, y):
        i, j = np.round(x / pitch), np.round(y / pitch)
        is_rod = np.hypot(x - i * pitch, y - j * pitch) < 0.22 * pitch
        return K**2 * np.where(is_rod & (abs(i) <= cells) & (abs(j) < cells) & (j != 0), 8.9, 1)

    half = cells * pitch + 1
    grid = axes(rng, (-half - 0.5, half), (-half, half), index=4)
    return tn.Helmholtz(grid, k2, tn.point((-half + 0.4, 0.03)))


@kind
def rock(rng: Rng) -> tn.Helmholtz:
    length, depth, fold = rng.uniform(30, 70), rng.uniform(12, 25), rng.uniform(2, 5)

    def k2(x, z):
        bed = z + fold * np.sin(x / 6) + x / 9
        return (K / (1.9 + 0.6 * np.tanh(bed / 6 - 2) + 0.3 * np.sin(1.1 * bed))) ** 2

    grid = axes(rng, (0, length), (0, depth), ends=({}, {"absorb": "right"}))
    return tn.Helmholtz(grid, k2, tn.point((length / 3, 0.45)))


@kind
def metal(rng: Rng) -> tn.Helmholtz:
    permittivity, gap = complex(-rng.uniform(5, 30), rng.uniform(0.5, 3)), rng.uniform(0.1, 0.5)

    def k2(x, y):
        is_metal = (abs(x) < 0.4 * (abs(y) - gap)) & (abs(y) < 1.6)
        return K**2 * np.where(is_metal, permittivity, 1)

    return tn.Helmholtz(axes(rng, (-1.5, 2), (-2.2, 2.4), index=5), k2, incident=slanted(rng))


@kind
def rough_medium(rng: Rng) -> tn.Helmholtz:
    half, waves, phases = rng.uniform(6, 14), rng.normal(0, 3, (24, 2)), rng.uniform(0, 7, 24)

    def k2(x, y):
        noise = sum(np.cos(a * x + b * y + c) for (a, b), c in zip(waves, phases, strict=True))
        return K**2 * (1 + 0.06 * noise * np.exp(-(((x**2 + y**2) / (0.7 * half) ** 2) ** 4)))

    grid = axes(rng, (-half, half), (-half, half + 1), index=1.3)
    return tn.Helmholtz(grid, k2, incident=slanted(rng))


@kind
def room(rng: Rng) -> tn.Helmholtz:
    width, depth = rng.uniform(10, 25), rng.uniform(7, 15)

    def k2(x, y):
        sofa = step(1.5 - np.hypot(x - 0.7 * width, 1.5 * (y - 0.3 * depth)), 0.2)
        return K**2 * (1 + 0.002j + (0.6 + 0.5j) * sofa)

    grid = axes(rng, (0, width), (0, depth), ends=({"absorb": None, "walls": "neumann"},) * 2)
    return tn.Helmholtz(grid, k2, tn.point((0.2 * width, 0.63 * depth)))


@kind
def duct(rng: Rng) -> tn.Helmholtz:
    length, height = rng.uniform(20, 50), rng.uniform(1.1, 3.4)

    def k2(x, y):
        return K**2 * (1 + (1.5 + 0.1j) * step(y - height * (1 - 0.5 * np.exp(-(x**2) / 20)), 0.1))

    walls = {}, {"absorb": None, "walls": "neumann"}
    grid = axes(rng, (-length / 2, length / 2), (0, height), index=1.6, ends=walls)
    return tn.Helmholtz(grid, k2, tn.point((2 - length / 2, 0.3 * height)))


@kind
def seabed(rng: Rng) -> tn.Helmholtz:
    length, depth = rng.uniform(40, 120), rng.uniform(4, 8)

    def k2(x, z):
        return K**2 * (1 - (0.27 - 0.01j) * step(z - depth * (1 - 0.7 * x / length), 0.15))

    grid = axes(rng, (0, length), (0, depth + 2), ends=({}, {"absorb": "right"}))
    return tn.Helmholtz(grid, k2, tn.point((1.5, 0.35 * depth)))


@kind
def long_box(rng: Rng) -> tn.Helmholtz:
    width, wiggle = rng.uniform(4, 9), rng.uniform(0.1, 0.3)

    def k2(x, y):
        return K**2 * (1 + wiggle * np.exp(-((x - 0.5 * np.sin(y / 5)) ** 2)))

    grid = axes(rng, (-width / 2, width / 2), (0, 20 * width), index=1.1)
    return tn.Helmholtz(grid, k2, spot(0.1, 2, 0.5))


@kind
def lens(rng: Rng) -> tn.Helmholtz:
    radius, height = rng.uniform(2, 7), rng.uniform(0.05, 0.6)
    k2 = lambda x, y: K**2 * (1 + height * np.exp(-(x**2 + 0.5 * x * y + y**2) / radius**2))  # noqa: E731
    span = -3.5 * radius, 3.6 * radius
    return tn.Helmholtz(axes(rng, span, span, index=1.2), k2, incident=slanted(rng))


@kind
def cavity(rng: Rng) -> tn.Helmholtz:
    side, contrast = rng.uniform(1.5, 3.5), rng.uniform(3, 10)
    k2 = lambda x, y: K**2 * (1 + contrast * ((abs(x) < side) & (abs(y) < 0.7 * side)))  # noqa: E731
    spans = (-side - 1, side + 1.2), (-0.7 * side - 1, 0.7 * side + 1)
    grid = axes(rng, *spans, index=(1 + contrast) ** 0.5)
    return tn.Helmholtz(grid, k2, spot(0.3 * side, 0.2 * side, 0.15))
